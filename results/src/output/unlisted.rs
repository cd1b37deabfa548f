//! Knows our files where no manifest lists them: those of releases before 0.5, and those that
//! were copied without it.
//!
//! Maps, meshes and landmarks may have been corrected by hand, so they count only if they say what
//! their replacement says. Reports and the like are known by their form.

use std::{
    fs::File,
    io::{BufRead, BufReader, Read},
    path::Path,
};

use hypermatch_shared::{LandmarkFormat, LandmarkSet, read_landmark_sets};

/// A page is larger, but its title comes early.
const HEAD_BYTES: u64 = 4096;
/// Every release has begun `results.csv` with these.
const RESULT_COLUMNS: &str = "source,target,group,material,status,force_norm,iterations,energy,\
                              misfit,inverted_tets,seconds,error";
/// What each release, with or without an evaluation, has ended it with.
const LAST_RESULT_COLUMNS: [&str; 7] = [
    "seconds_map",
    "geodesic_error",
    "release",
    "disagreement",
    "force_floor",
    "force_is_noise",
    "contradicted_guides",
];

/// Whether this is a report, a table of scores or a part of an atlas, under its usual name.
pub(super) fn is_summary(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let head = head_of(path);
    let header = head.lines().next().unwrap_or_default();
    let is_table = |headers: &[&str]| headers.contains(&header) && is_rectangular(path);
    let is_in_atlas = || is_summary(&path.with_file_name("atlas.html"));
    let has_keys = |keys: &[&str]| keys.iter().all(|key| head.contains(&format!("\"{key}\":")));
    match name.as_ref() {
        "results.csv" => is_results_header(header) && is_rectangular(path),
        "report.md" => header == "# hypermatch report",
        "report.json" => has_keys(&["version", "settings", "spring_scale", "materials"]),
        "report.html" | "atlas.html" => head.contains(" · hypermatch</title>"),
        "progress.json" => has_keys(&["state", "rows", "done", "rows_per_second"]),
        "access.json" => has_keys(&["address", "secret", "certificate", "finished"]),
        "coordinator.key" => has_keys(&["secret", "certificate", "private_key", "port"]),
        "evaluation.csv" => is_table(&[
            "source,target,group,material,geodesic_error,result",
            "source,target,group,material,geodesic_error,result,overlap_iou",
        ]),
        "landmark_errors.csv" => is_table(&["specimen,number,label,status,error,spread,results"]),
        "twist.csv" => is_table(&[
            "material,frame,degrees,mean_error,largest_error,force_norm,iterations,inverted_tets",
        ]),
        "rotation.csv" => is_table(&["shape,material,iteration,force_norm,energy,misfit"]),
        "variance.csv" => is_table(&["component,variance,share,cumulative"]),
        "specimens.csv" => is_table(&[
            "id,size,distance,present,outlier,mirrored,doubtful",
            "id,size,distance,present,outlier,mirrored,doubtful,residual",
        ]),
        "quality.csv" => is_table(&["components,compactness,generalisation,specificity"]),
        "atlas.json" => has_keys(&["specimens", "outlier_distance", "total_variance"]),
        "scores.csv" => {
            let is_score = |column: &str| column.starts_with("PC") || "PC".starts_with(column);
            (header.strip_prefix("id,size,")).is_some_and(|rest| rest.split(',').all(is_score))
                && is_in_atlas()
        }
        "mean.ply" | "mean.vtk" => head.contains("hypermatch atlas mean") && is_in_atlas(),
        "aligned.npy" | "present.npy" | "components.npy" | "weights.npy" => {
            head.contains("NUMPY") && is_in_atlas()
        }
        _ => {
            name.ends_with(".svg")
                && header.starts_with("<svg xmlns=")
                && header.ends_with(
                    r##"font-family="system-ui, sans-serif" font-size="11" fill="#57606a">"##,
                )
        }
    }
}

