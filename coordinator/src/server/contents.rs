//! Sending workers what they ask for by its hash: a mesh's file, a stored surface or an input.

use std::{
    collections::HashSet,
    fs::File,
    io::{self, Cursor, Read},
    path::Path,
    sync::{Arc, Mutex},
    time::Duration,
};

use hypermatch_proto::{message, wire};
use hypermatch_results::store::MeshEntry;
use hypermatch_shared::{has_side_files, read_mesh_bytes};
use tokio::{
    sync::{Semaphore, mpsc},
    task::spawn_blocking,
    time::timeout,
};
use tonic::Status;

use super::clerk::Counter;
use crate::batch::{Catalogue, Content};

const CHUNK_BYTES: usize = 64 << 10;
/// Each takes a thread, and a thread keeps the memory that it has used.
const READS_AT_ONCE: usize = 16;

type Chunks = mpsc::Sender<Result<wire::MeshChunk, Status>>;
type Source = Box<dyn Read + Send>;

#[derive(Clone)]
pub(super) struct Contents {
    store: Counter,
    turns: Arc<Semaphore>,
    /// A read that takes longer is given up, as on a mount that hangs.
    deadline: Duration,
    /// The files of such reads, until they return. Another try would only hold another thread.
    hanging: Arc<Mutex<HashSet<Box<Path>>>>,
}

impl Contents {
    pub fn new(store: Counter, deadline: Duration) -> Self {
        Self {
            store,
            turns: Arc::new(Semaphore::new(READS_AT_ONCE)),
            deadline,
            hanging: Arc::default(),
        }
    }

    /// Sends the content, or why it cannot be had just now.
    pub async fn send(self, catalogue: Arc<Catalogue>, content: Content, chunks: Chunks) {
        let sent = match content {
            Content::Input(input) => match &input.content {
                Some(content) => return send_bytes(content, &chunks).await,
                None => (self.send_input(&input.file, &chunks).await)
                    .map_err(|error| format!("{}: {error}", input.file.display())),
            },
            Content::Surface(hash) => self.send_stored(hash, &chunks).await,
            Content::File(hash, first) => self.send_file(&catalogue, hash, first, &chunks).await,
        };
        if let Err(reason) = sent {
            let _ = chunks.send(Err(Status::unavailable(reason))).await;
        }
    }

    /// The worker checks that the file is still the same.
    async fn send_input(&self, path: &Path, chunks: &Chunks) -> io::Result<()> {
        let owned = path.to_owned();
        let file = self.read(path, move || File::open(owned)).await?;
        self.send_read(path, Box::new(file), chunks).await
    }

    async fn send_stored(&self, hash: [u8; 32], chunks: &Chunks) -> Result<(), String> {
        for number in (0..).take_while(|_| !chunks.is_closed()) {
            match self.store.content(hash, number).await? {
                Some(part) => send_bytes(&part, chunks).await,
                None if number == 0 => return Err("the store does not hold it".into()),
                None => break,
            }
        }
        Ok(())
    }

    /// From the file of the mesh `first`, or else from an identical one, or else from the store.
    async fn send_file(
        &self,
        catalogue: &Catalogue,
        hash: [u8; 32],
        first: usize,
        chunks: &Chunks,
    ) -> Result<(), String> {
        let mut first_reason = None;
        let meshes = &catalogue.meshes;
        for mesh in (meshes[first..].iter()).filter(|mesh| mesh.hash == meshes[first].hash) {
            let reason = |error| format!("{}: {error}", mesh.path.display());
            let entry = mesh.clone();
            match self.read(&mesh.path, move || open(&entry)).await {
                Ok(source) => {
                    return (self.send_read(&mesh.path, source, chunks).await).map_err(reason);
                }
                Err(error) => first_reason = first_reason.or(Some(reason(error))),
            }
        }
        (self.send_stored(hash, chunks).await).map_err(|reason| first_reason.unwrap_or(reason))
    }

    /// A worker that is slow to take a chunk holds no turn meanwhile.
    async fn send_read(&self, path: &Path, mut source: Source, chunks: &Chunks) -> io::Result<()> {
        while let Ok(room) = chunks.reserve().await {
            let mut data = vec![0; CHUNK_BYTES];
            let read = move || fill(&mut source, &mut data).map(|()| (source, data));
            (source, data) = self.read(path, read).await?;
            let is_last = data.len() < CHUNK_BYTES;
            room.send(Ok(message!(wire::MeshChunk { data })));
            if is_last {
                break;
            }
        }
        Ok(())
    }

    async fn read<T: Send + 'static>(
        &self,
        path: &Path,
        read: impl FnOnce() -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let overdue = || {
            let seconds = self.deadline.as_secs_f64();
            io::Error::other(format!(
                "reading it has taken over {seconds} s; its disk may hang"
            ))
        };
        let _turn = self.turns.acquire().await;
        if self.hanging.lock().is_ok_and(|paths| paths.contains(path)) {
            return Err(overdue());
        }
        let mut reading = spawn_blocking(read);
        if let Ok(outcome) = timeout(self.deadline, &mut reading).await {
            return outcome?;
        }
        let (hanging, path) = (Arc::clone(&self.hanging), Box::<Path>::from(path));
        let _ = hanging.lock().map(|mut paths| paths.insert(path.clone()));
        tokio::spawn(async move {
            let _ = reading.await;
            let _ = hanging.lock().map(|mut paths| paths.remove(&path));
        });
        Err(overdue())
    }
}

async fn send_bytes(bytes: &[u8], chunks: &Chunks) {
    for data in bytes.chunks(CHUNK_BYTES).map(Vec::from) {
        if (chunks.send(Ok(message!(wire::MeshChunk { data }))).await).is_err() {
            return;
        }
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

fn open(mesh: &MeshEntry) -> io::Result<Source> {
    if has_side_files(&mesh.path) {
        // What was hashed has the data of the files beside it put in.
        let bytes = read_mesh_bytes(&mesh.path).map_err(|error| io::Error::other(error.cause))?;
        return Ok(Box::new(Cursor::new(bytes)));
    }
    let file = File::open(&mesh.path)?;
    if file.metadata()?.len() != mesh.bytes {
        return Err(io::Error::other("the file changed during the run"));
    }
    Ok(Box::new(file))
}
