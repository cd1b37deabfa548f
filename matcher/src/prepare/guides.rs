//! The user's word that two points correspond, and whether the others bear it out.

use hypermatch_geometry::Projection;
use hypermatch_geometry::algebra::Vec3;
use hypermatch_geometry::nearest_points;

use super::consistency::Consistency;
use super::shape::PreparedShape;
use crate::error::{MatchError, Result};

/// A guide may change its distances to the others by a limb's girth.
const SLACK: f64 = 0.2;

#[derive(Clone, Copy)]
pub(crate) struct Guide {
    /// Its place in the user's list, from 0.
    pub number: u32,
    pub source: GuideEnd,
    pub target: GuideEnd,
}

/// A point of a mesh itself, in its shape's coordinates.
#[derive(Clone, Copy)]
pub(crate) struct GuideEnd {
    pub point: Vec3,
    pub place: Projection,
    /// A working vertex near it.
    pub vertex: u32,
}

impl GuideEnd {
    /// The closest point to `query` around a vertex of the mesh.
    fn new(shape: &PreparedShape, near: u32, query: &Vec3) -> Self {
        let fine = &shape.fine.surface;
        let place = fine.walk(fine.incident[near as usize][0], query);
        Self {
            point: fine.surface_point(&place).blend(|v| fine.points[v]),
            vertex: shape.parent[near as usize],
            place,
        }
    }
}

impl Guide {
    /// `pairs` holds (source vertex, target vertex) in the user's numbering.
    pub fn at_vertices(shapes: [&PreparedShape; 2], pairs: &[(u32, u32)]) -> Result<Vec<Self>> {
        let end = |shape: &PreparedShape, vertex: u32, side, position| {
            let count = shape.fine.own_vertex.len();
            let missing = MatchError::Landmark {
                position,
                side,
                vertex,
                count,
            };
            let own = *shape.fine.own_vertex.get(vertex as usize).ok_or(missing)?;
            Ok(GuideEnd::new(
                shape,
                own,
                &shape.fine.surface.points[own as usize],
            ))
        };
        let guide = |(&(from, to), position)| {
            Ok(Self {
                number: position as u32 - 1,
                source: end(shapes[0], from, "source", position)?,
                target: end(shapes[1], to, "target", position)?,
            })
        };
        pairs.iter().zip(1..).map(guide).collect()
    }

    /// `pairs` holds a point of each shape, in the user's coordinates.
    pub fn at_points(shapes: [&PreparedShape; 2], pairs: &[[[f64; 3]; 2]]) -> Result<Vec<Self>> {
        if pairs.is_empty() {
            return Ok(Vec::new());
        }
        let ends = |side: usize| {
            let (shape, to_own) = (shapes[side], shapes[side].fine.to_user.inverse());
            let points: Vec<Vec3> = pairs
                .iter()
                .map(|p| to_own.apply(&p[side].into()))
                .collect();
            // The shape has unit area, so no point of it is so far from its centre.
            if let Some(far) = points.iter().position(|p| !(..1e3).contains(&p.norm())) {
                let cause = format!("guide {} is nowhere near its mesh", far + 1);
                return Err(MatchError::Hint(cause));
            }
            let near = nearest_points(&points, &shape.fine.surface.points);
            Ok((near.into_iter().zip(points)).map(move |(v, p)| GuideEnd::new(shape, v, &p)))
        };
        let guide = |((source, target), number)| Self {
            number,
            source,
            target,
        };
        Ok(ends(0)?.zip(ends(1)?).zip(0..).map(guide).collect())
    }

    /// The numbers of the guides whose distances contradict those of the others. Of three, none does.
    pub fn inconsistent(shapes: [&PreparedShape; 2], guides: &[Self]) -> Vec<u32> {
        if guides.len() <= 3 {
            return Vec::new();
        }
        let ends = Vec::from_iter(guides.iter().map(|it| [it.source.vertex, it.target.vertex]));
        let consistency = Consistency::of(shapes, &ends);
        let judged = guides.iter().zip(consistency.contradictions(SLACK));
        judged
            .filter_map(|(guide, contradicts)| contradicts.then_some(guide.number))
            .collect()
    }
}
