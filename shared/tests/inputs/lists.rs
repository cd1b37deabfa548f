//! Lists of pairs and folders of meshes.

use std::fs;

use hypermatch_shared::{
    InputError, Listing, PairList, read_landmark_pairs, read_pairs, read_template_pairs,
};
use tempfile::TempDir;

use crate::{assert_says, encodings, workbook};

/// A folder with empty files: lists only need them to exist.
pub fn folder_with(files: &[&str]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for file in files {
        let path = folder.path().join(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, "").unwrap();
    }
    folder
}

fn read(folder: &TempDir, content: impl AsRef<[u8]>) -> Result<PairList, InputError> {
    let path = folder.path().join("pairs.csv");
    fs::write(&path, content).unwrap();
    read_pairs(&path)
}

pub fn described(list: &PairList) -> Vec<String> {
    let id = |mesh: u32| &list.meshes[mesh as usize].id;
    let pairs = list.pairs.iter();
    pairs
        .map(|pair| {
            format!(
                "{}>{} {}",
                id(pair.source),
                id(pair.target),
                list.groups[pair.group as usize]
            )
        })
        .collect()
}

#[test]
fn lists_as_people_save_and_type_them() {
    let folder = folder_with(&["m/a.off", "m/crâne 1.ply"]);
    let plain = "source,target,group\nm/a.off,m/crâne 1.ply,g\nm/crâne 1.ply,m/a.off,\n";
    let mut variants = encodings(plain);
    variants.push(encoding_rs::WINDOWS_1252.encode(plain).0.into());
    variants.push(encoding_rs::MACINTOSH.encode(plain).0.into());
    let texts = [
        plain.replace(',', ";"),
        plain.replace(',', "\t"),
        plain.replace(',', " , "),
        plain.replace('/', "\\"),
        plain.replace('â', "a\u{302}"),
        plain.replace("m/a.off", "M/A.OFF"),
        plain.replace("m/crâne 1.ply", "\"m/crâne 1.ply\"").replace(',', " "),
        plain.replace("m/crâne 1.ply", " \"./m/../m/crâne 1.ply\""),
        plain.replace('\n', ",,\n\n,,,\n"),
        plain.replace("source,target,group", " SOURCE ,Target mesh,Group:"),
        plain.replace("source,target,group\n", ""),
        plain.replace("source,target,group", "Skulls of March"),
        format!("sep=;\n{}", plain.replace(',', ";")),
        format!("Skulls, March; like a.off\n\n{plain}# m/a.off,m/a.off\n"),
        format!("{plain}{plain}"),
        plain.replace("g\nm/crâne 1.ply,m/a.off", "g\ntarget,source\nm/a.off,m/crâne 1.ply"),
        ",group,notes,target,source\n0,g,\"new, clean\",m/crâne 1.ply,m/a.off\n1,,,m/a.off,m/crâne 1.ply\n".into(),
    ];
    for bytes in variants.into_iter().chain(texts.map(String::into_bytes)) {
        let list = read(&folder, &bytes)
            .unwrap_or_else(|error| panic!("{error}\n{}", bytes.escape_ascii()));
        assert_eq!(
            described(&list),
            ["a>crâne 1 g", "crâne 1>a all"],
            "{}",
            bytes.escape_ascii()
        );
        assert!(list.meshes.len() == 2 && list.meshes.iter().all(|mesh| mesh.path.is_file()));
    }
}

