//! Any byte that arrives is a sign of life: on a slow line, heartbeats wait behind a result.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    task::{Context, Poll},
};

use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
    sync::OwnedSemaphorePermit,
};
use tonic::{
    Request,
    transport::server::{Connected, TlsConnectInfo},
};

/// Whether bytes have arrived on one connection.
#[derive(Clone, Debug, Default)]
pub(super) struct Pulse(Arc<AtomicBool>);

impl Pulse {
    /// That of the connection on which the request came.
    pub fn of<T>(request: &Request<T>) -> Self {
        let under_tls = request.extensions().get::<TlsConnectInfo<Self>>();
        let pulse = (under_tls.map(TlsConnectInfo::get_ref)).or_else(|| request.extensions().get());
        pulse.cloned().unwrap_or_default()
    }

    /// Since the last call.
    pub fn has_beaten(&self) -> bool {
        self.0.swap(false, Relaxed)
    }
}

/// A connection with a pulse.
pub(super) struct Watched {
    stream: TcpStream,
    pulse: Pulse,
    _place: OwnedSemaphorePermit,
}

impl Watched {
    /// It holds its place among the connections until it closes.
    pub fn new(stream: TcpStream, place: OwnedSemaphorePermit) -> Self {
        Self {
            stream,
            pulse: Pulse::default(),
            _place: place,
        }
    }
}

impl Connected for Watched {
    type ConnectInfo = Pulse;

    fn connect_info(&self) -> Pulse {
        self.pulse.clone()
    }
}

impl AsyncRead for Watched {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        let polled = Pin::new(&mut self.stream).poll_read(context, buffer);
        if buffer.filled().len() > before {
            self.pulse.0.store(true, Relaxed);
        }
        polled
    }
}

impl AsyncWrite for Watched {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
