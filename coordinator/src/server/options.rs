//! How a batch is served.

use std::{
    net::{Ipv4Addr, SocketAddr},
    time::Duration,
};

/// How a batch is served.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ServerOptions {
    /// With port 0: the port that this run had before if it is free, or else any.
    pub listen: SocketAddr,
    /// The host that workers dial. By default the address listened on, or the machine's name.
    pub advertise: Option<String>,
    /// Whether to encrypt. The secret is required either way.
    pub tls: bool,
    /// How long a worker may stay silent before its pairs go to others.
    pub lease_time: Duration,
    /// How long one pair may take.
    pub time_limit: Duration,
    /// How many workers are known to be on their way.
    pub expected_workers: usize,
    /// Where Prometheus may fetch `/metrics`, without a secret.
    pub metrics: Option<SocketAddr>,
}

impl Default for ServerOptions {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 0).into(),
            advertise: None,
            tls: true,
            lease_time: Duration::from_secs(60),
            time_limit: Duration::from_secs(600),
            expected_workers: 1,
            metrics: None,
        }
    }
}