#[test]
fn ambiguous_lists_get_a_message_with_the_line() {
    let folder = folder_with(&["a.off", "b.off", "Ab.off", "aB.off", "x.txt", "y.txt"]);
    for (text, expected) in [
        ("", "pairs.csv: the file is empty"),
        ("source,target\n", "a header but no pairs"),
        (
            "fixed,moving\na.off,b.off\n",
            "line 1: the header `fixed,moving` does not say which",
        ),
        (
            "source,target,Source\na.off,b.off,a.off\n",
            "line 1: columns 1 and 3",
        ),
        (
            "source,target\n\n\na.off,\n",
            "line 4: the row `a.off` has no target",
        ),
        (
            "source,target\r\na.off,b.off\r\n\r\na.off,b.off,g\r\n",
            "line 4: the row has 3 cells",
        ),
        (
            "source,target,group\na.off,b.off,\"g\nb.off,a.off,g\n",
            "line 2: a cell runs over several lines",
        ),
        (
            "g,a.off,b.off\n",
            "line 1: the meaning of the columns is unclear",
        ),
        ("a.off\nb.off\n", "line 1: the row names one mesh"),
        ("a.off,b.off\n#REF!,b.off\n", "#REF! (line 2"),
        ("a.off,ab.off\n", "ab.off (line 1)"),
        (
            "source,target,landmarks\na.off,b.off,x.txt\na.off,b.off,y.txt\n",
            "line 3: the pair is repeated with other landmarks",
        ),
        ("PK\x03\x04", "the zip archive is damaged"),
    ] {
        assert_says(read(&folder, text).unwrap_err(), expected);
    }
}

#[test]
fn all_missing_files_are_named_once() {
    let text = "source,target,landmarks\na.off,x.off\nx.off,C:\\scans\\y.off\na.off,a,marks.csv\n";
    let error = read(&folder_with(&["a.off"]), text).unwrap_err();
    assert_says(
        error,
        "4 files are missing (paths are relative to the list):\n  x.off (line 2)\n  C:\\scans\\y.off (line 3; a Windows drive means nothing here)\n  a (line 4; the name needs its extension)\n  marks.csv (line 4)",
    );
}

#[test]
fn repeats_are_skipped_with_a_warning_and_reverses_on_request() {
    let folder = folder_with(&["a.off", "b.off"]);
    let mut list = read(
        &folder,
        "a.off,b.off\nb.off,a.off\n./a.off,b.off\na.off,a.off\nb.off,a.off,g\n",
    )
    .unwrap();
    assert_eq!(described(&list), ["a>b all", "b>a all", "a>a all", "b>a g"]);
    assert_eq!(
        list.warnings,
        ["skipped 1 repeated pair, the first on line 3"]
    );
    list.keep_unordered();
    assert_eq!(described(&list), ["a>b all", "a>a all", "b>a g"]);
}

#[test]
fn ids_grow_only_where_stems_collide() {
    let files = [
        "p/m/1.off",
        "q/m/1.off",
        "p/2.off",
        "q/2.obj",
        "p/3.off",
        "p/3.ply",
        "p/4.off.gz",
        "p_2.off",
    ];
    let rows: String = files.chunks(2).map(|pair| pair.join(",") + "\n").collect();
    let list = read(&folder_with(&files), rows).unwrap();
    let ids: Vec<&str> = list.meshes.iter().map(|mesh| mesh.id.as_str()).collect();
    assert_eq!(
        ids,
        [
            "p_m_1", "q_m_1", "p_2_2", "q_2", "3.off", "3.ply", "4", "p_2"
        ]
    );
}

#[cfg(unix)]
#[test]
fn folders_hold_other_things_too() {
    use std::os::unix::fs::symlink;

    let folder = folder_with(&[
        "x.off",
        "y.STL",
        "notes.txt",
        "cats/a.obj",
        "cats/a.mtl",
        "cats/._a.obj",
        "cats/old/b.ply",
        "dogs/only.off",
        ".git/c.off",
        ".git/d.off",
        "__MACOSX/e.off",
        "__MACOSX/f.off",
        "run/store.sqlite",
        "run/specimens/x.ply",
        "run/specimens/y.ply",
    ]);
    let root = folder.path();
    symlink(root, root.join("cats/loop")).unwrap();
    symlink(root.join(".git/c.off"), root.join("z.off")).unwrap();
    let list = read_pairs(root).unwrap();
    assert_eq!(
        described(&list),
        [
            "a>b cats", "b>a cats", "x>y all", "x>z all", "y>x all", "y>z all", "z>x all",
            "z>y all"
        ]
    );
    assert_eq!(
        (list.meshes.len(), list.groups.len(), list.warnings.len()),
        (5, 2, 1)
    );
    assert_says(&list.warnings[0], "only.off");

    assert_says(read_pairs(&root.join("dogs")).unwrap_err(), "two meshes");
    assert_says(
        read_pairs(&root.join("x.off")).unwrap_err(),
        "it is one mesh",
    );
    assert_says(
        read_pairs(&root.join("birds")).unwrap_err(),
        "no such file or folder",
    );
    symlink(root.join("gone"), root.join("broken.off")).unwrap();
    assert_says(read_pairs(root).unwrap_err(), "broken.off");
}

