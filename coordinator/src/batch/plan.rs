//! One round's work as numbered tasks: meshes to read, or distinct pairs to match.

use std::{collections::HashMap, sync::Arc};

use hypermatch_proto::{
    InvalidResult, message,
    wire::{self, Role, TaskKind},
};
use hypermatch_results::store::{Stage, Store, StoreError};
use hypermatch_shared::Summary;

use super::{
    catalogue::{Catalogue, Goal},
    inputs::Inputs,
};
use crate::{digest::shortened, scheduler::Task};

/// A task. One that reads a mesh has it at both ends of its goal, and one material.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub goal: Goal,
    /// The listed pairs that it answers.
    pub copies: u32,
    /// A bit for each material that is wanted of it.
    pub materials: u8,
}

impl Entry {
    /// The first material is all that a helper pair needs.
    pub fn without_rows(goal: Goal) -> Self {
        Self {
            goal,
            copies: 0,
            materials: 1,
        }
    }
}

/// A part of a task's result. Each has a bit among those that the task needs.
pub(crate) enum Part {
    Outcome(Box<wire::Outcome>),
    Reading(Box<wire::Reading>),
}

impl Part {
    pub fn is_doubtful(&self) -> bool {
        #[derive(serde::Deserialize)]
        struct Confidence {
            confidence: f64,
        }
        let Self::Outcome(outcome) = self else {
            return false;
        };
        serde_json::from_str(&outcome.summary)
            .is_ok_and(|Confidence { confidence }| confidence < Summary::DOUBTFUL_BELOW)
    }

    pub fn error(&self) -> Option<&str> {
        let error = match self {
            Self::Outcome(outcome) => &outcome.error,
            Self::Reading(reading) => &reading.error,
        };
        Some(error.as_str()).filter(|error| !error.is_empty())
    }
}

#[derive(Debug)]
pub(crate) struct Plan {
    pub catalogue: Arc<Catalogue>,
    pub stage: Stage,
    /// Equal for two rounds of a catalogue only if their tasks have the same numbers.
    pub stamp: u64,
    /// In the order of their goals.
    pub(super) entries: Vec<Entry>,
    /// The inputs that this round adds to those of the catalogue, by their digest.
    inputs: HashMap<i64, Inputs>,
    /// Whether readings are to bring the repaired surfaces, the portraits and the profiles.
    pub(super) wants_surfaces: bool,
    pub(super) wants_portraits: bool,
    pub(super) wants_profiles: bool,
}

impl Plan {
    /// Entries with the same goal become one task.
    pub(super) fn new(
        catalogue: Arc<Catalogue>,
        stage: Stage,
        mut entries: Vec<Entry>,
        inputs: HashMap<i64, Inputs>,
    ) -> Self {
        entries.sort_unstable_by_key(|entry| entry.goal);
        entries.dedup_by(|later, first| {
            let same = later.goal == first.goal;
            if same {
                first.copies += later.copies;
                first.materials |= later.materials;
            }
            same
        });
        let mut hasher = blake3::Hasher::new();
        hasher.update(&[stage as u8]);
        for page in entries.chunks(4096) {
            let goals = page.iter().map(|entry| entry.goal);
            let numbers = goals.flat_map(|g| [g.source.into(), g.target.into(), g.inputs]);
            hasher.update(&numbers.flat_map(i64::to_le_bytes).collect::<Vec<_>>());
        }
        Self {
            stamp: shortened(hasher.finalize()).cast_unsigned(),
            catalogue,
            stage,
            entries,
            inputs,
            wants_surfaces: false,
            wants_portraits: false,
            wants_profiles: false,
        }
    }

    pub fn task_count(&self) -> usize {
        self.entries.len()
    }

    /// Whether a worker that names this round means the present one. Workers that know nothing
    /// of rounds name none.
    pub fn is_named(&self, round: u64) -> bool {
        round == self.stamp
            || (round == 0 && self.stage == Stage::Rows && !self.catalogue.setup.has_rounds())
    }

    pub(super) fn task_of(&self, goal: Goal) -> Option<usize> {
        (self.entries.binary_search_by_key(&goal, |entry| entry.goal)).ok()
    }

    /// How many listed pairs the task answers.
    pub fn copies(&self, task: Task) -> u64 {
        self.entries[task as usize].copies.into()
    }

    /// The task in a log's words.
    pub fn describe(&self, task: Task) -> String {
        let Entry { goal, copies, .. } = self.entries[task as usize];
        let [source, target] =
            [goal.source, goal.target].map(|m| &self.catalogue.meshes[m as usize].id);
        let role = match self
            .inputs_of(task)
            .and_then(|inputs| inputs.content(Role::Start))
        {
            _ if self.stage == Stage::Meshes => return format!("the reading of {source}"),
            _ if self.stage == Stage::Means => " (for the next mean)",
            Some([]) => " (for its site map)",
            Some(_) => " (a repair)",
            None if copies == 0 => " (a helper)",
            None => "",
        };
        format!("{source} to {target}{role}")
    }

    fn inputs_of(&self, task: Task) -> Option<&Inputs> {
        let digest = self.entries[task as usize].goal.inputs;
        (self.inputs.get(&digest)).or_else(|| self.catalogue.inputs.get(&digest))
    }

