//! Feeds the reader that `READER` names, and checks that what it accepts is sound.

#![no_main]

#[path = "../../tests/inputs/forms.rs"]
mod forms;

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use hypermatch_shared::{
    LoadedMesh, is_mesh_file, parse_mesh, read_config, read_landmark_pairs, read_landmarks,
    read_pairs, shapes,
};
use tempfile::TempDir;

/// The reader goes by the name of the file that it is given.
static NAME: LazyLock<String> = LazyLock::new(|| {
    format!(
        "input.{}",
        std::env::var("READER").expect("READER is set by run.sh")
    )
});
static FOLDER: LazyLock<TempDir> = LazyLock::new(|| TempDir::new().unwrap());

const TEXT_SEEDS: [(&str, &str); 7] = [
    (
        "a.pairs",
        "Title\nsource,target,group,landmarks\na.off,\"B.off\",g,a.off\n",
    ),
    ("a.vertices", "source;target\n1;2\n"),
    (
        "a.toml",
        "tets = 900\nmaterial = ['neo']\nkeep = 'maps'\nspring_scale = 1.5\n",
    ),
    ("a.csv", "specimen,label,x,y,z\na,b,1,2,3\n"),
    (
        "a.fcsv",
        "# CoordinateSystem = LPS\n# columns = id,x,y,z,label\n1,1,2,3,a\n",
    ),
    (
        "a.tps",
        "LM3=1\n1 2 3\nCURVES=1\nPOINTS=1\nNA NA NA\nID=a\nSCALE=2\n",
    ),
    (
        "a.json",
        r#"{"markups": [{"coordinateSystem": "RAS", "controlPoints": [{"label": "a", "position": [1, 2, 3]}]}]}"#,
    ),
];

/// Starts the corpus with valid files, and makes the meshes that lists may name.
fn seed() {
    let texts = TEXT_SEEDS.map(|(name, text)| (name, text.into()));
    for (name, bytes) in forms::all(&shapes::sphere(0)).into_iter().chain(texts) {
        let reader = name.rsplit('.').next().unwrap().to_lowercase();
        let corpus = Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("corpus")
            .join(reader);
        fs::create_dir_all(&corpus).unwrap();
        fs::write(corpus.join(name), bytes).unwrap();
    }
    for mesh in ["a.off", "b.off"] {
        fs::write(FOLDER.path().join(mesh), "").unwrap();
    }
}

fn check_mesh(
    LoadedMesh {
        mesh, numbering, ..
    }: LoadedMesh,
) {
    assert!(mesh.area().is_finite() && mesh.area() > 0.0);
    for vertex in 0..mesh.vertices.len() as u32 {
        assert_eq!(
            numbering.clean_vertex(numbering.file_vertex(vertex)),
            Some(vertex)
        );
    }
}

fn read_from_disk(bytes: &[u8]) {
    let path = FOLDER.path().join(&*NAME);
    fs::write(&path, bytes).unwrap();
    match NAME.as_str() {
        "input.pairs" => read_pairs(&path)
            .iter()
            .for_each(|list| assert!(!list.pairs.is_empty())),
        "input.vertices" => read_landmark_pairs(&path)
            .iter()
            .for_each(|pairs| assert!(!pairs.is_empty())),
        "input.toml" => read_config(&path)
            .iter()
            .for_each(|config| config.validate().unwrap()),
        _ => {
            let landmarks = read_landmarks(&path, "a")
                .into_iter()
                .flat_map(|set| set.landmarks);
            assert!(
                landmarks
                    .flat_map(|landmark| landmark.position)
                    .flatten()
                    .all(f64::is_finite)
            );
        }
    }
}

libfuzzer_sys::fuzz_target!(init: seed(), |bytes: &[u8]| {
    if is_mesh_file(&*NAME) || *NAME == "input.gz" {
        parse_mesh(&NAME, bytes).into_iter().for_each(check_mesh);
    } else {
        read_from_disk(bytes);
    }
});
