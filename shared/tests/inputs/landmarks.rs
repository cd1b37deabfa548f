//! Landmark files.

use hypermatch_shared::{
    InputError, LandmarkFormat, LandmarkSet, Space, landmark_stem, read_landmarks,
};

use crate::{assert_says, encodings, read_as};

const POSITIONS: [Option<[f64; 3]>; 3] = [Some([1.5, -2.0, 3.0]), None, Some([4.0, 5.0, 6.25])];

const WRITTEN: [LandmarkFormat; 4] = [
    LandmarkFormat::Markups,
    LandmarkFormat::Fcsv,
    LandmarkFormat::Tps,
    LandmarkFormat::Csv,
];

const MARKUPS: &str = r#"{"markups": [{"type": "Fiducial", "coordinateSystem": "RAS", "controlPoints": [
    {"label": "tip, left", "position": [1.5, -2, 3], "positionStatus": "defined"},
    {"label": "gone", "position": "", "positionStatus": "missing"}]},
    {"type": "Curve", "controlPoints": [{"label": "base", "position": [-4, -5, 6.25]}]}]}"#;

fn read(name: &str, content: impl AsRef<[u8]>) -> Result<LandmarkSet, InputError> {
    read_as(name, content, |path| read_landmarks(path, "skull"))
}

fn positions(set: &LandmarkSet) -> Vec<Option<[f64; 3]>> {
    set.landmarks
        .iter()
        .map(|landmark| landmark.position)
        .collect()
}

#[test]
fn each_format_gives_the_positions_and_their_axes() {
    let fiducials = "a,1.5,-2,3,0,0,0,1,1,1,0,\"tip, left\",,,2,0\nb,0,0,0,0,0,0,1,1,1,0,gone,,,3,0\nc,4,5,6.25,0,0,0,1,1,1,0,base,,\n";
    let (ras, lps) = (Some(Space::Ras), Some(Space::Lps));
    for (name, text, space) in [
        ("a.mrk.json", MARKUPS, ras),
        (
            "a.fcsv",
            &format!("# Markups fiducial file version = 4.6\n# CoordinateSystem = 0\n{fiducials}"),
            ras,
        ),
        (
            "a.FCSV",
            &format!("# CoordinateSystem = LPS,,,\n{fiducials}"),
            lps,
        ),
        (
            "old.fcsv",
            "# columns = label,x,y,z,sel,vis\na,1.5,-2,3,1,1\nb,,,,1,1\nc,4,5,6.25,1,1\n",
            ras,
        ),
        (
            "a.tps",
            "LM3=1\n0 0 0\nID=jaw\n\nlm3=2\n3 -4 6\nNA NA NA\nCURVES=1\nPOINTS=1\n8\t10\t12,5\nIMAGE=skull.ply\nSCALE=0.5\n",
            None,
        ),
        (
            "a.nts",
            "\"skull\n1 3 3 1 -7 dim=3\n1.5 -2 3\n-7 -7 -7\n4 5 6.25\n",
            None,
        ),
        (
            "a.txt",
            "1 3B 3L 0 DIM=3\nx y z\na 1.5 -2 3\nb NA NA NA\nc 4 5 6.25\n",
            None,
        ),
        (
            "a.dta",
            "' two\n1 2L 9 1 9999 Dim=3\n\nlower jaw\nskull\n\n1 2 3 4 5 6\n7 8 9\n\n1.5 -2 3\n9999 9999 9999\n4 5 6.25\n",
            None,
        ),
        (
            "a.pp",
            "<!DOCTYPE PickedPoints>\n<PickedPoints><point x='1.5' y='-2' z='3' active='1' name='a'/>\n\
            <point x='0' y='0' z='0' active='0'/><point z='6.25' y='5' x='4'/></PickedPoints>\n",
            None,
        ),
        (
            "a.txt",
            "[individuals]\n2\n[landmarks]\n3\n[dimensions]\n3\n[names]\njaw\nskull\n[rawpoints]\n'#1\n\
            1 2 3\n4 5 6\n7 8 9\n'#2\n1.5 -2 3\n9999 9999 9999\n4 5 6.25\n[wireframe]\n1 2\n",
            None,
        ),
        (
            "a.landmarkAscii",
            "# AmiraMesh 3D ASCII 2.0\ndefine Markers 3\nMarkers { float[3] Coordinates } @1\n\
            # Data section follows\n@1\n1.5 -2 3\nnan nan nan\n4 5 6.25\n",
            None,
        ),
        ("a.csv", "1.5,-2,3\nNA,NA,NA\n4,5,6.25\n", None),
        (
            "a.txt",
            "Skull 12\ntip  1.5 -2 3\ngone NaN NaN NaN\nbase 4 5 6.25\n",
            None,
        ),
        (
            "a.csv",
            "Nr;Z (mm);Y (mm);X (mm)\n1;3;-2;1,5\n2;;;\n3;6,25;5;4\n",
            None,
        ),
        (
            "a.csv",
            "label,l,p,s,defined\na,1.5,-2,3,1\nb,0,0,0,0\nc,4,5,6.25,1\n",
            lps,
        ),
    ] {
        for bytes in encodings(text) {
            let set = read(name, bytes).unwrap_or_else(|error| panic!("{error}"));
            assert_eq!(
                (positions(&set), set.space),
                (POSITIONS.to_vec(), space),
                "{text}"
            );
        }
    }
}

