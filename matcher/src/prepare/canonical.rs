//! A form of a mesh that does not depend on its position, size or numbering.
//!
//! Every later stage sees only this form, so those accidents of a file cannot change a result.

use hypermatch_geometry::algebra::{Mat3, Vec3, principal_axes};
use hypermatch_geometry::{Lists, Projection, Similarity, Surface, area_vector};
use hypermatch_shared::{Mesh, SurfacePoint};

use crate::error::{MatchError, Result};

/// A mesh at unit area, centred, on its principal axes, and numbered along a space-filling curve.
pub(crate) struct Canonical {
    pub surface: Surface,
    /// From these coordinates to the user's.
    pub to_user: Similarity,
    /// Our index of each of the user's vertices.
    pub own_vertex: Vec<u32>,
    pub user_vertex: Vec<u32>,
    /// For each triangle, the user's index, and which of its corners comes first here.
    user_triangle: Vec<(u32, u8)>,
}

impl Canonical {
    pub fn new(mesh: &Mesh) -> Result<Self> {
        check(mesh)?;
        // Working relative to the extent keeps huge and tiny units clear of overflow.
        let origin = Vec3::from(mesh.vertices[mesh.triangles[0][0] as usize]);
        let offsets = mesh.vertices.iter().map(|&p| Vec3::from(p) - origin);
        let extent = offsets.clone().map(|p| p.amax()).fold(0.0, f64::max);
        let points: Vec<Vec3> = offsets.map(|p| p / extent).collect();
        let frame = principal_frame(&points, &mesh.triangles)?;
        let to_frame = frame.inverse();
        let points: Vec<Vec3> = points.iter().map(|p| to_frame.apply(p)).collect();

        let mut user_vertex: Vec<u32> = (0..points.len() as u32).collect();
        user_vertex.sort_by_cached_key(|&v| curve_key(&points[v as usize]));
        let mut own_vertex = vec![0; points.len()];
        for (own, &user) in (0..).zip(&user_vertex) {
            own_vertex[user as usize] = own;
        }
        let (triangles, user_triangle) = sorted_triangles(&mesh.triangles, &own_vertex);
        let points = user_vertex.iter().map(|&v| points[v as usize]).collect();
        Ok(Self {
            surface: Surface::new(points, triangles),
            to_user: frame.then(&Similarity {
                shift: origin,
                ..Similarity::scaling(extent)
            }),
            own_vertex,
            user_vertex,
            user_triangle,
        })
    }

    /// Enlarges the surface about the origin.
    pub fn enlarge(&mut self, factor: f64) {
        self.surface.enlarge(factor);
        self.to_user.scale /= factor;
    }

    pub fn user_point(&self, projection: &Projection) -> SurfacePoint {
        let (triangle, first) = self.user_triangle[projection.triangle as usize];
        let mut barycentric = projection.weights.map(|w| w as f32);
        barycentric.rotate_right(first.into());
        SurfacePoint {
            triangle,
            barycentric,
        }
    }
}

/// The triangles in our numbers, each from its lowest corner, sorted; and where each came from.
fn sorted_triangles(triangles: &[[u32; 3]], own_vertex: &[u32]) -> (Vec<[u32; 3]>, Vec<(u32, u8)>) {
    let turned = (triangles.iter().zip(0..)).map(|(triangle, index)| {
        let mut corners = triangle.map(|v| own_vertex[v as usize]);
        let first = (0..3).min_by_key(|&k| corners[k]).unwrap_or(0);
        corners.rotate_left(first);
        (corners[0], (corners, (index, first as u8)))
    });
    let by_lowest = Lists::grouped(own_vertex.len(), turned).sorted();
    by_lowest.items().iter().copied().unzip()
}

fn check(mesh: &Mesh) -> Result<()> {
    let refuse = |reason: String| Err(MatchError::Mesh(reason));
    let count = mesh.vertices.len();
    if mesh.triangles.is_empty() {
        return refuse("it has no triangles".into());
    }
    if let Some(v) = mesh
        .vertices
        .iter()
        .position(|p| p.iter().any(|x| !x.is_finite()))
    {
        return refuse(format!(
            "vertex {v} has a coordinate that is not a finite number"
        ));
    }
    let mut used = vec![false; count];
    for (index, &[a, b, c]) in mesh.triangles.iter().enumerate() {
        if a.max(b).max(c) as usize >= count {
            return refuse(format!(
                "triangle {index} names a vertex beyond the last of {count}"
            ));
        }
        if a == b || b == c || c == a {
            return refuse(format!("triangle {index} names a vertex twice"));
        }
        [a, b, c].iter().for_each(|&v| used[v as usize] = true);
    }
    match used.iter().position(|&used| !used) {
        Some(v) => refuse(format!("vertex {v} is on no triangle")),
        None => Ok(()),
    }
}

/// The similarity from unit area and principal axes (longest first) to the given coordinates.
fn principal_frame(points: &[Vec3], triangles: &[[u32; 3]]) -> Result<Similarity> {
    let faces = || {
        triangles
            .iter()
            .map(|t| (area_vector(points, t).norm(), t.map(|v| points[v as usize])))
    };
    let (mut area, mut centre, mut moments) = (0.0, Vec3::zeros(), Mat3::zeros());
    for (weight, [a, b, c]) in faces() {
        let sum = a + b + c;
        area += weight;
        centre += sum * (weight / 3.0);
        moments += [a, b, c, sum]
            .iter()
            .map(|p| p * p.transpose())
            .sum::<Mat3>()
            * (weight / 12.0);
    }
    // The points lie within a unit of the origin.
    if area.is_nan() || area < 1e-6 {
        return Err(MatchError::Mesh(
            "its area is negligible beside its extent".into(),
        ));
    }
    centre /= area;
    let mut rotation = principal_axes(&(moments / area - centre * centre.transpose()));
    let skew: Vec3 = faces()
        .map(|(weight, [a, b, c])| {
            rotation
                .tr_mul(&((a + b + c) / 3.0 - centre))
                .map(|x| x * x * x * weight)
        })
        .sum();
    // Skewness signs the axes; the least skewed one gives way to keep the frame right-handed.
    rotation *= Mat3::from_diagonal(&skew.map(f64::signum));
    if rotation.determinant() < 0.0 {
        rotation.column_mut(skew.iamin()).neg_mut();
    }
    Ok(Similarity {
        rotation,
        scale: area.sqrt(),
        shift: centre,
    })
}

/// The place along a Morton curve. Its offset keeps planes of symmetry off the cell walls.
fn curve_key(point: &Vec3) -> u64 {
    let spread = |x: f64| {
        let mut bits = ((x + 7.312_345) * 65_536.0).clamp(0.0, 2_097_151.0) as u64;
        bits = (bits | bits << 32) & 0x001f_0000_0000_ffff;
        bits = (bits | bits << 16) & 0x001f_0000_ff00_00ff;
        bits = (bits | bits << 8) & 0x100f_00f0_0f00_f00f;
        bits = (bits | bits << 4) & 0x10c3_0c30_c30c_30c3;
        (bits | bits << 2) & 0x1249_2492_4924_9249
    };
    spread(point.x) << 2 | spread(point.y) << 1 | spread(point.z)
}
