//! Fetching mesh files from the coordinator, if possible while the pair before is being matched.

use std::collections::HashSet;

use hypermatch_proto::{
    message,
    wire::{self, Client, TaskKind},
};
use tokio::task::JoinSet;
use tonic::Status;

/// A larger file is fetched only when it is needed, so that it takes no memory from a match.
const MOST_BYTES_AHEAD: usize = 16 << 20;

/// The files of one matching process.
#[derive(Default)]
pub(crate) struct Fetcher {
    /// The hashes of the files that it has had, and so may still hold.
    known: HashSet<Vec<u8>>,
    /// Those for the present task, and for the next.
    due: Early,
    ahead: Early,
}

type Early = JoinSet<Option<(Vec<u8>, Vec<u8>)>>;

impl Fetcher {
    /// Moves on to the `present` task, and begins to fetch what is new in the `next`.
    pub fn advance(&mut self, client: &Client, present: &wire::Pair, next: Option<&wire::Pair>) {
        self.due = std::mem::take(&mut self.ahead);
        // A mesh that is only read is not kept.
        let is_kept = present.kind() != TaskKind::Read || present.portray;
        for file in files_of(present) {
            match is_kept {
                true => self.known.insert(file.hash.clone()),
                false => self.known.remove(&file.hash),
            };
        }
        for file in next.into_iter().flat_map(files_of) {
            if self.known.insert(file.hash.clone()) {
                let (mut client, file) = (client.clone(), file.clone());
                // Whatever goes wrong here is met again, and reported, when the file is needed.
                self.ahead.spawn(async move {
                    let bytes = fetch(&mut client, &file, MOST_BYTES_AHEAD).await.ok()?;
                    tracing::debug!(mesh = file.name, "fetched ahead");
                    Some((content_hash(&file).to_vec(), bytes))
                });
            }
        }
    }

    /// The contents of the present task's `files`, in order.
    pub async fn contents(
        &mut self,
        client: &mut Client,
        files: &[wire::MeshFile],
    ) -> Result<Vec<Vec<u8>>, Status> {
        let mut early = Vec::new();
        while let Some(fetched) = self.due.join_next().await {
            early.extend(fetched.ok().flatten());
        }
        let mut contents = Vec::new();
        for file in files {
            contents.push(
                match early.iter().position(|entry| entry.0 == content_hash(file)) {
                    Some(place) => early.swap_remove(place).1,
                    None => fetch(client, file, usize::MAX).await?,
                },
            );
        }
        Ok(contents)
    }
}

fn files_of(task: &wire::Pair) -> impl Iterator<Item = &wire::MeshFile> {
    task.source.iter().chain(&task.target)
}

/// A task takes the surface where there is one.
fn content_hash(file: &wire::MeshFile) -> &[u8] {
    match file.surface.is_empty() {
        true => &file.hash,
        false => &file.surface,
    }
}

async fn fetch(client: &mut Client, file: &wire::MeshFile, most: usize) -> Result<Vec<u8>, Status> {
    let hash = content_hash(file);
    let request = client.fetch_mesh(message!(wire::MeshRequest { hash: hash.into() }));
    let (mut chunks, mut bytes) = (request.await?.into_inner(), Vec::new());
    while let Some(chunk) = chunks.message().await? {
        bytes.extend(chunk.data);
        if bytes.len() > most {
            return Err(Status::resource_exhausted("the file is too large to keep"));
        }
    }
    if blake3::hash(&bytes) != *hash {
        let reason = format!("{}: the file changed during the run", file.name);
        return Err(Status::failed_precondition(reason));
    }
    Ok(bytes)
}
