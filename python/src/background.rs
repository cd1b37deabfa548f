//! Work without the GIL, which Ctrl-C interrupts and whose failures are exceptions.

use std::{
    fmt::Display,
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use hypermatch_matcher::Cancellation;
use pyo3::{
    exceptions::{PyRuntimeError, PyValueError},
    prelude::*,
};

/// How often the waiting thread lets Python handle signals.
const TICK: Duration = Duration::from_millis(50);

/// For input that cannot be used.
pub fn unusable(cause: impl Display) -> PyErr {
    PyValueError::new_err(cause.to_string())
}

/// For work that broke down.
pub fn broken(cause: impl Display) -> PyErr {
    PyRuntimeError::new_err(cause.to_string())
}

/// How a call works and waits: `hypermatch._matching.Effort`.
#[derive(Default, FromPyObject)]
pub struct Effort {
    threads: Option<usize>,
    /// Called at each tick. An exception of its own interrupts the call, as Ctrl-C does.
    tick: Option<Py<PyAny>>,
}

impl Effort {
    /// Each call has a pool of its own, since a lasting one would have no threads after a fork.
    /// An interrupted call returns at once, and cancels `work`, which ends after its present step.
    pub fn run<T: Send + 'static>(
        self,
        py: Python<'_>,
        work: impl FnOnce(&Cancellation) -> PyResult<T> + Send + 'static,
    ) -> PyResult<T> {
        let threads = self.threads.unwrap_or_else(hypermatch::allocated_cores);
        let cancellation = Cancellation::default();
        let (alive, mut ended) = mpsc::channel::<()>();
        let worker = thread::Builder::new().spawn({
            let cancellation = cancellation.clone();
            move || {
                let _alive = alive;
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
                pool.map_err(broken)?.install(|| work(&cancellation))
            }
        })?;
        while py.detach(|| wait(&mut ended)) {
            (self.tick(py)).inspect_err(|_| cancellation.cancel())?;
        }
        worker.join().unwrap_or_else(|payload| {
            let text = payload.downcast_ref::<String>().map(String::as_str);
            let text = text.or_else(|| payload.downcast_ref::<&str>().copied());
            let text = text.unwrap_or("no message");
            Err(broken(format!("a bug in hypermatch: {text}")))
        })
    }

    fn tick(&self, py: Python<'_>) -> PyResult<()> {
        py.check_signals()?;
        (self.tick.iter()).try_for_each(|tick| tick.call0(py).map(drop))
    }
}

/// Whether the work still goes on after a tick. The reference is unique so that it is `Send`.
fn wait(ended: &mut mpsc::Receiver<()>) -> bool {
    ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout)
}
