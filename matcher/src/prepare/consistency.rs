//! Whether pairs of points that are said to correspond keep their distances from each other.

use hypermatch_geometry::algebra::median;

use super::shape::PreparedShape;

/// A pair is checked against so many of the others at most.
const WITNESSES: usize = 96;
/// It contradicts them if it changes its distances by this many times what most pairs do.
const CONTRADICTION: f64 = 3.0;

pub(crate) struct Consistency {
    /// The factor on the target's distances that keeps them. A part has other ones than its whole.
    pub scale: f64,
    /// For each pair, the change that its distances to a third of the others exceed.
    changes: Vec<f64>,
}

impl Consistency {
    /// `pairs` holds a working vertex of each shape, and is not empty.
    pub fn of(shapes: [&PreparedShape; 2], pairs: &[[u32; 2]]) -> Self {
        let witnesses = || pairs.iter().step_by(pairs.len().div_ceil(WITNESSES));
        let apart = |a: &[u32; 2], b: &[u32; 2]| {
            [0, 1].map(|side| f64::from(shapes[side].distances().between(a[side], b[side])))
        };
        let all = witnesses().flat_map(|a| witnesses().map(|b| apart(a, b)));
        let ratios = all.filter(|d| d[0] * d[1] > 0.0).map(|d| d[0] / d[1]);
        let scale = median(ratios.chain([1.0]).collect());
        let change = |a: &[u32; 2]| {
            let mut changes = Vec::from_iter(
                witnesses()
                    .map(|b| apart(a, b))
                    .map(|d| (d[0] - scale * d[1]).abs()),
            );
            let rank = (changes.len() - 1) * 2 / 3;
            *changes.select_nth_unstable_by(rank, f64::total_cmp).1
        };
        Self {
            scale,
            changes: pairs.iter().map(change).collect(),
        }
    }

    /// Whether each pair contradicts the others. A change of up to `slack` never does.
    pub fn contradictions(&self, slack: f64) -> impl Iterator<Item = bool> {
        let limit = slack.max(CONTRADICTION * median(self.changes.clone()));
        self.changes.iter().map(move |&change| change > limit)
    }
}
