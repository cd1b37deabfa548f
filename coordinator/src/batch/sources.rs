//! What a job takes from elsewhere: a gallery, and vectors that no worker has to make.

use std::path::Path;

use hypermatch_results::retrieval::{Descriptors, read_embeddings};
use hypermatch_shared::ListedMesh;

use super::{gallery::Gallery, job::Job};
use crate::error::BatchError;

#[derive(Default)]
pub(super) struct Sources {
    pub gallery: Option<Gallery>,
    /// A row for each of the list's meshes and then the gallery's. With embeddings these are all
    /// there are; otherwise those of the list's are blank.
    pub vectors: Option<Descriptors>,
}

impl Sources {
    /// Gives the job's queries ids that the gallery lacks.
    pub fn read(job: &mut Job) -> Result<Self, BatchError> {
        let (listed, file) = (&mut job.list.meshes, job.embeddings.as_deref());
        let Some(folder) = &job.gallery else {
            let vectors = file.map(|file| embeddings_of(file, &names_of(listed)));
            return Ok(Self {
                gallery: None,
                vectors: vectors.transpose()?,
            });
        };
        let gallery = Gallery::open(folder)?;
        let as_listed = listed.clone();
        gallery.set_apart(listed);
        let vectors = match (file, gallery.setup().has_embeddings()) {
            (None, false) => gallery.vectors_after(listed.len())?,
            (None, true) => {
                return Err(BatchError::Contradiction(format!(
                    "the meshes of {} are alike by your own vectors: give those of the queries \
                     with --embeddings",
                    folder.display()
                )));
            }
            (Some(file), false) => {
                let mut names = names_of(listed);
                names.extend(gallery.meshes().map(|mesh| (&*mesh.id, &*mesh.path)));
                Some(embeddings_of(file, &names)?)
            }
            (Some(file), true) => {
                let own = embeddings_of(file, &names_of(&as_listed))?;
                let mut all = gallery.vectors_after(listed.len())?;
                let Some(fitting) = all.as_mut().filter(|all| all.length() == own.length()) else {
                    return Err(BatchError::Contradiction(format!(
                        "the vectors of {} have {} numbers, but those of {} have {}",
                        file.display(),
                        own.length(),
                        folder.display(),
                        all.map_or(0, |all| all.length())
                    )));
                };
                for query in 0..listed.len() {
                    fitting.set(query, own.of(query).unwrap_or_default());
                }
                all
            }
        };
        Ok(Self {
            gallery: Some(gallery),
            vectors,
        })
    }
}

fn names_of(meshes: &[ListedMesh]) -> Vec<(&str, &Path)> {
    meshes.iter().map(|mesh| (&*mesh.id, &*mesh.path)).collect()
}

fn embeddings_of(file: &Path, meshes: &[(&str, &Path)]) -> Result<Descriptors, BatchError> {
    read_embeddings(file, meshes).map_err(|error| BatchError::Embeddings(error.to_string()))
}
