//! A template's landmarks, tied to its surface.

use std::path::PathBuf;

use hypermatch_shared::{LandmarkSet, Mesh, Space};

use super::{
    consensus::Vote,
    placement,
    reading::{counterparts, other_count},
};
use crate::export::{outcome::ExportError, pairs::MatchedPair};
use crate::geometry::{Anchor, SurfaceIndex};

pub(crate) struct Template {
    /// Index into the run's meshes.
    pub mesh: usize,
    pub file: PathBuf,
    /// In the mesh's coordinates.
    pub set: LandmarkSet,
    /// Per landmark, the closest point of the mesh.
    anchors: Vec<Option<Anchor>>,
}

impl Template {
    /// `set` is named after the mesh, whose axes are `space`.
    pub fn new(
        mesh: usize,
        surface: &Mesh,
        space: Space,
        file: PathBuf,
        mut set: LandmarkSet,
    ) -> Result<Self, ExportError> {
        let file_space = set.space.replace(space).unwrap_or(space);
        let mut points = Vec::new();
        for (landmark, number) in set.landmarks.iter_mut().zip(1..) {
            let Some(position) = &mut landmark.position else {
                continue;
            };
            *position = file_space.convert(*position, space);
            let name = match landmark.label.as_str() {
                "" => format!("{number}"),
                label => format!("{number} ({label:?})"),
            };
            points.push((name, *position));
        }
        let misplaced = |cause| ExportError::Misplaced(file.clone(), cause);
        let surface = SurfaceIndex::new(surface)
            .ok_or_else(|| misplaced(format!("`{}` has no triangles", set.specimen)))?;
        placement::check(&points, &surface, &set.specimen).map_err(misplaced)?;
        let anchors = (set.landmarks.iter())
            .map(|landmark| Some(surface.closest(landmark.position?)))
            .collect();
        Ok(Self {
            mesh,
            file,
            set,
            anchors,
        })
    }

    /// Takes the order, the names and the curves of `first`.
    pub fn follow(&mut self, first: &Self) -> Result<(), ExportError> {
        let misplaced = |cause| ExportError::Misplaced(self.file.clone(), cause);
        if self.anchors.len() != first.anchors.len() {
            return Err(misplaced(other_count(&first.set, &self.set)));
        }
        let order = counterparts(&first.set, &self.set).map_err(misplaced)?;
        let mut set = first.set.clone();
        for (landmark, &index) in set.landmarks.iter_mut().zip(&order) {
            landmark.position = index.and_then(|index| self.set.landmarks[index].position);
        }
        set.space = self.set.space;
        set.specimen.clone_from(&self.set.specimen);
        self.anchors = order.iter().map(|&index| self.anchors[index?]).collect();
        self.set = set;
        Ok(())
    }

    /// Where the pair takes each landmark that has a position.
    pub fn votes(&self, pair: &MatchedPair) -> Vec<Option<Vote>> {
        let deformed = pair.deformed();
        let vote = |anchor: Anchor| {
            let corners = anchor.vertices.into_iter().zip(anchor.weights);
            let present = corners.filter(|&(vertex, _)| pair.has_counterpart(vertex as usize));
            Vote {
                position: anchor.on(&deformed),
                is_present: present.map(|(_, weight)| weight).sum::<f64>() >= 0.5,
                is_doubtful: pair.is_doubtful(),
            }
        };
        self.anchors.iter().map(|anchor| anchor.map(vote)).collect()
    }
}
