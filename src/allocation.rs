//! The cores and the memory that this process really has, and the limits that it runs under.

use std::{
    fs,
    num::NonZeroUsize,
    path::{Path, PathBuf},
    thread,
};

use anyhow::ensure;
use rustix::process::{Resource, getrlimit};

/// The cores that this process may use: those that the system allows it, and no more than Slurm
/// has allocated, since a cluster need not enforce that.
pub fn allocated_cores() -> usize {
    let limits = [slurm_cores(variable), thread::available_parallelism().ok()];
    limits
        .into_iter()
        .flatten()
        .min()
        .map_or(1, NonZeroUsize::get)
}

/// The bytes that this process and its children may use, if any limit is known.
pub fn allocated_memory() -> Option<u64> {
    let limits = [slurm_memory(variable), system_memory(Path::new("/"))];
    limits.into_iter().flatten().min()
}

/// Under tight limits threads and files fail at random places, with messages that mislead.
pub fn check_limits() -> anyhow::Result<()> {
    let mut files = getrlimit(Resource::Nofile);
    files.current = files.maximum;
    // If it cannot be raised, the present limit is checked.
    let _ = rustix::process::setrlimit(Resource::Nofile, files);
    let [files, bytes] = [Resource::Nofile, Resource::As].map(|it| getrlimit(it).current);
    judge_limits(
        files.unwrap_or(u64::MAX),
        bytes.unwrap_or(u64::MAX) / 1_000_000,
    )
}

fn judge_limits(files: u64, megabytes: u64) -> anyhow::Result<()> {
    const LEAST_FILES: u64 = 16;
    const LEAST_MEGABYTES: u64 = 50;
    /// Each thread reserves address space that it never uses.
    const SAFE_MEGABYTES: u64 = 1000;
    ensure!(
        files >= LEAST_FILES,
        "this process may open only {files} files (ulimit -n), and needs {LEAST_FILES} at least"
    );
    let space = format!("this process may address only {megabytes} MB of memory (ulimit -v)");
    ensure!(
        megabytes >= LEAST_MEGABYTES,
        "{space}, and needs {LEAST_MEGABYTES} MB at least"
    );
    if megabytes < SAFE_MEGABYTES {
        tracing::warn!("{space}, so threads may fail to start and pairs may crash");
    }
    Ok(())
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok()
}

/// Slurm counts in MiB, and 0 stands for all of a node's.
fn slurm_memory(variable: impl Fn(&str) -> Option<String>) -> Option<u64> {
    let number = |name| {
        variable(name)?
            .parse::<u64>()
            .ok()
            .filter(|&number| number > 0)
    };
    let by_cores =
        || number("SLURM_MEM_PER_CPU")?.checked_mul(slurm_cores(&variable)?.get() as u64);
    (number("SLURM_MEM_PER_NODE").or_else(by_cores)?).checked_mul(1 << 20)
}

/// The machine's memory, or the lowest limit of this process's control group and those above it.
fn system_memory(root: &Path) -> Option<u64> {
    let read = |path: PathBuf| fs::read_to_string(path).unwrap_or_default();
    let machine = read(root.join("proc/meminfo"));
    let machine = (machine.split_once("MemTotal:"))
        .and_then(|(_, rest)| rest.split_whitespace().next()?.parse::<u64>().ok());
    let mut limits = Vec::from_iter(machine.map(|kilobytes| kilobytes << 10));
    for line in read(root.join("proc/self/cgroup")).lines() {
        let (mount, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("sys/fs/cgroup", "memory.max", group),
            [_, names, group] if names.split(',').any(|name| name == "memory") => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes", group)
            }
            _ => continue,
        };
        // In a container the group's own folder may be the mount itself.
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let limit = read(root.join(mount).join(group).join(file));
            limits.extend(limit.trim().parse::<u64>());
        }
    }
    limits.into_iter().min()
}

