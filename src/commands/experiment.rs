//! `hypermatch experiment`: the paper's experiments, on generated shapes.

mod loads;
mod rotation;
mod twist;

use std::process::ExitCode;

use hypermatch_shared::Mesh;

const EXAMPLES: &str = "\
Examples:
  hypermatch experiment twist --out twist
  hypermatch experiment rotation --degrees 45 --out rotation
  hypermatch experiment loads --out loads

Each writes its shapes, a CSV file, SVG pictures and report.html. Without --material, twist and
rotation run all three. The loaded bodies are Neo-Hookean, whatever material the match takes.";

/// Cells across the beam.
const BEAM_CELLS: u32 = 8;

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    experiment: Experiment,
}

#[derive(Debug, clap::Subcommand)]
enum Experiment {
    /// Track a beam as it is twisted, and measure the error against the known twist
    Twist(twist::Args),
    /// Match a beam and a bird to rotated copies, and record the force norm per iteration
    Rotation(rotation::Args),
    /// Deform three bodies by known loads, and compare the forces that a match finds
    Loads(loads::Args),
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    match args.experiment {
        Experiment::Twist(args) => twist::run(args),
        Experiment::Rotation(args) => rotation::run(args),
        Experiment::Loads(args) => loads::run(args),
    }
}

fn parse_degrees(text: &str) -> Result<f64, &'static str> {
    let degrees = text
        .parse()
        .ok()
        .filter(|degrees: &f64| degrees.abs() <= 1080.0);
    degrees.ok_or("expected a number from -1080 to 1080")
}

/// The mean and the largest distance of the deformed vertices from their true places.
fn errors(deformed: &[[f64; 3]], truth: &Mesh) -> [f64; 2] {
    let distances = (deformed.iter().zip(&truth.vertices))
        .map(|(a, b)| (a[0] - b[0]).hypot(a[1] - b[1]).hypot(a[2] - b[2]));
    [
        distances.clone().sum::<f64>() / deformed.len() as f64,
        distances.fold(0.0, f64::max),
    ]
}
