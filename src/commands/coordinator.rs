//! `hypermatch coordinator`: serves workers that others start.

use std::{
    net::{IpAddr, SocketAddr},
    process::ExitCode,
};

use hypermatch_coordinator::ServerOptions;

use crate::batch::{self, BatchArgs, LocalWorkers};

const EXAMPLES: &str = "\
Examples:
  hypermatch coordinator pairs.csv --out run &
  srun hypermatch worker run/access.json";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("threads", |threads| threads.hide(true)))]
pub struct Args {
    #[command(flatten)]
    batch: BatchArgs,
    /// Where to listen. Without a port: the one that this run had before, or else any
    #[arg(long, value_name = "IP[:PORT]", default_value = "0.0.0.0", value_parser = address)]
    listen: SocketAddr,
    /// The name or address that workers dial [default: this machine's name]
    #[arg(long, value_name = "HOST[:PORT]")]
    advertise: Option<String>,
    /// Do not encrypt, so that meshes and the secret cross the network in the clear
    #[arg(long)]
    no_tls: bool,
}

fn address(text: &str) -> Result<SocketAddr, String> {
    (text.parse::<IpAddr>().map(|ip| (ip, 0).into()))
        .or_else(|_| text.parse())
        .map_err(|_| "expected an IP address, with or without a port, as in 10.1.2.3:7000".into())
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut options = ServerOptions::default();
    options.listen = args.listen;
    options.advertise = args.advertise;
    options.tls = !args.no_tls;
    let choices = args.batch.resolve()?;
    if choices.config.threads.is_some() {
        tracing::warn!("a coordinator ignores `threads`: each worker sets its own");
    }
    batch::conduct(&args.batch, &choices, options, |_| LocalWorkers::default())
}
