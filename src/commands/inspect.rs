//! `hypermatch inspect`.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use hypermatch_matcher::{BodyReport, MatchError, PreparedShape};
use hypermatch_shared::{LoadedMesh, MatchSettings, Reconstruction, read_mesh_with};
use serde_json::{Value, json};

#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  hypermatch inspect scan.ply
  hypermatch inspect scan.stl.gz --json
  hypermatch inspect kidneys.nii.gz --segment 1,2")]
pub struct Args {
    /// An OFF, OBJ, PLY, STL, VTK, VTP, VTU, glTF, GLB or 3MF mesh, a NIfTI, NRRD or MetaImage
    /// segmentation, or a PLY or XYZ point cloud. It may be gzipped
    mesh: PathBuf,
    /// Which values of a segmentation are the shape [default: all but 0]
    #[arg(long, value_name = "N[,N...]", value_delimiter = ',')]
    segment: Vec<i64>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// About how many tetrahedra fill the mesh
    #[arg(long, value_name = "N", default_value_t = MatchSettings::default().tets)]
    tets: u32,
    /// Only read and repair the mesh, and do not fill it with tetrahedra
    #[arg(long, conflicts_with = "tets")]
    no_body: bool,
}

type Body = Option<Result<BodyReport, MatchError>>;

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut settings = MatchSettings::default();
    settings.tets = args.tets;
    settings.set_segment(args.segment);
    settings.validate()?;
    let loaded = read_mesh_with(&args.mesh, &settings)?;
    let body = (!args.no_body)
        .then(|| PreparedShape::excluding(&loaded.mesh, &loaded.cut, &settings)?.body_report());
    let text = if args.json {
        format!("{:#}\n", as_json(&loaded, &body))
    } else {
        as_text(&loaded, &body)
    };
    std::io::stdout().write_all(text.as_bytes())?;
    Ok(ExitCode::SUCCESS)
}

/// The lowest and the highest coordinate along each axis.
fn bounds(loaded: &LoadedMesh) -> [[f64; 3]; 2] {
    [f64::min, f64::max].map(|extreme: fn(f64, f64) -> f64| {
        let along = |axis: usize| loaded.mesh.vertices.iter().map(move |vertex| vertex[axis]);
        [0, 1, 2].map(|axis| along(axis).reduce(extreme).unwrap_or_default())
    })
}

fn as_json(loaded: &LoadedMesh, body: &Body) -> Value {
    let report = body.as_ref().and_then(|body| body.as_ref().ok());
    let error = body.as_ref().and_then(|body| body.as_ref().err());
    json!({
        "vertices": loaded.mesh.vertices.len(),
        "triangles": loaded.mesh.triangles.len(),
        "area": loaded.mesh.area(),
        "file_vertices": loaded.numbering.file_vertex_count(),
        "bounds": bounds(loaded),
        "space": loaded.space,
        "genus": loaded.repairs.reconstruction.as_ref().map(Reconstruction::genus),
        "labels": BTreeSet::from_iter(&loaded.labels),
        "repairs": loaded.repairs,
        "body": report.map(|report| json!({
            "tets": report.tets,
            "nodes": report.nodes,
            "worst_quality": report.worst_quality,
            "volume_ratio": report.volume_ratio,
            "largest_distance": report.largest_distance,
        })),
        "body_error": error.map(MatchError::to_string),
    })
}

fn as_text(loaded: &LoadedMesh, body: &Body) -> String {
    let LoadedMesh {
        mesh,
        numbering,
        repairs,
        space,
        ..
    } = loaded;
    let [low, high] = bounds(loaded);
    let size = [0, 1, 2].map(|axis| six_digits(high[axis] - low[axis]));
    let mut lines = vec![
        (
            "vertices",
            format!(
                "{} ({} in the file)",
                mesh.vertices.len(),
                numbering.file_vertex_count()
            ),
        ),
        ("triangles", mesh.triangles.len().to_string()),
        ("area", six_digits(mesh.area())),
        ("size", size.join(" x ")),
        (
            "edges",
            format!(
                "{} open, {} non-manifold",
                repairs.boundary_edges, repairs.non_manifold_edges
            ),
        ),
        ("repairs", repairs.to_string()),
    ];
    lines.extend((repairs.reconstruction.as_ref()).map(|made| ("genus", made.genus().to_string())));
    if let Some(Reconstruction::Segmentation {
        volume,
        voxel_volume,
        ..
    }) = repairs.reconstruction
    {
        let [own, voxels] = [volume, voxel_volume].map(six_digits);
        let labels = BTreeSet::from_iter(&loaded.labels)
            .into_iter()
            .map(i64::to_string);
        lines.push(("volume", format!("{own} ({voxels} in the voxels)")));
        lines.push(("labels", labels.collect::<Vec<_>>().join(", ")));
    }
    lines.extend(space.map(|space| ("space", space.to_string())));
    match body {
        Some(Ok(report)) => lines.push(("body", describe(report))),
        Some(Err(error)) => lines.push(("body", format!("none, so its pairs would fail: {error}"))),
        None => {}
    }
    lines
        .iter()
        .map(|(name, value)| format!("{name:<10} {value}\n"))
        .collect()
}

fn describe(report: &BodyReport) -> String {
    let volume = report
        .volume_ratio
        .map_or(String::new(), |ratio| format!(", volume ratio {ratio:.2}"));
    format!(
        "{} tets, {} nodes, worst quality {:.2}{volume}, largest distance {:.3}",
        report.tets, report.nodes, report.worst_quality, report.largest_distance
    )
}

fn six_digits(value: f64) -> String {
    format!("{:?}", format!("{value:.5e}").parse().unwrap_or(value))
}
