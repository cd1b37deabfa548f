//! Processes as they run on the nodes of a cluster whose file locks stay within each node.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
    sync::LazyLock,
};

use crate::common::Output;

static LIBRARY: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR"));
    // Other processes may be using or building it.
    let draft = folder.join(format!("other_node.{}", std::process::id()));
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/batch/other_node.c");
    let mut compiler = Command::new("cc");
    compiler.args(["-shared", "-fPIC", source, "-ldl", "-o"]);
    Output::of(compiler.arg(&draft)).exits(0);
    let library = folder.join("other_node.so");
    fs::rename(draft, &library).unwrap();
    library
});

/// Its locks always succeed, and stop nobody.
pub fn with_local_locks(mut command: Command) -> Command {
    command.env("LD_PRELOAD", &*LIBRARY);
    command
}

/// Besides, it sees only the processes of the node with this name.
pub fn on_node(name: &str, command: Command) -> Command {
    let mut command = with_local_locks(command);
    command.env("NODE", name);
    command
}