#[test]
fn what_is_written_reads_back() {
    let mut set = read("a.mrk.json", MARKUPS).unwrap();
    set.specimen = "skull".into();
    for format in WRITTEN {
        let back = read(
            &format!("a.{format}"),
            format.write(std::slice::from_ref(&set)),
        )
        .unwrap();
        assert_eq!(positions(&back), POSITIONS);
        assert!(format == LandmarkFormat::Tps || back.landmarks == set.landmarks);
        assert!(format.holds_many_specimens() || back.space == Some(Space::Ras));
    }
}

#[test]
fn names_stay_text() {
    let mut set = read("a.csv", "@sum 1 2 3\n").unwrap();
    set.specimen = "=1+1\nLM3=9".into();
    let sets = [set];
    assert_eq!(
        LandmarkFormat::Csv.write(&sets),
        "specimen,label,x,y,z\n'=1+1 LM3=9,'@sum,1,2,3\n"
    );
    assert_eq!(
        LandmarkFormat::Tps.write(&sets),
        "LM3=1\n1 2 3\nID=_1+1 LM3_9\n\n"
    );
}

#[test]
fn unusable_landmarks_get_a_message() {
    for (name, text, expected) in [
        (
            "a.tps",
            "LM=2\n1 2\n3 4\n",
            "a.tps, line 1: `LM=2` starts 2D landmarks",
        ),
        (
            "a.tps",
            "LM3=2\n1 2 3\nID=a\n",
            "line 1: `LM3=2` promises more points",
        ),
        ("a.tps", "LM3=1\n1 2 3\n4 5 6\n", "line 3"),
        (
            "a.tps",
            "LM3=1\n1 2 3\nID=a\nLM3=1\n1 2 3\nID=b\n",
            "2 specimens, of which 0 are named `skull`",
        ),
        (
            "a.fcsv",
            "# CoordinateSystem = 2\n",
            "line 1: the coordinate system must be RAS or LPS",
        ),
        (
            "a.csv",
            "x,y,z\n1,2,3\n1,inf,3\n",
            "line 3: expected a coordinate, found `inf`",
        ),
        (
            "a.csv",
            "x,y,z\n1,5,2,5,3,5\n",
            "line 2: the row has 6 cells",
        ),
        (
            "a.csv",
            "1,2\n1,2,3\n",
            "line 1: expected three coordinates",
        ),
        (
            "a.csv",
            "1,2,3,4\n",
            "line 1: the meaning of the columns is unclear",
        ),
        (
            "a.csv",
            "x,y,z\n#N/A,2,3\n1,2,3\n",
            "line 2: expected a coordinate, found `#N/A`",
        ),
        ("a.fcsv", "Skull\na,1,2,3\n", "line 1: `Skull` is neither"),
        ("a.csv", "x,y,z\n", "no landmarks"),
        (
            "a.nts",
            "1 2 3 0\n1 2 3\n",
            "line 1: `1 2 3 0` promises 6 labels and numbers, but 3 follow",
        ),
        (
            "a.nts",
            "1 1 6 0 dim=2\n1 2 3 4 5 6\n",
            "not in three dimensions",
        ),
        (
            "a.pp",
            "<PickedPoints>\n<point x='1' y='2'/></PickedPoints>",
            "line 2: expected a coordinate",
        ),
        (
            "a.json",
            r#"[{"id": "a", "coordinates": [1, 2]}]"#,
            "landmark `a` needs three coordinates",
        ),
        ("a.tps", "1 2 3\nLM3=1\n4 5 6\n", "line 1"),
        ("a.mrk.json", "{\"markups\": [\n", "line 2"),
        (
            "a.mrk.json",
            r#"{"markups": [{"controlPoints": [{"position": [1, 2]}]}]}"#,
            "control point 1",
        ),
    ] {
        assert_says(read(name, text).unwrap_err(), expected);
    }
}

