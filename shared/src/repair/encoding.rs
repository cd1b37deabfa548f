//! A repaired mesh with its numbering as bytes, for stores and for workers.
//!
//! After the heading come, in little-endian order: the repairs as JSON and the space's name, each
//! with its length; the counts of vertices, triangles and file vertices; then the vertices, the
//! triangles, the clean vertex of each file vertex, and the origin of each triangle. A reconstructed
//! surface, which its repairs tell apart, has more before the origins: the file vertex of each
//! vertex, the counts of labels and of cut flags, and those.

use super::{LoadedMesh, Numbering, Repairs, numbering::DROPPED, triangle::Origin};
use crate::Mesh;

/// Stores hold these bytes: another layout needs another heading, and both must be read.
const HEADING: &[u8] = b"hypermatch surface 1\n";

/// How an origin is written. Most are the face of the triangle's own number, as it is.
const UNCHANGED: u8 = 0;
const MOVED: u8 = 1;
const FLIPPED: u8 = 2;

fn put(bytes: &mut Vec<u8>, numbers: &[u32]) {
    (numbers.iter()).for_each(|number| bytes.extend(number.to_le_bytes()));
}

impl LoadedMesh {
    /// All of it, exactly.
    pub fn to_bytes(&self) -> Vec<u8> {
        let (mesh, numbering, mut bytes) = (&self.mesh, &self.numbering, HEADING.to_vec());
        let repairs = serde_json::to_string(&self.repairs).unwrap_or_default();
        for text in [
            repairs,
            self.space.map_or(String::new(), |space| space.to_string()),
        ] {
            put(&mut bytes, &[text.len() as u32]);
            bytes.extend(text.as_bytes());
        }
        let counts = [
            mesh.vertices.len(),
            mesh.triangles.len(),
            numbering.clean_vertices.len(),
        ];
        put(&mut bytes, &counts.map(|count| count as u32));
        (mesh.vertices.as_flattened().iter()).for_each(|x| bytes.extend(x.to_le_bytes()));
        put(&mut bytes, mesh.triangles.as_flattened());
        put(&mut bytes, &numbering.clean_vertices);
        if self.repairs.reconstruction.is_some() {
            put(&mut bytes, &numbering.file_vertices);
            put(
                &mut bytes,
                &[self.labels.len() as u32, self.cut.len() as u32],
            );
            bytes.extend(self.labels.iter().flat_map(|label| label.to_le_bytes()));
            bytes.extend(self.cut.iter().map(|&is_cut| u8::from(is_cut)));
        }
        for (face, (&corners, origin)) in mesh.triangles.iter().zip(&numbering.origins).enumerate()
        {
            if *origin == Origin::unchanged(face, corners, &numbering.file_vertices) {
                bytes.push(UNCHANGED);
            } else {
                bytes.push(if origin.flipped { FLIPPED } else { MOVED });
                put(&mut bytes, &[origin.face]);
                put(&mut bytes, &origin.corners);
            }
        }
        bytes
    }

