//! Shapes matched to rotated copies of themselves, which takes no force in the end.

use std::{path::PathBuf, process::ExitCode};

use hypermatch_results::{
    report::{self, Axis, Options, Plot, Series, short_number},
    store::Outcome,
};
use hypermatch_shared::shapes::{Creature, beam_with_cells, off_text, rotated};

use super::{BEAM_CELLS, errors, parse_degrees};
use crate::{
    commands::{
        demo::{all_materials, default_to_all_materials, write_sample},
        match_pair::session,
        report::print,
    },
    exit,
    match_args::MatchArgs,
    output_args::OutputArgs,
};

/// Oblique to the axes of both shapes.
const AXIS: [f64; 3] = [1.0, 2.0, 1.0];

#[derive(Debug, clap::Args)]
#[command(mut_arg("material", all_materials))]
#[command(mut_arg("start", |arg| arg.help("How the first correspondences are found").default_value("paper")))]
pub struct Args {
    /// The folder for rotation.csv, the plots, and each shape's meshes and report
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// How far the copies are turned
    #[arg(long, default_value = "30", value_parser = parse_degrees, allow_negative_numbers = true)]
    degrees: f64,
    #[command(flatten)]
    matching: MatchArgs,
    #[command(flatten)]
    output: OutputArgs,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut outputs = args.output.sparing(&args.matching.config);
    outputs.check(&args.out.join("rotation.csv"))?;
    let choices = default_to_all_materials(args.matching)?.resolve()?;
    let shapes = [
        ("beam", beam_with_cells(BEAM_CELLS, 0.0, 0.0)),
        ("bird", Creature::Bird.poses().swap_remove(0)),
    ];
    let mut csv = String::from("shape,material,iteration,force_norm,energy,misfit\n");
    let mut text = String::from(
        "shape   material   iterations   peak force norm   last force norm   mean error\n",
    );
    let mut pairs = Vec::new();
    for (name, source) in shapes {
        let folder = args.out.join(name);
        report::check(&mut outputs, &folder)?;
        outputs.check(&args.out.join(format!("rotated-{name}.svg")))?;
        let target = rotated(&source, AXIS, args.degrees.to_radians());
        let paths = ["", "-rotated"].map(|suffix| folder.join(format!("{name}{suffix}.off")));
        write_sample(&mut outputs, &paths[0], &off_text(&source))?;
        write_sample(&mut outputs, &paths[1], &off_text(&target))?;
        pairs.push((name, folder, target, paths));
    }
    outputs.commit()?;
    let mut failed = 0;
    for (name, folder, target, paths) in pairs {
        let meshes = [paths[0].as_path(), &paths[1]];
        let finished =
            session::match_pair(&mut outputs, meshes, &Default::default(), &choices, &folder)?;
        failed += finished.failed;

        let mut series = Vec::new();
        for row in finished.run.rows() {
            let row = row?;
            let (material, deformation) = (row.material, finished.run.deformation(&row)?);
            let (Outcome::Matched(summary), Some(deformation)) = (&row.outcome, deformation) else {
                text += &format!("{name:5}   {material:8}   failed\n");
                continue;
            };
            let mut points = Vec::new();
            for (step, number) in deformation.history.iter().zip(1..) {
                csv += &format!(
                    "{name},{material},{number},{:?},{:?},{:?}\n",
                    step.force_norm, step.energy, step.misfit
                );
                points.push([f64::from(number), step.force_norm]);
            }
            let peak = points.iter().map(|point| point[1]).fold(0.0, f64::max);
            let error = errors(&deformation.surface, &target)[0] / target.area().sqrt();
            let [peak, last, error] = [peak, summary.force_norm, error].map(short_number);
            let iterations = summary.iterations;
            text += &format!(
                "{name:5}   {material:8}   {iterations:<10}   {peak:15}   {last:15}   {error}\n"
            );
            series.push(Series::of_material(material, points));
        }
        let axes = [Axis::Count("iteration"), Axis::Logarithmic("force norm")];
        let plot = Plot::new(&format!("Rotated {name}"), axes, series);
        outputs.write_text(&args.out.join(plot.file_name()), &plot.svg())?;
        let mut options = Options::default();
        options.plots = vec![plot];
        report::stage(&mut outputs, &finished.run, &options)?;
        outputs.commit()?;
        tracing::info!("open {}", folder.join(report::PAGE).display());
    }
    outputs.write_text(&args.out.join("rotation.csv"), &csv)?;
    outputs.commit()?;
    print(
        &(text + "\nThe error is the distance from the true place, over the root of the area.\n"),
    )?;
    Ok(exit::finished(failed))
}