/// Whether the `new` file has all that the `old` one says, in a form that has changed since.
/// Both have the same name.
pub(super) fn says_the_same(old: &Path, new: &Path) -> bool {
    let header = |path| head_of(path).lines().next().unwrap_or_default().to_owned();
    let name = old.file_name().unwrap_or_default().to_string_lossy();
    if is_results_header(&header(old)) {
        // Later columns have come, and a run may have grown.
        let columns = RESULT_COLUMNS.split(',').count();
        let fixed = |row: Vec<String>| Vec::from_iter(row.into_iter().take(columns));
        return is_rectangular(old) && is_within(rows(old).map(fixed), rows(new).map(fixed));
    }
    if name.ends_with(".vtu") {
        // Further arrays have come.
        return head_of(old).contains(r#"Name="displacement""#)
            && is_within(lines(old), lines(new));
    }
    if ["pairs.csv", "labels.csv"].contains(&name.as_ref()) {
        // The demo has gained a last shape.
        let last = lines(new).last().unwrap_or_default();
        return last.contains("broken") && lines(old).chain([last]).eq(lines(new));
    }
    // Cells are quoted in more cases.
    (name.ends_with(".csv") && rows(old).eq(rows(new)))
        || (LandmarkFormat::of(old).is_some() && have_same_landmarks(old, new))
}

/// The old file may have had an atlas's mean as one more specimen, and zeros for a lost landmark.
fn have_same_landmarks(old_file: &Path, new_file: &Path) -> bool {
    let (Ok(old), Ok(new)) = (read_landmark_sets(old_file), read_landmark_sets(new_file)) else {
        return false;
    };
    let agree = |old: &[LandmarkSet]| {
        let landmarks = |set: &LandmarkSet| (set.specimen.clone(), set.landmarks.clone());
        old.iter().map(landmarks).eq(new.iter().map(landmarks))
    };
    if old.first().is_some_and(|set| set.specimen == "mean") && agree(&old[1..]) {
        return true;
    }
    // Another program's file of the same points has lines that ours lacks.
    let bare = |line: String| line.trim().trim_end_matches(',').to_owned();
    let is_of_lost = |line: &String| {
        [r#""position": ["#, "0.0", "]"].contains(&line.as_str()) || line.contains(",0,0,0,")
    };
    let old_lines = lines(old_file).map(bare).filter(|line| !is_of_lost(line));
    agree(&old) && is_within(old_lines, lines(new_file).map(bare))
}

fn is_results_header(header: &str) -> bool {
    let last = header.rsplit(',').next().unwrap_or_default();
    header.starts_with(RESULT_COLUMNS) && LAST_RESULT_COLUMNS.contains(&last)
}

/// Whether `whole` has the items of `part`, in their order.
fn is_within<T: PartialEq>(
    mut part: impl Iterator<Item = T>,
    mut whole: impl Iterator<Item = T>,
) -> bool {
    part.all(|item| whole.any(|other| other == item))
}

fn is_rectangular(path: &Path) -> bool {
    csv::Reader::from_path(path).is_ok_and(|mut csv| csv.byte_records().all(|row| row.is_ok()))
}

fn head_of(path: &Path) -> String {
    let mut head = Vec::new();
    // What cannot be read has no form that we know.
    let _ = File::open(path).and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut head));
    String::from_utf8_lossy(&head).into_owned()
}

fn lines(path: &Path) -> impl Iterator<Item = String> {
    (File::open(path).into_iter())
        .flat_map(|file| BufReader::new(file).split(b'\n').map_while(Result::ok))
        .map(|line| String::from_utf8_lossy(&line).into_owned())
}

fn rows(path: &Path) -> impl Iterator<Item = Vec<String>> {
    let mut reader = csv::ReaderBuilder::new();
    reader.has_headers(false).flexible(true);
    let cells = |row: csv::ByteRecord| {
        row.iter()
            .map(|cell| String::from_utf8_lossy(cell).into_owned())
            .collect()
    };
    (reader.from_path(path).into_iter())
        .flat_map(|csv| csv.into_byte_records().map_while(Result::ok))
        .map(cells)
}