    /// `None` unless the bytes are such as [`Self::to_bytes`] gives, with every index in range.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let mut rest = Cursor(bytes.strip_prefix(HEADING)?);
        let repairs: Repairs = serde_json::from_str(rest.text()?).ok()?;
        let space = match rest.text()? {
            "" => None,
            name => Some(name.parse().ok()?),
        };
        let [vertex_count, triangle_count, file_count] = rest.array()?.map(|count| count as usize);
        let coordinates = rest.take(24 * vertex_count)?.as_chunks().0.iter();
        let coordinates: Vec<f64> = coordinates.map(|&x| f64::from_le_bytes(x)).collect();
        let corners = rest.numbers(3 * triangle_count)?;
        let clean_vertices = rest.numbers(file_count)?;
        // The first of the file's vertices that became each clean one.
        let mut file_vertices = vec![DROPPED; vertex_count];
        for (file_vertex, &clean) in clean_vertices.iter().enumerate().rev() {
            if clean != DROPPED {
                *file_vertices.get_mut(clean as usize)? = file_vertex as u32;
            }
        }
        let (mut labels, mut cut) = (Vec::new(), Vec::new());
        if repairs.reconstruction.is_some() {
            file_vertices = rest.numbers(vertex_count)?;
            let counts = rest.array()?.map(|count| count as usize);
            let leads_back = |(&file, clean)| clean_vertices.get(file as usize) == Some(&clean);
            let fits = file_vertices.iter().zip(0..).all(leads_back)
                && counts.iter().all(|count| [0, vertex_count].contains(count));
            let [label_count, flag_count] = fits.then_some(counts)?;
            let words = rest.take(8 * label_count)?.as_chunks().0.iter();
            labels = words.map(|&word| i64::from_le_bytes(word)).collect();
            cut = rest
                .take(flag_count)?
                .iter()
                .map(|&flag| flag != 0)
                .collect();
        }
        let is_sound = coordinates.iter().all(|x| x.is_finite())
            && (corners.iter()).all(|&corner| (corner as usize) < vertex_count)
            && !file_vertices.contains(&DROPPED);
        let triangles = is_sound.then(|| corners.as_chunks().0.to_vec())?;
        let origin = |(face, &corners): (usize, &[u32; 3])| match rest.take(1)?[0] {
            UNCHANGED => Some(Origin::unchanged(face, corners, &file_vertices)),
            how @ (MOVED | FLIPPED) => {
                let [face, corners @ ..] = rest.array::<4>()?;
                let is_in_file = corners.iter().all(|&corner| (corner as usize) < file_count);
                is_in_file.then_some(Origin {
                    face,
                    corners,
                    flipped: how == FLIPPED,
                })
            }
            _ => None,
        };
        let origins = triangles
            .iter()
            .enumerate()
            .map(origin)
            .collect::<Option<_>>()?;
        rest.0.is_empty().then(|| Self {
            mesh: Mesh {
                vertices: coordinates.as_chunks().0.to_vec(),
                triangles,
            },
            numbering: Numbering {
                clean_vertices,
                file_vertices,
                origins,
            },
            repairs,
            space,
            labels,
            cut,
        })
    }
}

/// The bytes that are yet to be read.
struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    fn numbers(&mut self, count: usize) -> Option<Vec<u32>> {
        let words = self.take(4 * count)?.as_chunks().0.iter();
        Some(words.map(|&word| u32::from_le_bytes(word)).collect())
    }

    fn array<const N: usize>(&mut self) -> Option<[u32; N]> {
        self.numbers(N)?.try_into().ok()
    }

    fn text(&mut self) -> Option<&'a str> {
        let [length] = self.array()?;
        str::from_utf8(self.take(length as usize)?).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Space, SurfacePoint, parse_mesh};

    /// A pyramid with a stray vertex, a copied one, a quad, a face without area and a flipped one.
    const UNTIDY: &str = "OFF\n7 6 0\n9 9 9\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n0.5 0.5 0.1\n1 0 0\n\
                          3 1 2 5\n3 1 1 2\n4 4 3 2 1\n3 6 3 5\n3 5 4 3\n3 4 1 5\n";

    #[test]
    fn a_repaired_mesh_comes_back_exactly_and_no_other_bytes_give_indices_out_of_range() {
        let mut loaded = parse_mesh("untidy.off", UNTIDY.as_bytes()).unwrap();
        loaded.space = Some(Space::Ras);
        assert!(loaded.repairs.welded_vertices == 1 && loaded.repairs.flipped_triangles == 1);
        let bytes = loaded.to_bytes();
        assert_eq!(LoadedMesh::from_bytes(&bytes), Some(loaded));
        for place in 0..bytes.len() {
            assert_eq!(LoadedMesh::from_bytes(&bytes[..place]), None);
            let mut changed = bytes.clone();
            changed[place] ^= 0x48;
            let Some(LoadedMesh {
                mesh, numbering, ..
            }) = LoadedMesh::from_bytes(&changed)
            else {
                continue;
            };
            for (triangle, corners) in (0..).zip(&mesh.triangles) {
                let point = numbering.file_point(SurfacePoint {
                    triangle,
                    barycentric: [0.0; 3],
                });
                let named = corners.map(|corner| numbering.file_vertex(corner));
                let count = numbering.file_vertex_count() as u32;
                assert!(
                    named
                        .iter()
                        .chain(&point.vertices)
                        .all(|&vertex| vertex < count)
                );
            }
        }
    }
}
