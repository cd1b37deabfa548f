//! Serving a batch to workers over gRPC.

mod clerk;
mod contents;
mod credentials;
mod cut_survey;
mod demand;
mod dispatcher;
mod door;
mod meter;
mod metrics;
mod options;
mod peer;
mod pulse;
mod service;

use std::{
    net::SocketAddr,
    path::{Path, PathBuf},
    time::Duration,
};

use contents::Contents;
use credentials::Credentials;
use dispatcher::Dispatcher;
use hypermatch_proto::{Access, DESCRIPTORS, wire::coordinator_server::CoordinatorServer};
use hypermatch_results::progress::{Progress, State};
pub use options::ServerOptions;
use rustix::system::uname;
use service::Service;
use tokio::{
    net::TcpListener,
    sync::{mpsc, oneshot, watch},
    task::{JoinHandle, JoinSet},
    time::timeout,
};
use tonic::{
    service::interceptor::InterceptedService,
    transport::{self, ServerTlsConfig},
};

use crate::{
    batch::{ACCESS_FILE, Batch},
    error::{BatchError, cannot},
};

/// How long the last messages may take to reach the workers.
const PARTING_TIME: Duration = Duration::from_secs(1);

/// What a worker may send ahead of what is read. This much of each lies in memory while the disk
/// is behind, and it still carries 5 MB a second over a round trip of 25 ms.
const WINDOW_BYTES: u32 = 128 << 10;

/// A coordinator that listens, and whose access file is written.
pub struct Server {
    dispatcher: Dispatcher,
    access: Access,
    access_file: PathBuf,
    /// The folder, if a repair or an old result may stand where a match fails.
    recount: Option<PathBuf>,
    rematches_old: bool,
    shutdown: oneshot::Sender<()>,
    _metrics: JoinSet<()>,
    transport: JoinHandle<Result<(), transport::Error>>,
}

impl Server {
    /// Starts listening, and writes `access.json` into the batch's folder.
    pub async fn start(batch: Batch, options: &ServerOptions) -> Result<Self, BatchError> {
        let mut credentials = Credentials::load_or_generate(&batch.folder)?;
        let (listener, local) = (bind(options.listen, credentials.port).await)
            .map_err(cannot(format!("listen on {}", options.listen)))?;
        credentials.port = local.port();
        credentials.save(&batch.folder)?;
        let access = credentials.access(advertised(local, options), options.tls);
        let access_file = batch.folder.join(ACCESS_FILE);

        let (events, inbox) = mpsc::channel(1024);
        let catalogue = &batch.work.plan.catalogue;
        let result_limit = catalogue.result_limit();
        let rematches_old = batch.rematches_old;
        let recount = (catalogue.setup.consistent || rematches_old).then(|| batch.folder.clone());
        let dispatcher = Dispatcher::new(batch, options, inbox)?;
        let metrics = match options.metrics {
            Some(address) => metrics::serve(address, dispatcher.progress()).await?,
            None => JoinSet::new(),
        };
        let contents = Contents::new(dispatcher.counter(), options.lease_time);
        let coordinator =
            CoordinatorServer::new(Service::new(dispatcher.plans(), events, contents))
                .max_decoding_message_size(result_limit);
        let (reporter, health) = tonic_health::server::health_reporter();
        reporter.set_serving::<CoordinatorServer<Service>>().await;
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };

