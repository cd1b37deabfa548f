//! The flags that decide a match, which every matching subcommand shares.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use hypermatch_shared::{Config, MatchSettings, Material, Solver, Start, read_config};

use crate::allocation::allocated_cores;

/// A flag overrides the settings file, which overrides the default.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct MatchArgs {
    /// neo, svk or linear, several with commas between them, or all [default: neo]
    #[arg(long, value_name = "NAMES")]
    pub material: Option<String>,
    /// How the first correspondences are found [default: auto]
    #[arg(long, value_parser = one_of::<Start>(&["auto", "paper", "aligned"]))]
    pub start: Option<Start>,
    /// Which solver takes the cone programs [default: auto]
    #[arg(long, value_parser = one_of::<Solver>(&["auto", "clarabel"]))]
    pub solver: Option<Solver>,
    #[arg(long, value_name = "N")]
    #[arg(help = with_default("About how many tetrahedra fill the source", |s| s.tets.into()))]
    pub tets: Option<u32>,
    /// Also try the mirrored source, and keep the side that fits better
    #[arg(long)]
    pub mirror: bool,
    /// Keep the meshes' true relative size, instead of giving both unit area
    #[arg(long)]
    pub keep_size: bool,
    #[arg(long, value_name = "N")]
    #[arg(help = with_default("Most outer iterations", |s| s.max_iterations.into()))]
    pub max_iterations: Option<u32>,
    #[arg(long, value_name = "FACTOR")]
    #[arg(help = with_default("Stiffer springs fit closer, with denser forces", |s| s.spring_scale))]
    pub spring_scale: Option<f64>,
    /// Poisson's ratio of all three materials, from 0 to 0.49 [default: 1/6]
    #[arg(long, value_name = "NU")]
    pub poisson: Option<f64>,
    /// Skip the fine stage: the map is that of the elastic body alone
    #[arg(long)]
    pub no_refine: bool,
    /// The shapes have no poses, as modelled objects: describe, start and rank them by their outsides
    #[arg(long)]
    pub rigid: bool,
    /// The scans end where the scanner stopped: flat caps and open ends are no part of the shapes
    #[arg(long, conflicts_with = "whole")]
    pub cut_ends: bool,
    /// All shapes are whole: never look for a part
    #[arg(long)]
    pub whole: bool,
    /// Which values of a segmentation are the shape [default: all but 0]
    #[arg(long, value_name = "N[,N...]", value_delimiter = ',')]
    pub segment: Vec<i64>,
    /// A TOML file of settings, which flags override
    #[arg(long, value_name = "FILE.toml")]
    pub config: Option<PathBuf>,
    /// Threads that work on one pair
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
}

/// The flags and the settings file together.
#[derive(Clone, Debug)]
pub struct Choices {
    pub settings: MatchSettings,
    pub materials: Vec<Material>,
    /// Holds `threads`, and the file's keys that concern batch runs.
    pub config: Config,
}

impl MatchArgs {
    pub fn resolve(&self) -> anyhow::Result<Choices> {
        let file = self.config.as_deref().map(read_config).transpose()?;
        let mut config = file.unwrap_or_default();
        let settings = &mut config.settings;
        settings.start = self.start.unwrap_or(settings.start);
        settings.solver = self.solver.unwrap_or(settings.solver);
        settings.tets = self.tets.unwrap_or(settings.tets);
        settings.mirror |= self.mirror;
        settings.keep_size |= self.keep_size;
        settings.max_iterations = self.max_iterations.unwrap_or(settings.max_iterations);
        settings.spring_scale = self.spring_scale.unwrap_or(settings.spring_scale);
        settings.poisson = self.poisson.unwrap_or(settings.poisson);
        settings.refine &= !self.no_refine;
        settings.rigid |= self.rigid;
        if self.cut_ends || self.whole {
            (settings.cut_ends, settings.whole) = (self.cut_ends, self.whole);
        }
        if !self.segment.is_empty() {
            settings.set_segment(self.segment.iter().copied());
        }
        config.threads = self.threads.or(config.threads);
        if let Some(names) = &self.material {
            config.material = Some(Material::parse_list(names)?);
        }
        config.validate()?;
        Ok(Choices {
            settings: config.settings.clone(),
            materials: (config.material.clone()).unwrap_or_else(|| vec![Material::default()]),
            config,
        })
    }
}

impl Choices {
    /// The threads for a command that matches in this process: by default, all that it may use.
    pub fn thread_pool(&self) -> anyhow::Result<rayon::ThreadPool> {
        let threads = self.config.threads.unwrap_or_else(allocated_cores);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
        Ok(pool.build()?)
    }
}

/// Parses a choice whose names `--help` and the shell's completions should list.
pub fn one_of<T>(names: &'static [&'static str]) -> impl TypedValueParser<Value = T>
where
    T: std::str::FromStr<Err: std::error::Error + Send + Sync> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(names).try_map(|name| name.parse::<T>())
}

fn with_default(help: &str, field: fn(&MatchSettings) -> f64) -> String {
    format!("{help} [default: {}]", field(&MatchSettings::default()))
}
