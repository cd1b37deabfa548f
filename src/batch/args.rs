//! The flags that `run` and `coordinator` share.

use std::{net::SocketAddr, num::NonZeroUsize, path::PathBuf, time::Duration};

use anyhow::{Context, ensure};
use hypermatch_coordinator::Job;
use hypermatch_results::{output::Outputs, store::Shard};
use hypermatch_shared::Keep;
use tracing::warn;

use super::{gallery, templates};
use crate::{
    hint_args::HintArgs,
    input_args::InputArgs,
    match_args::{Choices, MatchArgs, one_of},
    output_args::OutputArgs,
};

#[derive(Debug, clap::Args)]
pub struct BatchArgs {
    #[command(flatten)]
    inputs: InputArgs,
    /// The run's folder; if it holds this run already, the run resumes
    #[arg(long, value_name = "DIR", required_unless_present = "dry_run")]
    pub out: Option<PathBuf>,
    /// Match this mesh to each of the others, and write them in its connectivity; may be
    /// repeated, for a consensus of landmarks
    #[arg(long, value_name = "MESH")]
    template: Vec<PathBuf>,
    /// Choose N templates that span the meshes, and say which to place landmarks on
    #[arg(long, value_name = "N", conflicts_with = "template")]
    templates: Option<NonZeroUsize>,
    /// Match from the meshes' own mean, which is found in rounds; a --template is the first mean
    #[arg(long, conflicts_with_all = ["templates", "unordered", "gallery", "describe_only"])]
    groupwise: bool,
    /// Match each unordered pair once, not in both directions
    #[arg(long, conflicts_with_all = ["template", "templates"])]
    unordered: bool,
    /// Match each mesh only to the K in its group that a quick descriptor finds likest
    #[arg(long, value_name = "K")]
    nearest: Option<u32>,
    /// Match each mesh to its --nearest among those of this earlier run, with that run's settings.
    /// The gallery is left as it is
    #[arg(long, value_name = "DIR", conflicts_with_all = OTHER_PAIRS, help_heading = "Collections")]
    gallery: Option<PathBuf>,
    /// Choose the --nearest by your own vectors, a row for each mesh: .npy with .ids.txt beside it,
    /// .parquet or a table
    #[arg(long, value_name = "FILE", help_heading = "Collections")]
    embeddings: Option<PathBuf>,
    /// Describe the meshes and match none: for a gallery, or for `export --descriptors`
    #[arg(long, conflicts_with_all = OTHER_PAIRS, conflicts_with_all = ["nearest", "gallery"], help_heading = "Collections")]
    describe_only: bool,
    /// Score retrieval in the reports, with each mesh's class from its folder
    #[arg(long, help_heading = "Collections")]
    labels_from_folders: bool,
    /// Then check each map against the cycles through it, and match again those that disagree
    #[arg(long)]
    consistent: bool,
    /// Match only part I of N, counted from 1 or from 0; `merge` joins the parts
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// How much of each result to store [default: the most that fits in 20 GB]
    #[arg(long, value_parser = one_of::<Keep>(&["summary", "maps", "everything"]))]
    keep: Option<Keep>,
    /// Match again the rows that failed earlier
    #[arg(long)]
    retry_failed: bool,
    /// Match again the rows that an older release of hypermatch recorded
    #[arg(long)]
    rematch_old: bool,
    /// Read every mesh, list problems and repairs, and estimate core-hours, memory and disk
    #[arg(long)]
    pub dry_run: bool,
    /// With --dry-run, print one JSON object
    #[arg(long, requires = "dry_run")]
    pub json: bool,
    /// Serve Prometheus metrics at http://IP:PORT/metrics, to anyone who can reach that
    #[arg(long, value_name = "IP:PORT")]
    pub metrics: Option<SocketAddr>,
    /// Fail a pair that takes longer than this, all materials together, or a mesh's reading [default: 600]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    time_limit: Option<Duration>,
    /// Give a worker's pairs to others when it has been silent for this long
    #[arg(long, value_name = "SECONDS", default_value = LEASE_SECONDS, value_parser = lease_time)]
    pub lease_seconds: Duration,
    #[command(flatten)]
    matching: MatchArgs,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    hints: HintArgs,
}

const LEASE_SECONDS: &str = "60";
/// The flags that choose pairs among the input's own meshes, or a part of those.
const OTHER_PAIRS: [&str; 4] = ["template", "templates", "consistent", "shard"];

impl BatchArgs {
    /// As if no other flag were given.
    pub fn new(input: PathBuf, out: PathBuf, matching: MatchArgs, output: OutputArgs) -> Self {
        Self {
            inputs: InputArgs::of(input),
            out: Some(out),
            template: Vec::new(),
            templates: None,
            groupwise: false,
            unordered: false,
            nearest: None,
            gallery: None,
            embeddings: None,
            describe_only: false,
            labels_from_folders: false,
            consistent: false,
            shard: None,
            keep: None,
            retry_failed: false,
            rematch_old: false,
            dry_run: false,
            json: false,
            metrics: None,
            time_limit: None,
            lease_seconds: lease_time(LEASE_SECONDS).unwrap_or_default(),
            matching,
            output,
            hints: HintArgs::default(),
        }
    }

