//! Evenly spread working vertices, at the few densities at which two surfaces are compared.

use hypermatch_geometry::Surface;
use hypermatch_geometry::nearest::Cloud;
use hypermatch_geometry::patches::{Layout, Patches};

use super::sketch::{COARSE_SAMPLES, SAMPLES, Sketch};

/// The length that a unit of normal or of curvature usually counts for: about the width of a limb.
pub(crate) const LIKENESS_LENGTH: f64 = 0.08;

/// Each but the last takes a longer leading part of [`Sketch::samples`], so an index means the same in all.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Density {
    Coarse,
    Medium,
    Fine,
    /// Every working vertex, in its own order.
    Working,
}

impl Density {
    /// The next one that takes samples, if there is one.
    pub fn denser(self) -> Self {
        if self == Self::Coarse {
            Self::Medium
        } else {
            Self::Fine
        }
    }
}

pub(crate) struct Sampling {
    pub vertices: Vec<u32>,
    /// The area that each stands for, and the coarse sample nearest to it.
    pub areas: Vec<f64>,
    pub cells: Vec<u32>,
    /// Samples that lie together at rest do in any pose.
    pub layout: Layout,
    /// The eigenfunctions in that layout, if the vertices are samples.
    pub harmonics: Option<Patches>,
}

impl Sampling {
    pub fn new(working: &Surface, curvatures: &Cloud, sketch: &Sketch, density: Density) -> Self {
        let count = match density {
            Density::Coarse => Some(COARSE_SAMPLES),
            Density::Medium => Some(2 * COARSE_SAMPLES),
            Density::Fine => Some(SAMPLES),
            Density::Working => None,
        };
        let (vertices, areas): (Vec<u32>, _) = match count.map(|n| n.min(sketch.samples.len())) {
            Some(count) => (
                sketch.samples[..count].into(),
                vec![1.0 / count as f64; count],
            ),
            None => ((0..working.len() as u32).collect(), working.areas.clone()),
        };
        let Surface {
            points, normals, ..
        } = working;
        let all = Cloud::featured(
            points,
            normals,
            LIKENESS_LENGTH,
            curvatures,
            LIKENESS_LENGTH as f32,
        );
        let layout = Layout::compact(&all.subset(&vertices));
        let cell = |&v: &u32| sketch.distances.coarse_sample_of[v as usize];
        Self {
            harmonics: count.map(|_| Patches::laid_out(&layout, &sketch.harmonics)),
            cells: vertices.iter().map(cell).collect(),
            vertices,
            areas,
            layout,
        }
    }
}
