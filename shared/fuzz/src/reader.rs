//! Feeds the reader that `READER` names, and checks that what it accepts is sound.

#![no_main]

#[path = "../../tests/inputs/forms/mod.rs"]
mod forms;

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use forms::scenes;
use hypermatch_shared::{
    LoadedMesh, is_mesh_file, parse_mesh, read_config, read_landmark_pairs, read_landmarks,
    read_pairs, read_vertex_list, read_vertex_table, shapes,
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

const TEXT_SEEDS: [(&str, &str); 17] = [
    (
        "a.pairs",
        "Title\nsource,target,group,landmarks\na.off,\"B.off\",g,a.off\n",
    ),
    ("a.truth", "\"\",\"x\"\n\"1\",4\n\"2\",NA\n"),
    ("a.values", ",depth,bone\n0,1.5,jaw\n1,,\n2,2,skull\n"),
    ("wide.csv", "id,x1,y1,z1,x2,y2,z2\na,1,2,3,,,\n"),
    ("bare.csv", "0,1,2\n1,2,3\n,,\n#4,5,6\n-1,-1,-1\n"),
    (
        "a.nts",
        "\"a\n1 1L 6 1 9999 dim=3\na\n1 2 3 9999 9999 9999\n",
    ),
    (
        "a.pp",
        "<PickedPoints><point x='1' y='2' z='3' active='1' name='a'/></PickedPoints>",
    ),
    (
        "a.landmarkascii",
        "# AmiraMesh\ndefine Markers 1\n@1\n1 2 3\n",
    ),
    (
        "a.txt",
        "[individuals]\n1\n[landmarks]\n1\n[names]\na\n[rawpoints]\n'a\n1 2 3\n",
    ),
    (
        "scalismo.json",
        r#"[{"id": "a", "coordinates": [1, 2, 3]}]"#,
    ),
    (
        "a.sheet",
        "<row r='1'><c r='A1' t='inlineStr'><is><t>a</t></is></c><c r='B1'><v>1</v></c><c><v>2</v></c><c><v>3</v></c></row>",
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

const ARRAY_SEED: &[u8] =
    b"\x93NUMPY\x01\0\x33\0{'descr':'|u1','fortran_order':True,'shape':(2,3),}abcdef";

fn scans() -> Vec<(&'static str, Vec<u8>)> {
    let image = forms::images::small();
    let layered = forms::images::Image::layered(&[&image, &image], &[(0, 1), (1, 1)]);
    // Whole numbers keep a cloud of the least size within the fuzzer's length.
    let point = |k: i32| format!("{} {} {} 0 0 1\n", k % 15, k / 15, (k % 15 - 7).pow(2) / 9);
    let points: String = (0..225).map(point).collect();
    let properties =
        ["x", "y", "z", "nx", "ny", "nz"].map(|name| format!("property float {name}\n"));
    let ply = format!(
        "ply\nformat ascii 1.0\nelement vertex 225\n{}end_header\n{points}",
        properties.concat()
    );
    let others = [
        ("a.seg.nrrd", layered),
        ("a.xyz", points.into()),
        ("cloud.ply", ply.into()),
    ];
    image.all().into_iter().chain(others).collect()
}

/// Starts the corpus with valid files, and makes the meshes that lists may name.
fn seed() {
    let texts = TEXT_SEEDS.map(|(name, text)| (name, text.into()));
    let group = "<object id='2'><components><component objectid='1' transform='1 0 0 0 1 0 0 0 1 0 0 0'/></components></object>";
    let model = scenes::model(
        &(scenes::object(1, &shapes::sphere(0)) + group),
        "<item objectid='2'/>",
    );
    for (name, bytes) in forms::all(&shapes::sphere(0))
        .into_iter()
        .chain(texts)
        .chain(scans())
        .chain([("a.model", model.into()), ("a.npy", ARRAY_SEED.into())])
    {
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
        "input.truth" => read_vertex_list(&path)
            .iter()
            .for_each(|list| assert!(!list.is_empty())),
        "input.values" => read_vertex_table(&path, 3).iter().for_each(|table| {
            assert_eq!(table.rows.len(), 3);
            assert!(
                table
                    .rows
                    .iter()
                    .all(|row| row.1.len() == table.names.len())
            );
        }),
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
    } else if *NAME == "input.model" {
        // Checksums would keep any change to a packed part from reaching its parser.
        let packed = scenes::zip(&[("3D/3dmodel.model", &String::from_utf8_lossy(bytes))]);
        parse_mesh("input.3mf", &packed).into_iter().for_each(check_mesh);
    } else if *NAME == "input.sheet" {
        read_from_disk(&scenes::workbook_of_rows(&[String::from_utf8_lossy(bytes).into()]));
    } else {
        read_from_disk(bytes);
    }
});