        let mut builder = transport::Server::builder()
            .http2_keepalive_interval(Some(Duration::from_secs(60)))
            .http2_keepalive_timeout(Some(options.lease_time.max(Duration::from_secs(60))))
            .initial_stream_window_size(WINDOW_BYTES)
            .max_concurrent_streams(16);
        if options.tls {
            let tls = ServerTlsConfig::new()
                .identity(credentials.identity())
                .timeout(Duration::from_secs(30));
            builder = builder.tls_config(tls).map_err(cannot("set up TLS"))?;
        }
        let router = builder
            .add_service(InterceptedService::new(coordinator, credentials.guard()))
            .add_service(health)
            .add_service(reflection().build_v1().map_err(cannot("reflect"))?)
            .add_service(reflection().build_v1alpha().map_err(cannot("reflect"))?);
        let (shutdown, told) = oneshot::channel();
        let incoming = door::connections(listener);
        let serving = router.serve_with_incoming_shutdown(incoming, async { drop(told.await) });
        credentials::write_private(&access_file, &access)?;
        Ok(Self {
            dispatcher,
            access,
            access_file,
            recount,
            rematches_old,
            shutdown,
            _metrics: metrics,
            transport: tokio::spawn(serving),
        })
    }

    /// The `host:port` that workers dial.
    pub fn address(&self) -> &str {
        &self.access.address
    }

    /// The file that workers need.
    pub fn access_file(&self) -> &Path {
        &self.access_file
    }

    /// Follows the run's progress.
    pub fn progress(&self) -> watch::Receiver<Progress> {
        self.dispatcher.progress()
    }

    /// Serves round after round until the run is finished, then closes the store. Once `drain` resolves it waits
    /// only for the pairs being matched, and once `stop` resolves for none.
    pub async fn serve(
        mut self,
        drain: impl Future<Output = ()>,
        stop: impl Future<Output = ()>,
    ) -> Result<Progress, BatchError> {
        let served = self.dispatcher.run(drain, stop).await;
        if (served.as_ref()).is_ok_and(|(progress, _)| progress.state == State::Finished) {
            self.access.finished = true;
            credentials::write_private(&self.access_file, &self.access)?;
        }
        drop(self.shutdown);
        if timeout(PARTING_TIME, &mut self.transport).await.is_err() {
            self.transport.abort();
        }
        let (progress, store) = served?;
        store.close()?;
        match self.recount {
            Some(folder) if progress.state == State::Finished && progress.failed > 0 => {
                let stored = Progress::of(&folder)?;
                let kept = progress.failed.saturating_sub(stored.failed);
                if self.rematches_old && kept > 0 {
                    tracing::warn!(
                        "{kept} rows keep the results of an older release, since matching them \
                         again failed; --rematch-old tries once more"
                    );
                }
                Ok(stored)
            }
            _ => Ok(progress),
        }
    }
}

/// Keeping the port lets a worker with a copy of the access file find a restarted coordinator.
async fn bind(wanted: SocketAddr, last_port: u16) -> std::io::Result<(TcpListener, SocketAddr)> {
    let first_choice = match wanted.port() {
        0 => SocketAddr::new(wanted.ip(), last_port),
        _ => wanted,
    };
    let listener = TcpListener::bind(&[first_choice, wanted][..]).await?;
    let local = listener.local_addr()?;
    Ok((listener, local))
}

fn advertised(local: SocketAddr, options: &ServerOptions) -> String {
    let port = local.port();
    match &options.advertise {
        Some(host) => match host.parse() {
            Ok(ip) => SocketAddr::new(ip, port).to_string(),
            Err(_) if host.contains(':') && !host.ends_with(']') => host.clone(),
            Err(_) => format!("{host}:{port}"),
        },
        None if local.ip().is_unspecified() => {
            format!("{}:{port}", uname().nodename().to_string_lossy())
        }
        None => local.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_advertised_address_always_has_a_port() {
        for (given, dialled) in [
            ("node7", "node7:5000"),
            ("node7:80", "node7:80"),
            ("127.0.0.1", "127.0.0.1:5000"),
            ("::1", "[::1]:5000"),
            ("[::1]", "[::1]:5000"),
            ("[::1]:80", "[::1]:80"),
        ] {
            let options = ServerOptions {
                advertise: Some(given.into()),
                ..ServerOptions::default()
            };
            assert_eq!(advertised(([127, 0, 0, 1], 5000).into(), &options), dialled);
        }
    }
}
