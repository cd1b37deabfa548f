//! Places that a user knows to correspond: pairs of vertices, or each mesh's landmarks.

use hypermatch_geometry::{SurfaceIndex, points::Point};
use serde::{Deserialize, Serialize};

use crate::landmarks::{check_placement, counterparts};
use crate::{Landmark, LandmarkSet, LoadedMesh, Numbering, Space};

#[derive(Clone, Debug)]
pub enum Guides {
    Vertices {
        /// Of the source's and the target's file.
        pairs: Vec<(u32, u32)>,
        /// Each pair's, or none if they are from no file.
        lines: Vec<usize>,
    },
    /// The source's and the target's, each named after its mesh. One that either lacks is no guide.
    Landmarks(Box<[LandmarkSet; 2]>),
}

/// All of a mesh's landmarks that bears on a match. Keys of results depend on this encoding.
#[derive(Serialize, Deserialize)]
struct Placed {
    space: Option<Space>,
    labels: Vec<String>,
    positions: Vec<Option<Point>>,
}

impl Default for Guides {
    fn default() -> Self {
        Self::of_vertices(Vec::new())
    }
}

impl Guides {
    pub fn of_vertices(pairs: Vec<(u32, u32)>) -> Self {
        let lines = Vec::new();
        Self::Vertices { pairs, lines }
    }

    /// One mesh's landmarks, as a task takes them.
    pub fn encode(set: &LandmarkSet) -> Vec<u8> {
        let placed = Placed {
            space: set.space,
            labels: set.landmarks.iter().map(|it| it.label.clone()).collect(),
            positions: set.landmarks.iter().map(|it| it.position).collect(),
        };
        serde_json::to_vec(&placed).unwrap_or_default()
    }

    /// From what [`Self::encode`] made of the landmarks of the meshes with these names.
    pub fn decode(encoded: [&[u8]; 2], names: [&str; 2]) -> Option<Self> {
        let set = |side: usize| {
            let placed: Placed = serde_json::from_slice(encoded[side]).ok()?;
            let marks = placed.labels.into_iter().zip(placed.positions);
            let marks = marks.map(|(label, position)| Landmark::new(label, position));
            let mut set = LandmarkSet::new(names[side], marks.collect());
            set.space = placed.space;
            Some(set)
        };
        Some(Self::Landmarks([set(0)?, set(1)?].into()))
    }

    /// Each guide's point on the source and on the target, or why they do not fit the meshes.
    pub fn points(&self, meshes: [&LoadedMesh; 2]) -> Result<Vec<[Point; 2]>, String> {
        let sets = match self {
            Self::Landmarks(sets) => sets,
            Self::Vertices { pairs, .. } => {
                let pairs = Numbering::clean_pairs(meshes.map(|mesh| &mesh.numbering), pairs)?;
                let at = |side: usize, vertex: u32| meshes[side].mesh.vertices[vertex as usize];
                return Ok(Vec::from_iter(
                    pairs.iter().map(|&(a, b)| [at(0, a), at(1, b)]),
                ));
            }
        };
        let common = common_landmarks(sets)?;
        let on = |side: usize| {
            let (set, LoadedMesh { mesh, space, .. }) = (&sets[side], meshes[side]);
            // As 3D Slicer reads a mesh that names no axes.
            let space = space.unwrap_or(Space::Lps);
            let named = |indices: &[usize; 2]| {
                let position = set.landmarks[indices[side]].position?;
                let position = set.space.unwrap_or(space).convert(position, space);
                Some((set.name_of(indices[side]), position))
            };
            let points: Vec<(String, Point)> = common.iter().filter_map(named).collect();
            if let Some(surface) = SurfaceIndex::new(&mesh.vertices, &mesh.triangles) {
                check_placement(&points, &surface, &set.specimen)?;
            }
            Ok::<_, String>(points.into_iter().map(|(_, point)| point))
        };
        Ok(on(0)?.zip(on(1)?).map(Into::into).collect())
    }

    /// A warning that names these of its [points](Self::points), if there are any.
    pub fn contradiction(&self, left_out: &[u32]) -> Option<String> {
        let (noun, names): (_, Vec<String>) = match self {
            Self::Vertices { pairs, lines } if lines.is_empty() => {
                ("row", (0..pairs.len()).map(|row| row.to_string()).collect())
            }
            Self::Vertices { lines, .. } => ("line", lines.iter().map(usize::to_string).collect()),
            Self::Landmarks(sets) => {
                let common = common_landmarks(sets).ok()?;
                let names = common.iter().map(|&[index, _]| sets[0].name_of(index));
                ("landmark", names.collect())
            }
        };
        let named = left_out.iter().filter_map(|&at| names.get(at as usize));
        Some(match &Vec::from_iter(named.map(String::as_str))[..] {
            [] => return None,
            [only] => format!("{noun} {only} contradicts the other guides, and was left out"),
            [several @ .., last] => format!(
                "{noun}s {} and {last} contradict the other guides, and were left out",
                several.join(", ")
            ),
        })
    }
}

/// The indices in both sets of each landmark that has a position in both. There is at least one.
fn common_landmarks([source, target]: &[LandmarkSet; 2]) -> Result<Vec<[usize; 2]>, String> {
    let order = counterparts(source, target)
        .map_err(|cause| format!("the landmarks of `{}`: {cause}", target.specimen))?;
    let both = order.into_iter().enumerate().filter_map(|(ours, theirs)| {
        source.landmarks[ours].position?;
        target.landmarks[theirs?].position?;
        Some([ours, theirs?])
    });
    let both: Vec<_> = both.collect();
    if both.is_empty() {
        let (source, target) = (&source.specimen, &target.specimen);
        return Err(format!(
            "no landmark has a position on both `{source}` and `{target}`"
        ));
    }
    Ok(both)
}
