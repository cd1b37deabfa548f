//! Evenly spread vertices, at the few densities at which two surfaces are compared.

use hypermatch_geometry::Cloud;
use hypermatch_geometry::Surface;
use hypermatch_geometry::patches::{Layout, Patches};

use super::sketch::{COARSE_SAMPLES, SAMPLES, Sketch};

/// The length that a unit of normal or of curvature usually counts for: about the width of a limb.
pub(crate) const LIKENESS_LENGTH: f64 = 0.08;

/// The first three each take a longer leading part of [`Sketch::samples`], so an index means the same in all.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Density {
    Coarse,
    Medium,
    Fine,
    /// Every working vertex, in its own order.
    Working,
    /// Every vertex of the detailed surface.
    Detailed,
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
    /// Of the surface that the density is for, and the working vertex at or near each.
    pub members: Vec<u32>,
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
    /// `hosts` names a working vertex near each of the `surface`, whose `curvatures` it takes.
    pub fn new(
        surface: &Surface,
        hosts: impl Fn(u32) -> u32,
        curvatures: &Cloud,
        sketch: &Sketch,
        density: Density,
    ) -> Self {
        let count = match density {
            Density::Coarse => Some(COARSE_SAMPLES),
            Density::Medium => Some(2 * COARSE_SAMPLES),
            Density::Fine => Some(SAMPLES),
            Density::Working | Density::Detailed => None,
        };
        let (members, areas): (Vec<u32>, _) = match count.map(|n| n.min(sketch.samples.len())) {
            Some(count) => (
                sketch.samples[..count].into(),
                vec![1.0 / count as f64; count],
            ),
            None => ((0..surface.len() as u32).collect(), surface.areas.clone()),
        };
        let vertices: Vec<u32> = members.iter().map(|&v| hosts(v)).collect();
        // The detailed surfaces are searched when they lie close, where looks count for less.
        let length = if density == Density::Detailed {
            LIKENESS_LENGTH / 2.0
        } else {
            LIKENESS_LENGTH
        };
        let oriented = Cloud::oriented(&surface.points, &surface.normals, length).subset(&members);
        let layout =
            Layout::compact(&oriented.beside(&curvatures.subset(&vertices), length as f32));
        let cell = |&v: &u32| sketch.distances.coarse_sample_of[v as usize];
        Self {
            harmonics: count.map(|_| Patches::laid_out(&layout, &sketch.harmonics)),
            cells: vertices.iter().map(cell).collect(),
            members,
            vertices,
            areas,
            layout,
        }
    }
}
