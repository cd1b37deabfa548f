//! Runs whose results a test chooses, so that the right answers are known.

use hypermatch_results::store::Recorder;
use hypermatch_shared::{
    Match, MatchSettings, Material, Mesh, Stop, SurfacePoint, read_pairs, shapes,
};

use crate::common::Sandbox;

/// A source, a target, a group, and the result or the cause of failure.
pub type Planned<'a> = (&'a str, &'a str, &'a str, Result<Match, &'a str>);

/// Every mesh of a made-up run: a 1 by 1 by 5 box, with a vertex at each whole height.
pub fn shape() -> Mesh {
    shapes::beam_with_cells(1, 0.0, 0.0)
}

/// A confident identity map whose stored energy is four times its force norm squared.
pub fn matched(force_norm: f64) -> Match {
    let mesh = shape();
    let mut result = Match::default();
    result.summary.stop = Stop::Converged;
    result.summary.force_norm = force_norm;
    result.summary.energy = 4.0 * force_norm * force_norm;
    result.summary.confidence = 0.9;
    result.map.vertices = (0..mesh.vertices.len() as u32).collect();
    result.map.points = vec![SurfacePoint::default(); mesh.vertices.len()];
    result.deformation.surface = mesh.vertices;
    result
}

/// As [`matched`], with these overlaps of the source and the target.
pub fn partial(force_norm: f64, [source, target]: [f64; 2]) -> Match {
    let mut result = matched(force_norm);
    result.summary.source_overlap = Some(source);
    result.summary.target_overlap = Some(target);
    result
}

/// Records the rows in the folder `run`.
pub fn record(sandbox: &Sandbox, rows: &[Planned]) {
    let mut csv = csv::Writer::from_path(sandbox.path("pairs.csv")).unwrap();
    csv.write_record(["source", "target", "group"]).unwrap();
    for (source, target, group, _) in rows {
        let files = [source, target].map(|id| format!("{id}.off"));
        for file in &files {
            sandbox.write_off(file, &shape());
        }
        csv.write_record([&files[0], &files[1], *group]).unwrap();
    }
    csv.flush().unwrap();
    let list = read_pairs(&sandbox.path("pairs.csv")).unwrap();
    let (folder, settings) = (sandbox.path("run"), MatchSettings::default());
    let mut recorder = Recorder::create(&folder, &settings, &[Material::Neo], &list).unwrap();
    for (pair, (.., result)) in rows.iter().enumerate() {
        let result = result.as_ref().map_err(|cause| *cause);
        recorder.record(pair, Material::Neo, result, 0.5).unwrap();
    }
    recorder.finish().unwrap();
}

pub fn report_json(sandbox: &Sandbox) -> serde_json::Value {
    serde_json::from_str(&sandbox.read("run/report.json")).unwrap()
}

/// The data of the page's heat map.
pub fn heat_map(sandbox: &Sandbox) -> serde_json::Value {
    let page = sandbox.read("run/report.html");
    let (_, data) = page.split_once("id=\"heat-map-data\">").unwrap();
    serde_json::from_str(data.split_once("</script>").unwrap().0).unwrap()
}
