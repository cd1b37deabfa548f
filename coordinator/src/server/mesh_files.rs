//! Sending mesh files to workers.

use std::{
    fs::File,
    io::{self, Cursor, Read},
    path::{Path, PathBuf},
    sync::Arc,
};

use hypermatch_proto::{message, wire};
use hypermatch_shared::read_mesh_bytes;
use tokio::{
    sync::{Semaphore, mpsc},
    task::spawn_blocking,
};
use tonic::Status;

const CHUNK_BYTES: usize = 64 << 10;
/// Each takes a thread, and a thread keeps the memory that it has used.
const READS_AT_ONCE: usize = 16;

type Chunks = mpsc::Sender<Result<wire::MeshChunk, Status>>;
type Source = Box<dyn Read + Send>;

#[derive(Clone)]
pub(super) struct MeshFiles {
    turns: Arc<Semaphore>,
}

impl MeshFiles {
    pub fn new() -> Self {
        Self {
            turns: Arc::new(Semaphore::new(READS_AT_ONCE)),
        }
    }

    /// Sends the file, or why it cannot be read.
    pub async fn send(self, path: PathBuf, chunks: Chunks) {
        if let Err(error) = self.send_chunks(&path, &chunks).await {
            let reason = format!("{}: it can no longer be read: {error}", path.display());
            let _ = chunks.send(Err(Status::failed_precondition(reason))).await;
        }
    }

    /// A worker that is slow to take a chunk holds no turn meanwhile.
    async fn send_chunks(&self, path: &Path, chunks: &Chunks) -> io::Result<()> {
        let mut source: Option<Source> = None;
        while let Ok(room) = chunks.reserve().await {
            let (_turn, path) = (self.turns.acquire().await, path.to_owned());
            let mut data = vec![0; CHUNK_BYTES];
            let read = spawn_blocking(move || {
                let mut source = source.map_or_else(|| open(&path), Ok)?;
                fill(&mut source, &mut data)?;
                io::Result::Ok((Some(source), data))
            });
            (source, data) = read.await??;
            let is_last = data.len() < CHUNK_BYTES;
            room.send(Ok(message!(wire::MeshChunk { data })));
            if is_last {
                break;
            }
        }
        Ok(())
    }
}

/// Cuts `data` short if the file ends first. `read_to_end` would start with small reads.
fn fill(source: &mut Source, data: &mut Vec<u8>) -> io::Result<()> {
    let mut filled = 0;
    while filled < data.len() {
        match source.read(&mut data[filled..]) {
            Ok(0) => data.truncate(filled),
            Ok(count) => filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

fn open(path: &Path) -> io::Result<Source> {
    if (path.extension()).is_some_and(|ending| ending.eq_ignore_ascii_case("gltf")) {
        // What was hashed has the buffers of the files beside it put in.
        let bytes = read_mesh_bytes(path).map_err(|error| io::Error::other(error.cause))?;
        return Ok(Box::new(Cursor::new(bytes)));
    }
    Ok(Box::new(File::open(path)?))
}