#[test]
fn a_folder_over_the_limit_of_pairs_still_serves_a_template() {
    let names: Vec<String> = (0..7072).map(|number| format!("{number}.off")).collect();
    let folder = folder_with(&names.iter().map(String::as_str).collect::<Vec<_>>());
    assert_says(
        read_pairs(folder.path()).unwrap_err(),
        "over the limit of 50000000",
    );
    let list = read_template_pairs(folder.path(), &folder.path().join("7.off")).unwrap();
    assert_eq!(list.pairs.len(), 7071);
    let list = Listing::of(folder.path()).unordered_pairs().unwrap();
    assert_eq!(list.pairs.len(), 7072 * 7071 / 2);
}

#[test]
fn a_folders_unordered_pairs_are_the_first_of_each_two() {
    let folder = folder_with(&["a.off", "b.off", "c.off", "x/d.off", "x/y/e.off", "x/f.off"]);
    let mut expected = read_pairs(folder.path()).unwrap();
    expected.keep_unordered();
    assert_eq!(expected.pairs.len(), 6);
    assert_eq!(
        Listing::of(folder.path()).unordered_pairs().unwrap(),
        expected
    );
}

/// There are 14! ways to walk through these.
#[test]
fn folders_that_link_to_each_other_are_read_once() {
    let names: Vec<String> = (0..14)
        .map(|number| format!("{number}/m{number}.off"))
        .collect();
    let folder = folder_with(&names.iter().map(String::as_str).collect::<Vec<_>>());
    for (from, to) in (0..14).flat_map(|from| (0..14).map(move |to| (from, to))) {
        let link = folder.path().join(format!("{from}/to{to}"));
        std::os::unix::fs::symlink(format!("../{to}"), link).unwrap();
    }
    assert_eq!(read_pairs(folder.path()).unwrap().meshes.len(), 14);
}

#[test]
fn a_template_is_paired_with_every_other_mesh_of_a_list() {
    let folder = folder_with(&["a.off", "b.off", "t.off"]);
    let (path, template) = (folder.path().join("list.csv"), folder.path().join("t.off"));
    for text in [
        "a.off,g\nb.off,g\n",
        "File;Group\nt.off\na.off;g\nb.off;g\n",
        "source,target,group\na.off,b.off,g\nb.off,t.off,h\n",
    ] {
        fs::write(&path, text).unwrap();
        let list = read_template_pairs(&path, &template).unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(described(&list), ["t>a g", "t>b g"]);
    }
}

#[test]
fn landmark_pairs_are_vertex_numbers() {
    let folder = folder_with(&["a.off", "b.off", "marks.txt"]);
    let list = read(
        &folder,
        "source,target,landmarks\na.off,b.off,marks.txt\nb.off,a.off\n",
    )
    .unwrap();
    assert_eq!(
        [list.pairs[0].landmarks, list.pairs[1].landmarks],
        [Some(0), None]
    );
    let path = &list.landmark_files[0];
    for text in [
        "1 20\n3   40\n",
        "# tips\n1,20\n3.0,4e1\n",
        "Name;Target;Source\nnose;20;1\ntail;40;3\n",
    ] {
        fs::write(path, text).unwrap();
        assert_eq!(read_landmark_pairs(path).unwrap(), [(1, 20), (3, 40)]);
    }
    for (text, expected) in [
        (
            "1 2\n3 -4\n",
            "line 2: expected a vertex number from 0, found `-4`",
        ),
        ("1 2 3\n", "line 1"),
        ("a,b\n", "no rows"),
    ] {
        fs::write(path, text).unwrap();
        assert_says(read_landmark_pairs(path).unwrap_err(), expected);
    }
}

