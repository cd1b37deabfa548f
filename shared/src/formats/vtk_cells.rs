//! The cells of VTK's legacy and XML formats.

use super::raw_mesh::{Cell, RawMesh};
use crate::error::{Fault, Place};

/// Lists of vertices, laid out as in both of VTK's formats.
pub(super) struct Cells {
    pub corners: Vec<i64>,
    /// Where each list ends in `corners`.
    pub ends: Vec<i64>,
    pub place: Place,
}

impl Cells {
    fn lists(&self) -> impl Iterator<Item = Result<&[i64], Fault>> {
        let mut start = 0;
        self.ends.iter().map(move |&end| {
            let end = usize::try_from(end).unwrap_or(usize::MAX);
            let list = self.corners.get(std::mem::replace(&mut start, end)..end);
            list.ok_or_else(|| {
                Fault::at(
                    self.place,
                    "the cells' offsets do not fit their connectivity",
                )
            })
        })
    }

    pub fn push_into(&self, mesh: &mut RawMesh, cell: Cell) -> Result<(), Fault> {
        self.lists()
            .try_for_each(|list| mesh.push_cell(cell, list?, mesh.vertices.len(), self.place))
    }

    /// Adds the faces among an unstructured grid's cells, whose `types` stand at `place`.
    pub fn push_typed(&self, mesh: &mut RawMesh, types: &[i64], place: Place) -> Result<(), Fault> {
        let vertex_count = mesh.vertices.len();
        for (list, cell_type) in self.lists().zip(types) {
            let mut push =
                |cell, list: &[i64]| mesh.push_cell(cell, list, vertex_count, self.place);
            match (cell_type, list?) {
                (0..=4, _) => {} // Points and lines.
                (5 | 7 | 9, list) => push(Cell::Polygon, list)?,
                (6, list) => push(Cell::Strip, list)?,
                (8, &[a, b, c, d]) => push(Cell::Polygon, &[a, b, d, c])?,
                _ => {
                    return Err(Fault::at(
                        place,
                        format!(
                            "cells of type {cell_type} are no flat faces: extract the surface first, \
                     as ParaView's Extract Surface does"
                        ),
                    ));
                }
            }
        }
        Ok(())
    }
}
