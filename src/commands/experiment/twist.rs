//! A beam whose tip is twisted frame by frame while its base stays fixed.

use std::{path::PathBuf, process::ExitCode};

use hypermatch_results::{
    report::{self, Axis, Plot, Series},
    store::Outcome,
};
use hypermatch_shared::{
    Material,
    shapes::{BEAM_LENGTH, beam_with_cells, off_text},
};

use super::{BEAM_CELLS, errors, parse_degrees};
use crate::{
    commands::{
        demo::{all_materials, default_to_all_materials, write_sample},
        match_pair::session,
        report::{print, publish},
        track::page_options,
    },
    exit,
    match_args::MatchArgs,
    output_args::OutputArgs,
};

#[derive(Debug, clap::Args)]
#[command(mut_arg("material", all_materials))]
pub struct Args {
    /// The folder for the frames, twist.csv, the plots and the report
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The twist of the last frame
    #[arg(long, default_value = "360", value_parser = parse_degrees, allow_negative_numbers = true)]
    degrees: f64,
    /// How many frames lead there
    #[arg(long, value_name = "N", default_value = "60", value_parser = clap::value_parser!(u16).range(1..1000))]
    frames: u16,
    #[command(flatten)]
    matching: MatchArgs,
    #[command(flatten)]
    output: OutputArgs,
}

/// How one material did on one frame.
struct Measured {
    material: Material,
    degrees: f64,
    /// The mean and the largest, as shares of the beam's length.
    errors: [f64; 2],
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut outputs = args.output.sparing(&args.matching.config);
    report::check(&mut outputs, &args.out)?;
    for name in [
        "twist.csv",
        "mean-error.svg",
        "force-norm.svg",
        "iterations.svg",
    ] {
        outputs.check(&args.out.join(name))?;
    }
    let mut choices = default_to_all_materials(args.matching)?.resolve()?;
    // As in the paper, no fresh match comes to the rescue.
    choices.settings.start = hypermatch_shared::Start::Paper;
    let degrees = |frame: usize| args.degrees * frame as f64 / f64::from(args.frames);
    let beam = |frame| beam_with_cells(BEAM_CELLS, degrees(frame).to_radians(), 0.0);
    let mut paths = Vec::new();
    for frame in 0..=args.frames.into() {
        paths.push(args.out.join(format!("frames/beam{frame:03}.off")));
        write_sample(&mut outputs, &paths[frame], &off_text(&beam(frame)))?;
    }
    outputs.commit()?;
    let session::Finished { run, failed } =
        session::track(&mut outputs, &paths[0], &paths[1..], &choices, &args.out)?;

    let mut csv = String::from(
        "material,frame,degrees,mean_error,largest_error,force_norm,iterations,inverted_tets\n",
    );
    let mut measured = Vec::new();
    for row in run.rows() {
        let row = row?;
        let (material, frame, degrees) = (row.material, row.target, degrees(row.target));
        csv += &format!("{material},{frame},{degrees},");
        let (Outcome::Matched(summary), Some(deformation)) = (&row.outcome, run.deformation(&row)?)
        else {
            csv += ",,,,\n";
            continue;
        };
        let errors = errors(&deformation.surface, &beam(frame)).map(|error| error / BEAM_LENGTH);
        let ([mean, largest], force_norm) = (errors, summary.force_norm);
        csv += &format!(
            "{mean},{largest},{force_norm},{},{}\n",
            summary.iterations, summary.inverted_tets
        );
        measured.push(Measured {
            material,
            degrees,
            errors,
        });
    }
    outputs.write_text(&args.out.join("twist.csv"), &csv)?;

    let mut options = page_options(&run)?;
    options
        .plots
        .insert(0, error_plot(&choices.materials, &measured));
    for plot in &options.plots {
        outputs.write_text(&args.out.join(plot.file_name()), &plot.svg())?;
    }
    publish(&mut outputs, &run, &options)?;
    print("\nError against the known twist, as a share of the beam's length\n\n")?;
    for &material in &choices.materials {
        if let Some(last) = measured.iter().rfind(|frame| frame.material == material) {
            let [mean, largest] = last.errors.map(|error| 100.0 * error);
            print(&format!(
                "{material:6}   at {:.0} degrees: mean {mean:.2}%, largest {largest:.2}%\n",
                last.degrees
            ))?;
        }
    }
    Ok(exit::finished(failed))
}

fn error_plot(materials: &[Material], measured: &[Measured]) -> Plot {
    let series = materials.iter().map(|&material| {
        let frames = measured.iter().filter(|frame| frame.material == material);
        Series::of_material(
            material,
            frames
                .map(|frame| [frame.degrees, 100.0 * frame.errors[0]])
                .collect(),
        )
    });
    let axes = [
        Axis::Linear("twist in degrees"),
        Axis::Linear("% of the beam's length"),
    ];
    Plot::new("Mean error", axes, series.collect())
}
