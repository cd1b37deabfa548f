//! Whether a run's meshes look like scans that were cut off, by what workers say of a few.

use std::collections::HashSet;

use hypermatch_results::store::Stage;

use crate::{batch::Work, scheduler::Task};

/// About how many meshes are looked at.
const SAMPLE: usize = 16;

#[derive(Default)]
pub(super) struct CutSurvey {
    /// Those whose workers are asked about their meshes.
    tasks: HashSet<Task>,
    sample: HashSet<u32>,
    cut: HashSet<u32>,
}

impl CutSurvey {
    /// Asks with a round's first pairs, so that a long run can be stopped early.
    pub fn of(work: &Work) -> Self {
        let mut survey = Self::default();
        if work.plan.stage != Stage::Rows || !work.plan.catalogue.setup.settings.overlooks_cuts() {
            return survey;
        }
        for &task in &work.order {
            let before = survey.sample.len();
            if before >= SAMPLE {
                break;
            }
            survey.sample.extend(work.plan.ends(task));
            if survey.sample.len() > before {
                survey.tasks.insert(task);
            }
        }
        survey
    }

    pub fn asks_with(&self, task: Task) -> bool {
        self.tasks.contains(&task)
    }

    /// Takes in whether a task's `ends` look cut. Returns, once, how many meshes do and of how
    /// many, when that is half of them.
    pub fn note(&mut self, ends: [u32; 2], are_cut: [bool; 2]) -> Option<[usize; 2]> {
        let cut = ends.into_iter().zip(are_cut);
        let cut = cut.filter(|(mesh, is_cut)| *is_cut && self.sample.contains(mesh));
        self.cut.extend(cut.map(|(mesh, _)| mesh));
        let counts = [self.cut.len(), self.sample.len()];
        (counts[0] > 0 && 2 * counts[0] >= counts[1]).then(|| {
            *self = Self::default();
            counts
        })
    }
}
