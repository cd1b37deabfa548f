//! What the choice of a start and the confidence rest on, for the script that fits their weights.

use std::sync::{Mutex, PoisonError};

use hypermatch_shared::{Match, MatchSettings, Material};

use crate::correspond::{Metric, NO_IMAGE, Search};
use crate::error::Result;
use crate::pairing::Pairing;
use crate::prepare::{Density, PreparedShape, ShapePair};
use crate::select::{Candidate, Tournament};

/// Numbers by name.
pub type Named = Vec<(&'static str, f64)>;

/// Where a vertex of the source is taken.
#[derive(Clone, Copy)]
pub struct Image {
    /// Of the target.
    pub vertex: u32,
    /// Whether that is said to be its counterpart.
    pub is_shared: bool,
}

/// A start, as one level of the tournament has fitted it.
pub struct Trial {
    /// From 0, for the coarse one.
    pub level: usize,
    /// Those of its score.
    pub terms: Named,
    /// Of the vertices that were asked for.
    pub images: Vec<Image>,
}

/// Every start of a pair, with the images of some `vertices` of the source.
pub fn starts(
    [source, target]: [&PreparedShape; 2],
    vertices: &[u32],
    settings: &MatchSettings,
) -> Result<Vec<Trial>> {
    let (pairs, body) = (
        ShapePair::new(source, target).reflections(settings),
        source.coarse_body()?,
    );
    let all = Mutex::new(Vec::new());
    let observer = |level: usize,
                    Candidate {
                        side, fit, score, ..
                    }: &Candidate| {
        let search = Search::new(
            &pairs[*side],
            Density::Working,
            fit.scale.unwrap_or(1.0),
            Metric::GEOMETRIC,
        );
        let nearest = search
            .with_surface(body.skin(&fit.nodes, &fit.rotations))
            .map
            .forward;
        let image = |&vertex: &u32| {
            let v = source.parent[source.fine.own_vertex[vertex as usize] as usize] as usize;
            Image {
                vertex: target.fine.user_vertex
                    [target.places_on_mesh()[nearest[v] as usize].corners[0] as usize],
                is_shared: score.map.forward[source.distances().coarse_sample_of[v] as usize]
                    != NO_IMAGE,
            }
        };
        let trial = Trial {
            level,
            terms: score.terms.named(),
            images: vertices.iter().map(image).collect(),
        };
        all.lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push(trial);
    };
    let tournament = Tournament {
        observer: Some(&observer),
        ..Tournament::new(&pairs, settings)
    };
    tournament.winner(tournament.first_proposals())?;
    Ok(all.into_inner().unwrap_or_default())
}

/// A match, and the terms of its confidence.
pub fn matched(pairing: &Pairing) -> Result<(Match, Named)> {
    let (result, doubts) = pairing.solve_with_doubts(Material::Neo)?;
    Ok((result, doubts.named()))
}
