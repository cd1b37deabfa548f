//! Giving up the planning of a round, which can take minutes, when the run is told to stop.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use hypermatch_results::store::StoreError;

use crate::error::BatchError;

/// A flag that all of its clones share.
#[derive(Clone, Debug, Default)]
pub(crate) struct Halt(Arc<AtomicBool>);

/// Why there is no plan.
#[derive(Debug)]
pub(crate) enum Unplanned {
    Halted,
    Failed(BatchError),
}

impl From<BatchError> for Unplanned {
    fn from(error: BatchError) -> Self {
        Self::Failed(error)
    }
}

impl From<StoreError> for Unplanned {
    fn from(error: StoreError) -> Self {
        Self::Failed(error.into())
    }
}

impl Halt {
    pub fn raise(&self) {
        self.0.store(true, Relaxed);
    }

    pub fn check(&self) -> Result<(), Unplanned> {
        match self.0.load(Relaxed) {
            true => Err(Unplanned::Halted),
            false => Ok(()),
        }
    }
}