    /// Whether some task has inputs that only a worker which [takes them](wire::Hello::takes_inputs)
    /// would heed.
    pub fn needs_inputs(&self) -> bool {
        !(self.catalogue.inputs.values()).all(Inputs::can_be_spelled_out)
    }

    /// A warning that names the guides which this part of a listed pair's result has left out.
    pub fn contradiction(&self, task: Task, part: &Part) -> Option<String> {
        let (Part::Outcome(outcome), 1..) = (part, self.copies(task)) else {
            return None;
        };
        let inputs = self.inputs_of(task)?;
        let summary: Summary = serde_json::from_str(&outcome.summary).ok()?;
        let warning = inputs.contradiction(&summary.contradicted_guides)?;
        Some(format!("{}: {warning}", self.describe(task)))
    }

    /// The most bytes that the inputs of one task have.
    pub fn largest_inputs(&self) -> usize {
        let all = self.inputs.values().chain(self.catalogue.inputs.values());
        all.map(Inputs::bytes).max().unwrap_or(0)
    }

    /// The task as it is sent to a worker that [takes inputs](wire::Hello::takes_inputs), or not.
    pub fn message(&self, task: Task, materials: u8, takes_inputs: bool) -> wire::Pair {
        let (catalogue, goal) = (&self.catalogue, self.entries[task as usize].goal);
        let mut pair = message!(wire::Pair {
            task,
            round: self.stamp,
            source: Some(catalogue.file(goal.source)),
        });
        if self.stage == Stage::Meshes {
            pair.set_kind(TaskKind::Read);
            pair.portray = self.wants_portraits;
            pair.wants_profile = self.wants_profiles;
            let is_stored = (pair.source.as_ref()).is_some_and(|file| !file.surface.is_empty());
            pair.wants_surface = self.wants_surfaces && !is_stored;
            return pair;
        }
        pair.set_kind(TaskKind::Match);
        pair.target = Some(catalogue.file(goal.target));
        pair.materials = (catalogue.materials(materials).map(|m| m.to_string())).collect();
        match self.inputs_of(task) {
            Some(inputs) if takes_inputs => pair.inputs = inputs.messages(),
            Some(inputs) => inputs.spell_out(&mut pair),
            None => {}
        }
        pair
    }

    /// The source and the target of a task, among the catalogue's meshes.
    pub fn ends(&self, task: Task) -> [u32; 2] {
        let goal = self.entries[task as usize].goal;
        [goal.source, goal.target]
    }

    /// Checks a result that came over the network, and takes it apart.
    pub fn validate(&self, result: wire::PairResult) -> Result<Vec<(u8, Part)>, InvalidResult> {
        let entry = (self.entries.get(result.task as usize))
            .ok_or(InvalidResult("its task is not part of this run"))?;
        if self.stage == Stage::Meshes {
            let reading = result.reading.ok_or(InvalidResult("it holds no reading"))?;
            reading.validate(&self.message(result.task, 1, true))?;
            return Ok(vec![(1, Part::Reading(reading.into()))]);
        }
        let catalogue = &self.catalogue;
        let [source, target] =
            [entry.goal.source, entry.goal.target].map(|m| catalogue.meshes[m as usize].size());
        let mut parts: Vec<(u8, Part)> = Vec::with_capacity(result.outcomes.len());
        for outcome in result.outcomes {
            let mut materials = catalogue.setup.materials.iter();
            let material = materials.find(|m| m.to_string() == outcome.material);
            let bit = (material.and_then(|&material| catalogue.bit_of(material)))
                .filter(|&bit| parts.iter().all(|part| part.0 != bit))
                .ok_or(InvalidResult("a material is unknown or repeated"))?;
            outcome.validate(catalogue.setup.keep, source, target)?;
            parts.push((bit, Part::Outcome(outcome.into())));
        }
        if parts.is_empty() {
            return Err(InvalidResult("it is empty"));
        }
        Ok(parts)
    }

    /// The result of a task that is given up, for the parts that it still needs.
    pub fn failure(&self, task: Task, needed: u8, cause: &str) -> Vec<(u8, Part)> {
        if self.stage == Stage::Meshes {
            let file = self.catalogue.file(self.entries[task as usize].goal.source);
            let reading = wire::Reading::failed(&format!("{}: {cause}", file.name));
            return vec![(1, Part::Reading(reading.into()))];
        }
        let failed = |material| wire::Outcome::failed(material, cause, 0.0).into();
        (self
            .catalogue
            .materials(needed)
            .map(|m| (0, Part::Outcome(failed(m)))))
        .collect()
    }

    /// Makes the parts of tasks durable.
    pub fn record<'a>(
        &self,
        store: &Store,
        parts: impl Iterator<Item = (Task, &'a Part)>,
    ) -> Result<(), StoreError> {
        let key = |task: Task| self.catalogue.key(self.entries[task as usize].goal);
        match self.stage {
            Stage::Meshes => store.record_readings(parts.filter_map(|(task, part)| match part {
                Part::Reading(reading) => Some((key(task).source, &**reading)),
                Part::Outcome(_) => None,
            })),
            _ => store.record(parts.filter_map(|(task, part)| match part {
                Part::Outcome(outcome) => Some((key(task), &**outcome)),
                Part::Reading(_) => None,
            })),
        }
    }
}