    pub fn resolve(&self) -> anyhow::Result<Choices> {
        let mut choices = self.matching.resolve()?;
        let config = &mut choices.config;
        config.keep = self.keep.or(config.keep);
        config.unordered = self.unordered.then_some(true).or(config.unordered);
        config.nearest = self.nearest.or(config.nearest);
        config.consistent = self.consistent.then_some(true).or(config.consistent);
        config.time_limit = (self.time_limit.map(|time| time.as_secs_f64())).or(config.time_limit);
        config.validate()?;
        if let Some(folder) = &self.gallery {
            gallery::adopt_settings(&mut choices, folder)?;
        }
        Ok(choices)
    }

    pub(super) fn outputs(&self) -> Outputs {
        self.output.sparing(
            (self.inputs.files())
                .chain(&self.template)
                .chain(&self.embeddings)
                .chain(self.hints.files())
                .chain(&self.matching.config),
        )
    }

    pub(super) fn job(&self, choices: &Choices, outputs: &mut Outputs) -> anyhow::Result<Job> {
        let nearest = self.describe_only.then_some(0).or(choices.config.nearest);
        let listing = self.inputs.listing();
        ensure!(
            nearest.is_none() || (self.templates.is_none() && self.template.is_empty()),
            "--nearest and templates are two ways to choose the pairs: give one of them"
        );
        ensure!(
            self.hints.landmarks.len() < 2,
            "a run takes --landmarks once: name a folder with a file for each mesh"
        );
        ensure!(
            !self.groupwise || self.template.len() < 2,
            "--groupwise starts from one mean, so it takes one --template at most"
        );
        let first_mean = self.template.first().filter(|_| self.groupwise);
        if let Some(file) = first_mean {
            file.metadata()
                .with_context(|| file.display().to_string())?;
        }
        let finds_templates = self.groupwise || self.templates.is_some();
        let specimens = finds_templates
            .then(|| listing.specimen_list())
            .transpose()?;
        let out = self.out.as_deref().filter(|_| !self.dry_run);
        let templates = match (&specimens, self.templates.zip(out)) {
            (None, _) => self.template.clone(),
            (Some(_), None) => Vec::new(),
            (Some(list), Some((count, out))) => {
                let mut trial = self.outputs();
                trial.protect_list(list);
                templates::earlier_choice(&list.meshes, count.get(), out, trial)?
            }
        };
        let unordered =
            choices.config.unordered == Some(true) && templates.is_empty() && !finds_templates;
        let list = match &templates[..] {
            [] if finds_templates => specimens.unwrap_or_default(),
            [] if self.describe_only || self.gallery.is_some() => listing.every_mesh()?,
            [] if nearest.is_some() => listing.unpaired()?,
            [] if unordered => listing.unordered_pairs()?,
            [] => listing.pairs()?,
            templates => listing.template_pairs(templates)?,
        };
        outputs.protect_list(&list);
        self.hints.protect_folders(outputs);
        for warning in &list.warnings {
            warn!("{warning}");
        }
        let template = templates.first().and(list.pairs.first());
        let template = template.map(|pair| pair.source as usize);
        let mut job = Job::new(list, choices.settings.clone(), choices.materials.clone());
        job.keep = choices.config.keep;
        job.template = template;
        job.templates = self.templates.filter(|_| templates.is_empty());
        job.groupwise = self.groupwise;
        job.first_mean = first_mean.cloned();
        job.unordered = unordered;
        job.nearest = nearest;
        job.consistent = choices.config.consistent == Some(true);
        job.gallery.clone_from(&self.gallery);
        job.embeddings.clone_from(&self.embeddings);
        job.labels_from_folders = self.labels_from_folders;
        job.landmarks = self.hints.landmarks.first().cloned();
        job.initial_maps.clone_from(&self.hints.initial_maps);
        job.features.clone_from(&self.hints.features);
        job.region.clone_from(&self.hints.region);
        job.shard = self.shard;
        job.retry_failed = self.retry_failed;
        job.rematch_old = self.rematch_old;
        Ok(job)
    }
}

/// Parses a time span of up to a year.
pub fn seconds(text: &str) -> Result<Duration, String> {
    match text.parse() {
        Ok(seconds @ 0.0..=31_536_000.0) => Ok(Duration::from_secs_f64(seconds)),
        _ => Err("expected a number of seconds, from 0 to a year's".into()),
    }
}

fn lease_time(text: &str) -> Result<Duration, String> {
    match seconds(text)? {
        time if time < Duration::from_secs(1) => Err("a lease lasts a second at least".into()),
        time => Ok(time),
    }
}
