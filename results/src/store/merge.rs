//! Joining the shards of a run into one store.

use std::{
    iter::repeat_n,
    path::{Path, PathBuf},
};

use hypermatch_shared::Keep;

use super::{
    MeshEntry, Outcome, Release, Request, Row, Run, Setup, Shard, Store, StoreError,
    owner::{LOG_BYTES, Owner},
    result::{self, Whole},
};

/// Why shards could not be merged.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum MergeError {
    /// A store failed.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// Two folders are not shards of one run.
    #[error("{0} and {1} are not shards of one run: {2}")]
    Mixed(PathBuf, PathBuf, String),
    /// Two folders hold the same shard.
    #[error("{0} and {1} both hold shard {2}")]
    Repeated(PathBuf, PathBuf, Shard),
    /// Some shards are absent or were stopped early. Each entry describes one.
    #[error("the run is not complete:\n  {}", .0.join("\n  "))]
    Incomplete(Vec<String>),
}

/// A run without shards is its own only shard.
const WHOLE: Shard = Shard {
    number: 1,
    count: 1,
};

/// The first shard, which all others must agree with.
struct Reference {
    folder: PathBuf,
    setup: Setup,
    meshes: Vec<MeshEntry>,
    groups: Vec<String>,
}

/// Copies every result of the shards into a store in `out`, which is then an ordinary run.
/// Nothing is written unless all shards are present, finished and alike.
pub fn merge(folders: &[PathBuf], out: &Path) -> Result<(), MergeError> {
    let (first, requests) = inspect(folders)?;
    let setup = Setup {
        shard: None,
        ..first.setup
    };
    if folders.iter().any(|folder| is_same_folder(folder, out)) {
        return Err(StoreError::Conflict(out.into(), "one of the shards".into()).into());
    }
    let store = Store::open_if(out, |old, meshes| {
        old.refuse_later_release(out)?;
        // A mesh may have moved or been mended since an earlier merge, but not both.
        let is_same_mesh =
            |(old, new): (&MeshEntry, &MeshEntry)| old.hash == new.hash || old.path == new.path;
        let is_earlier_merge = !(old.direct || old.shard.is_some() || old.has_rounds())
            && old.differences(&setup).is_empty()
            && old.list == setup.list
            && meshes.iter().zip(&first.meshes).all(is_same_mesh);
        (is_earlier_merge.then_some(()))
            .ok_or_else(|| StoreError::Conflict(out.into(), "another run".into()))
    })?;
    let shapes = store.set_list(&setup, &first.meshes, &first.groups, &requests)?;
    for folder in folders {
        copy_results(&Run::open(folder)?, &store, &shapes)?;
    }
    Ok(store.close()?)
}

/// Copies a finished run into `out`, with as much of each result as `keep` asks for.
pub fn copy_run(folder: &Path, out: &Path, keep: Keep) -> Result<(), StoreError> {
    let run = Run::open(folder)?;
    let (held, conflict) = (run.setup().keep, StoreError::Conflict);
    run.setup().refuse_later_release(folder)?;
    if keep > held {
        let cause = format!("it was run with --keep {held}, so a copy cannot keep {keep}");
        return Err(StoreError::unreadable(folder, cause));
    }
    let is_pending = |row: Result<Row, _>| row.is_ok_and(|row| row.outcome == Outcome::Pending);
    if run.setup().unfinished.is_some() || run.rows().any(is_pending) {
        let cause = "the run is not finished: run it again to resume";
        return Err(StoreError::unreadable(folder, cause));
    }
    if is_same_folder(folder, out) {
        return Err(conflict(out.into(), "the run itself".into()));
    }
    // The copy would pass over what is damaged, in silence.
    if run.database.has_checksums() {
        run.database.with(super::copy::check)?;
    }
    let may_replace = Run::open(out).is_ok_and(|old| is_earlier_copy(&old, &run, keep));
    let owner = Owner::open(out, |_, _| {
        (may_replace.then_some(())).ok_or_else(|| conflict(out.into(), "another run".into()))
    })?;
    run.database
        .lend(|original| owner.become_copy_of(original, keep))
}

/// Whether a new copy of `run` would have a good result wherever `old` has one.
fn is_earlier_copy(old: &Run, run: &Run, keep: Keep) -> bool {
    let setup = Setup {
        keep,
        ..run.setup().clone()
    };
    let is_matched =
        |row: Result<Row, _>| row.is_ok_and(|row| matches!(row.outcome, Outcome::Matched(_)));
    *old.setup() == setup
        && (old.meshes().iter().zip(run.meshes())).all(|(old, new)| old.hash == new.hash)
        && (old.rows().zip(run.rows())).all(|(old, new)| is_matched(new) || !is_matched(old))
}

fn is_same_folder(a: &Path, b: &Path) -> bool {
    matches!((a.canonicalize(), b.canonicalize()), (Ok(a), Ok(b)) if a == b)
}

