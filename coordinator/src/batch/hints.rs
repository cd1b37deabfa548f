//! The inputs of a list's pairs: guides, initial maps, features and the template's region.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    sync::Arc,
};

use hypermatch_proto::wire::Role;
use hypermatch_results::{
    export::ExportError,
    hints::{FeatureFolder, GuideSource, LandmarksById, MapFolder},
};
use hypermatch_shared::{
    Pair,
    hints::{self, Guides, HintFile},
    read_mesh_with,
};
use tracing::warn;

use super::{
    inputs::{Input, Inputs},
    job::Job,
};

/// Reads each of a job's files once, however many pairs take it.
pub(super) struct HintReader<'a> {
    job: &'a Job,
    ids: &'a [&'a str],
    /// Those of the list's landmark files, and last the job's own.
    guides: Vec<GuideInputs>,
    maps: Option<MapFolder>,
    features: Option<FeatureFolder>,
    features_by_mesh: HashMap<u32, Arc<Input>>,
    region: Option<Arc<Input>>,
    /// For each vertex of the template's file; empty without a region.
    pub is_in_region: Vec<bool>,
    pairs_without_map: usize,
    pairs_without_guides: usize,
}

enum GuideInputs {
    Vertices(Arc<Input>),
    Landmarks {
        files: LandmarksById,
        by_mesh: HashMap<u32, Option<Arc<Input>>>,
    },
}

impl<'a> HintReader<'a> {
    /// `ids` are those of all meshes that the pairs index.
    pub fn new(job: &'a Job, ids: &'a [&'a str]) -> Result<Self, ExportError> {
        let paths = job.list.landmark_files.iter().chain(&job.landmarks);
        let guides = paths.map(|path| GuideInputs::open(ids, path));
        let list_maps = |path: &PathBuf| MapFolder::list(ids, path);
        let list_features = |path: &PathBuf| FeatureFolder::list(ids, path);
        let mut reader = Self {
            job,
            ids,
            guides: guides.collect::<Result<_, _>>()?,
            maps: job.initial_maps.as_ref().map(list_maps).transpose()?,
            features: job.features.as_ref().map(list_features).transpose()?,
            features_by_mesh: HashMap::new(),
            region: None,
            is_in_region: Vec::new(),
            pairs_without_map: 0,
            pairs_without_guides: 0,
        };
        if let Some((path, template)) = job.region.as_ref().zip(job.template) {
            let file = HintFile::read(path)?;
            let template = read_mesh_with(&job.list.meshes[template].path, &job.settings)?;
            reader.is_in_region = hints::region(&file, &template)?;
            reader.region = Some(Input::of_file(path, file.bytes));
        }
        // Shortlists come after hours of reading, which is late to miss a file.
        if let Some(folder) = reader.features.as_ref().filter(|_| job.nearest.is_some()) {
            ids.iter().try_for_each(|id| folder.of(id).map(drop))?;
        }
        Ok(reader)
    }

    /// To be called for the pairs in the order of the list.
    pub fn inputs_of(&mut self, pair: &Pair) -> Result<Inputs, ExportError> {
        let ends = [pair.source, pair.target];
        let [source, target] = ends.map(|mesh| self.ids[mesh as usize]);
        let mut inputs = self.guides_of(pair)?;
        if let Some(maps) = &mut self.maps {
            match maps.find(source, target)? {
                Some(path) => inputs.add(Role::InitialMap, read(path)?),
                None => self.pairs_without_map += 1,
            }
        }
        if let Some(folder) = &self.features {
            for (mesh, role) in ends
                .into_iter()
                .zip([Role::SourceFeatures, Role::TargetFeatures])
            {
                let input = match self.features_by_mesh.get(&mesh) {
                    Some(input) => Arc::clone(input),
                    None => read(folder.of(self.ids[mesh as usize])?)?,
                };
                self.features_by_mesh.insert(mesh, Arc::clone(&input));
                inputs.add(role, input);
            }
        }
        if let Some(region) = &self.region {
            inputs.add(Role::Region, Arc::clone(region));
        }
        Ok(inputs)
    }

    fn guides_of(&mut self, pair: &Pair) -> Result<Inputs, ExportError> {
        let mut inputs = Inputs::default();
        let of_job = self.job.list.landmark_files.len();
        match (self.guides).get_mut(pair.landmarks.map_or(of_job, |file| file as usize)) {
            None => {}
            Some(GuideInputs::Vertices(input)) => inputs.add(Role::Guides, Arc::clone(input)),
            Some(GuideInputs::Landmarks { files, by_mesh }) => {
                let mut found = Vec::new();
                for mesh in [pair.source, pair.target] {
                    let id = self.ids[mesh as usize];
                    let input = match by_mesh.get(&mesh) {
                        Some(input) => input.clone(),
                        None => (files.find(id)?)
                            .map(|(path, set)| Input::held(&path, Guides::encode(&set)).into()),
                    };
                    by_mesh.insert(mesh, input.clone());
                    if input.is_none() && pair.landmarks.is_some() {
                        return Err(files.lacks(id));
                    }
                    found.extend(input);
                }
                match <[_; 2]>::try_from(found) {
                    Ok([source, target]) => {
                        inputs.add(Role::SourceLandmarks, source);
                        inputs.add(Role::TargetLandmarks, target);
                    }
                    Err(_) => self.pairs_without_guides += 1,
                }
            }
        }
        Ok(inputs)
    }

    /// Once all pairs are read: tells of those that a folder has nothing for, and refuses a folder
    /// that serves none of a list that the user chose.
    pub fn check_coverage(&self) -> Result<(), ExportError> {
        let pairs = &self.job.list.pairs;
        let Some(first) = pairs.first() else {
            return Ok(());
        };
        let total = pairs.len();
        let serves_none = |lacking: usize| lacking == total && self.job.nearest.is_none();
        if let Some(maps) = self.maps.as_ref().filter(|_| self.pairs_without_map > 0) {
            let count = self.pairs_without_map;
            if serves_none(count) {
                let [source, target] = [first.source, first.target].map(|m| self.ids[m as usize]);
                return Err(maps.lacks(source, target));
            }
            warn!("{count} of {total} pairs have no initial map, and find their own start");
        }
        if let Some(GuideInputs::Landmarks { files, by_mesh }) = self.guides.last()
            && let count @ 1.. = self.pairs_without_guides
        {
            if serves_none(count) {
                let has_source = by_mesh.get(&first.source).is_some_and(Option::is_some);
                let mesh = if has_source {
                    first.target
                } else {
                    first.source
                };
                return Err(files.lacks(self.ids[mesh as usize]));
            }
            warn!("{count} of {total} pairs are not guided, since a mesh has no landmarks");
        }
        Ok(())
    }
}

impl GuideInputs {
    fn open(ids: &[&str], path: &Path) -> Result<Self, ExportError> {
        Ok(match GuideSource::open(ids, path)? {
            GuideSource::Vertices { pairs, lines } => {
                let vertices = pairs.into_iter().flat_map(<[u32; 2]>::from);
                let mut input = Input::held(path, vertices.flat_map(u32::to_le_bytes).collect());
                input.lines = lines;
                Self::Vertices(input.into())
            }
            GuideSource::Landmarks(files) => Self::Landmarks {
                files,
                by_mesh: HashMap::new(),
            },
        })
    }
}

fn read(path: &Path) -> Result<Arc<Input>, ExportError> {
    Ok(Input::of_file(path, HintFile::read(path)?.bytes))
}
