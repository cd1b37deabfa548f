//! The flags with which a user says what is known of the pairs.

use std::path::{Path, PathBuf};

use anyhow::bail;
use hypermatch_results::{
    hints::{FeatureFolder, MapFolder, read_guides},
    output::Outputs,
};
use hypermatch_shared::hints::HintFile;
use hypermatch_worker::hints::PairHints;

const HEADING: &str = "Hints";

#[derive(Clone, Debug, Default, clap::Args)]
pub struct HintArgs {
    /// Guides: a folder with <id>.mrk.json, <id>.csv or the like for the meshes, or one landmark
    /// file that names them; or a file with a source vertex and a target vertex a line, from 0.
    /// `match` also takes the flag twice, with the source's and the target's landmarks
    #[arg(long, value_name = "PATH", help_heading = HEADING)]
    pub landmarks: Vec<PathBuf>,
    /// Start from <source>__<target>.txt or .npy in this folder, as `export --maps` writes them
    #[arg(long, value_name = "FOLDER", help_heading = HEADING)]
    pub initial_maps: Option<PathBuf>,
    /// Match like values: <id>.npy or a table in this folder has a row of them for each vertex
    #[arg(long, value_name = "FOLDER", help_heading = HEADING)]
    pub features: Option<PathBuf>,
    /// Fit and analyse only a part of the one template or source: a 0 or a 1 for each vertex
    #[arg(long, value_name = "FILE", help_heading = HEADING)]
    pub region: Option<PathBuf>,
}

impl HintArgs {
    /// The files that it names, without its folders.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        (self.landmarks.iter().chain(&self.region)).filter(|path| !path.is_dir())
    }

    /// Keeps every output off the files in its folders.
    pub fn protect_folders(&self, outputs: &mut Outputs) {
        let folders = self
            .landmarks
            .iter()
            .chain(&self.initial_maps)
            .chain(&self.features);
        let entries = folders.flat_map(|folder| folder.read_dir().into_iter().flatten().flatten());
        entries.for_each(|entry| outputs.protect(&entry.path()));
    }

    /// Stands for the guides in a message.
    pub fn guides_name(&self) -> String {
        let paths = self.landmarks.iter().map(|path| path.display().to_string());
        Vec::from_iter(paths).join(" and ")
    }

    /// Reads all but the region for one pair with these ids. No output will replace those files.
    pub fn read(&self, ids: [&str; 2], outputs: &mut Outputs) -> anyhow::Result<PairHints> {
        let mut hints = PairHints {
            guides: read_guides(ids, &self.landmarks, |path| outputs.protect(path))?,
            ..PairHints::default()
        };
        let mut read = |path: &Path| {
            outputs.protect(path);
            HintFile::read(path)
        };
        if let Some(path) = &self.initial_maps {
            let mut maps = MapFolder::list(&ids, path)?;
            let Some(path) = maps.find(ids[0], ids[1])? else {
                bail!(maps.lacks(ids[0], ids[1]));
            };
            hints.initial_map = Some(read(path)?);
        }
        if let Some(path) = &self.features {
            let folder = FeatureFolder::list(&ids, path)?;
            hints.features = Some([read(folder.of(ids[0])?)?, read(folder.of(ids[1])?)?]);
        }
        Ok(hints)
    }
}
