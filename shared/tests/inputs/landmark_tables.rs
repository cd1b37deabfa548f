//! No row of a landmark table is dropped or invented in silence.

use hypermatch_shared::{LandmarkSet, read_landmark_sets, read_landmarks};

use crate::{assert_says, encodings, read_as, workbook};

/// Each landmark as its label and its x, such as `a1 b- 7`.
fn outline(set: &LandmarkSet) -> String {
    let words = set
        .landmarks
        .iter()
        .map(|landmark| match landmark.position {
            Some([x, y, z]) if [y, z] == [x + 1.0, x + 2.0] => format!("{}{x}", landmark.label),
            Some(other) => format!("{other:?}"),
            None => format!("{}-", landmark.label),
        });
    words.collect::<Vec<_>>().join(" ")
}

fn read(bytes: impl AsRef<[u8]>) -> LandmarkSet {
    read_as("a.csv", &bytes, |path| read_landmarks(path, "skull"))
        .unwrap_or_else(|error| panic!("{error}\n{}", bytes.as_ref().escape_ascii()))
}

#[test]
fn plain_tables_need_no_warning() {
    for (text, expected) in [
        (",0,1,2\n0,5,6,7\n1,8,9,10\n", "5 8"),
        (",0,1,2\na,5,6,7\nb,8,9,10\n", "a5 b8"),
        (",0,1,2,3\n0,a,5,6,7\n1,b,8,9,10\n", "a5 b8"),
        (",label,x,y,z\n0,a,5,6,7\n1,b,8,9,10\n", "a5 b8"),
        ("Unnamed: 0,x,y,z\na,5,6,7\nb,8,9,10\n", "a5 b8"),
        (
            "\"\",\"X\",\"Y\",\"Z\"\n\"a\",5,6,7\n\"b\",NA,NA,NA\n",
            "a5 b-",
        ),
        (
            "\"\",\"V1\",\"V2\",\"V3\"\n\"1\",5,6,7\n\"2\",8,9,10\n",
            "5 8",
        ),
        ("\"x\" \"y\" \"z\"\n\"1\" 5 6 7\n\"2\" 8 9 10\n", "5 8"),
        ("\"V1\" \"V2\" \"V3\"\n\"a\" 5 6 7\n\"b\" 8 9 10\n", "a5 b8"),
        ("\"\";\"X1\";\"X2\";\"X3\"\n\"a\";5,5;6,5;7,5\n", "a5.5"),
        ("1 5 6 7\n2 8 9 10\n3 2 3 4\n", "5 8 2"),
        ("# x y z\n5 6 7\n8 9 10\n", "5 8"),
        ("5,6,7,a\n8,9,10,b\n", "a5 b8"),
        ("id,pos_x,pos_y,pos_z\na,5,6,7\nb,8,9,10\n", "a5 b8"),
        ("x,y,z\nmm,mm,mm\n5,6,7\n", "5"),
        (
            "x1,x10,x2,y1,y10,y2,z1,z10,z2\n5,2,8,6,3,9,7,4,10\n",
            "5 8 2",
        ),
        ("#a,5,6,7\n#b,8,9,10\n", "#a5 #b8"),
        ("Version 1.0\n2\nS0 5 6 7\nS1 8 9 10\n", "S05 S18"),
        ("5,6,7\n\n8,9,10\n\n2,3,4\n\n", "5 8 2"),
        ("x,y,z\n#N/A,#N/A,#N/A\n?,?,?\n5,6,7\n", "- - 5"),
        (
            "specimen,x,y,z\njaw,2,3,4\n,3,4,5\nskull,5,6,7\n,8,9,10\n",
            "5 8",
        ),
        (
            "id,lm,x,y,z\njaw,a,2,3,4\njaw,b,2,3,4\nskull,a,5,6,7\nskull,b,8,9,10\n",
            "a5 b8",
        ),
        (
            "id\tsex\tx1\ty1\tz1\tx2\ty2\tz2\njaw\tf\t0\t0\t1\t0\t0\t2\nskull\tm\t5\t6\t7\tNA\tNA\tNA\n",
            "5 -",
        ),
        (
            "\"\",\"a.X\",\"a.Y\",\"a.Z\",\"b.X\",\"b.Y\",\"b.Z\"\n\"skull\",5,6,7,8,9,10\n",
            "a5 b8",
        ),
        ("jaw 1 1 1 2 2 2 3 3 3\nskull 5 6 7 8 9 10 2 3 4\n", "5 8 2"),
    ] {
        for bytes in encodings(text) {
            let set = read(bytes);
            assert_eq!(
                (outline(&set).as_str(), &set.warnings[..]),
                (expected, &[][..]),
                "{text}"
            );
        }
    }
}

