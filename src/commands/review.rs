//! `hypermatch review`: a local page for a run, live or finished.

use std::{io, path::PathBuf, process::ExitCode};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use hypermatch_results::evaluate::IndexBase;
use hypermatch_review::{Options, Server};
use tokio::{
    signal::unix::{SignalKind, signal},
    sync::oneshot,
};

use super::{evaluate::base, report::print};

const EXAMPLES: &str = "\
Examples:
  hypermatch review run
  hypermatch review run --truth truth --base 0
  hypermatch review run --port 8765     then, on your own machine: ssh -L 8765:127.0.0.1:8765 HOST

It prints the page's address, and serves until Ctrl-C. It only reads the run.";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The run's folder
    dir: PathBuf,
    /// The port on 127.0.0.1 [default: any that is free]
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    /// Ground truth, as for `evaluate`, to colour shapes by their error
    #[arg(long, value_name = "FOLDER")]
    truth: Option<PathBuf>,
    /// The number of a mesh's first vertex in those files; needed unless they prove it
    #[arg(long, requires = "truth", value_parser = PossibleValuesParser::new(["0", "1"]).map(|first| base(&first)))]
    base: Option<IndexBase>,
    /// Threads for matching a pair [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Also end when stdin does, and so with the program that holds its other end
    #[arg(long, hide = true)]
    until_stdin_ends: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let served = runtime.block_on(serve(args));
    // A match in hand is of no more use.
    runtime.shutdown_background();
    served.map(|()| ExitCode::SUCCESS)
}

async fn serve(args: Args) -> anyhow::Result<()> {
    let mut options = Options::default();
    options.port = args.port.unwrap_or(0);
    (options.truth, options.base) = (args.truth, args.base);
    options.threads = args
        .threads
        .map_or_else(crate::allocated_cores, usize::from);
    let server = Server::bind(&args.dir, &options).await?;
    let mut interrupts = signal(SignalKind::interrupt())?;
    let mut terminations = signal(SignalKind::terminate())?;
    print(&format!("{}\n", server.url()))?;
    let port = server.port();
    tracing::info!("open that address in a browser; Ctrl-C ends the page");
    tracing::info!("from another machine, first: ssh -L {port}:127.0.0.1:{port} HOST");
    let (stdin_is_open, stdin_ended) = oneshot::channel::<()>();
    if args.until_stdin_ends {
        std::thread::spawn(move || {
            let _ = io::copy(&mut io::stdin(), &mut io::sink());
            drop(stdin_is_open);
        });
    }
    tokio::select! {
        served = server.serve() => served?,
        _ = interrupts.recv() => {}
        _ = terminations.recv() => {}
        _ = stdin_ended => {}
    }
    Ok(())
}
