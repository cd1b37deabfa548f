//! How far a match can be trusted.

use hypermatch_shared::Summary;

/// The misfit and the conformal distortion of a match that is on the verge of doubt, if it leads
/// its best rival by [`DOUBTFUL_LEAD`].
const DOUBTFUL_MISFIT: f64 = 0.0045;
const DOUBTFUL_DISTORTION: f64 = 1.8;
const DOUBTFUL_LEAD: f64 = 0.13;
/// A greater lead adds no certainty.
const CLEAR_LEAD: f64 = 0.5;

/// From 0 to 1: a logistic function of the misfit, the distortion and the start's `lead`.
/// Without a lead, as from the paper's start, nothing speaks for the match but its fit.
pub(crate) fn confidence(summary: &Summary, lead: Option<f64>, _agreement: f64) -> f64 {
    let misfit = (summary.misfit / DOUBTFUL_MISFIT).max(0.1);
    let distortion = ((summary.conformal_distortion - 1.0) / (DOUBTFUL_DISTORTION - 1.0)).max(0.1);
    let lead = lead.unwrap_or(0.0).min(CLEAR_LEAD) - DOUBTFUL_LEAD;
    let doubt = misfit.ln() + 1.5 * distortion.ln() - 7.0 * lead;
    let side = if summary.other_side == Some(true) {
        0.25
    } else {
        1.0
    };
    side / (1.0 + doubt.exp())
}