#[test]
fn lists_from_pandas_r_and_workbooks() {
    let folder = folder_with(&["a.off", "b.off"]);
    let texts = [
        "0,1\na.off,b.off\nb.off,a.off\n",
        ",0,1\n7,a.off,b.off\n3,b.off,a.off\n",
        "0,a.off,b.off\n1,b.off,a.off\n",
        "\"\",\"V1\",\"V2\"\n\"1\",\"a.off\",\"b.off\"\n\"2\",\"b.off\",\"a.off\"\n",
        "\"X1\" \"X2\"\n\"p\" \"a.off\" \"b.off\"\n\"q\" \"b.off\" \"a.off\"\n",
        "\"target\" \"source\" \"landmarks\"\n\"1\" \"b.off\" \"a.off\" NA\n\"2\" \"a.off\" \"b.off\" NA\n",
    ];
    let book = workbook(&[
        "",
        "Read me",
        "Pairs\n\nsource,target\na.off,b.off\nb.off,a.off",
        "notes",
    ]);
    for bytes in texts.map(Vec::from).into_iter().chain([book]) {
        let list = read(&folder, &bytes).unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(described(&list), ["a>b all", "b>a all"]);
    }
    let error = read(&folder, workbook(&["\nsource,target\na.off", "notes"])).unwrap_err();
    assert_says(&error, "line 3: the row `a.off` has no target");
    assert_says(&error, "of its 2 sheets, only `Sheet1` is read");

    let path = folder.path().join("list.csv");
    for text in [
        ",0\n0,a.off\n1,b.off\n",
        "\"x\"\n\"1\" \"a.off\"\n\"2\" \"b.off\"\n",
        "\"mesh\"\n\"1\" \"b.off\"\n",
    ] {
        fs::write(&path, text).unwrap();
        let list = read_template_pairs(&path, &folder.path().join("a.off"));
        assert_eq!(described(&list.unwrap()), ["a>b all"]);
    }
}

#[test]
fn a_folder_names_the_3d_files_that_it_passes_over() {
    let slices: Vec<String> = (10..50).map(|slice| format!("ct/{slice}.dcm")).collect();
    let mut files = vec![
        "a.glb",
        "b.3MF",
        "c.nii.gz",
        "d.pcd",
        "more/e.FBX",
        "notes.txt",
    ];
    files.extend(slices.iter().map(String::as_str));
    let folder = folder_with(&files);
    let list = read_pairs(folder.path()).unwrap();
    assert_eq!(described(&list), ["a>b all", "b>a all"]);
    assert_eq!(list.warnings.len(), 3);
    assert_says(
        &list.warnings[0],
        "(c.nii.gz, ct/10.dcm and 39 more like it): segment each",
    );
    assert_says(&list.warnings[1], "(d.pcd): reconstruct a surface");
    assert_says(&list.warnings[2], "(more/e.FBX): convert them");
    assert_says(
        read_pairs(&folder.path().join("more")).unwrap_err(),
        "(e.FBX): convert them",
    );
    assert_says(
        read_pairs(folder_with(&["a.off", "b.e57"]).path()).unwrap_err(),
        "b.e57",
    );
}

#[test]
fn a_copy_in_a_newer_format_leaves_a_mesh_its_id() {
    let list =
        read_pairs(folder_with(&["a.glb", "a.ply", "b.3mf", "b.vtu", "c.glb"]).path()).unwrap();
    let ids: Vec<&str> = list.meshes.iter().map(|mesh| mesh.id.as_str()).collect();
    assert_eq!(ids, ["a.glb", "a", "b.3mf", "b.vtu", "c"]);
}