#[test]
fn a_row_that_could_be_either_is_named() {
    for (text, expected, warning) in [
        (
            "x,y,z\n5,6,7\n,,\n8,9,10\n",
            "5 - 8",
            "line 3 has no coordinates, so landmark 2",
        ),
        (
            "x\ty\tz\n\t\t\n8\t9\t10\n",
            "- 8",
            "line 2 has no coordinates",
        ),
        (",,\n8,9,10\n", "- 8", "line 1 has no coordinates"),
        ("5,6,7\n,,\n", "5 -", "line 2 has no coordinates"),
        ("5,6,7\n,,\n,,\n", "5", "line 2 is empty and is skipped"),
        (
            "Skull,,\n,,\n5,6,7\n",
            "5",
            "line 2 is empty and follows a title",
        ),
        (
            "a,5,6,7\n,,,\nb,8,9,10\n",
            "a5 b8",
            "line 2 is empty and is skipped",
        ),
        ("5 6 7\n\n8 9 10\n2 3 4\n", "5 8 2", "line 2 is blank"),
        ("a,,,\nb,8,9,10\n", "a- b8", "line 1 has no coordinates"),
        (
            "My skull,,,\nb,8,9,10\n",
            "b8",
            "line 1: `My skull` is taken for a title",
        ),
        (
            "label,x,y,z\na,5,6,7\n#2,,,\n",
            "a5 #2-",
            "line 3: `#2` is taken for a landmark",
        ),
        (
            "a,5,6,7\n# b,8,9,10\n",
            "a5 # b8",
            "line 2: `# b,8,9,10` is taken for a landmark",
        ),
        ("5,6,7\n#8,9,10\n", "5", "line 2: `#8,9,10` starts with `#`"),
        (
            "0,1,2\n5,6,7\n",
            "5",
            "line 1: `0,1,2` is taken for the header",
        ),
        (
            "0,1,2,3\na,5,6,7\n",
            "a5",
            "line 1: `0,1,2,3` is taken for the header",
        ),
        (
            "x,y,z\n5,6,7\nx,y,z\n8,9,10\n",
            "5 8",
            "line 3: `x,y,z` repeats the header",
        ),
        (
            "a,5,6,7\nTotal,5,6,7\n",
            "a5 Total5",
            "line 2: `Total` is taken for a landmark",
        ),
        ("5,6,7\n-1,-1,-1\n", "5 -", "landmark 2 is taken as missing"),
        (
            "9999,9999,9999\n5,6,7\n",
            "- 5",
            "`9999 9999 9999` is a code",
        ),
        ("0,0,0\n5,6,7\n0,0,0\n", "- 5 -", "`0 0 0` is a code"),
        (
            "LM3=2\n-1 -1 -1\n10 12 14\nSCALE=0.5\n",
            "- 5",
            "landmark 1 is taken as missing",
        ),
    ] {
        let set = read(text);
        assert_eq!(outline(&set), expected, "{text}");
        assert_says(set.warnings.join("\n"), warning);
        assert_says(&set.warnings[0], "a.csv: ");
    }
    assert_eq!(
        outline(&read(workbook(&["x,y,z\n5,6,7\n\n8,9,10"]))),
        "5 - 8"
    );
    let stray_byte = ["crâne élevé à c".as_bytes(), b"\xF4te,5,6,7\n"].concat();
    assert_eq!(outline(&read(stray_byte)), "crâne élevé à côte5");
    assert_eq!(outline(&read("x,y,z\n0,1,2\n")), "0");
    assert!(read("0,0,0\n-1,-1,-1\n1,-1,-1\n").warnings.is_empty());
}

#[test]
fn a_damaged_row_is_refused_with_its_line() {
    for (text, expected) in [
        (
            "a,5,x,y\nb,8,9,10\n",
            "line 1: expected a coordinate, found `x`",
        ),
        ("5,,\n8,9,10\n", "line 1: expected a coordinate"),
        ("x,y,z\n5,6,7,1\n8,9,10,1\n", "line 2: the row has 4 cells"),
        (
            "x1,y1,z1,x2,y2\n5,6,7,8,9\n",
            "line 1: landmark `2` needs one column each",
        ),
        ("x1,y1,z1,x2,y2,z2\n5,6,7\n", "line 2: the row has 3 cells"),
    ] {
        assert_says(
            read_as("a.csv", text, read_landmark_sets).unwrap_err(),
            expected,
        );
    }
}
