//! The atlas as files.

use std::{
    io::{self, Write},
    path::Path,
};

use hypermatch_shared::{Manifest, read_mesh, spreadsheet_text};

use super::{gather::Specimen, page, space::Atlas};
use crate::{
    export::{ExportError, MEAN_COMMENT, Surface, SurfaceFormat},
    npy,
    output::Outputs,
    retrieval::Labels,
    text::csv_writer,
};

/// The page's name within the atlas's folder.
pub const PAGE: &str = "atlas.html";

const MEAN: &str = "mean";
const SCORES: &str = "scores.csv";
const VARIANCE: &str = "variance.csv";
const SPECIMENS: &str = "specimens.csv";
const ALIGNED: &str = "aligned.npy";
const PRESENT: &str = "present.npy";
const COMPONENTS: &str = "components.npy";
const WEIGHTS: &str = "weights.npy";

/// Refuses, before the atlas is built, what [`stage`] would.
pub fn check(
    outputs: &mut Outputs,
    format: SurfaceFormat,
    folder: &Path,
) -> Result<(), ExportError> {
    outputs.check(&format.path(folder, MEAN))?;
    for name in [
        SCORES, VARIANCE, SPECIMENS, ALIGNED, PRESENT, COMPONENTS, WEIGHTS, PAGE,
    ] {
        outputs.check(&folder.join(name))?;
    }
    Ok(())
}

/// Writes the mean, the tables, the arrays and the page into `folder`.
pub fn write(
    atlas: &Atlas,
    labels: Option<&Labels>,
    format: SurfaceFormat,
    folder: &Path,
) -> Result<(), ExportError> {
    let mut outputs = Outputs::default();
    stage(&mut outputs, atlas, labels, format, folder)?;
    Ok(outputs.commit()?)
}

/// Drafts what [`write`] writes.
pub fn stage(
    outputs: &mut Outputs,
    atlas: &Atlas,
    labels: Option<&Labels>,
    format: SurfaceFormat,
    folder: &Path,
) -> Result<(), ExportError> {
    // A mean in the other format stays as long as it is this atlas's.
    let other = match format {
        SurfaceFormat::Vtk => SurfaceFormat::Ply,
        _ => SurfaceFormat::Vtk,
    };
    let other = other.path(folder, MEAN);
    if read_mesh(&other).is_ok_and(|it| it.mesh.vertices != atlas.mean.vertices)
        && Manifest::read(folder).is_result(&other)
    {
        outputs.remove(&other);
    }
    let mut mean = Surface::new(&atlas.template, &atlas.mean.vertices, atlas.template.space);
    mean.comment = Some(MEAN_COMMENT);
    mean.save(outputs, format, folder, MEAN)?;
    outputs.write(&folder.join(SCORES), |out| write_scores(atlas, out))?;
    outputs.write(&folder.join(VARIANCE), |out| write_variance(atlas, out))?;
    outputs.write(&folder.join(SPECIMENS), |out| write_specimens(atlas, out))?;

    let (specimens, vertices) = (atlas.specimens.len(), atlas.mean.vertices.len());
    outputs.write(&folder.join(ALIGNED), |out| {
        let parts = (0..specimens).map(|specimen| {
            let points = atlas.aligned(specimen).map_err(io::Error::other)?;
            Ok(points.into_flattened())
        });
        npy::write_parts(out, &[specimens, vertices, 3], parts)
    })?;
    outputs.write(&folder.join(PRESENT), |out| {
        let flags = (0..specimens).flat_map(|specimen| atlas.present(specimen));
        npy::write(out, &[specimens, vertices], flags)
    })?;
    outputs.write(&folder.join(COMPONENTS), |out| {
        let values = atlas.components.iter().flatten().flatten().copied();
        npy::write(out, &[atlas.components.len(), vertices, 3], values)
    })?;
    outputs.write(&folder.join(WEIGHTS), |out| {
        npy::write(out, &[vertices], atlas.weights.iter().copied())
    })?;
    outputs.write(&folder.join(PAGE), |out| {
        page::write(atlas, labels, folder, out)
    })?;
    Ok(())
}

/// Every digit, with an exponent where the value is tiny.
fn number(value: &f64) -> String {
    format!("{value:?}")
}

fn write_scores(atlas: &Atlas, out: impl Write) -> io::Result<()> {
    let mut csv = csv_writer(out);
    let components = (1..=atlas.variances.len()).map(|number| format!("PC{number}"));
    csv.write_record(["id".into(), "size".into()].into_iter().chain(components))?;
    for specimen in &atlas.specimens {
        csv.write_field(spreadsheet_text(&specimen.id).as_bytes())?;
        csv.write_record(
            [&specimen.size]
                .into_iter()
                .chain(&specimen.scores)
                .map(number),
        )?;
    }
    csv.flush()
}

fn write_variance(atlas: &Atlas, mut out: impl Write) -> io::Result<()> {
    writeln!(out, "component,variance,share,cumulative")?;
    let mut cumulative = 0.0;
    for ((variance, share), number) in
        (atlas.variances.iter().zip(atlas.variance_shares())).zip(1..)
    {
        cumulative = (cumulative + share).min(1.0);
        writeln!(out, "PC{number},{variance:?},{share:?},{cumulative:?}")?;
    }
    Ok(())
}

fn write_specimens(atlas: &Atlas, out: impl Write) -> io::Result<()> {
    let mut csv = csv_writer(out);
    csv.write_record("id,size,distance,present,outlier,mirrored,doubtful".split(','))?;
    for specimen in &atlas.specimens {
        let &Specimen {
            outlier,
            mirrored,
            doubtful,
            ..
        } = specimen;
        csv.write_field(spreadsheet_text(&specimen.id).as_bytes())?;
        let numbers = [&specimen.size, &specimen.distance, &specimen.present].map(number);
        let flags = [outlier, mirrored, doubtful].map(|flag| flag.to_string());
        csv.write_record(numbers.into_iter().chain(flags))?;
    }
    csv.flush()
}
