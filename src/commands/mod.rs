//! One file for each subcommand, with its `Args` and its `run`.

pub mod atlas;
pub mod completions;
pub mod coordinator;
pub mod demo;
pub mod describe;
pub mod evaluate;
pub mod experiment;
pub mod export;
pub mod inspect;
pub mod match_pair;
pub mod merge;
pub mod neighbours;
pub mod report;
pub mod review;
pub mod run;
pub mod slurm_script;
pub mod status;
pub mod track;
pub mod worker;
