//! What `run` and `coordinator` share: from the flags to the closing lines.

mod args;
mod display;
mod dry_run;
mod gallery;
mod local_workers;
mod staffing;
mod templates;

use std::{collections::BTreeMap, path::Path, process::ExitCode, time::Duration};

use anyhow::Context;
pub use args::{BatchArgs, seconds};
pub use display::{counts, duration_text, in_hand, pace, print, printable};
pub use gallery::shortlist_length;
use hypermatch_coordinator::{Batch, Server, ServerOptions, TEMPLATES_FILE, choose_templates_here};
use hypermatch_results::{
    export,
    output::Outputs,
    progress::{Progress, State},
    report,
    store::{Release, Run},
};
use hypermatch_shared::Keep;
use hypermatch_worker::Order;
pub use local_workers::LocalWorkers;
use rustix::process::Signal;
pub use staffing::Means;
use tracing::{info, warn};

use crate::{
    allocation::{allocated_cores, allocated_memory, check_limits},
    exit,
    match_args::Choices,
    signals::{self, Signals},
};

/// The coordinator only moves bytes; more threads would compete with the workers for nothing.
const MOST_SERVICE_THREADS: usize = 4;

/// Serves the job until it is finished or a signal comes. `workers` says how many local workers
/// suit the means.
pub fn conduct(
    args: &BatchArgs,
    choices: &Choices,
    mut options: ServerOptions,
    workers: impl FnOnce(Means) -> LocalWorkers,
) -> anyhow::Result<ExitCode> {
    check_limits()?;
    // Reading meshes and writing reports keep to the allocation too.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(allocated_cores());
    let _ = pool.build_global();
    let mut outputs = args.outputs();
    let mut job = args.job(choices, &mut outputs)?;
    let chooses_templates = job.templates.is_some();
    if args.dry_run {
        if chooses_templates {
            templates::tell(choose_templates_here(&mut job)?.iter().map(String::as_str));
        }
        return dry_run::run(&job, &choices.config, args.json);
    }
    let folder = args.out.as_deref().context("--out is required")?;
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(allocated_cores().min(MOST_SERVICE_THREADS))
        .enable_all()
        .build()?;
    // Dropping it would wait for any read that hangs, as on a dead mount. The process ends next.
    let runtime = std::mem::ManuallyDrop::new(runtime);
    let _inside = runtime.enter();
    // Passing `ulimit -f` is then a failed write with a message, like a full disk.
    signals::ignore(Signal::XFSZ)?;

    if job.groupwise {
        outputs.check(&folder.join(export::MEAN_FILE))?;
    }
    let has_template = job.template.is_some() || job.groupwise || chooses_templates;
    let has_specimens = has_template && job.keep != Some(Keep::Summary);
    let specimens = job.list.meshes.iter().filter(|_| has_specimens);
    let specimens: Vec<&str> = specimens.map(|mesh| mesh.id.as_str()).collect();
    check_folder(&mut outputs, folder, &specimens)?;
    let batch = Batch::open(job, folder)?;
    outputs.commit()?;
    let means = Means {
        cores: allocated_cores(),
        bytes: allocated_memory().map(|bytes| bytes.saturating_sub(batch.coordinator_bytes())),
        pairs: batch.pairs_to_do(),
        bytes_per_worker: batch.worker_bytes(),
    };
    let workers = workers(means);
    if let Some(shortage) = means.shortage(workers).filter(|_| workers.count > 0) {
        warn!("{shortage}");
    }
    options.metrics = args.metrics;
    options.expected_workers = workers.count.max(1);
    options.lease_time = args.lease_seconds;
    if let Some(seconds) = choices.config.time_limit {
        options.time_limit = Duration::from_secs_f64(seconds);
    }
    let signals = Signals::listen()?;
    let progress = runtime.block_on(serve(batch, &options, workers, &signals))?;
    if progress.state != State::Finished {
        warn!("stopped early; the same command resumes");
        print(&counts(&progress));
        return Ok(signals.exit_code());
    }
    if chooses_templates {
        templates::tell(std::fs::read_to_string(folder.join(TEMPLATES_FILE))?.lines());
    }
    conclude(outputs, folder, &progress)
}

