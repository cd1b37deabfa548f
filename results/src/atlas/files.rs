//! The atlas as files.

use std::{
    io::{self, Write},
    path::Path,
};

use hypermatch_shared::spreadsheet_text;

use super::{
    gather::{MEAN_COMMENT, Specimen},
    page,
    space::Atlas,
};
use crate::{
    export::{ExportError, Surface, SurfaceFormat, write_file},
    npy,
    retrieval::Labels,
};

/// The page's name within the atlas's folder.
pub const PAGE: &str = "atlas.html";

/// Writes the mean, the tables, the arrays and the page into `folder`.
pub fn write(
    atlas: &Atlas,
    labels: Option<&Labels>,
    format: SurfaceFormat,
    folder: &Path,
) -> Result<(), ExportError> {
    let mut mean = Surface::new(&atlas.template, &atlas.mean.vertices, atlas.template.space);
    mean.comment = Some(MEAN_COMMENT);
    mean.save(format, folder, "mean")?;
    write_file(&folder.join("scores.csv"), |out| write_scores(atlas, out))?;
    write_file(&folder.join("variance.csv"), |out| {
        write_variance(atlas, out)
    })?;
    write_file(&folder.join("specimens.csv"), |out| {
        write_specimens(atlas, out)
    })?;

    let (specimens, vertices) = (atlas.specimens.len(), atlas.mean.vertices.len());
    write_file(&folder.join("aligned.npy"), |out| {
        let parts = (0..specimens).map(|specimen| {
            let points = atlas.aligned(specimen).map_err(io::Error::other)?;
            Ok(points.into_flattened())
        });
        npy::write_parts(out, &[specimens, vertices, 3], parts)
    })?;
    write_file(&folder.join("present.npy"), |out| {
        let flags = (0..specimens).flat_map(|specimen| atlas.present(specimen));
        npy::write(out, &[specimens, vertices], flags)
    })?;
    write_file(&folder.join("components.npy"), |out| {
        let values = atlas.components.iter().flatten().flatten().copied();
        npy::write(out, &[atlas.components.len(), vertices, 3], values)
    })?;
    write_file(&folder.join("weights.npy"), |out| {
        npy::write(out, &[vertices], atlas.weights.iter().copied())
    })?;
    write_file(&folder.join(PAGE), |out| {
        page::write(atlas, labels, folder, out)
    })
}

/// Every digit, with an exponent where the value is tiny.
fn number(value: &f64) -> String {
    format!("{value:?}")
}

fn write_scores(atlas: &Atlas, out: impl Write) -> io::Result<()> {
    let mut csv = csv::Writer::from_writer(out);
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
    let mut csv = csv::Writer::from_writer(out);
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
