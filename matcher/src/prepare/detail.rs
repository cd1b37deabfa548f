//! The surface on which the fine stage works: the mesh itself, or a bounded share of its vertices.

use std::borrow::Cow;
use std::sync::OnceLock;

use hypermatch_geometry::Cloud;
use hypermatch_geometry::algebra::Vec3;
use hypermatch_geometry::patches::Patches;
use hypermatch_geometry::{Membrane, Remeshed, Surface, SurfacePoint};

use super::multiscale_curvature::MultiscaleCurvature;

/// The length that a unit difference of normals counts for.
const NORMAL_WEIGHT: f64 = 0.012;

/// What a vertex is to its shape. Only the outside is in the working surface.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Outside,
    /// It lines a cavity.
    Lining,
    /// It lies on a cut, or beyond the user's region.
    Excluded,
}

/// The resolution between the working surface and the mesh itself.
pub(crate) struct Detail {
    pub surface: Surface,
    pub membrane: Membrane,
    /// For each vertex, a fine triangle that holds it.
    pub home_triangle: Vec<u32>,
    /// For each fine vertex, a vertex near it.
    pub parent: Vec<u32>,
    /// Whether no fine vertex was merged into another.
    pub keeps_all: bool,
    /// Each vertex's place on the working surface.
    pub surface_points: Vec<SurfacePoint>,
    pub roles: Vec<Role>,
    multiscale_curvature: MultiscaleCurvature,
    oriented: OnceLock<Patches>,
}

impl Detail {
    /// `merged_into` names a working vertex near each vertex.
    pub(super) fn new(
        remeshed: Remeshed,
        working: &Surface,
        merged_into: &[u32],
        roles: Vec<Role>,
    ) -> Self {
        let Remeshed {
            surface,
            home_triangle,
            parent,
        } = remeshed;
        let membrane = Membrane::new(&surface);
        let surface_points = surface.points.iter().zip(merged_into);
        Self {
            surface_points: surface_points
                .map(|(point, &v)| match working.points[v as usize] == *point {
                    true => SurfacePoint::at(v),
                    false => working.point_near(v, point),
                })
                .collect(),
            keeps_all: parent.iter().copied().eq(0..parent.len() as u32),
            multiscale_curvature: MultiscaleCurvature::new(&surface, &membrane, 1.0),
            oriented: OnceLock::new(),
            surface,
            membrane,
            home_triangle,
            parent,
            roles,
        }
    }

    /// The area that lines cavities.
    pub fn lining_area(&self) -> f64 {
        let areas = self.surface.areas.iter().zip(&self.roles);
        areas
            .filter(|entry| *entry.1 == Role::Lining)
            .map(|entry| entry.0)
            .sum()
    }

    pub fn is_outside(&self, fine_vertex: usize) -> bool {
        self.roles[self.parent[fine_vertex] as usize] == Role::Outside
    }

    /// The multiscale curvature that the surface has when it is enlarged by `size`.
    pub fn multiscale_curvature(&self, size: f64) -> Cow<'_, MultiscaleCurvature> {
        if size == 1.0 {
            Cow::Borrowed(&self.multiscale_curvature)
        } else {
            Cow::Owned(MultiscaleCurvature::new(
                &self.surface,
                &self.membrane,
                1.0 / size,
            ))
        }
    }

    /// For each point, a fine triangle near it that faces about the same way.
    pub fn homes_near(&self, points: &[Vec3], normals: &[Vec3]) -> Vec<u32> {
        let oriented =
            |points, normals| Patches::new(&Cloud::oriented(points, normals, NORMAL_WEIGHT));
        let own =
            (self.oriented).get_or_init(|| oriented(&self.surface.points, &self.surface.normals));
        let nearest = oriented(points, normals).nearest_in(own);
        nearest
            .iter()
            .map(|&v| self.home_triangle[v as usize])
            .collect()
    }
}
