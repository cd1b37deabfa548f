//! The flags that `run` and `coordinator` share.

use std::{net::SocketAddr, num::NonZeroUsize, path::PathBuf, time::Duration};

use anyhow::ensure;
use hypermatch_coordinator::Job;
use hypermatch_results::{output::Outputs, store::Shard};
use hypermatch_shared::{
    Keep, read_listed_meshes, read_pairs, read_templates_pairs, read_unordered_pairs, read_unpaired,
};
use tracing::warn;

use super::templates;
use crate::{
    match_args::{Choices, MatchArgs, one_of},
    output_args::OutputArgs,
};

#[derive(Debug, clap::Args)]
pub struct BatchArgs {
    /// A CSV file with the columns source,target and optionally group and landmarks; or a
    /// folder, for all ordered pairs within each of its subfolders or within itself
    pub input: PathBuf,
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
    /// Match each unordered pair once, not in both directions
    #[arg(long, conflicts_with_all = ["template", "templates"])]
    unordered: bool,
    /// Match each mesh only to the K in its folder that a quick descriptor finds likest
    #[arg(long, value_name = "K")]
    nearest: Option<u32>,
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
}

const LEASE_SECONDS: &str = "60";

impl BatchArgs {
    /// As if no other flag were given.
    pub fn new(input: PathBuf, out: PathBuf, matching: MatchArgs, output: OutputArgs) -> Self {
        Self {
            input,
            out: Some(out),
            template: Vec::new(),
            templates: None,
            unordered: false,
            nearest: None,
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
        Ok(choices)
    }

    pub(super) fn outputs(&self) -> Outputs {
        let list = Some(&self.input).filter(|input| !input.is_dir());
        self.output.sparing(
            list.into_iter()
                .chain(&self.template)
                .chain(&self.matching.config),
        )
    }

    /// Drafts `templates.txt` among the outputs, if it chooses templates.
    pub(super) fn job(&self, choices: &Choices, outputs: &mut Outputs) -> anyhow::Result<Job> {
        let nearest = choices.config.nearest;
        ensure!(
            nearest.is_none() || (self.templates.is_none() && self.template.is_empty()),
            "--nearest and templates are two ways to choose the pairs: give one of them"
        );
        let templates = match self.templates {
            Some(count) => {
                let out = self.out.as_deref().filter(|_| !self.dry_run);
                templates::choose(&read_listed_meshes(&self.input)?, count.get(), out, outputs)?
            }
            None => self.template.clone(),
        };
        let unordered = choices.config.unordered == Some(true) && templates.is_empty();
        let list = match &templates[..] {
            [] if nearest.is_some() => read_unpaired(&self.input)?,
            [] if unordered => read_unordered_pairs(&self.input)?,
            [] => read_pairs(&self.input)?,
            templates => read_templates_pairs(&self.input, templates)?,
        };
        outputs.protect_list(&list);
        for warning in &list.warnings {
            warn!("{warning}");
        }
        let template = templates.first().and(list.pairs.first());
        let template = template.map(|pair| pair.source as usize);
        let mut job = Job::new(list, choices.settings.clone(), choices.materials.clone());
        job.keep = choices.config.keep;
        job.template = template;
        job.unordered = unordered;
        job.nearest = nearest;
        job.consistent = choices.config.consistent == Some(true);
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
