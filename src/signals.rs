//! What signals mean: SIGUSR1 drains, SIGTERM and SIGINT stop.

use std::{io, process::ExitCode, sync::Arc, sync::OnceLock, time::Duration};

use hypermatch_worker::Order;
use rustix::process::Signal;
use tokio::{
    signal::unix::{SignalKind, signal},
    sync::watch,
    time::timeout,
};

/// A process that has not wound down this long after it was told to stop exits regardless. The
/// store is safe at every moment.
const PATIENCE: Duration = Duration::from_secs(4);

/// The orders that signals have given.
#[derive(Clone)]
pub struct Signals {
    orders: watch::Sender<Order>,
    first: Arc<OnceLock<u8>>,
}

impl Signals {
    /// Takes the three signals over. Needs a running runtime.
    pub fn listen() -> io::Result<Self> {
        let signals = Self {
            orders: watch::Sender::new(Order::Work),
            first: Arc::default(),
        };
        for (which, order) in [
            (Signal::USR1, Order::Drain),
            (Signal::TERM, Order::Stop),
            (Signal::INT, Order::Stop),
        ] {
            let mut arrivals = signal(SignalKind::from_raw(which.as_raw()))?;
            let (signals, status) = (signals.clone(), 128 + which.as_raw() as u8);
            tokio::spawn(async move {
                arrivals.recv().await;
                signals.first.get_or_init(|| status);
                signals.raise(order);
                if order == Order::Drain {
                    tracing::info!("SIGUSR1: finishing the pairs in hand, then leaving");
                }
                if order == Order::Stop {
                    // A second Ctrl-C is impatience, but a second SIGTERM is only a cluster
                    // signalling both a process and its parent.
                    let again =
                        async { while arrivals.recv().await.is_some() && which != Signal::INT {} };
                    let _ = timeout(PATIENCE, again).await;
                    std::process::exit(status.into());
                }
            });
        }
        Ok(signals)
    }

    pub fn raise(&self, order: Order) {
        self.orders.send_modify(|old| *old = order.max(*old));
    }

    pub fn orders(&self) -> watch::Receiver<Order> {
        self.orders.subscribe()
    }

    pub async fn reach(&self, order: Order) {
        let _ = self.orders().wait_for(|&given| given >= order).await;
    }

    /// 128 plus the first signal's number, as shells report it.
    pub fn exit_code(&self) -> ExitCode {
        ExitCode::from(self.first.get().copied().unwrap_or(crate::exit::UNUSABLE))
    }
}

/// Keeps a signal from ending this process, for good. Needs a running runtime.
pub fn ignore(which: Signal) -> io::Result<()> {
    signal(SignalKind::from_raw(which.as_raw())).map(drop)
}
