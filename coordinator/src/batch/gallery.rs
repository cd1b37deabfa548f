//! `--gallery`: the earlier run whose meshes the queries are matched to. It is only read.

use std::{collections::HashSet, path::Path};

use hypermatch_results::{
    retrieval::{Descriptors, QUERY_PREFIX},
    store::{MeshEntry, Run, Setup, Stage, Store, StoreError},
};
use hypermatch_shared::{Keep, ListedMesh};

use crate::error::BatchError;

pub(super) struct Gallery {
    run: Run,
    /// Its usable meshes, which follow the queries in their run.
    members: Vec<usize>,
}

/// How the run in `folder` was set up, if it can serve as a gallery.
pub fn gallery_setup(folder: &Path) -> Result<Setup, BatchError> {
    Ok(Gallery::open(folder)?.setup().clone())
}

impl Gallery {
    pub fn open(folder: &Path) -> Result<Self, BatchError> {
        let run = Run::open_for_meshes(folder)?;
        let is_usable = |&mesh: &usize| run.meshes()[mesh].error.is_none();
        let members: Vec<usize> = run.gallery().filter(is_usable).collect();
        let flaw = match run.setup() {
            Setup {
                gallery: Some(other),
                ..
            } => {
                format!("it holds queries against {}", other.folder.display())
            }
            setup if setup.unfinished == Some(Stage::Meshes) => {
                "it has not read its meshes yet, and has to be resumed first".into()
            }
            _ if members.is_empty() => "none of its meshes is usable".into(),
            _ => return Ok(Self { run, members }),
        };
        let cause = format!("{} cannot be a gallery: {flaw}", folder.display());
        Err(BatchError::Contradiction(cause))
    }

    pub fn setup(&self) -> &Setup {
        self.run.setup()
    }

    pub fn meshes(&self) -> impl ExactSizeIterator<Item = &MeshEntry> {
        self.members.iter().map(|&mesh| &self.run.meshes()[mesh])
    }

    /// Renames each query whose id one of its meshes has.
    pub fn set_apart(&self, queries: &mut [ListedMesh]) {
        let own: HashSet<&str> = self.meshes().map(|mesh| &*mesh.id).collect();
        let mut taken: HashSet<String> = queries.iter().map(|query| query.id.clone()).collect();
        for query in queries.iter_mut().filter(|query| own.contains(&*query.id)) {
            while own.contains(&*query.id) || !taken.insert(query.id.clone()) {
                query.id.insert_str(0, QUERY_PREFIX);
            }
        }
    }

    /// Rows for so many queries, which are left blank, and then its meshes' stored vectors. `None`
    /// if it has none that serve.
    pub fn vectors_after(&self, queries: usize) -> Result<Option<Descriptors>, StoreError> {
        let stored = match self.setup().has_embeddings() {
            true => Descriptors::stored(&self.run)?,
            false => Descriptors::current(&self.run)?,
        };
        Ok(stored.map(|stored| {
            let mut all = Descriptors::blank(queries + self.members.len(), stored.length());
            for (row, &mesh) in (queries..).zip(&self.members) {
                all.set(row, stored.of(mesh).unwrap_or_default());
            }
            all
        }))
    }

    /// Copies its files and surfaces, where it keeps them, for those of `meshes` that are its own.
    /// Those are indices into a list that ends with its meshes, and that has these `shapes`.
    pub fn lend(
        &self,
        meshes: impl Iterator<Item = usize>,
        shapes: &[u32],
        store: &Store,
    ) -> Result<(), StoreError> {
        if self.setup().keep == Keep::Summary {
            return Ok(());
        }
        let (start, held) = (shapes.len() - self.members.len(), store.surfaces()?);
        let lacking: Vec<(usize, u32)> = meshes
            .filter(|&mesh| mesh >= start && !held.contains_key(&shapes[mesh]))
            .map(|mesh| (self.members[mesh - start], shapes[mesh]))
            .collect();
        store.import_meshes(&self.run, lacking.iter().copied())
    }
}
