//! Stored maps one at a time, for a caller that asks for many over a long time.

use std::{collections::HashMap, path::Path, sync::Arc};

use hypermatch_shared::{LoadedMesh, Material};

use super::{
    maps::FileMap,
    pairs::{CACHED_TRIANGLES, has_whole_weights},
    selection::default_material,
};
use crate::store::{Revision, Run};

/// Keeps a run open, with its meshes, but holds no lock: the run can be resumed meanwhile.
pub struct MapReader {
    run: Run,
    revision: Revision,
    indices: HashMap<String, usize>,
    meshes: HashMap<usize, Arc<LoadedMesh>>,
    triangles: usize,
}

impl MapReader {
    /// `None` unless the run can be read, and no coordinator serves it.
    pub fn open(folder: &Path, is_first_round: bool) -> Option<Self> {
        let revision = Revision::of(folder, &[]);
        let mut run = Run::open_unlocked(folder)
            .ok()
            .filter(|run| !run.is_live())?;
        run.index_pairs().ok()?;
        Some(Self {
            indices: (run.meshes().iter().map(|mesh| mesh.id.clone()).zip(0..)).collect(),
            run: if is_first_round {
                run.first_round()
            } else {
                run
            },
            revision,
            meshes: HashMap::new(),
            triangles: 0,
        })
    }

    /// Whether the store is as it was when it was opened.
    pub fn is_current(&self) -> bool {
        self.revision == Revision::of(self.run.folder(), &[])
    }

    /// What [`super::read_map`] gives for a pair that was matched. For any other this is `None`,
    /// and that function composes the map or says what is wrong.
    pub fn read(
        &mut self,
        source: &str,
        target: &str,
        material: Option<Material>,
    ) -> Option<FileMap> {
        let material = material.unwrap_or_else(|| default_material(&self.run));
        let (source, target) = (*self.indices.get(source)?, *self.indices.get(target)?);
        let rows = self.run.rows_of(source, target).ok()?;
        let row = rows.iter().find(|row| row.material == material)?;
        let map = (self.run.correspondence(row).ok()?).filter(has_whole_weights)?;
        FileMap::new(&*self.mesh(source)?, &*self.mesh(target)?, &map)
    }

    fn mesh(&mut self, index: usize) -> Option<Arc<LoadedMesh>> {
        if let Some(mesh) = self.meshes.get(&index) {
            return Some(Arc::clone(mesh));
        }
        if self.triangles > CACHED_TRIANGLES {
            (self.meshes, self.triangles) = Default::default();
        }
        let mesh = Arc::new(self.run.mesh(index).ok()?);
        self.triangles += mesh.mesh.triangles.len();
        self.meshes.insert(index, Arc::clone(&mesh));
        Some(mesh)
    }
}