/// Opens one shard at a time, since there may be more of them than file descriptors.
fn inspect(folders: &[PathBuf]) -> Result<(Reference, Vec<Request>), MergeError> {
    let mut reference = None;
    let mut seen = std::collections::BTreeMap::new();
    let (mut requests, mut faults) = (Vec::new(), Vec::new());
    for folder in folders {
        let run = match Run::open(folder) {
            Err(error @ (StoreError::Missing(_) | StoreError::InUse(_))) => {
                faults.push(error.to_string());
                continue;
            }
            other => other?,
        };
        run.setup().refuse_later_release(folder)?;
        if run.setup().has_rounds() {
            let held =
                "a whole run with --nearest, --consistent or --groupwise, which is no shard".into();
            return Err(StoreError::Conflict(folder.clone(), held).into());
        }
        if run.setup().unfinished.is_some() {
            let folder = folder.display();
            faults.push(format!(
                "the shard in {folder} has not read its meshes: run it again to resume"
            ));
            continue;
        }
        let first = reference.get_or_insert_with(|| Reference {
            folder: folder.clone(),
            setup: run.setup().clone(),
            meshes: run.meshes().to_vec(),
            groups: run.groups().to_vec(),
        });
        if let Some(difference) = first.difference(&run) {
            let folders = (first.folder.clone(), folder.clone());
            return Err(MergeError::Mixed(folders.0, folders.1, difference));
        }
        if Release::of(&run.setup().version) > Release::of(&first.setup.version) {
            first.setup.version.clone_from(&run.setup().version);
        }
        let shard = run.setup().shard.unwrap_or(WHOLE);
        if let Some(earlier) = seen.insert(shard.number, folder) {
            return Err(MergeError::Repeated(earlier.clone(), folder.clone(), shard));
        }
        let mut pending = 0;
        for page in run.request_pages() {
            let page = page?;
            let rows = run.rows_for(&page)?.into_iter();
            pending += rows.filter(|row| row.outcome == Outcome::Pending).count();
            requests.extend(page);
        }
        if pending > 0 {
            let folder = folder.display();
            faults.push(format!(
                "shard {shard} in {folder} lacks {pending} rows: run it again to resume"
            ));
        }
    }
    if let Some(first) = &reference {
        let count = first.setup.shard.unwrap_or(WHOLE).count;
        faults.extend(name_missing(count, |number| seen.contains_key(&number)));
    }
    match reference {
        Some(first) if faults.is_empty() => Ok((first, requests)),
        _ => Err(MergeError::Incomplete(faults)),
    }
}

fn name_missing(count: u32, is_present: impl Fn(u32) -> bool) -> Option<String> {
    const MOST_NAMED: usize = 1000;
    let names: Vec<_> = ((1..=count).filter(|&number| !is_present(number)))
        .take(MOST_NAMED)
        .map(|number| match (Shard { number, count }) {
            last if number == count => format!("{last} (also written 0/{count})"),
            shard => shard.to_string(),
        })
        .collect();
    (!names.is_empty()).then(|| format!("missing shards: {}", names.join(", ")))
}

impl Reference {
    fn difference(&self, run: &Run) -> Option<String> {
        let (ours, theirs) = (&self.setup, run.setup());
        let mut differences = ours.differences(theirs);
        let counts = [ours, theirs].map(|setup| setup.shard.unwrap_or(WHOLE).count.to_string());
        if let [ours, theirs] = counts
            && ours != theirs
        {
            differences.push(("the number of shards".into(), ours, theirs));
        }
        let differences: Vec<_> = (differences.iter())
            .map(|(key, ours, theirs)| format!("{key} is {ours} in one and {theirs} in the other"))
            .collect();
        if !differences.is_empty() {
            return Some(differences.join("; "));
        }
        if ours.direct || theirs.direct {
            return Some("the results of `match` and `track` cannot be merged".into());
        }
        if ours.list != theirs.list {
            return Some("their lists of pairs differ".into());
        }
        let mut meshes = self.meshes.iter().zip(run.meshes());
        let (changed, _) = meshes
            .find(|(ours, theirs)| ours.hash != theirs.hash || ours.size() != theirs.size())?;
        Some(format!(
            "the mesh {} changed between them; run the older shard again",
            changed.id
        ))
    }
}

fn copy_results(shard: &Run, store: &Store, shapes: &[u32]) -> Result<(), StoreError> {
    let materials = shard.setup().materials.len();
    let mut used = vec![false; shapes.len()];
    let query = format!("SELECT {} FROM results WHERE result = ?1", result::COLUMNS);
    for page in shard.request_pages() {
        let page = page?;
        let rows = shard.rows_for(&page)?;
        let requests = page.iter().flat_map(|request| repeat_n(request, materials));
        let results =
            (requests.zip(&rows)).filter_map(|(request, row)| Some((request, row.result?)));
        let mut results = results.peekable();
        while results.peek().is_some() {
            store.database.transact_over(|to| {
                let mut written = 0;
                while written < LOG_BYTES
                    && let Some((request, handle)) = results.next()
                {
                    (used[request.source as usize], used[request.target as usize]) = (true, true);
                    let mut whole = shard.database.with(|db| {
                        let read =
                            |row: &rusqlite::Row<'_>| Whole::from_row(db, row, Keep::Everything);
                        db.prepare_cached(&query)?.query_row([handle.number], read)
                    })?;
                    whole.key = request.key(shapes);
                    to.with(|to| whole.write(to))?;
                    written += whole.bytes();
                }
                Ok(())
            })?;
        }
    }
    if shard.setup().keep == Keep::Summary {
        return Ok(());
    }
    let used = (0..shapes.len()).filter(|&mesh| used[mesh]);
    store.import_meshes(shard, used.map(|mesh| (mesh, shapes[mesh])))
}