#[test]
fn scalismo_gives_names_and_descriptions() {
    let text = r#"[{"id": "tip", "coordinates": [1, 2, 3], "description": "of the nose", "uncertainty": {}}]"#;
    let landmark = &read("a.json", text).unwrap().landmarks[0];
    assert_eq!(
        (&*landmark.label, &*landmark.description, landmark.position),
        ("tip", "of the nose", Some([1.0, 2.0, 3.0]))
    );
}

#[test]
fn curves_descriptions_and_units_survive() {
    let text = r#"{"markups": [
        {"type": "ClosedCurve", "name": "orbit", "coordinateUnits": "um", "controlPoints": [
            {"label": "a", "description": "Semi, upper", "position": [1, 2, 3]}, {"label": "b", "position": [4, 5, 6]}]},
        {"type": "Fiducial", "name": "fixed", "controlPoints": [{"label": "c", "description": "Fixed", "position": [7, 8, 9]}]}]}"#;
    let sets = [read("a.mrk.json", text).unwrap()];
    let written: serde_json::Value =
        serde_json::from_str(&LandmarkFormat::Markups.write(&sets)).unwrap();
    let (curve, points) = (&written["markups"][0], &written["markups"][1]);
    assert_eq!(
        [&curve["type"], &curve["name"], &curve["coordinateUnits"]],
        ["ClosedCurve", "orbit", "um"]
    );
    assert_eq!(curve["controlPoints"][0]["description"], "Semi, upper");
    assert_eq!(
        [&points["type"], &points["controlPoints"][0]["label"]],
        ["Fiducial", "c"]
    );
    for format in [LandmarkFormat::Fcsv, LandmarkFormat::Csv] {
        let back = read(&format!("a.{format}"), format.write(&sets)).unwrap();
        assert_eq!(back.landmarks, sets[0].landmarks);
        assert!(format == LandmarkFormat::Fcsv || back.units == "um");
    }

    let tps = "LM3=1\n1 2 3\nCURVES=2\nPOINTS=1\n4 5 6\nPOINTS=2\n7 8 9\nNA NA NA\nID=skull\n\n";
    assert_eq!(
        LandmarkFormat::Tps.write(&[read("a.tps", tps).unwrap()]),
        tps
    );
}

#[test]
fn every_format_says_how_its_landmarks_were_found() {
    let mut set = read("a.mrk.json", MARKUPS).unwrap();
    set.mirrored = true;
    set.landmarks[0].spread = Some(0.25);
    set.landmarks[2].estimated = true;
    for format in WRITTEN {
        let back = read(
            &format!("a.{format}"),
            format.write(std::slice::from_ref(&set)),
        )
        .unwrap();
        let notes: Vec<_> = back
            .landmarks
            .iter()
            .map(|landmark| (landmark.estimated, landmark.spread))
            .collect();
        assert_eq!(
            notes,
            [(false, Some(0.25)), (false, None), (true, None)],
            "{format}"
        );
        assert_eq!(
            (back.mirrored, positions(&back)),
            (true, POSITIONS.to_vec()),
            "{format}"
        );
    }
    assert_says(
        LandmarkFormat::Csv.write(&[set]),
        "specimen,label,x,y,z,estimated,spread,mirrored\n",
    );
}

#[test]
fn an_id_is_not_taken_for_a_scale() {
    let mut sets = [(); 2].map(|()| read("a.csv", "1,2,3\n").unwrap());
    sets[1].specimen = "fish_SCALE_2".into();
    assert_eq!(
        LandmarkFormat::Tps.write(&sets),
        "LM3=1\n1 2 3\nSCALE=1\nID=\n\nLM3=1\n1 2 3\nSCALE=1\nID=fish_SCALE_2\n\n"
    );
}

#[test]
fn a_landmark_file_is_named_after_its_specimen() {
    let stems = ["m/a.1.mrk.json", "a.1.PP", "a.1.ply"].map(|name| landmark_stem(name.as_ref()));
    assert_eq!(stems, [Some("a.1".into()), Some("a.1".into()), None]);
}
