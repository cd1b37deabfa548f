//! How far a match can be trusted: a logistic model of gross errors, fitted to the benchmark sets.

use hypermatch_shared::Summary;

use crate::select::CLEAR_LEAD;
use crate::terms::Doubts;
use crate::weights::DOUBT;

/// A better fit, and a greater lead, add no certainty.
const LEAST_MISFIT: f64 = 0.001;
const LEAST_DISTORTION: f64 = 1.1;
const MOST_LEAD: f64 = 25.0;
/// A force norm outside these bounds tells of noise, or of kept sizes, and not of the map.
const LEAST_FORCE: f64 = 0.02;
const MOST_FORCE: f64 = 0.6;
/// Modelled objects of a class differ in their parts, so even a right map fits loosely. Their doubt
/// has weights of its own, plus so much per unit of the logarithm of their appearance distance
/// over that of quite unlike objects. Fitted to tell pairs within a class from the others.
const RIGID_DOUBT: Doubts = Doubts {
    constant: 12.1,
    misfit: 2.05,
    distortion: 1.22,
    force: 0.0,
    agreement: -1.9,
    lead: -0.45,
    partial: 0.0,
    loss: 0.0,
};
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

/// Without a `lead`, as from the paper's start, there is neither a tie nor a clear win.
pub(crate) fn doubts(summary: &Summary, evidence: &Evidence, lead: Option<f64>) -> Doubts {
    let overlaps = summary.visible_overlaps().map(|share| share.unwrap_or(1.0));
    Doubts {
        constant: 1.0,
        misfit: evidence.misfit.max(LEAST_MISFIT).ln(),
        distortion: (evidence.distortion.max(LEAST_DISTORTION) - 1.0).ln(),
        force: summary.force_norm.clamp(LEAST_FORCE, MOST_FORCE).ln(),
        agreement: evidence.agreement,
        lead: lead
            .unwrap_or(CLEAR_LEAD / 2.0)
            .clamp(0.0, MOST_LEAD)
            .sqrt(),
        partial: f64::from(evidence.partial),
        loss: 1.0 - overlaps[0].max(overlaps[1]),
    }
}

/// From 0 to 1.
pub(crate) fn confidence(summary: &Summary, doubts: &Doubts, appearance: Option<f64>) -> f64 {
    let (doubt, overlaps) = (
        doubts.weighed(&DOUBT),
        summary.visible_overlaps().map(|share| share.unwrap_or(1.0)),
    );
    let doubt = appearance.map_or(doubt, |distance| {
        let unlikeness = distance.max(LEAST_APPEARANCE) / UNLIKE_APPEARANCE;
        doubts.weighed(&RIGID_DOUBT) + APPEARANCE_DOUBT * unlikeness.ln()
    });
    let is_refuted =
        summary.other_side == Some(true) || overlaps[0].min(overlaps[1]) < LEAST_OVERLAP;
    let factor = if is_refuted { REFUTED_FACTOR } else { 1.0 };
    factor / (1.0 + doubt.exp())
}
