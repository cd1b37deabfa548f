//! The flag that every subcommand has which writes files.

use std::path::PathBuf;

use hypermatch_results::output::Outputs;

#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub struct OutputArgs {
    /// Replace files that hypermatch did not write, or that were changed since; never an input or
    /// a store
    #[arg(long)]
    force: bool,
}

impl OutputArgs {
    /// The command's outputs, which will spare these files and folders.
    pub fn sparing<'a>(self, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Outputs {
        let mut outputs = Outputs::new(self.force);
        inputs.into_iter().for_each(|input| outputs.protect(input));
        outputs
    }
}
