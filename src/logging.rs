//! Logs on stderr, as text or JSON, written around the progress bar.

use std::{
    ffi::OsString,
    io::{self, IsTerminal, Write},
    sync::{LazyLock, OnceLock},
};

use clap::ValueEnum;
use indicatif::MultiProgress;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;

/// Every progress bar belongs to this, so that log lines appear above it.
pub static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

static CHOSEN: OnceLock<LogArgs> = OnceLock::new();

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Format {
    Text,
    Json,
}

#[derive(Clone, Copy, Debug, clap::Args)]
#[command(next_help_heading = "Logs")]
pub struct LogArgs {
    /// Write logs as text, or as one JSON object a line
    #[arg(long, global = true, value_name = "FORMAT", default_value = "text")]
    #[arg(env = "HYPERMATCH_LOG_FORMAT")]
    log_format: Format,
    /// How much to log: off, error, warn, info, debug or trace
    #[arg(long, global = true, value_name = "LEVEL", default_value = "info")]
    #[arg(env = "HYPERMATCH_LOG_LEVEL")]
    log_level: LevelFilter,
}

struct AboveBars;

impl Write for AboveBars {
    /// A closed or full stderr must not stop a run.
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        // A name with a line break must not pass for a line of its own. Escape sequences in
        // messages are already defused; those left are the formatter's colours.
        let text = String::from_utf8_lossy(line);
        let is_stray = |c: char| c.is_control() && c != '\x1b';
        let text = text.trim_end().replace(is_stray, " ") + "\n";
        let _ = BARS.suspend(|| io::stderr().write_all(text.as_bytes()));
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn start(args: &LogArgs) {
    let level = CHOSEN.get_or_init(|| *args).log_level;
    // Libraries speak only in warnings, unless RUST_LOG asks for more.
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| {
        let libraries = level.min(LevelFilter::WARN);
        EnvFilter::new(format!("{libraries},hypermatch={level}"))
    });
    let logs = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(|| AboveBars);
    if is_json() {
        logs.json().flatten_event(true).init();
    } else if io::stderr().is_terminal() {
        let colour = std::env::var_os("NO_COLOR").is_none();
        let logs = logs.with_target(false).with_ansi(colour);
        logs.without_time().init();
    } else {
        logs.with_target(false).with_ansi(false).init();
    }
}

pub fn is_json() -> bool {
    (CHOSEN.get()).is_some_and(|args| args.log_format == Format::Json)
}

/// The flags that make a child process log as this one does.
pub fn flags() -> [OsString; 2] {
    let format = if is_json() { "json" } else { "text" };
    let level = (CHOSEN.get()).map_or(LevelFilter::INFO, |args| args.log_level);
    [
        format!("--log-format={format}"),
        format!("--log-level={level}"),
    ]
    .map(Into::into)
}

/// Reports the error that ends the program.
pub fn fatal(error: &anyhow::Error) {
    let mut message = error.to_string();
    for cause in error.chain().skip(1).map(ToString::to_string) {
        if !message.contains(&cause) {
            message = format!("{message}: {cause}");
        }
    }
    if is_json() {
        tracing::error!("{message}");
    } else {
        let message = message.replace(|c: char| c.is_control() && c != '\n', " ");
        let _ = BARS.suspend(|| writeln!(io::stderr(), "error: {message}"));
    }
}