/// Unless a task's cores are named, the tasks of a step share those of their node.
fn slurm_cores(variable: impl Fn(&str) -> Option<String>) -> Option<NonZeroUsize> {
    let number = |name| variable(name)?.parse::<usize>().ok();
    let share = || {
        let list = variable("SLURM_STEP_TASKS_PER_NODE").unwrap_or_default();
        let tasks = tasks_on_node(&list, number("SLURM_NODEID").unwrap_or(0));
        let cores = NonZeroUsize::new(number("SLURM_CPUS_ON_NODE")?)?;
        NonZeroUsize::new((cores.get() / tasks.unwrap_or(NonZeroUsize::MIN)).max(1))
    };
    (number("SLURM_CPUS_PER_TASK").and_then(NonZeroUsize::new)).or_else(share)
}

/// Reads a list such as `8(x2),4`: two nodes with eight tasks each, then one with four.
fn tasks_on_node(list: &str, mut node: usize) -> Option<NonZeroUsize> {
    for part in list.split(',') {
        let (tasks, nodes) = (part.trim_end_matches(')').split_once("(x")).unwrap_or((part, "1"));
        match node.checked_sub(nodes.parse().ok()?) {
            Some(later) => node = later,
            None => return tasks.parse().ok(),
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tasks_share_the_cores_of_their_node() {
        for (variables, expected) in [
            ("", None),
            ("CPUS_ON_NODE=4", Some(4)),
            ("CPUS_ON_NODE=4 STEP_TASKS_PER_NODE=4", Some(1)),
            ("CPUS_ON_NODE=2 STEP_TASKS_PER_NODE=4", Some(1)),
            (
                "CPUS_ON_NODE=8 STEP_TASKS_PER_NODE=8(x2),2 NODEID=1",
                Some(1),
            ),
            (
                "CPUS_ON_NODE=8 STEP_TASKS_PER_NODE=8(x2),2 NODEID=2",
                Some(4),
            ),
            ("CPUS_ON_NODE=8 STEP_TASKS_PER_NODE=0(x", Some(8)),
            (
                "CPUS_ON_NODE=8 STEP_TASKS_PER_NODE=2 CPUS_PER_TASK=3",
                Some(3),
            ),
        ] {
            let variable = |name: &str| {
                let mut pairs = variables.split(' ').filter_map(|pair| pair.split_once('='));
                let found = pairs.find(|pair| name.strip_prefix("SLURM_") == Some(pair.0));
                found.map(|pair| pair.1.into())
            };
            assert_eq!(
                slurm_cores(variable).map(usize::from),
                expected,
                "{variables}"
            );
        }
    }

    #[test]
    fn an_address_space_in_which_no_thread_starts_is_refused() {
        let refusal = judge_limits(1024, 40).unwrap_err().to_string();
        assert!(refusal.contains("only 40 MB of memory (ulimit -v)"));
        assert!(judge_limits(20, 60).is_ok());
    }

    #[test]
    fn slurm_gives_memory_by_the_node_or_by_the_core() {
        let megabytes = |variables: &[(&str, &str)]| {
            let variable = |name: &str| {
                variables
                    .iter()
                    .find(|it| it.0 == name)
                    .map(|it| it.1.into())
            };
            slurm_memory(variable).map(|bytes| bytes >> 20)
        };
        assert_eq!(megabytes(&[("SLURM_MEM_PER_NODE", "200")]), Some(200));
        assert_eq!(megabytes(&[("SLURM_MEM_PER_NODE", "0")]), None);
        let by_core = [("SLURM_MEM_PER_CPU", "300"), ("SLURM_CPUS_PER_TASK", "4")];
        assert_eq!(megabytes(&by_core), Some(1200));
    }

    #[test]
    fn the_lowest_limit_of_the_control_groups_counts() {
        let root = tempfile::tempdir().unwrap();
        let with = |name: &str, text: &str| {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
            system_memory(root.path())
        };
        assert_eq!(
            with("proc/self/cgroup", "4:cpu,memory:/old\n0::/job/step\n"),
            None
        );
        assert_eq!(with("proc/meminfo", "MemTotal:  8 kB\n"), Some(8192));
        assert_eq!(
            with("sys/fs/cgroup/job/step/memory.max", "max\n"),
            Some(8192)
        );
        assert_eq!(with("sys/fs/cgroup/job/memory.max", "5000\n"), Some(5000));
        assert_eq!(with("sys/fs/cgroup/other/memory.max", "1\n"), Some(5000));
        assert_eq!(
            with("sys/fs/cgroup/memory/memory.limit_in_bytes", "4000\n"),
            Some(4000)
        );
    }
}
