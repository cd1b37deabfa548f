//! A mesh at the three resolutions that a match uses.

use hypermatch_geometry::Remeshed;
use hypermatch_shared::Mesh;

use super::canonical::Canonical;
use super::caps::caps;
use super::detail::{Detail, Role};
use super::lining::lining;
use crate::error::{MatchError, Result};

/// The most vertices of the detailed surface.
const DETAILED_VERTICES: usize = 24_000;

pub(super) struct Resolutions {
    /// The mesh itself. Its outside has unit area.
    pub fine: Canonical,
    pub detail: Detail,
    pub working: Remeshed,
}

impl Resolutions {
    /// The working surface gets about `budget` vertices.
    pub fn new(mesh: &Mesh, excluded: &[bool], cut_ends: bool, budget: usize) -> Result<Self> {
        let mut fine = Canonical::new(mesh)?;
        if ![0, mesh.vertices.len()].contains(&excluded.len()) {
            let cause = "the excluded vertices are not listed for each of the mesh's";
            return Err(MatchError::Hint(cause.into()));
        }
        let mut detailed = Remeshed::split(&fine.surface, budget);
        detailed.collapse(budget, budget.max(DETAILED_VERTICES));
        let mut working = detailed.clone();
        let mut merged_into = working.collapse(budget, budget);
        if working.surface.len() > 20 * budget {
            return Err(MatchError::Mesh(format!(
                "it has too many separate pieces, handles or folds: it does not simplify below {} vertices",
                working.surface.len()
            )));
        }
        let mut roles = vec![Role::Outside; merged_into.len()];
        if let Some(lining) = lining(&working.surface) {
            let role = |&v: &u32| {
                if lining[v as usize] {
                    Role::Lining
                } else {
                    Role::Outside
                }
            };
            roles = merged_into.iter().map(role).collect();
        }
        let mut is_excluded = vec![false; fine.surface.len()];
        for (&v, &excluded) in fine.own_vertex.iter().zip(excluded) {
            is_excluded[v as usize] |= excluded;
        }
        for &triangle in cut_ends
            .then(|| caps(&fine.surface))
            .iter()
            .flatten()
            .flatten()
        {
            fine.surface.triangles[triangle as usize]
                .iter()
                .for_each(|&v| is_excluded[v as usize] = true);
        }
        if is_excluded.contains(&true) {
            for (v, &home) in detailed.home_triangle.iter().enumerate() {
                let place = fine
                    .surface
                    .surface_point(&fine.surface.walk(home, &detailed.surface.points[v]));
                if place.blend(|corner| f64::from(is_excluded[corner])) > 0.5 {
                    roles[v] = Role::Excluded;
                }
            }
        }
        let outside: Vec<bool> = roles.iter().map(|&role| role == Role::Outside).collect();
        if !(detailed.surface.triangles.iter())
            .any(|corners| corners.iter().all(|&v| outside[v as usize]))
        {
            return Err(MatchError::Mesh("nothing of it is left to match".into()));
        }
        if outside.contains(&false) {
            working = detailed.clone();
            merged_into = working.keep(&outside);
            let factor = working.surface.areas.iter().sum::<f64>().sqrt().recip();
            fine.enlarge(factor);
            detailed.surface.enlarge(factor);
            working.surface.enlarge(factor);
            let became = working.collapse(budget, budget);
            merged_into
                .iter_mut()
                .for_each(|v| *v = became[*v as usize]);
        }
        let detail = Detail::new(detailed, &working.surface, &merged_into, roles);
        Ok(Self {
            fine,
            detail,
            working,
        })
    }
}
