//! Tables of vertices: ground truth, guide pairs and per-vertex values.

use hypermatch_shared::{InputError, read_landmark_pairs, read_vertex_list, read_vertex_table};

use crate::{assert_says, encodings, read_as, workbook, workbook_of_rows};

fn vertices(content: impl AsRef<[u8]>) -> Result<Vec<Option<i64>>, InputError> {
    let list = read_as("a.txt", content, read_vertex_list)?;
    Ok(list.into_iter().map(|entry| entry.1).collect())
}

#[test]
fn the_fields_forms_give_the_same_vertices() {
    for text in [
        "4\n0\n12\n",
        "# points\n4\n\n0\n12\n",
        "4.000000e+00\n0.000000e+00\n1.200000e+01\n",
        "4 0.1 0.2 0.3\n0\t1 2 3\n12 -1e-3 0 0\n",
        "4;0,1;0,2;0,3\n0;1;2;3\n12;0;0;0\n",
        "4, 0, 12\n",
        "4;0;12\n",
        "4,,\n0,,\n,,\n12,,\n",
        "Points of cat 3\nvertex\n4\n0\n12\n",
        ",0\n0,4\n1,0\n2,12\n",
        "0,1,2,3\n4,0,0,0\n0,0,0,0\n12,0,0,0\n",
        "\"\",\"x\"\n\"1\",4\n\"2\",0\n\"3\",12\n",
        "\"x\"\n\"tip of ear\" 4\n\"nose\" 0\n\"tail\" 12\n",
        "name,vertex\near,4\nnose,0\ntail,12\n",
    ] {
        for bytes in encodings(text) {
            assert_eq!(vertices(bytes), Ok([4, 0, 12].map(Some).into()), "{text:?}");
        }
    }
    assert_eq!(
        vertices(workbook(&["vertex\n4\n0"])),
        Ok(vec![Some(4), Some(0)])
    );
}

#[test]
fn a_missing_vertex_keeps_its_place() {
    for text in [
        "NA\n4\n",
        "nan\n4\n",
        "\"\"\n4.0\n",
        ",0\n0,\n1,4.0\n",
        "name,vertex\near,\nnose,4\n",
    ] {
        assert_eq!(vertices(text), Ok(vec![None, Some(4)]), "{text:?}");
    }
}

#[test]
fn anything_else_is_refused_with_its_line() {
    for text in ["4\n1.5\n", "4\ninf\n", "4\nnose\n", "4\n1 2\n", "\n4x\n5\n"] {
        assert_says(
            vertices(text).unwrap_err(),
            "a.txt, line 2: expected a vertex",
        );
    }
}

#[test]
fn guide_pairs_from_pandas_r_and_workbooks() {
    let texts = [
        "0,1\n5,20\n3,40\n",
        ",0,1\n0,5,20\n1,3,40\n",
        ",source,target\n0,5,20\n1,3,40\n",
        "\"\",\"V1\",\"V2\"\n\"1\",5,20\n\"2\",3,40\n",
        "\"V1\" \"V2\"\n\"1\" 5 20\n\"2\" 3 40\n",
        "\"source\" \"target\"\n\"4\" 5 20\n\"9\" 3 40\n",
    ];
    for bytes in texts
        .iter()
        .flat_map(|text| encodings(text))
        .chain([workbook(&["5,20\n3,40"])])
    {
        assert_eq!(
            read_as("a.csv", bytes, read_landmark_pairs),
            Ok(vec![(5, 20), (3, 40)])
        );
    }
    for text in ["0 1\n3 40\n", "source,target\n0,1\n3,40\n"] {
        assert_eq!(
            read_as("a.csv", text, read_landmark_pairs),
            Ok(vec![(0, 1), (3, 40)])
        );
    }
}

#[test]
fn a_table_of_values_has_a_row_for_each_vertex() {
    let read = |text: &str| {
        let table = read_as("a.csv", text, |path| read_vertex_table(path, 3))?;
        let rows = table.rows.iter().map(|row| row.1.join("+"));
        Ok::<_, InputError>(format!(
            "{}: {}",
            table.names.join("+"),
            rows.collect::<Vec<_>>().join("|")
        ))
    };
    for (text, expected) in [
        ("1.5\nNA\n2\n", ": 1.5||2"),
        ("Jaw\n,\na,b\n1,2\n,\n3,4\n5,6\n,\n", "a+b: 1+2|3+4|5+6"),
        ("1.5\n\n2\n", ": 1.5||2"),
        ("depth\n1.5\n\n2\n", "depth: 1.5||2"),
        ("0\n1.5\n\"\"\n2\n", ": 1.5||2"),
        (",depth\n0,1.5\n1,\n2,2\n", "depth: 1.5||2"),
        ("\"depth\"\n\"1\" 1.5\n\"2\" NA\n\"3\" 2\n", "depth: 1.5||2"),
        (
            "depth;bone\n1,5;left jaw\n;\n2;skull\n",
            "depth+bone: 1,5+left jaw|+|2+skull",
        ),
        (
            "left jaw\nleft jaw\nright jaw\n",
            ": left jaw|left jaw|right jaw",
        ),
        (
            "side\tbone\nleft\tjaw\nleft\tjaw\nright\tjaw\n",
            "side+bone: left+jaw|left+jaw|right+jaw",
        ),
    ] {
        assert_eq!(read(text).as_deref(), Ok(expected), "{text:?}");
    }
    assert_says(
        read("depth\n1\n2\n").unwrap_err(),
        "it has 2 rows, but the mesh's file has 3",
    );
    assert_says(read("5\n1\n2\n3\n").unwrap_err(), "it has 4 rows");
}

#[test]
fn a_workbook_may_not_expand_without_bound() {
    let far_apart =
        "<row r='1'><c r='A1'><v>1</v></c></row><row r='90000'><c r='XFD90000'><v>1</v></c></row>";
    for rows in [far_apart.to_owned(), " ".repeat(12 << 20)] {
        assert_says(
            vertices(workbook_of_rows(&[rows])).unwrap_err(),
            "times its size",
        );
    }
}
