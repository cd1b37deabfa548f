//! `--consistent`: turns a map synchronisation's attempts into rounds, and its verdicts into standings.
//!
//! A result is stored under what it started from. So a run that resumes synchronises again from
//! the first round on, and finds what is done.

use std::{collections::HashMap, sync::Arc};

use hypermatch_results::{
    retrieval::Descriptors,
    store::{Request, Stage, Standing, Store},
};

use super::{
    archive::{Register, StoredArchive},
    catalogue::{Catalogue, Goal},
    plan::{Entry, Plan},
};
use crate::{
    collection::{Attempt, Synchronisation},
    halt::{Halt, Unplanned},
    nearest::likest,
};

/// Helper pairs are sought among this many of a mesh's likest.
const LIKEST: usize = 8;

pub(super) struct Cycles {
    register: Register,
    requests: Vec<Request>,
    synchronisation: Synchronisation,
    /// The listed pairs whose results lack site maps, until they are planned.
    renewals: Vec<Attempt>,
    helpers: Vec<Goal>,
}

fn unanswered(goal: &Goal) -> Attempt {
    Attempt {
        source: goal.source,
        target: goal.target,
        answer: None,
    }
}

impl Cycles {
    /// Every request has its results.
    pub fn new(
        catalogue: Arc<Catalogue>,
        requests: Vec<Request>,
        descriptors: Option<Descriptors>,
        (store, halt): (&Store, &Halt),
    ) -> Result<Self, Unplanned> {
        let is_usable = |mesh: u32| catalogue.meshes[mesh as usize].error.is_none();
        let descriptor = |mesh: u32| {
            let takes_part = is_usable(mesh) && catalogue.first(mesh) == mesh;
            descriptors
                .as_ref()?
                .of(mesh as usize)
                .filter(|_| takes_part)
        };
        let descriptors = Vec::from_iter((0..catalogue.meshes.len() as u32).map(descriptor));
        let mut listed: Vec<Goal> = (requests.iter())
            .map(|request| catalogue.goal([request.source, request.target], request.landmarks))
            .filter(|goal| goal.source != goal.target)
            .filter(|goal| is_usable(goal.source) && is_usable(goal.target))
            .collect();
        // Of a pair that is listed with different landmarks, one match takes part.
        listed.sort_unstable();
        listed.dedup_by_key(|goal| (goal.source, goal.target));
        let ends = listed
            .iter()
            .map(|goal| (goal.source, goal.target))
            .collect();
        let register = Register::new(catalogue, listed, store)?;
        let attempts = register.listed.iter().map(unanswered);
        Ok(Self {
            renewals: (attempts.filter(|attempt| register.goal(attempt).1.is_some())).collect(),
            synchronisation: Synchronisation::new(ends, likest(&descriptors, LIKEST, halt)?),
            register,
            requests,
            helpers: Vec::new(),
        })
    }

    /// All of the last round is recorded. `None` once the cycles have spoken.
    pub fn next_round(&mut self, store: &Store, halt: &Halt) -> Result<Option<Plan>, Unplanned> {
        let register = &self.register;
        let mut attempts = std::mem::take(&mut self.renewals);
        if attempts.is_empty() {
            let mut archive = StoredArchive::new(register, store, halt);
            match self.synchronisation.next_round(&mut archive)? {
                Some(next) => attempts = next,
                None => return Ok(None),
            }
        }
        let (mut entries, mut starts) = (Vec::with_capacity(attempts.len()), HashMap::new());
        for attempt in attempts {
            let (goal, start) = register.goal(&attempt);
            starts.extend(start.map(|start| (goal.inputs, start)));
            if attempt.answer.is_none() && register.place(goal.source, goal.target).is_none() {
                self.helpers.push(goal);
            }
            entries.push(Entry {
                materials: register.materials(goal),
                ..Entry::without_rows(goal)
            });
        }
        let catalogue = Arc::clone(&register.catalogue);
        Ok(Some(Plan::new(catalogue, Stage::Cycles, entries, starts)))
    }

    /// Records which result stands for each row. Returns the helper pairs.
    pub fn conclude(self, store: &Store) -> Result<Vec<Goal>, Unplanned> {
        let register = &self.register;
        let verdicts = register.listed.iter().zip(self.synchronisation.standings());
        let verdicts: Vec<(i64, Option<f64>)> = verdicts
            .map(|(goal, standing)| {
                let attempt = Attempt {
                    answer: standing.answer,
                    ..unanswered(goal)
                };
                (register.goal(&attempt).0.inputs, standing.disagreement)
            })
            .collect();
        store.set_standings(self.requests.iter().filter_map(|request| {
            let ends = [request.source, request.target];
            let goal = register.catalogue.goal(ends, request.landmarks);
            let (start, disagreement) = verdicts[register.listed.binary_search(&goal).ok()?];
            Some(Standing::new(request.position, start, disagreement))
        }))?;
        Ok(self.helpers)
    }
}
