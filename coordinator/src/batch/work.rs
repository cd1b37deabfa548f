//! What is left of a round, once all that the store holds is subtracted.

use std::sync::Arc;

use hypermatch_results::{
    progress::Tally,
    store::{Stage, Store, StoreError},
};

use super::{order::walk, plan::Plan};
use crate::scheduler::Task;

/// Which recorded results are made again.
#[derive(Clone, Copy, Debug)]
pub(super) struct Again {
    pub failed: bool,
    /// Those of an older series.
    pub old: bool,
}

#[derive(Debug)]
pub(crate) struct Work {
    pub plan: Arc<Plan>,
    /// From 1, within the stage.
    pub number: u32,
    /// Whether the run is finished once this round is.
    pub is_last: bool,
    /// Per task, a bit for each part that has no result yet.
    pub needed: Vec<u8>,
    /// The tasks that need any, in the order in which to do them.
    pub order: Vec<Task>,
    /// The run's rows, if they were listed since the last round that was served.
    pub rows: Option<Tally>,
    /// The results that are no rows.
    pub others: Tally,
}

impl Work {
    /// `needed` has an entry for each of the plan's tasks.
    pub(super) fn new(plan: Plan, needed: Vec<u8>) -> Self {
        let is_open = |task: usize| needed[task] != 0;
        let order = if plan.stage == Stage::Meshes {
            (0..plan.task_count() as Task)
                .filter(|&task| is_open(task as usize))
                .collect()
        } else {
            let ends = |task: usize| plan.ends(task as Task);
            let open = (0..plan.task_count()).map(is_open).collect();
            walk(ends, open, plan.catalogue.cached_shapes())
        };
        let (mut wanted, mut left) = (0, 0);
        for (entry, bits) in plan.entries.iter().zip(&needed) {
            if entry.copies == 0 {
                wanted += u64::from(entry.materials.count_ones());
                left += u64::from(bits.count_ones());
            }
        }
        let mut others = Tally::new(wanted);
        others.add(None, wanted - left);
        Self {
            plan: Arc::new(plan),
            number: 1,
            is_last: false,
            needed,
            order,
            rows: None,
            others,
        }
    }

    /// What is left of a round of pairs. `rows` gains those that stay as they are, and the count
    /// that is returned is of those among them that an older series recorded.
    pub(super) fn left_of(
        plan: Plan,
        store: &Store,
        again: Again,
        rows: &mut Tally,
    ) -> Result<(Self, u64), StoreError> {
        let catalogue = &plan.catalogue;
        let place = |key, material| {
            let task = plan.task_of(catalogue.goal_of(key)?)?;
            Some((task, catalogue.bit_of(material)?))
        };
        let mut old = vec![0; plan.task_count()];
        store.for_each_old_result(|key, material| {
            if let Some((task, bit)) = place(key, material) {
                old[task] |= bit;
            }
        })?;
        let mut needed: Vec<u8> = plan.entries.iter().map(|entry| entry.materials).collect();
        let (mut seen, mut old_rows) = (vec![0; plan.task_count()], 0);
        store.for_each_result(|key, material, error| {
            let Some((task, bit)) = place(key, material) else {
                return;
            };
            let is_old = old[task] & bit != 0;
            let goes = (is_old && again.old) || (error.is_some() && again.failed);
            if seen[task] & bit == 0 && !goes {
                needed[task] &= !bit;
                if let copies @ 1.. = plan.copies(task as Task) {
                    old_rows += if is_old { copies } else { 0 };
                    rows.add(error, copies);
                }
            }
            seen[task] |= bit;
        })?;
        if plan.stage == Stage::Rows {
            store.for_each_doubtful_match(|key, material| {
                if let Some((task, _)) =
                    place(key, material).filter(|&(task, bit)| needed[task] & bit == 0)
                {
                    rows.doubtful += plan.copies(task as Task);
                }
            })?;
        }
        Ok((Self::new(plan, needed), old_rows))
    }
}