/// Refuses, before any work, a run's folder in which [`conclude`] or the coordinator would replace
/// a file of the user's. `specimens` are the ids of the meshes that go into `specimens/`.
pub fn check_folder(
    outputs: &mut Outputs,
    folder: &Path,
    specimens: &[&str],
) -> anyhow::Result<()> {
    outputs.begin_run(folder)?;
    report::check(outputs, folder)?;
    Ok(export::check_run_specimens(outputs, folder, specimens)?)
}

async fn serve(
    batch: Batch,
    options: &ServerOptions,
    workers: LocalWorkers,
    signals: &Signals,
) -> anyhow::Result<Progress> {
    let needs_others = workers.count == 0 && batch.pairs_to_do() > 0;
    let server = Server::start(batch, options).await?;
    if needs_others {
        let (address, file) = (server.address(), server.access_file().display());
        info!("listening at {address}; start workers with `hypermatch worker {file}`");
    }
    let display = tokio::spawn(display::follow(server.progress()));
    let crew = workers.start(server.access_file(), signals)?;
    let served = (server.serve(signals.reach(Order::Drain), signals.reach(Order::Stop))).await;
    let dismissed = crew.dismiss().await;
    display.await?;
    dismissed?;
    Ok(served?)
}

/// Opens a run for reading, and warns if it is live.
pub fn open_so_far(folder: &Path) -> anyhow::Result<Run> {
    let run = Run::open_even_if_live(folder)?;
    if run.is_live() {
        warn!(
            "the run in {} is still going, so this is incomplete",
            folder.display()
        );
    }
    Ok(run)
}

/// Writes a finished run's reports, and prints Table 1 and the counts.
pub fn conclude(
    mut outputs: Outputs,
    folder: &Path,
    progress: &Progress,
) -> anyhow::Result<ExitCode> {
    let run = Run::open(folder)?;
    let mut write = || -> anyhow::Result<_> {
        let table = report::stage(&mut outputs, &run, &report::Options::default())?;
        outputs.commit()?;
        let specimens = export::stage_run_specimens(&mut outputs, &run)?;
        outputs.commit()?;
        Ok((table, specimens))
    };
    let (table, specimens) = write().context(
        "every result is stored, but the reports could not be written; the same command tries again",
    )?;
    specimens.notes.iter().for_each(|note| warn!("{note}"));
    if specimens.files > 0 {
        let folder = folder.join(export::SPECIMENS_FOLDER);
        info!(
            "the specimens in the template's connectivity are in {}",
            folder.display()
        );
    }
    warn_of_mixed_releases(&run)?;
    print(&format!("{}\n\n{}", table.trim_end(), counts(progress)));
    Ok(exit::finished(progress.failed))
}

/// Force norms and confidences of two series are not to be compared.
fn warn_of_mixed_releases(run: &Run) -> anyhow::Result<()> {
    if Release::of(&run.setup().version).is_old() {
        let release = printable(&run.setup().version);
        info!("hypermatch {release} matched this run; --rematch-old matches it again");
        return Ok(());
    }
    if !run.holds_old_results()? {
        return Ok(());
    }
    let mut rows = BTreeMap::<Release, u64>::new();
    for row in run.rows() {
        *rows.entry(row?.release).or_default() += 1;
    }
    if rows.len() > 1 && rows.keys().any(|release| release.is_old()) {
        let shares = (rows.iter()).map(|(release, rows)| format!("{rows} rows by {release}"));
        warn!(
            "this run mixes releases ({}): see the `release` column, or match the old rows again \
             with --rematch-old",
            shares.collect::<Vec<_>>().join(", ")
        );
    }
    Ok(())
}
