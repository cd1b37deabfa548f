//! Switches stages off, to measure what each is worth. Only a build with the feature `ablation` can.

/// Whether a stage runs: unless the variable `HYPERMATCH_WITHOUT` lists it, between commas.
pub(crate) fn runs(stage: &str) -> bool {
    let is_listed = |names: String| names.split(',').any(|name| name.trim() == stage);
    !(cfg!(feature = "ablation") && std::env::var("HYPERMATCH_WITHOUT").is_ok_and(is_listed))
}
