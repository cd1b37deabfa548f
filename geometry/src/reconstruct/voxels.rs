//! A set of voxels, its boundary faces, and the closed manifold through their centres.
//!
//! Positions are in voxels, with each voxel's centre at its indices.

use foldhash::HashMap;

use crate::algebra::Vec3;

/// Voxels that follow each other along the first axis. Spans sort in the order of an image's data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    /// The index along the third axis.
    pub slice: i32,
    /// The index along the second.
    pub row: i32,
    pub start: i32,
    /// The first voxel after it.
    pub end: i32,
}

/// Sorted spans that do not touch.
pub(super) struct Voxels(Vec<Span>);

/// A side of a voxel of the set, with none of the set beyond it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Face {
    pub voxel: [i32; 3],
    outward: Step,
}

/// A move by one voxel.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Step {
    axis: u8,
    /// 1 or -1.
    sign: i8,
}

impl Step {
    fn reversed(self) -> Self {
        Self {
            sign: -self.sign,
            ..self
        }
    }

    fn after(self, mut voxel: [i32; 3]) -> [i32; 3] {
        voxel[usize::from(self.axis)] += i32::from(self.sign);
        voxel
    }

    /// The cross product with a step along another axis.
    fn cross(self, other: Self) -> Self {
        let order = if (self.axis + 1) % 3 == other.axis {
            1
        } else {
            -1
        };
        Self {
            axis: 3 - self.axis - other.axis,
            sign: order * self.sign * other.sign,
        }
    }
}

impl Face {
    pub fn centre(&self) -> Vec3 {
        (Vec3::from(self.voxel.map(f64::from))
            + Vec3::from(self.outward.after(self.voxel).map(f64::from)))
            / 2.0
    }

    /// Sums, over the faces of a closed piece, to the number of voxels within. That is negative
    /// for the wall of a cavity.
    pub fn flux(&self) -> f64 {
        match self.outward.axis {
            0 => f64::from(self.outward.sign) * self.centre().x,
            _ => 0.0,
        }
    }

    /// The steps to its four edges, counter-clockwise from outside.
    fn edges(&self) -> [Step; 4] {
        let first = Step {
            axis: (self.outward.axis + 1) % 3,
            sign: 1,
        };
        let second = self.outward.cross(first);
        [first, second, first.reversed(), second.reversed()]
    }
}

impl Voxels {
    /// The spans may overlap, and come in any order.
    pub fn new(mut spans: Vec<Span>) -> Self {
        spans.retain(|span| span.start < span.end);
        spans.sort_unstable();
        spans.dedup_by(|next, last| {
            let touches =
                (next.slice, next.row) == (last.slice, last.row) && next.start <= last.end;
            if touches {
                last.end = last.end.max(next.end);
            }
            touches
        });
        Self(spans)
    }

    pub fn count(&self) -> u64 {
        (self.0.iter())
            .map(|span| (span.end - span.start) as u64)
            .sum()
    }

    /// Those with an even index along this axis, at half that index.
    pub fn halved(mut self, axis: usize) -> Self {
        self.0
            .retain(|span| [0, span.row, span.slice][axis] % 2 == 0);
        for span in &mut self.0 {
            match axis {
                0 => (span.start, span.end) = ((span.start + 1) / 2, (span.end + 1) / 2),
                1 => span.row /= 2,
                _ => span.slice /= 2,
            }
        }
        Self::new(self.0)
    }

    /// `None` if there are more than `most`.
    pub fn faces(&self, most: usize) -> Option<Vec<Face>> {
        let mut faces = Vec::new();
        for span in &self.0 {
            let face = |x, outward| Face {
                voxel: [x, span.row, span.slice],
                outward,
            };
            faces.push(face(span.start, Step { axis: 0, sign: -1 }));
            faces.push(face(span.end - 1, Step { axis: 0, sign: 1 }));
            for (axis, sign) in [(1, -1), (1, 1), (2, -1), (2, 1)] {
                let outward = Step { axis, sign };
                let [_, row, slice] = outward.after([0, span.row, span.slice]);
                let first = (self.0)
                    .partition_point(|it| (it.slice, it.row, it.end) <= (slice, row, span.start));
                let covers = (self.0[first..].iter())
                    .take_while(|it| (it.slice, it.row, it.start) < (slice, row, span.end));
                let mut bare = span.start;
                for cover in covers {
                    faces.extend((bare..cover.start).map(|x| face(x, outward)));
                    bare = cover.end;
                }
                faces.extend((bare..span.end).map(|x| face(x, outward)));
            }
            if faces.len() > most {
                return None;
            }
        }
        Some(faces)
    }
}

