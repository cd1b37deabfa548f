//! A run's folder for results that are computed in this process, without a coordinator.

use std::path::{Path, PathBuf};

use hypermatch_proto::wire;
use hypermatch_shared::{Keep, Match, MatchSettings, Material, PairList};

use super::{MeshEntry, Request, Run, Setup, Store, StoreError, hash_meshes, survey_with};

/// Writes a run result by result, keeping everything.
#[derive(Debug)]
pub struct Recorder {
    store: Store,
    folder: PathBuf,
    meshes: Vec<MeshEntry>,
    shapes: Vec<u32>,
    requests: Vec<Request>,
}

impl Recorder {
    /// Starts a run of the list's pairs. An earlier recorder's run in the folder is replaced;
    /// a batch run is refused.
    pub fn create(
        folder: &Path,
        settings: &MatchSettings,
        materials: &[Material],
        list: &PairList,
    ) -> Result<Self, StoreError> {
        let store = Store::open_if(folder, |old, _| {
            let held = "a batch run, which this command would overwrite".into();
            (old.direct.then_some(())).ok_or_else(|| StoreError::Conflict(folder.into(), held))
        })?;
        let setup = Setup {
            settings: settings.clone(),
            materials: materials.to_vec(),
            direct: true,
            ..Setup::default()
        };
        let requests: Vec<_> = (0..)
            .zip(&list.pairs)
            // A frame that returns in a sequence has a result of its own each time.
            .map(|(position, pair)| Request::new(position, pair, position.into()))
            .collect();
        store.clear()?;
        // The surfaces come first, so that no file is read again for its counts.
        let hashed = hash_meshes(&list.meshes, &[]);
        store.set_list(&setup, &hashed, &list.groups, &[])?;
        store.keep_files(&hashed)?;
        let meshes = survey_with(&list.meshes, &store.known_meshes()?, settings);
        let shapes = store.set_list(&setup, &meshes, &list.groups, &requests)?;
        Ok(Self {
            store,
            folder: folder.into(),
            meshes,
            shapes,
            requests,
        })
    }

    /// Records the match of the list's pair with this index, or why it failed. A result that
    /// is not finite is recorded as a failure.
    pub fn record(
        &mut self,
        pair: usize,
        material: Material,
        result: Result<&Match, &str>,
        seconds: f64,
    ) -> Result<(), StoreError> {
        let mut outcome = match result {
            Ok(found) => wire::Outcome::matched(material, found, Keep::Everything, seconds),
            Err(reason) => wire::Outcome::failed(material, reason, seconds),
        };
        let request = self.requests[pair];
        let [source, target] =
            [request.source, request.target].map(|mesh| self.meshes[mesh as usize].size());
        if let Err(invalid) = outcome.validate(Keep::Everything, source, target) {
            outcome = wire::Outcome::failed(material, &invalid.to_string(), seconds);
        }
        self.store.record([(request.key(&self.shapes), &outcome)])
    }

    /// Closes the store and opens it for reports and exports.
    pub fn finish(self) -> Result<Run, StoreError> {
        self.store.close()?;
        Run::open(&self.folder)
    }
}
