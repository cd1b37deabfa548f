//! How far a match can be trusted: a logistic model of gross errors, fitted to the benchmark sets.

use hypermatch_shared::Summary;

/// The doubt of a match that has the usual misfit, distortion and agreement, and no lead.
const USUAL_DOUBT: f64 = -1.0;
const USUAL_MISFIT: f64 = 0.0035;
const USUAL_DISTORTION: f64 = 1.6;
const USUAL_AGREEMENT: f64 = 0.7;
/// A better fit, and a greater lead, add no certainty.
const LEAST_MISFIT: f64 = 0.001;
const LEAST_DISTORTION: f64 = 1.1;
const CLEAR_LEAD: f64 = 0.35;
/// The doubt per unit of the logarithms of the misfit and the distortion, of the agreement, and of
/// the root of the lead.
const MISFIT_DOUBT: f64 = 3.1;
const DISTORTION_DOUBT: f64 = 1.85;
const AGREEMENT_DOUBT: f64 = -2.9;
const LEAD_DOUBT: f64 = -4.35;
/// A part fits well in more places than a whole. That adds this doubt, and more for each unit of
/// area that even the better covered shape has lost.
const PART_DOUBT: f64 = 2.5;
const LOSS_DOUBT: f64 = 5.0;
/// Modelled objects of a class differ in their parts, so even a right map fits loosely. Their doubt
/// is this share of the above, plus so much per unit of the logarithm of their appearance distance
/// over that of quite unlike objects. Fitted to tell pairs within a class from the others.
const RIGID_SHARE: f64 = 0.66;
const APPEARANCE_DOUBT: f64 = 5.1;
const UNLIKE_APPEARANCE: f64 = 0.78;
const LEAST_APPEARANCE: f64 = 0.25;
/// A patch fits nearly anywhere if it covers less than this share of the other shape.
const LEAST_OVERLAP: f64 = 0.2;
/// The factor on the confidence then, or if the mirror image fits better. It makes any match doubtful.
const REFUTED_FACTOR: f64 = 0.25;

/// What speaks for a map. The first two are of the body as stiff springs hold it.
pub(crate) struct Evidence {
    pub misfit: f64,
    pub distortion: f64,
    /// The correlation of the multiscale curvature across the map.
    pub agreement: f64,
    pub partial: bool,
    /// For rigid objects, how unlike they look from outside as the match turns them.
    pub appearance: Option<f64>,
}

/// From 0 to 1. Without the start's `lead`, as from the paper's start, nothing speaks for the
/// match but its fit.
pub(crate) fn confidence(summary: &Summary, evidence: &Evidence, lead: Option<f64>) -> f64 {
    let misfit = evidence.misfit.max(LEAST_MISFIT) / USUAL_MISFIT;
    let distortion = (evidence.distortion.max(LEAST_DISTORTION) - 1.0) / (USUAL_DISTORTION - 1.0);
    let overlaps = summary.visible_overlaps().map(|share| share.unwrap_or(1.0));
    let doubt = USUAL_DOUBT
        + MISFIT_DOUBT * misfit.ln()
        + DISTORTION_DOUBT * distortion.ln()
        + AGREEMENT_DOUBT * (evidence.agreement - USUAL_AGREEMENT)
        + LEAD_DOUBT * lead.unwrap_or(0.0).clamp(0.0, CLEAR_LEAD).sqrt()
        + PART_DOUBT * f64::from(evidence.partial)
        + LOSS_DOUBT * (1.0 - overlaps[0].max(overlaps[1]));
    let doubt = evidence.appearance.map_or(doubt, |distance| {
        let unlikeness = distance.max(LEAST_APPEARANCE) / UNLIKE_APPEARANCE;
        RIGID_SHARE * doubt + APPEARANCE_DOUBT * unlikeness.ln()
    });
    let is_refuted =
        summary.other_side == Some(true) || overlaps[0].min(overlaps[1]) < LEAST_OVERLAP;
    let factor = if is_refuted { REFUTED_FACTOR } else { 1.0 };
    factor / (1.0 + doubt.exp())
}
