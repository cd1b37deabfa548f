//! What queries take over from the run that they search.

use std::path::Path;

use anyhow::ensure;
use hypermatch_coordinator::gallery_setup;
use hypermatch_results::store::Setup;
use hypermatch_shared::MatchSettings;
use serde_json::{Map, Value};

use crate::match_args::Choices;

/// A query's shortlist in a run that had none.
const NEAREST: u32 = 10;

/// How many of this run's meshes a query is matched to, unless the user says.
pub fn shortlist_length(setup: &Setup) -> u32 {
    setup
        .nearest
        .filter(|&length| length > 0)
        .unwrap_or(NEAREST)
}

/// Gives whatever the user has left at its default the gallery's value.
pub(super) fn adopt_settings(choices: &mut Choices, folder: &Path) -> anyhow::Result<()> {
    let setup = gallery_setup(folder)?;
    ensure!(
        setup.settings.rigid || !choices.settings.rigid,
        "{} was made without --rigid, so its descriptors would not compare with the queries': \
         leave the flag out, or make the gallery with it",
        folder.display()
    );
    let (defaults, mut adopted) = (by_key(&MatchSettings::default())?, by_key(&setup.settings)?);
    for (key, value) in by_key(&choices.settings)? {
        if defaults.get(&key) != Some(&value) {
            adopted.insert(key, value);
        }
    }
    choices.settings = serde_json::from_value(adopted.into())?;
    choices.config.settings = choices.settings.clone();
    choices
        .config
        .nearest
        .get_or_insert(shortlist_length(&setup));
    if choices.config.material.is_none() {
        choices.materials = setup.materials;
    }
    Ok(())
}

fn by_key(settings: &MatchSettings) -> serde_json::Result<Map<String, Value>> {
    serde_json::from_value(serde_json::to_value(settings)?)
}
