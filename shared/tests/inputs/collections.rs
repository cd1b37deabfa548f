//! Trees, several folders and manifests, as collections come.

use std::fs;

use hypermatch_shared::{InputError, Listing, PairList, read_template_pairs};
use tempfile::TempDir;

use crate::{
    assert_says,
    lists::{described, folder_with},
};

fn tree() -> TempDir {
    folder_with(&[
        "set/bed/test/b2.off",
        "set/bed/train/b1.off",
        "set/cup/test/c3.off",
        "set/cup/train/c1.off",
        "set/cup/train/c2.off",
    ])
}

fn listing(folder: &TempDir, inputs: &[&str]) -> Listing {
    Listing {
        inputs: inputs.iter().map(|it| folder.path().join(it)).collect(),
        ..Listing::default()
    }
}

fn manifest(folder: &TempDir, text: &str) -> Listing {
    fs::write(folder.path().join("list.csv"), text).unwrap();
    listing(folder, &["list.csv"])
}

/// Each mesh as `id=class`.
fn named(list: Result<PairList, InputError>) -> String {
    let meshes = list.unwrap().meshes.into_iter();
    let names = meshes.map(|mesh| format!("{}={}", mesh.id, mesh.label.unwrap_or_default()));
    names.collect::<Vec<_>>().join(" ")
}

#[test]
fn a_split_of_a_tree_is_one_group_on_request() {
    let folder = tree();
    let mut chosen = listing(&folder, &["set"]);
    chosen.splits = vec!["Train".into()];
    assert_eq!(described(&chosen.unordered_pairs().unwrap()), ["c1>c2 cup"]);
    chosen.one_group = true;
    let pairs = ["b1>c1 all", "b1>c2 all", "c1>c2 all"];
    assert_eq!(described(&chosen.unordered_pairs().unwrap()), pairs);
    chosen.splits = vec!["val".into()];
    assert_says(chosen.pairs().unwrap_err(), "no mesh is in the split `val`");
}

#[test]
fn several_inputs_join_their_groups_and_name_each_mesh_once() {
    let folder = tree();
    let inputs = ["set/bed/test", "set/cup/test/c3.off", "set/bed/test/b2.off"];
    let list = listing(&folder, &inputs).pairs().unwrap();
    assert_eq!(described(&list), ["b2>c3 all", "c3>b2 all"]);
    let one = listing(&folder, &inputs[1..2]);
    assert_eq!(named(one.every_mesh()), "c3=");

    let mut pairs = manifest(&folder, "set/bed/test/b2.off,set/cup/test/c3.off\n");
    pairs.inputs.push(folder.path().join("set"));
    assert_says(pairs.pairs().unwrap_err(), "it lists pairs");
}

#[test]
fn a_manifest_gives_ids_classes_and_splits() {
    let folder = tree();
    for header in [
        "id,class,split,path",
        "object_id,Category,Subset,object_path",
        "Objects\nuid;label;split;where",
    ] {
        let rows = "x/1,bed,test,set/bed/test/b2.off\n2,cup,train,absent.off\n3,NA,test,set/cup/test/c3.off\n";
        let separator = if header.contains(';') { ";" } else { "," };
        let mut chosen = manifest(
            &folder,
            &format!("{header}\n{}", rows.replace(',', separator)),
        );
        assert_says(chosen.unpaired().unwrap_err(), "absent.off (line");
        chosen.splits = vec!["test".into()];
        assert_eq!(named(chosen.unpaired()), "x_1=bed 3=", "{header}");
        assert_eq!(described(&chosen.unordered_pairs().unwrap()), ["x_1>3 all"]);
        chosen.splits = vec!["val".into()];
        assert_says(chosen.pairs().unwrap_err(), "it has `test`, `train`");
    }
}

#[test]
fn columns_of_other_names_are_named_by_the_user() {
    let folder = tree();
    let text =
        "key,low,high,kind\nk,x.off,set/bed/test/b2.off,bed\nl,y.off,set/cup/test/c3.off,cup\n";
    let mut chosen = manifest(&folder, text);
    chosen.columns.path = Some("high".into());
    chosen.columns.id = Some("KEY".into());
    chosen.columns.label = Some("kind".into());
    assert_eq!(named(chosen.pairs()), "k=bed l=cup");
    chosen.splits = vec!["test".into()];
    assert_says(chosen.pairs().unwrap_err(), "--split-column");
    chosen.columns.split = Some("fold".into());
    assert_says(
        chosen.pairs().unwrap_err(),
        "line 1: no column is called `fold`",
    );
}

#[test]
fn ids_that_cannot_serve_give_way_to_the_files_names() {
    let folder = tree();
    let mut repeated = manifest(
        &folder,
        "id,file\n7,set/bed/test/b2.off\n7,set/cup/test/c3.off\n",
    );
    assert!(repeated.unpaired().unwrap().warnings[0].contains("line 3 repeats the id `7`"));
    assert_eq!(named(repeated.unpaired()), "b2= c3=");
    repeated.columns.id = Some("id".into());
    assert_says(repeated.unpaired().unwrap_err(), "line 3 repeats the id");

    // A template's specimens have always gone by their files.
    let sound = manifest(
        &folder,
        "id,file\n7,set/bed/test/b2.off\n8,set/cup/test/c3.off\n",
    );
    let template = folder.path().join("set/bed/test/b2.off");
    assert_eq!(
        named(read_template_pairs(&sound.inputs[0], &template)),
        "b2= c3="
    );
}

#[test]
fn a_list_of_pairs_with_a_slip_is_no_manifest() {
    let folder = tree();
    for text in [
        "id,source,other\n1,set/bed/test/b2.off,c3\n2,set/cup/test/c3.off,b2\n",
        "id,file,other\n1,set/bed/test/b2.off,set/cup/test/c3.off\n",
    ] {
        assert!(manifest(&folder, text).pairs().is_err(), "{text}");
    }
}