/// The surface of marching cubes: a polygon around each corner of the faces. Voxels that share an
/// edge are joined, so that a thin oblique sheet stays whole. The first vertices are the faces'
/// centres.
pub(super) fn triangulated(faces: &[Face]) -> (Vec<Vec3>, Vec<[u32; 3]>) {
    let numbers: HashMap<Face, usize> = faces.iter().copied().zip(0..).collect();
    // The face beyond an edge, and the number that this edge has there.
    let across = |face: usize, edge: usize| {
        let Face { voxel, outward } = faces[face];
        let step = faces[face].edges()[edge];
        let concave = (
            step.after(outward.after(voxel)),
            step.reversed(),
            outward.reversed(),
        );
        let flat = (step.after(voxel), outward, step.reversed());
        let convex = (voxel, step, outward);
        [concave, flat, convex]
            .into_iter()
            .find_map(|(voxel, outward, back)| {
                let other = Face { voxel, outward };
                Some((
                    *numbers.get(&other)?,
                    other.edges().iter().position(|&it| it == back)?,
                ))
            })
    };
    let mut points: Vec<Vec3> = faces.iter().map(Face::centre).collect();
    let (mut triangles, mut polygon) = (Vec::new(), Vec::new());
    // By a face's corner, which is named by the edge that ends there.
    let mut is_done = vec![[false; 4]; faces.len()];
    for corner in 0..4 * faces.len() {
        let mut next = Some((corner / 4, corner % 4));
        polygon.clear();
        while let Some((face, edge)) = next.filter(|&(face, edge)| !is_done[face][edge]) {
            is_done[face][edge] = true;
            polygon.push(face as u32);
            next = across(face, edge).map(|(face, edge)| (face, (edge + 3) % 4));
        }
        // A diagonal of a larger polygon can be that of the next corner's too.
        if polygon.len() > 5 {
            let sum: Vec3 = polygon.iter().map(|&face| points[face as usize]).sum();
            points.push(sum / polygon.len() as f64);
            polygon.push(polygon[0]);
            polygon.insert(0, points.len() as u32 - 1);
        }
        triangles.extend((2..polygon.len()).map(|k| [polygon[0], polygon[k - 1], polygon[k]]));
    }
    (points, triangles)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::even::both_sides;
    use crate::surface::{Surface, area_vector};

    #[test]
    fn any_voxels_give_a_closed_manifold_that_faces_outward() {
        let mut random = fastrand::Rng::with_seed(3);
        for density in [0.1, 0.3, 0.5, 0.7, 0.95] {
            let chosen = (0..1000).filter(|_| random.f64() < density);
            let span = |at: i32| Span {
                slice: at / 100,
                row: at / 10 % 10,
                start: at % 10,
                end: at % 10 + 1,
            };
            let spans: Vec<Span> = chosen.map(span).collect();
            let faces = Voxels::new(spans.clone()).faces(usize::MAX).unwrap();
            assert_eq!(
                faces.iter().map(Face::flux).sum::<f64>(),
                spans.len() as f64
            );
            let (points, triangles) = triangulated(&faces);
            let surface = Surface::new(points, triangles);
            assert!((surface.sides()).all(|(a, b)| both_sides(&surface, a, b).is_some()));
            let cone = |it: &[u32; 3]| {
                area_vector(&surface.points, it).dot(&surface.points[it[0] as usize])
            };
            assert!(surface.triangles.iter().map(cone).sum::<f64>() > 0.0);
        }
    }
}
