//! How far a match can be trusted.

use hypermatch_shared::Summary;

use crate::start::Evidence;

/// From 0 to 1.
pub(crate) fn confidence(summary: &Summary, evidence: Option<&Evidence>) -> f64 {
    let lead = evidence.map_or(0.0, |evidence| evidence.lead);
    1.0 / (1.0 + (summary.misfit / 0.01 - 1.0 - lead).exp())
}
