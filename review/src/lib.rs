//! The server of `hypermatch review`: a page on loopback for a run, live or finished. It only reads
//! the run, and keeps no lock on it.
//!
//! The page's content comes from `hypermatch-results`. This crate adds the routes and their guard,
//! keeps up with the run, and matches pairs.

mod guard;
mod matching;
mod routes;
mod watch;

use std::{
    io,
    net::{Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
    sync::Arc,
};

use guard::Token;
use hypermatch_results::{
    evaluate::IndexBase,
    report::review::{GroundTruth, page},
    store::StoreError,
};
use routes::Site;
use tokio::net::TcpListener;
use tonic::{service::Routes, transport::server::TcpIncoming};
use watch::Watch;

/// How to serve a run. Start from `default()` and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// On 127.0.0.1; 0 takes any that is free.
    pub port: u16,
    /// A folder of ground truth, as `evaluate` takes it, by whose errors shapes can be coloured.
    pub truth: Option<PathBuf>,
    /// The number of a mesh's first vertex in those files.
    pub base: Option<IndexBase>,
    /// For matching; 0 takes one for each core.
    pub threads: usize,
}

/// Why a run cannot be served.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReviewError {
    /// The folder holds no run that can be read.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The system refused something: what, and why.
    #[error("cannot {0}: {1}")]
    System(String, io::Error),
}

fn cannot<E>(what: impl Into<String>) -> impl FnOnce(E) -> ReviewError
where
    E: Into<Box<dyn std::error::Error + Send + Sync>>,
{
    |cause| ReviewError::System(what.into(), io::Error::other(cause))
}

/// A server that listens, and has yet to answer.
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    token: Token,
    site: Site,
}

impl Server {
    /// Opens the run, and starts to read its rows. Not for a process that has the run open
    /// otherwise, whose locks it would drop.
    pub async fn bind(folder: &Path, options: &Options) -> Result<Self, ReviewError> {
        if let Some(truth) = &options.truth {
            (truth.read_dir()).map_err(cannot(format!("read the folder {}", truth.display())))?;
        }
        let listen = || cannot(format!("listen on port {} of 127.0.0.1", options.port));
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, options.port)).await;
        let listener = listener.map_err(listen())?;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(options.threads);
        Ok(Self {
            address: listener.local_addr().map_err(listen())?,
            listener,
            token: Token::random().map_err(|error| cannot("make a token")(error.to_string()))?,
            site: Site {
                page: page(folder).map_err(cannot("make the page"))?.into(),
                truth: options.truth.clone().map(|folder| GroundTruth {
                    folder,
                    base: options.base,
                }),
                pool: pool.build().map_err(cannot("start threads"))?,
                watch: Watch::start(folder)?,
            },
        })
    }

    /// The page's address. Whoever has it and can reach this machine's loopback sees the run.
    pub fn url(&self) -> String {
        format!("http://{}/{}/", self.address, self.token.text())
    }

    /// The port on 127.0.0.1.
    pub fn port(&self) -> u16 {
        self.address.port()
    }

    /// Answers until it is dropped.
    pub async fn serve(self) -> Result<(), ReviewError> {
        let router = guard::protect(routes::router(Arc::new(self.site)), self.token);
        // tonic's server speaks HTTP/1 too, and spares the build a second one.
        tonic::transport::Server::builder()
            .accept_http1(true)
            .add_routes(Routes::from(router))
            .serve_with_incoming(TcpIncoming::from(self.listener).with_nodelay(Some(true)))
            .await
            .map_err(cannot("serve the page"))
    }
}
