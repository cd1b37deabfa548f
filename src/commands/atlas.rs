//! `hypermatch atlas`.

use std::{path::PathBuf, process::ExitCode};

use hypermatch_results::{
    atlas::{self, Atlas, Axes, Options},
    report::terminal_text,
    store::Run,
};
use hypermatch_shared::Material;

use super::{
    export::{SurfaceKind, surface_format},
    report::{LabelArgs, print},
};
use crate::{exit, match_args::one_of, output_args::OutputArgs};

const EXAMPLES: &str = "\
Examples:
  hypermatch atlas run --out atlas
  hypermatch atlas run --out atlas --labels taxonomy.csv --label-column genus
  hypermatch atlas run --out atlas --shared --particles 1024
  hypermatch run new --template atlas/mean.ply --out later
  hypermatch atlas later --onto atlas --out scored";

const COMPONENTS_TOLD: usize = 5;

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The folder of a run with a template, or of a groupwise one
    dir: PathBuf,
    /// The folder for mean.ply, scores.csv, variance.csv, aligned.npy and atlas.html
    #[arg(long, value_name = "OUT")]
    out: PathBuf,
    /// Build on this source, by its id, and not on the run's first template
    #[arg(long, value_name = "ID", allow_hyphen_values = true, alias = "source")]
    template: Option<String>,
    /// Leave this specimen out; may be repeated
    #[arg(long, value_name = "ID", allow_hyphen_values = true)]
    exclude: Vec<String>,
    /// Leave out the specimens whose match is doubtful
    #[arg(long)]
    exclude_doubtful: bool,
    /// Do not scale the specimens to one size, so that the components are those of form
    #[arg(long)]
    keep_size: bool,
    /// Use only the part that all specimens have, and mark it in shared.ply
    #[arg(long)]
    shared: bool,
    /// Score the specimens on the mean and the components of this earlier atlas
    #[arg(long, value_name = "ATLAS", conflicts_with_all = ["shared", "keep_size", "components", "all_scores"])]
    onto: Option<PathBuf>,
    /// Write N corresponding points of each specimen as ShapeWorks' .particles [default: 1024]
    #[arg(long, value_name = "N", num_args = 0..=1, default_missing_value = "1024")]
    particles: Option<usize>,
    /// Score all components even of over 1,000 specimens, which is slow
    #[arg(long)]
    all_scores: bool,
    /// How many components components.npy holds; of up to 1,000 specimens, scores.csv has all
    #[arg(long, value_name = "N", default_value_t = Options::default().components)]
    components: usize,
    /// The kind of file for the mean [default: ply]
    #[arg(long, value_name = "FORMAT")]
    surface_format: Option<SurfaceKind>,
    /// Which material, where the run has several [default: neo, or else svk]
    #[arg(long, value_parser = one_of::<Material>(&["neo", "svk", "linear"]))]
    material: Option<Material>,
    #[command(flatten)]
    labels: LabelArgs,
    #[command(flatten)]
    output: OutputArgs,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let run = Run::open(&args.dir)?;
    let format = surface_format(args.surface_format);
    let mut outputs = args
        .output
        .sparing(args.labels.labels.iter().chain(&args.onto));
    outputs.protect_run(&run);
    if let Some(earlier) = args.onto.as_ref().and_then(|it| it.canonicalize().ok()) {
        anyhow::ensure!(
            args.out.canonicalize().ok() != Some(earlier),
            "{} holds the earlier atlas, which is left as it is: choose another --out",
            args.out.display()
        );
    }
    atlas::check(&mut outputs, format, &args.out)?;
    let labels = args.labels.read(&run)?;
    let mut options = Options::default();
    options.material = args.material;
    options.template = args.template;
    options.exclude = args.exclude;
    options.exclude_doubtful = args.exclude_doubtful;
    options.keep_size = args.keep_size;
    options.components = args.components;
    options.all_scores = args.all_scores;
    options.shared = args.shared;
    options.onto = args.onto.as_deref().map(Axes::read).transpose()?;
    options.particles = args.particles.unwrap_or(0);
    // The system's temporary folder may be in memory.
    let existing = args.out.ancestors().find(|folder| folder.is_dir());
    options.scratch = Some(existing.unwrap_or(".".as_ref()).into());
    let atlas = Atlas::build(&run, &options)?;
    atlas::stage(&mut outputs, &atlas, labels.as_ref(), format, &args.out)?;
    outputs.commit()?;

    atlas.notes.iter().for_each(|note| tracing::warn!("{note}"));
    let left_out = atlas.pairs_without_result;
    if left_out > 0 {
        tracing::warn!(
            "specimens left out because their pairs failed or have not run: {left_out}; results.csv says why"
        );
    }
    print(&summary(&atlas))?;
    tracing::info!("open {}", args.out.join(atlas::PAGE).display());
    Ok(exit::finished(left_out as u64))
}

fn summary(atlas: &Atlas) -> String {
    let shares: Vec<String> = (atlas.variance_shares().iter().zip(1..=COMPONENTS_TOLD))
        .map(|(share, number)| format!("PC{number} {:.1}%", 100.0 * share))
        .collect();
    let outliers: Vec<String> = (atlas.specimens.iter().filter(|specimen| specimen.outlier))
        .map(|specimen| terminal_text(&specimen.id))
        .collect();
    let quality = (atlas.quality().iter().zip(1..=COMPONENTS_TOLD).last()).map(|(it, count)| {
        format!(
            "up to PC{count}: compactness {:.1}%, generalisation {:.3e}, specificity {:.3e}\n",
            100.0 * it.compactness,
            it.generalisation,
            it.specificity
        )
    });
    format!(
        "{} specimens of {} vertices\nvariance: {}\n{}outliers: {}\n",
        atlas.specimens.len(),
        atlas.mean.vertices.len(),
        shares.join(", "),
        quality.unwrap_or_default(),
        if outliers.is_empty() {
            "none".into()
        } else {
            outliers.join(", ")
        }
    )
}
