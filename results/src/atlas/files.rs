//! The atlas as files.

use std::{
    io::{self, Write},
    path::Path,
};

use hypermatch_shared::{Manifest, read_mesh, spreadsheet_text};

use super::{
    axes::{COMPONENTS, MEAN, STATISTICS, WEIGHTS},
    gather::Specimen,
    page,
    particles::particle_text,
    space::Atlas,
};
use crate::{
    export::{ExportError, FileNames, MEAN_COMMENT, Surface, SurfaceFormat},
    npy,
    output::Outputs,
    retrieval::Labels,
    text::csv_writer,
};

/// The page's name within the atlas's folder.
pub const PAGE: &str = "atlas.html";

const SCORES: &str = "scores.csv";
const VARIANCE: &str = "variance.csv";
const SPECIMENS: &str = "specimens.csv";
const ALIGNED: &str = "aligned.npy";
const PRESENT: &str = "present.npy";
const QUALITY: &str = "quality.csv";
const SHARED: &str = "shared";
const SHARED_FLAGS: &str = "shared.txt";
const LOCAL_PARTICLES: &str = "particles/local";
const WORLD_PARTICLES: &str = "particles/world";

/// Refuses, before the atlas is built, what [`stage`] would.
pub fn check(
    outputs: &mut Outputs,
    format: SurfaceFormat,
    folder: &Path,
) -> Result<(), ExportError> {
    outputs.check(&format.path(folder, MEAN))?;
    for name in [
        SCORES, VARIANCE, SPECIMENS, ALIGNED, PRESENT, COMPONENTS, WEIGHTS, QUALITY, STATISTICS,
        PAGE,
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
    let (template, mesh) = (&atlas.template, &atlas.mean);
    let numbers = (atlas.template_vertices.iter()).map(|&it| template.numbering.file_vertex(it));
    let mut mean = Surface::numbered(
        &mesh.triangles,
        numbers.collect(),
        &mesh.vertices,
        template.space,
    );
    mean.comment = Some(MEAN_COMMENT);
    mean.save(outputs, format, folder, MEAN)?;
    outputs.write(&folder.join(SCORES), |out| write_scores(atlas, out))?;
    outputs.write(&folder.join(VARIANCE), |out| write_variance(atlas, out))?;
    outputs.write(&folder.join(SPECIMENS), |out| write_specimens(atlas, out))?;
    outputs.write(&folder.join(QUALITY), |out| write_quality(atlas, out))?;
    outputs.write(&folder.join(STATISTICS), |out| {
        serde_json::to_writer(&mut *out, &atlas.statistics)?;
        writeln!(out)
    })?;
    // Those of an earlier atlas in this folder are stale, whether or not this one has any.
    let folders = [
        folder.into(),
        folder.join(LOCAL_PARTICLES),
        folder.join(WORLD_PARTICLES),
    ];
    outputs.in_series(Some("atlas".into()), &folders, |outputs| {
        stage_part(outputs, atlas, format, folder)?;
        stage_particles(outputs, atlas, folder)
    })?;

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

/// Shows on the whole template which part the atlas covers.
fn stage_part(
    outputs: &mut Outputs,
    atlas: &Atlas,
    format: SurfaceFormat,
    folder: &Path,
) -> Result<(), ExportError> {
    if !atlas.is_part {
        return Ok(());
    }
    let (template, numbering) = (&atlas.template, &atlas.template.numbering);
    let mut is_covered = vec![false; template.mesh.vertices.len()];
    (atlas.template_vertices.iter()).for_each(|&vertex| is_covered[vertex as usize] = true);
    let line = |vertex: u32| match numbering.clean_vertex(vertex) {
        Some(clean) if is_covered[clean as usize] => "1\n",
        _ => "0\n",
    };
    let lines: String = (0..numbering.file_vertex_count() as u32)
        .map(line)
        .collect();
    outputs.write_text(&folder.join(SHARED_FLAGS), &lines)?;
    let mut surface = Surface::new(template, &template.mesh.vertices, template.space);
    (surface.completed, surface.mark_name) = (Some(is_covered), SHARED);
    surface.save(outputs, format, folder, SHARED)
}

fn stage_particles(outputs: &mut Outputs, atlas: &Atlas, folder: &Path) -> Result<(), ExportError> {
    if atlas.particles.is_empty() {
        return Ok(());
    }
    let names = FileNames::new(atlas.specimens.iter().map(|specimen| specimen.id.as_str()));
    for (index, specimen) in atlas.specimens.iter().enumerate() {
        let name = format!("{}.particles", names.mesh(&specimen.id));
        let (local, world) = (atlas.shapes.read(index)?, atlas.aligned(index)?);
        for (kind, points) in [(LOCAL_PARTICLES, local), (WORLD_PARTICLES, world)] {
            let text = particle_text(&points, &atlas.particles);
            outputs.write_text(&folder.join(kind).join(&name), &text)?;
        }
    }
    Ok(())
}

fn write_quality(atlas: &Atlas, mut out: impl Write) -> io::Result<()> {
    writeln!(out, "components,compactness,generalisation,specificity")?;
    for (quality, count) in atlas.quality().iter().zip(1..) {
        let numbers = [
            quality.compactness,
            quality.generalisation,
            quality.specificity,
        ];
        writeln!(out, "{count},{}", numbers.map(|it| number(&it)).join(","))?;
    }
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
    let columns = "id,size,distance,present,outlier,mirrored,doubtful".split(',');
    csv.write_record(columns.chain(atlas.is_projection.then_some("residual")))?;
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
        let residual = atlas.is_projection.then(|| number(&specimen.residual));
        csv.write_record(numbers.into_iter().chain(flags).chain(residual))?;
    }
    csv.flush()
}
