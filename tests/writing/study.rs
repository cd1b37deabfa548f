//! A user's folder, and what it holds at one moment.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

use hypermatch_shared::Manifest;

use crate::{
    common::{Output, Sandbox},
    known::{amounts, ellipsoid, varied},
};

pub const IDS: [&str; 3] = ["a", "b", "c"];
pub const TEMPLATE_RUN: &str = "run scans --template scans/a.off --config quick.toml";

/// Scans, and a file of every other kind that a command reads.
pub fn study() -> Sandbox {
    let sandbox = Sandbox::new();
    for (number, id) in IDS.into_iter().enumerate() {
        let mesh = varied(&ellipsoid(1), amounts(number, IDS.len()));
        sandbox.write_off(&format!("scans/{id}.off"), &mesh);
        let points = [0, 5, 9].map(|vertex| mesh.vertices[vertex]);
        let rows = points.map(|[x, y, z]| format!("{x},{y},{z}\r\n"));
        let table = format!("x,y,z\r\n{}", rows.concat());
        sandbox.write(&format!("placed/{id}.csv"), table);
        sandbox.write(&format!("truth/{id}.txt"), "0\n5\n9\n");
        let values = "0.50\n".repeat(mesh.vertices.len());
        sandbox.write(&format!("values/{id}.txt"), values);
    }
    let pairs = "source,target,landmarks\nscans/a.off,scans/b.off,guides.txt\n";
    sandbox.write("pairs.csv", pairs);
    sandbox.write("guides.txt", "0 0\n5 5\n9 9\n");
    sandbox.write("labels.csv", "id,label\na,x\nb,x\nc,y\n");
    sandbox.write("vectors.csv", "a,0\nb,1\nc,3\nquery_a,2\n");
    let settings = "tets = 200\nmax_iterations = 1\nmaterial = \"linear\"\nthreads = 1\n";
    sandbox.write("quick.toml", settings);
    sandbox
}

/// Each file's content by its path below the folder. A folder has `None`.
pub type Contents = BTreeMap<PathBuf, Option<Vec<u8>>>;

pub fn contents(root: &Path) -> Contents {
    let (mut found, mut folders) = (Contents::new(), vec![root.to_owned()]);
    while let Some(folder) = folders.pop() {
        for entry in folder.read_dir().into_iter().flatten() {
            let path = entry.unwrap().path();
            let content = match fs::read_link(&path) {
                Ok(target) => Some(target.into_os_string().into_encoded_bytes()),
                Err(_) => fs::read(&path).ok(),
            };
            folders.extend(content.is_none().then(|| path.clone()));
            found.insert(path.strip_prefix(root).unwrap().into(), content);
        }
    }
    found
}

/// The names of a folder's files, but for the manifest.
pub fn names(sandbox: &Sandbox, folder: &str) -> Vec<String> {
    let paths = contents(&sandbox.path(folder)).into_iter();
    (paths.filter(|(path, content)| content.is_some() && !path.ends_with(Manifest::FILE_NAME)))
        .map(|(path, _)| path.to_str().unwrap().into())
        .collect()
}

pub fn differences(before: &Contents, after: &Contents) -> Vec<PathBuf> {
    let paths = before.keys().chain(after.keys());
    let changed = paths.filter(|&path| before.get(path) != after.get(path));
    changed.cloned().collect()
}

/// Asserts that the command exits with 2, names `culprit` and changes nothing.
#[track_caller]
pub fn assert_refused(sandbox: &Sandbox, command: &str, culprit: &str) -> Output {
    let before = contents(&sandbox.path(""));
    let output = sandbox.run(command);
    let changed = differences(&before, &contents(&sandbox.path("")));
    assert!(
        output.code == Some(2) && output.stderr.contains(culprit) && changed.is_empty(),
        "`{command}` must refuse {culprit}, and changed {changed:?}: {output:?}"
    );
    output
}

/// Leaves the files as a release before 0.5 did.
pub fn remove_manifests(sandbox: &Sandbox) {
    for path in contents(&sandbox.path("")).into_keys() {
        if path.ends_with(Manifest::FILE_NAME) {
            fs::remove_file(sandbox.path(path)).unwrap();
        }
    }
}
