//! Wavefront OBJ. Vertices keep the order of the `v` lines, across all objects and groups.

use super::context::Context;
use super::raw_mesh::RawMesh;
use super::scanner::Scanner;
use crate::Space;
use crate::error::{Fault, counted};
use crate::limits::MAX_VERTICES;

pub(super) fn parse(bytes: &[u8], context: &Context) -> Result<RawMesh, Fault> {
    let mut scanner = Scanner::new(bytes);
    let mut mesh = context.mesh();
    // A face may precede its vertices, so only the end shows whether an index is too high.
    let mut highest = (0, scanner.place());
    loop {
        let keyword = scanner.word_in_line();
        match keyword {
            Some(b"v" | b"V") => mesh.push_vertex(scanner.position()?, scanner.place())?,
            Some(b"f" | b"F" | b"fo") => {
                let face_highest = read_face(&mut scanner, &mut mesh)?;
                if face_highest > highest.0 {
                    highest = (face_highest, scanner.place());
                }
            }
            Some(b"surf") => {
                return Err(scanner.fault("it holds a free-form surface: export it as polygons"));
            }
            _ => {}
        }
        match scanner.take_line() {
            Some(comment) if keyword.is_none() => {
                mesh.space = mesh.space.or_else(|| Space::from_comment(comment));
            }
            Some(_) => {}
            None => break,
        }
    }
    let (index, place) = highest;
    if index > mesh.vertices.len() as i64 {
        let vertices = counted(mesh.vertices.len(), "vertex", "vertices");
        let cause = format!("a face refers to vertex {index}, but the file has {vertices}");
        return Err(Fault::at(place, cause));
    }
    Ok(mesh)
}

/// Reads corners of the forms `v`, `v/vt`, `v//vn` and `v/vt/vn`; returns the highest `v`.
fn read_face(scanner: &mut Scanner, mesh: &mut RawMesh) -> Result<i64, Fault> {
    let known = mesh.vertices.len() as i64;
    let (mut highest, mut corners) = (0, 0);
    while let Some(word) = scanner.word_in_line() {
        let index = scanner.integer(word.split(|&byte| byte == b'/').next(), "a face's vertex")?;
        let vertex = match index {
            0 => return Err(scanner.fault("a face refers to vertex 0, but OBJ counts from 1")),
            1.. => index - 1,
            _ if index >= -known => known + index,
            _ => {
                let cause = format!("a face refers to vertex {index}, but only {known} precede it");
                return Err(scanner.fault(cause));
            }
        };
        mesh.push_corner(
            vertex.min(MAX_VERTICES as i64 - 1),
            MAX_VERTICES,
            scanner.place(),
        )?;
        highest = highest.max(index);
        corners += 1;
        if word.contains(&b'#') {
            break;
        }
    }
    if corners < 3 && scanner.rest().is_empty() {
        return Err(scanner.expected("a face's vertex", None));
    }
    mesh.end_face(scanner.place())?;
    Ok(highest)
}
