//! Values for a file's vertices, as those of the repaired mesh.

use hypermatch_shared::{
    LoadedMesh,
    hints::{self, Guides, HintFile},
    parse_mesh,
};

/// A tetrahedron. The file's vertex 0 is on no face, and its vertex 5 is a copy of vertex 2.
fn untidy() -> LoadedMesh {
    let file = "OFF\n6 4 0\n7 7 7\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0\n\
                3 1 3 2\n3 1 2 4\n3 1 4 3\n3 5 3 4\n";
    parse_mesh("untidy.off", file.as_bytes()).unwrap()
}

fn file(name: &str, text: &str) -> HintFile {
    let (name, bytes) = (name.into(), text.into());
    HintFile { name, bytes }
}

#[test]
fn an_initial_map_is_renumbered_at_both_ends() {
    let mesh = untidy();
    let read = |text: &str| hints::initial_map(&file("map.txt", text), [&mesh.numbering; 2]);
    assert_eq!(
        read("3\n5\n-1\n0\n4\n1\n").unwrap(),
        [Some(1), None, None, Some(3)]
    );
    for (text, cause) in [
        (
            "1\n2\n3\n4\n5\n6\n",
            "map.txt, line 6: vertex 5 needs one of the target's 6",
        ),
        ("1\n2.5\n3\n4\n5\n0\n", "line 2"),
        ("1\n2\n3\n", "it has 3 rows"),
        (&"-1\n".repeat(6), "it maps no vertex"),
        (&"3 4\n".repeat(6), "it has 2 columns"),
    ] {
        let error = read(text).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn labels_get_the_same_numbers_on_both_meshes() {
    let mesh = untidy();
    let source = file(
        "a.csv",
        "part,size\nNA,NA\ntop,1\nside,2\nside,3\nfoot,4\nside,2\n",
    );
    let read = |text: &str| hints::features([&source, &file("b.csv", text)], [&mesh.numbering; 2]);
    let target = "part;size\ntop;0\nSide;0,5\nTOP;6\ntop;7\nside;8\ntop;6\n";
    let [ours, theirs] = read(target).unwrap();
    assert_eq!(ours, [2.0, 1.0, 1.0, 2.0, 1.0, 3.0, 0.0, 4.0]);
    assert_eq!(theirs, [1.0, 0.5, 2.0, 6.0, 2.0, 7.0, 1.0, 8.0]);
    for (text, cause) in [
        (
            target.replace("0,5", "NA"),
            "b.csv, line 3: vertex 1 needs a finite number",
        ),
        (target.replace("0,5", "1e300"), "line 3"),
        (
            target.replace("size", "age"),
            "`age` as column 2, but a.csv has `size`",
        ),
        (
            "7,2\n".repeat(6),
            "numbers in column 1, but a.csv has names",
        ),
        ("1\n".repeat(6), "it has 1 column, but a.csv has 2 columns"),
    ] {
        let error = read(&text).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_region_has_flags_and_a_triangle() {
    let read = |text: &str| hints::region(&file("region.txt", text), &untidy());
    let flags = [false, true, true, true, false, true];
    assert_eq!(read("0\n1\n1.0\n1\n0\n1\n").unwrap(), flags);
    assert_eq!(
        read("x\nFALSE\nTRUE\nTRUE\nTRUE\nFALSE\nTRUE\n").unwrap(),
        flags
    );
    let error = |text| read(text).unwrap_err().to_string();
    assert!(error("0\n1\n2\n1\n0\n1\n").contains("line 3: vertex 2 needs 0 or 1, but has `2`"));
    assert!(error("1\n1\n1\n0\n0\n1\n").contains("the region is empty"));
}

#[test]
fn a_contradicted_guide_is_named_as_its_file_has_it() {
    let guides = Guides::Vertices {
        pairs: vec![(0, 0); 3],
        lines: vec![2, 5, 6],
    };
    assert_eq!(guides.contradiction(&[]), None);
    assert!(
        guides
            .contradiction(&[1, 2])
            .unwrap()
            .starts_with("lines 5 and 6 contradict")
    );
    // The first has no position on the target, and so is no guide.
    let sets = ["[0,0,0]", "null"].map(|first| {
        format!(r#"{{"space":null,"labels":["nose","ear"],"positions":[{first},[1,0,0]]}}"#)
    });
    let guides = Guides::decode(sets.each_ref().map(String::as_bytes), ["a", "b"]).unwrap();
    let warning = guides.contradiction(&[0]).unwrap();
    assert!(
        warning.starts_with("landmark 2 (\"ear\") contradicts"),
        "{warning}"
    );
}
