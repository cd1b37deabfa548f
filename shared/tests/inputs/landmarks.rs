//! Landmark files.

use hypermatch_shared::{InputError, LandmarkFormat, LandmarkSet, Space, read_landmarks};

use crate::{assert_says, encodings};

const POSITIONS: [Option<[f64; 3]>; 3] = [Some([1.5, -2.0, 3.0]), None, Some([4.0, 5.0, 6.25])];

const MARKUPS: &str = r#"{"markups": [{"type": "Fiducial", "coordinateSystem": "RAS", "controlPoints": [
    {"label": "tip, left", "position": [1.5, -2, 3], "positionStatus": "defined"},
    {"label": "gone", "position": "", "positionStatus": "missing"}]},
    {"type": "Curve", "controlPoints": [{"label": "base", "position": [-4, -5, 6.25]}]}]}"#;

fn read(name: &str, content: impl AsRef<[u8]>) -> Result<LandmarkSet, InputError> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, content).unwrap();
    read_landmarks(&path, "skull")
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
    for format in [
        LandmarkFormat::Markups,
        LandmarkFormat::Fcsv,
        LandmarkFormat::Tps,
        LandmarkFormat::Csv,
    ] {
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
