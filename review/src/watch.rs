//! Keeping up with a run that may start, grow, end and be resumed at any time.
//!
//! All rows are read again when they may have changed, in the background and only while a page asks.
//! That costs more than reading the new ones, but also sees repairs, retries and a changed list.

use std::{
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    thread::{self, JoinHandle},
    time::Instant,
};

use hypermatch_results::{
    report::{
        ReportError,
        review::{Survey, revision},
    },
    store::{Revision, Run, StoreError},
};

/// After reading the rows, the server rests for this many times as long: it may share a login node.
const REST_FACTOR: u32 = 3;

pub(crate) struct Watch {
    folder: PathBuf,
    /// For single rows. It is the run of the latest survey, so that a pair agrees with the list.
    run: Mutex<Option<Run>>,
    known: Mutex<Known>,
    surveyor: Mutex<Option<JoinHandle<()>>>,
}

/// What the readings so far have found.
#[derive(Clone, Default)]
pub(crate) struct Known {
    pub survey: Option<Arc<Survey>>,
    /// How many have succeeded, and when the last of those began.
    pub surveys: u64,
    pub surveyed_at: Option<Instant>,
    /// Why the latest failed.
    pub problem: Option<String>,
    /// Of the folder, if the survey holds until that changes.
    settled: Option<Revision>,
    rest_until: Option<Instant>,
}

/// A panic leaves nothing half changed behind these locks.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Watch {
    /// Fails unless the folder holds a run, or a writer is about to make one there.
    pub fn start(folder: &Path) -> Result<Arc<Self>, StoreError> {
        let run = match Run::open_unlocked(folder) {
            Err(StoreError::InUse(_)) => None,
            run => Some(run?),
        };
        let watch = Arc::new(Self {
            folder: folder.into(),
            run: Mutex::new(run),
            known: Mutex::default(),
            surveyor: Mutex::default(),
        });
        watch.look();
        Ok(watch)
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Returns at once, and starts a reading if one is due.
    pub fn look(self: &Arc<Self>) -> Known {
        let mut surveyor = lock(&self.surveyor);
        let is_idle = surveyor.as_ref().is_none_or(JoinHandle::is_finished);
        let known = lock(&self.known).clone();
        if is_idle
            && known.rest_until < Some(Instant::now())
            && known.settled != Some(revision(&self.folder))
        {
            let watch = Arc::clone(self);
            // Without a thread, the next look tries again.
            *surveyor = thread::Builder::new().spawn(move || watch.survey()).ok();
        }
        known
    }

    fn survey(&self) {
        let (began, before) = (Instant::now(), revision(&self.folder));
        let read = || -> Result<Survey, ReportError> {
            let run = Run::open_unlocked(&self.folder)?;
            let survey = Survey::of(&run)?;
            *lock(&self.run) = Some(run);
            Ok(survey)
        };
        let survey = read();
        let mut known = lock(&self.known);
        match survey {
            Ok(survey) => {
                // A coordinator can die without a change to its files.
                known.settled = (!survey.is_live).then_some(before);
                known.survey = Some(Arc::new(survey));
                known.surveys += 1;
                (known.surveyed_at, known.problem) = (Some(began), None);
            }
            Err(error) => (known.problem, known.settled) = (Some(error.to_string()), None),
        }
        known.rest_until = Some(Instant::now() + REST_FACTOR * began.elapsed());
    }

    /// Opens the run anew if a writer has changed it under the reader.
    pub fn read<T>(&self, read: impl Fn(&Run) -> Result<T, ReportError>) -> Result<T, ReportError> {
        let mut run = lock(&self.run);
        match run.as_ref().map(&read) {
            None | Some(Err(ReportError::Store(_))) => {
                read(run.insert(Run::open_unlocked(&self.folder)?))
            }
            Some(answer) => answer,
        }
    }
}
