use std::os::unix::fs::symlink;

use tempfile::{TempDir, tempdir};

use super::*;

fn write(path: &Path, text: &str, force: bool) -> Result<(), String> {
    let mut outputs = Outputs::new(force);
    let written = outputs.write_text(path, text);
    (written.and_then(|()| outputs.commit())).map_err(|error| error.to_string())
}

fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(path).unwrap()
}

fn names(folder: &TempDir) -> Vec<String> {
    let entries = folder.path().read_dir().unwrap();
    let mut names: Vec<_> = entries
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

#[test]
fn our_file_is_replaced_wherever_it_moves_until_the_user_changes_it() {
    let folder = tempdir().unwrap();
    write(&folder.path().join("here/a.txt"), "1", false).unwrap();
    fs::rename(folder.path().join("here"), folder.path().join("there")).unwrap();
    let path = folder.path().join("there/a.txt");
    write(&path, "2", false).unwrap();
    fs::write(&path, "corrected").unwrap();
    assert!(
        write(&path, "3", false)
            .unwrap_err()
            .contains("was changed")
    );
    assert_eq!(read(&path), "corrected");
    write(&path, "3", true).unwrap();
    assert_eq!(read(&path), "3");
}

#[test]
fn a_link_is_replaced_only_by_force_and_never_followed() {
    let folder = tempdir().unwrap();
    let [precious, link, broken] = ["precious", "link", "broken"].map(|it| folder.path().join(it));
    fs::write(&precious, "old").unwrap();
    symlink(&precious, &link).unwrap();
    symlink("nowhere", &broken).unwrap();
    for path in [link, broken] {
        write(&path, "new", false).unwrap_err();
        write(&path, "new", true).unwrap();
        assert_eq!([read(&precious), read(path)], ["old", "new"]);
    }
}

#[test]
fn a_refusal_or_a_failed_write_leaves_no_draft_and_no_folder() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("mine"), "old").unwrap();
    let mut outputs = Outputs::default();
    for name in ["a", "new/deep/b"] {
        outputs.write_text(&folder.path().join(name), "1").unwrap();
    }
    (outputs.write_text(&folder.path().join("mine"), "1")).unwrap_err();
    let full = outputs.write(&folder.path().join("c"), |_| {
        Err(ErrorKind::QuotaExceeded.into())
    });
    assert_eq!(full.unwrap_err().1.kind(), ErrorKind::QuotaExceeded);
    drop(outputs);
    assert_eq!(names(&folder), ["mine"]);
}

#[test]
fn a_file_stays_ours_if_the_writer_is_killed_after_the_manifest() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("a");
    write(&path, "1", false).unwrap();
    let mut killed = Outputs::default();
    killed.write_text(&path, "2").unwrap();
    killed.folders.values().for_each(|it| it.record().unwrap());
    std::mem::forget(killed);
    assert_eq!(read(&path), "1");
    write(&path, "3", false).unwrap();
}

#[test]
fn writers_into_one_folder_keep_each_others_entries() {
    let folder = tempdir().unwrap();
    let path = |number: usize| folder.path().join(number.to_string());
    std::thread::scope(|scope| {
        for number in 0..8 {
            scope.spawn(move || write(&path(number), "1", false).unwrap());
        }
    });
    (0..8).for_each(|number| write(&path(number), "2", false).unwrap());
}

#[test]
fn a_series_loses_its_stale_files_but_not_changed_ones_inputs_or_those_of_others() {
    let folder = tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let write_series = |series: &str, files: &[&str]| {
        let mut outputs = Outputs::default();
        outputs.protect(&path("input"));
        outputs.in_series(Some(series.into()), &[folder.path()], |outputs| {
            (files.iter()).for_each(|name| outputs.write_text(&path(name), name).unwrap());
        });
        outputs.commit().unwrap();
    };
    write_series("one", &["kept", "stale", "changed", "input"]);
    write_series("two", &["other"]);
    fs::write(path("changed"), "by hand").unwrap();
    write_series("one", &["kept"]);
    let left = [Manifest::FILE_NAME, "changed", "input", "kept", "other"];
    assert_eq!(names(&folder), left);
}

#[test]
fn a_manifest_cannot_have_a_file_outside_its_folder_removed() {
    let folder = tempdir().unwrap();
    let (mine, out) = (folder.path().join("mine"), folder.path().join("out"));
    fs::write(&mine, "old").unwrap();
    fs::create_dir(&out).unwrap();
    let hash = hash_file(&mine).unwrap();
    let manifest = format!(r#"{{"files":{{"../mine":{{"hash":"{hash}","series":"one"}}}}}}"#);
    fs::write(out.join(Manifest::FILE_NAME), manifest).unwrap();
    let mut outputs = Outputs::default();
    outputs.in_series(Some("one".into()), &[&out], |_| ());
    outputs.commit().unwrap();
    assert_eq!(read(mine), "old");
}
