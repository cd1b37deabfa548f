//! VTK's XML formats: polygonal data, and unstructured grids of surface cells.

mod arrays;
mod document;

use super::binary::to_integer;
use super::context::Context;
use super::raw_mesh::{Cell, RawMesh};
use super::scanner::starts_with;
use super::vtk_cells::Cells;
use crate::Space;
use crate::error::Fault;
use arrays::Decoder;
use document::{Array, CellArrays, Piece};

pub(super) fn has_keyword(bytes: &[u8]) -> bool {
    let start = bytes.trim_ascii_start();
    starts_with(start, b"<VTKFile") || starts_with(start, b"<?xml")
}

pub(super) fn parse(bytes: &[u8], context: &Context) -> Result<RawMesh, Fault> {
    let document = document::parse(bytes)?;
    let decoder = Decoder::new(&document, &context.budget);
    let mut mesh = context.mesh();
    // A name that is empty or damaged names no axes.
    let letters = (document.space.as_ref()).and_then(|array| decoder.numbers(array, 3).ok());
    let name: Vec<u8> = letters
        .iter()
        .flatten()
        .map(|&letter| letter as u8)
        .collect();
    mesh.space = Space::from_name(&name);
    for piece in &document.pieces {
        read_piece(piece, &decoder, &mut mesh)?;
    }
    Ok(mesh)
}

fn read_piece(piece: &Piece, decoder: &Decoder, mesh: &mut RawMesh) -> Result<(), Fault> {
    let faces = piece
        .polygons
        .count
        .saturating_add(piece.strips.count)
        .saturating_add(piece.cells.count);
    RawMesh::check_promise([piece.point_count, faces], 0, 0, piece.place)?;
    if piece.point_count == 0 {
        return Ok(());
    }
    let lacks = |what: &str| {
        Fault::at(
            piece.place,
            format!("the piece lacks the array of its {what}"),
        )
    };
    let points = piece.points.as_ref().ok_or_else(|| lacks("points"))?;
    let first_vertex = mesh.vertices.len() as i64;
    for &position in decoder
        .numbers(points, 3 * piece.point_count)?
        .as_chunks()
        .0
    {
        mesh.push_vertex(position, points.place)?;
    }

    for (arrays, cell) in [
        (&piece.polygons, Some(Cell::Polygon)),
        (&piece.strips, Some(Cell::Strip)),
        (&piece.cells, None),
    ] {
        let CellArrays {
            count: count @ 1..,
            offsets,
            connectivity,
        } = arrays
        else {
            continue;
        };
        let ends = integers(
            decoder,
            offsets.as_ref().ok_or_else(|| lacks("offsets"))?,
            *count,
        )?;
        let connectivity = connectivity.as_ref().ok_or_else(|| lacks("connectivity"))?;
        let size = ends.last().map_or(0, |&end| end.max(0) as usize);
        let mut corners = integers(decoder, connectivity, size)?;
        // Each piece numbers its own points from 0.
        for corner in corners.iter_mut().filter(|corner| **corner >= 0) {
            *corner = corner.saturating_add(first_vertex);
        }
        let cells = Cells {
            corners,
            ends,
            place: connectivity.place,
        };
        if let Some(cell) = cell {
            cells.push_into(mesh, cell)?;
        } else {
            let types = piece
                .cell_types
                .as_ref()
                .ok_or_else(|| lacks("cell types"))?;
            cells.push_typed(mesh, &integers(decoder, types, *count)?, types.place)?;
        }
    }
    Ok(())
}

fn integers(decoder: &Decoder, array: &Array, count: usize) -> Result<Vec<i64>, Fault> {
    decoder
        .numbers(array, count)?
        .into_iter()
        .map(|number| to_integer(number, array.place))
        .collect()
}
