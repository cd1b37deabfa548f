//! Accepting connections, but never so many that the store and the meshes cannot be opened.

use std::{io, sync::Arc, time::Duration};

use rustix::process::{Resource, getrlimit, setrlimit};
use tokio::{
    net::TcpListener,
    sync::{Semaphore, mpsc},
    time::sleep,
};
use tokio_stream::wrappers::ReceiverStream;
use tracing::{debug, warn};

use super::pulse::Watched;

/// Descriptors for the runtime, the store, its claim and a few mesh files.
const RESERVED_FILES: u64 = 24;
const PAUSE_AFTER_AN_ERROR: Duration = Duration::from_millis(100);

/// Further workers wait in the listener's queue until others leave.
pub(super) fn connections(listener: TcpListener) -> ReceiverStream<io::Result<Watched>> {
    let limit = raise_limit_on_files();
    let most = limit
        .saturating_sub(RESERVED_FILES)
        .clamp(1, u32::MAX.into()) as usize;
    let (places, (sender, receiver)) = (Arc::new(Semaphore::new(most)), mpsc::channel(1));
    let listening = sender.clone();
    let accepting = async move {
        let mut has_warned = false;
        while let Ok(place) = Arc::clone(&places).acquire_owned().await {
            let stream = match listener.accept().await {
                Ok((stream, _)) => stream,
                Err(error) => {
                    debug!("could not accept a connection: {error}");
                    sleep(PAUSE_AFTER_AN_ERROR).await;
                    continue;
                }
            };
            if places.available_permits() == 0 && !std::mem::replace(&mut has_warned, true) {
                warn!(
                    "with {limit} open files (ulimit -n), only {most} workers can be served; any \
                     others wait"
                );
            }
            // Small messages are not to wait for more.
            let _ = stream.set_nodelay(true);
            let _ = sender.send(Ok(Watched::new(stream, place))).await;
        }
    };
    tokio::spawn(async move {
        tokio::select! {
            () = accepting => {}
            () = listening.closed() => {}
        }
    });
    ReceiverStream::new(receiver)
}

/// Each worker takes a file descriptor, and the usual soft limit is 1,024. Returns the new one.
fn raise_limit_on_files() -> u64 {
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit.maximum;
    if let Err(error) = setrlimit(Resource::Nofile, limit) {
        debug!("could not raise the limit on open files: {error}");
    }
    getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}
