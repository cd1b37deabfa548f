//! The access file: all that a worker needs to find a coordinator, trust it and be trusted.

use std::{
    fmt, fs, io,
    path::{Path, PathBuf},
    time::Duration,
};

use serde::{Deserialize, Serialize};
use tonic::{
    metadata::AsciiMetadataValue,
    service::interceptor::InterceptedService,
    transport::{Certificate, Channel, ClientTlsConfig, Endpoint},
};

use crate::{Bearer, Client, wire};

/// The name in every coordinator's certificate. Workers trust that one certificate, not a host
/// name, so a requeued coordinator may come back on any node.
pub const SERVER_NAME: &str = "hypermatch-coordinator";

/// Leases and mesh chunks stay far below this.
const RECEIVE_LIMIT: usize = 64 << 20;

/// The content of `access.json`.
#[derive(Clone, Serialize, Deserialize)]
pub struct Access {
    /// `host:port`.
    pub address: String,
    /// Whoever knows it may fetch meshes and record results.
    pub secret: String,
    /// The coordinator's certificate in PEM; absent if it serves without TLS.
    pub certificate: Option<String>,
    /// Every pair is recorded, so a worker that comes late has nothing to wait for.
    #[serde(default)]
    pub finished: bool,
}

impl fmt::Debug for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Access");
        fields
            .field("address", &self.address)
            .finish_non_exhaustive()
    }
}

/// Why a coordinator could not be dialled.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum AccessError {
    /// The file is missing or may not be read.
    #[error("cannot read {0}: {1}")]
    Unreadable(PathBuf, io::Error),
    /// The file is something else. The message quotes none of it, since it may hold a secret.
    #[error("{0}, line {1}: this is not an access.json written by `hypermatch coordinator`")]
    Malformed(PathBuf, usize),
    /// Nothing answers at the address, or not the coordinator of this file.
    #[error("cannot reach the coordinator at {0}: {1}")]
    Unreachable(String, String),
}

impl Access {
    /// Reads an access file.
    pub fn read(path: &Path) -> Result<Self, AccessError> {
        let bytes = fs::read(path).map_err(|error| AccessError::Unreadable(path.into(), error))?;
        serde_json::from_slice(&bytes)
            .map_err(|error| AccessError::Malformed(path.into(), error.line()))
    }

    /// Opens a connection that carries no secret, as health checks and reflection need none.
    pub async fn channel(&self) -> Result<Channel, AccessError> {
        let dial = async {
            let endpoint = match &self.certificate {
                Some(pem) => Endpoint::from_shared(format!("https://{}", self.address))?
                    .tls_config(
                        ClientTlsConfig::new()
                            .ca_certificate(Certificate::from_pem(pem))
                            .domain_name(SERVER_NAME),
                    )?,
                None => Endpoint::from_shared(format!("http://{}", self.address))?,
            };
            // Pings reveal a coordinator whose node went away without closing the connection.
            endpoint
                .connect_timeout(Duration::from_secs(10))
                .http2_keep_alive_interval(Duration::from_secs(15))
                .keep_alive_timeout(Duration::from_secs(30))
                .connect()
                .await
        };
        dial.await.map_err(|error| self.unreachable(&error))
    }

    /// Connects as a worker does.
    pub async fn dial(&self) -> Result<wire::Client, AccessError> {
        let client = wire::Client::new(self.authorised_channel().await?);
        Ok(client.max_decoding_message_size(RECEIVE_LIMIT))
    }

    /// As [`Self::dial`], with the messages of [`crate::v1`].
    pub async fn connect(&self) -> Result<Client, AccessError> {
        let client = Client::new(self.authorised_channel().await?);
        Ok(client.max_decoding_message_size(RECEIVE_LIMIT))
    }

    async fn authorised_channel(&self) -> Result<InterceptedService<Channel, Bearer>, AccessError> {
        let mut bearer = AsciiMetadataValue::try_from(format!("Bearer {}", self.secret))
            .map_err(|error| self.unreachable(&error))?;
        bearer.set_sensitive(true);
        Ok(InterceptedService::new(
            self.channel().await?,
            Bearer(bearer),
        ))
    }

    /// Transport errors say nothing until their innermost cause.
    fn unreachable(&self, mut error: &dyn std::error::Error) -> AccessError {
        while let Some(cause) = error.source() {
            error = cause;
        }
        AccessError::Unreachable(self.address.clone(), error.to_string())
    }
}
