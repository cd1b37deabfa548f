//! A mesh at the three resolutions that a match uses.

use hypermatch_geometry::Remeshed;
use hypermatch_shared::Mesh;

use super::canonical::Canonical;
use super::detail::Detail;
use super::lining::lining;
use crate::error::{MatchError, Result};

/// The most vertices of the detailed surface.
const DETAILED_VERTICES: usize = 24_000;

pub(super) struct Resolutions {
    /// The mesh itself. Without its lining, if it has one, it has unit area.
    pub fine: Canonical,
    pub detail: Detail,
    pub working: Remeshed,
}

impl Resolutions {
    /// The working surface gets about `budget` vertices.
    pub fn new(mesh: &Mesh, excluded: &[bool], budget: usize) -> Result<Self> {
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
        let mut outside = vec![true; merged_into.len()];
        if let Some(lining) = lining(&working.surface) {
            outside = merged_into.iter().map(|&v| !lining[v as usize]).collect();
        }
        for (&v, &excluded) in fine.own_vertex.iter().zip(excluded) {
            outside[detailed.parent[v as usize] as usize] &= !excluded;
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
        let detail = Detail::new(detailed, &working.surface, &merged_into, outside);
        Ok(Self {
            fine,
            detail,
            working,
        })
    }
}
