//! The flags that decide a match, which every matching subcommand shares.

use std::{num::NonZeroUsize, path::PathBuf, thread};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use hypermatch_shared::{Config, MatchSettings, Material, Solver, Start, read_config};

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

/// The cores that this process may use. Slurm's word counts first, since a cluster need not
/// enforce its allocations with affinity masks or control groups.
pub fn allocated_cores() -> usize {
    let cores = slurm_cores(|name| std::env::var(name).ok());
    (cores.or_else(|| thread::available_parallelism().ok())).map_or(1, NonZeroUsize::get)
}

/// Unless a task's cores are named, the tasks of a step share those of their node.
fn slurm_cores(variable: impl Fn(&str) -> Option<String>) -> Option<NonZeroUsize> {
    let number = |name| variable(name)?.parse::<usize>().ok();
    let share = || {
        let list = variable("SLURM_STEP_TASKS_PER_NODE").unwrap_or_default();
        let tasks = tasks_on_node(&list, number("SLURM_NODEID").unwrap_or(0));
        let cores = NonZeroUsize::new(number("SLURM_CPUS_ON_NODE")?)?;
        NonZeroUsize::new((cores.get() / tasks.unwrap_or(NonZeroUsize::MIN)).max(1))
    };
    (number("SLURM_CPUS_PER_TASK").and_then(NonZeroUsize::new)).or_else(share)
}

/// Reads a list such as `8(x2),4`: two nodes with eight tasks each, then one with four.
fn tasks_on_node(list: &str, mut node: usize) -> Option<NonZeroUsize> {
    for part in list.split(',') {
        let (tasks, nodes) = (part.trim_end_matches(')').split_once("(x")).unwrap_or((part, "1"));
        match node.checked_sub(nodes.parse().ok()?) {
            Some(later) => node = later,
            None => return tasks.parse().ok(),
        }
    }
    None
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tasks_share_the_cores_of_their_node() {
        for (variables, expected) in [
            ("", None),
            ("CPUS_ON_NODE=4", Some(4)),
            ("CPUS_ON_NODE=4 STEP_TASKS_PER_NODE=4", Some(1)),
            ("CPUS_ON_NODE=2 STEP_TASKS_PER_NODE=4", Some(1)),
            (
                "CPUS_ON_NODE=8 STEP_TASKS_PER_NODE=8(x2),2 NODEID=1",
                Some(1),
            ),
            (
                "CPUS_ON_NODE=8 STEP_TASKS_PER_NODE=8(x2),2 NODEID=2",
                Some(4),
            ),
            ("CPUS_ON_NODE=8 STEP_TASKS_PER_NODE=0(x", Some(8)),
            (
                "CPUS_ON_NODE=8 STEP_TASKS_PER_NODE=2 CPUS_PER_TASK=3",
                Some(3),
            ),
        ] {
            let variable = |name: &str| {
                let mut pairs = variables.split(' ').filter_map(|pair| pair.split_once('='));
                let found = pairs.find(|pair| name.strip_prefix("SLURM_") == Some(pair.0));
                found.map(|pair| pair.1.into())
            };
            assert_eq!(
                slurm_cores(variable).map(usize::from),
                expected,
                "{variables}"
            );
        }
    }
}
