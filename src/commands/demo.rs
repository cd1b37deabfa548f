//! `hypermatch demo`.

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
};

use hypermatch_results::{
    output::{OutputError, Outputs},
    report::PAGE,
};
use hypermatch_shared::{
    Manifest, Mesh,
    shapes::{Creature, off_text},
};

use crate::{batch, match_args::MatchArgs, output_args::OutputArgs};

const EXAMPLES: &str = "\
Examples:
  hypermatch demo
  hypermatch demo --out demo-run --material neo
  hypermatch evaluate demo-run --truth demo-run/truth

The demo generates a person, a horse and a bird in four poses each, and matches the poses of
each with all three materials. One more person has lost the legs. Then open report.html in its
folder.";

/// Each pose is a source and a target, and each two poses meet once.
const PAIRS: [(usize, usize); 6] = [(0, 1), (0, 2), (3, 0), (1, 2), (1, 3), (2, 3)];
/// Every so many vertices is a point of the ground truth.
const TRUTH_STRIDE: usize = 10;
/// The broken person's pose, and the share of the height that is lost.
const BROKEN_POSE: usize = 2;
const LOST_HEIGHT: f64 = 0.35;
/// The axis along which a person stands.
const UP: usize = 1;

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("material", all_materials))]
pub struct Args {
    /// The folder for the shapes and the run
    #[arg(long, value_name = "DIR", default_value = "demo-run")]
    out: PathBuf,
    #[command(flatten)]
    matching: MatchArgs,
    #[command(flatten)]
    output: OutputArgs,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let matching = default_to_all_materials(args.matching)?;
    let mut outputs = args.output.sparing(&matching.config);
    batch::check_folder(&mut outputs, &args.out, &[])?;
    let mut write = |path: &Path, text: &str| write_sample(&mut outputs, path, text);
    let mut list = String::from("source,target,group\n");
    let mut labels = String::from("id,label\n");
    for creature in Creature::ALL {
        let name = creature.name();
        for (pose, mesh) in creature.poses().iter().enumerate() {
            write(
                &args.out.join(format!("shapes/{name}{pose}.off")),
                &off_text(mesh),
            )?;
            let points = (0..mesh.vertices.len()).step_by(TRUTH_STRIDE);
            let truth: String = points.map(|vertex| format!("{vertex}\n")).collect();
            write(&args.out.join(format!("truth/{name}{pose}.txt")), &truth)?;
            labels += &format!("{name}{pose},{name}\n");
        }
        for (source, target) in PAIRS {
            list += &format!("{name}{source}.off,{name}{target}.off,{name}\n");
        }
    }
    let (mesh, numbers) = broken_person();
    write(&args.out.join("shapes/broken.off"), &off_text(&mesh))?;
    let points = numbers.iter().step_by(TRUTH_STRIDE);
    let truth: String = points
        .map(|number| format!("{}\n", number.map_or(-1, i64::from)))
        .collect();
    write(&args.out.join("truth/broken.txt"), &truth)?;
    labels += "broken,person\n";
    list += "person1.off,broken.off,broken\n";

    let pairs = args.out.join("shapes/pairs.csv");
    write(&pairs, &list)?;
    write(&args.out.join("shapes/labels.csv"), &labels)?;
    outputs.commit()?;
    let page = args.out.join(PAGE);
    let status = super::run::run(super::run::Args::new(
        pairs,
        args.out,
        matching,
        args.output,
    ))?;
    if page.is_file() {
        tracing::info!("open {}", page.display());
    }
    Ok(status)
}

/// A person cut off across the legs, and the number there of each vertex of the whole.
fn broken_person() -> (Mesh, Vec<Option<u32>>) {
    let poses = Creature::Person.poses();
    let heights = || poses[0].vertices.iter().map(|point| point[UP]);
    let (low, high) = (
        heights().fold(f64::MAX, f64::min),
        heights().fold(f64::MIN, f64::max),
    );
    let is_kept =
        |&vertex: &u32| poses[0].vertices[vertex as usize][UP] > low + LOST_HEIGHT * (high - low);
    let (whole, mut part) = (&poses[BROKEN_POSE], Mesh::default());
    let mut numbers = vec![None; whole.vertices.len()];
    for triangle in whole
        .triangles
        .iter()
        .filter(|triangle| triangle.iter().all(is_kept))
    {
        part.triangles.push(triangle.map(|vertex| {
            *numbers[vertex as usize].get_or_insert_with(|| {
                part.vertices.push(whole.vertices[vertex as usize]);
                part.vertices.len() as u32 - 1
            })
        }));
    }
    (part, numbers)
}

/// The help of `--material` where [`default_to_all_materials`] applies.
pub fn all_materials(flag: clap::Arg) -> clap::Arg {
    flag.help("neo, svk or linear, several with commas between them, or all [default: all]")
}

/// Asks for every material, unless a flag or the settings file chooses.
pub fn default_to_all_materials(mut matching: MatchArgs) -> anyhow::Result<MatchArgs> {
    if matching.resolve()?.config.material.is_none() {
        matching.material = Some("all".into());
    }
    Ok(matching)
}

/// Drafts a generated file that is to serve as input.
pub fn write_sample(outputs: &mut Outputs, path: &Path, text: &str) -> Result<(), OutputError> {
    let folders = Vec::from_iter(path.parent());
    outputs.in_series(Some(Manifest::SAMPLES.into()), &folders, |outputs| {
        outputs.write_text(path, text)
    })
}
