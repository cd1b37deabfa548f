//! Warnings that the command would log, for Python to show.

use std::{
    io::{self, Write},
    sync::mpsc,
};

use tracing::Level;

/// The formatter writes each message whole.
struct Messages(mpsc::Sender<String>);

impl Write for Messages {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let _ = self.0.send(String::from_utf8_lossy(line).trim().into());
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Also returns the warnings that `work` logs on this thread.
pub fn with_warnings<T>(work: impl FnOnce() -> T) -> (T, Vec<String>) {
    let (sender, warnings) = mpsc::channel();
    let subscriber = tracing_subscriber::fmt()
        .with_max_level(Level::WARN)
        .with_level(false)
        .with_target(false)
        .with_ansi(false)
        .without_time()
        .with_writer(move || Messages(sender.clone()));
    let result = tracing::subscriber::with_default(subscriber.finish(), work);
    (result, warnings.try_iter().collect())
}
