//! `hypermatch track`.

mod frame_order;

use std::{path::PathBuf, process::ExitCode};

use hypermatch_results::{
    report::{Axis, Options, Plot, Series},
    store::{Outcome, Run},
};
use hypermatch_shared::Summary;

use super::{match_pair::session, report::publish};
use crate::{exit, match_args::MatchArgs, output_args::OutputArgs};

const EXAMPLES: &str = "\
Examples:
  hypermatch track rest.off frames/*.off --out tracked
  hypermatch export tracked --meshes deformed

The frames share the source's coordinates and size, and are taken in the order given. If that
is a shell's, with frame10 before frame2, they are taken in the order of their numbers.";

/// The page shows this many frames in 3D, evenly spaced.
const SHOWN_FRAMES: usize = 4;

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The shape at rest
    source: PathBuf,
    /// The meshes to follow, in order
    #[arg(required = true, value_name = "FRAME")]
    frames: Vec<PathBuf>,
    /// The folder for the results and the report
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    matching: MatchArgs,
    #[command(flatten)]
    output: OutputArgs,
}

pub fn run(mut args: Args) -> anyhow::Result<ExitCode> {
    frame_order::put_in_order(&mut args.frames);
    let choices = args.matching.resolve()?;
    let mut outputs = args.output.sparing(&args.matching.config);
    let finished = session::track(
        &mut outputs,
        &args.source,
        &args.frames,
        &choices,
        &args.out,
    )?;
    publish(&mut outputs, &finished.run, &page_options(&finished.run)?)?;
    Ok(exit::finished(finished.failed))
}

/// Curves over the frames, and a few frames in 3D, the last one first.
pub fn page_options(run: &Run) -> anyhow::Result<Options<'static>> {
    let mut matched = Vec::new();
    for (index, row) in run.rows().enumerate() {
        let row = row?;
        if let Outcome::Matched(summary) = row.outcome {
            let frame = index / run.setup().materials.len() + 1;
            matched.push((frame, row.material, summary, row.target));
        }
    }
    let plot = |title: &str, axis, value: fn(&Summary) -> f64| {
        let series = run.setup().materials.iter().map(|&material| {
            let rows = matched.iter().filter(|row| row.1 == material);
            Series::of_material(
                material,
                rows.map(|row| [row.0 as f64, value(&row.2)]).collect(),
            )
        });
        Plot::new(title, [Axis::Count("frame"), axis], series.collect())
    };
    let mut options = Options::default();
    options.plots = vec![
        plot("Force norm", Axis::Linear("force norm"), |row| {
            row.force_norm
        }),
        plot("Iterations", Axis::Count("iterations"), |row| {
            row.iterations.into()
        }),
    ];
    let mut frames: Vec<_> = matched.iter().rev().map(|row| (0, row.3)).collect();
    frames.dedup();
    let stride = frames.len().div_ceil(SHOWN_FRAMES).max(1);
    options.pairs = frames.into_iter().step_by(stride).collect();
    Ok(options)
}
