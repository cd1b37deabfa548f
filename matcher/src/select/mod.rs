//! Chooses the start: every proposal is fitted cheaply and scored, and the best are fitted further.

mod fit;
mod guides;
mod limbs;
mod round;
mod score;
mod settle;

mod tournament;

pub(crate) use settle::{CLOSE_STRAYING, settled};

pub(crate) use guides::refuted_guides;
pub(crate) use round::{CLEAR_LEAD, Candidate};
pub(crate) use tournament::{Tournament, Winner};
