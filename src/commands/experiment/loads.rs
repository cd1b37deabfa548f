//! Generated bodies under known loads, and the forces that a match finds for them.

mod picture;

use std::{path::PathBuf, process::ExitCode};

use anyhow::Context;
use hypermatch_matcher::loads::Loaded;
use hypermatch_results::{
    report::{self, Options, short_number},
    store::Outcome,
};
use hypermatch_shared::shapes::{Creature, off_text};

use crate::{
    commands::{demo::write_sample, match_pair::session, report::print},
    exit,
    match_args::MatchArgs,
    output_args::OutputArgs,
};
use picture::Picture;

const TABLE: &str = "loads.csv";
const PICTURE: &str = "loads.svg";
const LEGEND: &str = "
Ratio: the force norm over the true one. Near: its share within 0.12 of a load, at unit area.
Vector error: how far the forces near each load, summed, are from that load, over the true norm.
";

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The folder for loads.csv, loads.svg, and each body's meshes and report
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Chooses the directions of the loads
    #[arg(long, value_name = "N", default_value = "0")]
    seed: u32,
    #[command(flatten)]
    matching: MatchArgs,
    #[command(flatten)]
    output: OutputArgs,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut outputs = args.output.sparing(&args.matching.config);
    outputs.check(&args.out.join(TABLE))?;
    outputs.check(&args.out.join(PICTURE))?;
    let choices = args.matching.resolve()?;
    let mut bodies = Vec::new();
    for creature in Creature::ALL {
        let (name, rest) = (creature.name(), creature.poses().swap_remove(0));
        let folder = args.out.join(name);
        report::check(&mut outputs, &folder)?;
        let load = || Loaded::new(&rest, &choices.settings, args.seed);
        let loaded = choices.thread_pool()?.install(load).context(name)?;
        let paths = ["", "-loaded"].map(|suffix| folder.join(format!("{name}{suffix}.off")));
        write_sample(&mut outputs, &paths[0], &off_text(&rest))?;
        write_sample(&mut outputs, &paths[1], &off_text(&loaded.mesh))?;
        bodies.push((creature, rest, loaded, folder, paths));
    }
    outputs.commit()?;

    let mut csv =
        String::from("shape,material,true_norm,force_norm,force_floor,near,vector_error\n");
    let mut text = String::from("shape    material   true norm   ratio   near   vector error\n");
    let (mut picture, mut failed) = (Picture::default(), 0);
    for (creature, rest, loaded, folder, paths) in bodies {
        let meshes = [paths[0].as_path(), &paths[1]];
        let finished =
            session::match_pair(&mut outputs, meshes, &Default::default(), &choices, &folder)?;
        failed += finished.failed;
        for row in finished.run.rows() {
            let row = row?;
            let (name, material) = (creature.name(), row.material);
            let (Outcome::Matched(summary), Some(found)) =
                (&row.outcome, finished.run.deformation(&row)?)
            else {
                text += &format!("{name:6}   {material:8}   failed\n");
                continue;
            };
            let recovery = loaded.recovery(&found);
            let (true_norm, near, error) =
                (recovery.true_norm, recovery.near, recovery.vector_error);
            let (norm, floor) = (summary.force_norm, summary.force_floor.unwrap_or_default());
            csv +=
                &format!("{name},{material},{true_norm:?},{norm:?},{floor:?},{near:?},{error:?}\n");
            let (ratio, true_norm) = (norm / true_norm, short_number(true_norm));
            text += &format!(
                "{name:6}   {material:8}   {true_norm:9}   {ratio:<5.2}   {near:.2}   {error:.2}\n"
            );
            if choices.materials.last() == Some(&material) {
                picture.add(creature, &rest, &loaded.loads, &found);
            }
        }
        report::stage(&mut outputs, &finished.run, &Options::default())?;
        outputs.commit()?;
    }
    outputs.write_text(&args.out.join(TABLE), &csv)?;
    outputs.write_text(&args.out.join(PICTURE), &picture.svg())?;
    outputs.commit()?;
    print(&(text + LEGEND))?;
    tracing::info!("open {}", args.out.join(PICTURE).display());
    Ok(exit::finished(failed))
}
