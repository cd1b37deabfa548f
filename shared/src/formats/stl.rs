//! STL, as text or binary. Corner `k` of facet `f` is vertex `3 f + k`; normals are ignored.

use super::binary::{BinaryReader, ByteOrder, Scalar};
use super::context::Context;
use super::raw_mesh::RawMesh;
use super::scanner::{Scanner, starts_with};
use crate::Space;
use crate::error::{Fault, Place};

const COMMENT_BYTES: usize = 80;
const HEADER_BYTES: usize = COMMENT_BYTES + 4;
const FACET_BYTES: usize = 50;

/// Whether the size is that of a binary file with the facet count at its place, as no text has.
pub(super) fn has_binary_size(bytes: &[u8], size: u64) -> bool {
    let count =
        BinaryReader::new(bytes, COMMENT_BYTES, ByteOrder::Little).count(Scalar::Unsigned(4));
    count.is_ok_and(|facets| facets > 0 && size as usize == HEADER_BYTES + FACET_BYTES * facets)
}

pub(super) fn parse(bytes: &[u8], context: &Context) -> Result<RawMesh, Fault> {
    // Binary files may start with `solid` too, but their facet count has a control character.
    let is_control = |byte: &u8| *byte < b'\t';
    let count = bytes.get(COMMENT_BYTES..HEADER_BYTES);
    let start = bytes.trim_ascii_start();
    let looks_like_text = starts_with(start, b"solid")
        || starts_with(start, b"facet")
        || bytes
            .iter()
            .take(1024)
            .all(|byte| !is_control(byte) && byte.is_ascii());
    if looks_like_text && !count.is_some_and(|count| count.iter().any(is_control)) {
        read_text(Scanner::new(bytes), context)
    } else {
        read_binary(BinaryReader::new(bytes, 0, ByteOrder::Little), context)
    }
}

fn read_binary(mut reader: BinaryReader, context: &Context) -> Result<RawMesh, Fault> {
    let mut mesh = context.mesh();
    mesh.space = Space::from_comment(reader.take(COMMENT_BYTES)?);
    let place = Place::Byte(COMMENT_BYTES);
    let promised = reader.count(Scalar::Unsigned(4))?;
    let left = reader.rest().len();
    // Writers that stream their output leave the count at zero.
    let facets = if promised == 0 && left.is_multiple_of(FACET_BYTES) {
        left / FACET_BYTES
    } else {
        promised
    };
    RawMesh::check_promise([3 * facets, facets], FACET_BYTES * facets, left, place)?;
    let surplus = &reader.rest()[FACET_BYTES * facets..];
    if surplus.len().is_multiple_of(FACET_BYTES) && surplus.iter().any(|&byte| byte != 0) {
        let held = left / FACET_BYTES;
        return Err(Fault::at(
            place,
            format!("the header promises {facets} facets, but the file holds {held}"),
        ));
    }

    for _ in 0..facets {
        let place = reader.place();
        let _normal = reader.take(12)?;
        for _ in 0..3 {
            push_corner(&mut mesh, reader.position(Scalar::Float32)?, place)?;
        }
        mesh.end_face(place)?;
        let _attribute = reader.take(2)?;
    }
    Ok(mesh)
}

fn push_corner(mesh: &mut RawMesh, position: [f64; 3], place: Place) -> Result<(), Fault> {
    let vertex = mesh.vertices.len();
    mesh.push_vertex(position, place)?;
    mesh.push_corner(vertex as i64, vertex + 1, place)
}

fn read_text(mut scanner: Scanner, context: &Context) -> Result<RawMesh, Fault> {
    let mut mesh = context.mesh();
    let mut open_corners = 0;
    let mut in_solid = false;
    while let Some(word) = scanner.word() {
        let is = |keyword: &[u8]| word.eq_ignore_ascii_case(keyword);
        if is(b"vertex") {
            push_corner(&mut mesh, scanner.position()?, scanner.place())?;
            open_corners += 1;
        } else if is(b"endloop") || is(b"endfacet") {
            end_facet(&mut mesh, &mut open_corners, scanner.place())?;
        } else if is(b"normal") {
            // Flat facets get normals such as `nan`, or none at all.
            for _ in 0..3 {
                scanner.word_in_line();
            }
        } else if is(b"end") {
            // Some writers put a space into the closing keywords.
            let closed = scanner.word_in_line().unwrap_or_default();
            in_solid &= !closed.eq_ignore_ascii_case(b"solid");
            end_facet(&mut mesh, &mut open_corners, scanner.place())?;
            scanner.take_line();
        } else if is(b"solid") || is(b"endsolid") || is(b"color") {
            let name = scanner.take_line().unwrap_or_default();
            mesh.space = mesh.space.or_else(|| Space::from_comment(name));
            in_solid = is(b"solid") || is(b"color");
        } else if !(is(b"facet") || is(b"outer") || is(b"loop")) {
            return Err(scanner.expected(
                "an STL keyword such as `solid`, `facet` or `vertex`",
                Some(word),
            ));
        }
    }
    // Without a count, only the closing keyword shows that no facets were lost.
    if open_corners > 0 || in_solid {
        return Err(scanner.expected("`endsolid`", None));
    }
    Ok(mesh)
}

fn end_facet(mesh: &mut RawMesh, open_corners: &mut usize, place: Place) -> Result<(), Fault> {
    if std::mem::take(open_corners) > 0 {
        mesh.end_face(place)?;
    }
    Ok(())
}
