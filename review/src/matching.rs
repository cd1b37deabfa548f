//! Matching one pair as a worker would, so that `run` gives the same map.

use hypermatch_matcher::{MatchError, Pairing, PreparedShape};
use hypermatch_shared::{Match, MatchSettings, Material, Mesh};

/// On the current rayon pool.
pub(crate) fn match_pair(
    [source, target]: [&Mesh; 2],
    cuts: &[Vec<bool>; 2],
    guides: &[(u32, u32)],
    material: Material,
    settings: &MatchSettings,
) -> Result<Match, String> {
    let (source, target) = rayon::join(
        || PreparedShape::excluding(source, &cuts[0], settings),
        || PreparedShape::excluding(target, &cuts[1], settings),
    );
    let solve = || Pairing::new(&source?, &target?, guides, settings)?.solve(material);
    solve().map_err(|error: MatchError| error.to_string())
}
