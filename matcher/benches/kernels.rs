//! The matcher's kernels, on two generated poses or on the meshes that the variables
//! `HYPERMATCH_BENCH_SOURCE` and `HYPERMATCH_BENCH_TARGET` name.
//! `HYPERMATCH_BENCH_TETS` sets the size of the body, and `HYPERMATCH_BENCH_THREADS` the threads.
//!
//! Where a kernel counts its operations, an "element" of the throughput is one of them.

use std::error::Error;
use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput};
use hypermatch_matcher::{Pairing, PreparedShape, kernels::kernels};
use hypermatch_shared::{MatchSettings, read_mesh, shapes::Creature};

fn main() -> Result<(), Box<dyn Error>> {
    let number = |variable| {
        std::env::var(variable)
            .ok()
            .map(|text| text.parse::<u32>())
            .transpose()
    };
    let mut settings = MatchSettings::default();
    settings.tets = number("HYPERMATCH_BENCH_TETS")?.unwrap_or(settings.tets);
    let mesh = |variable: &str, pose: usize| match std::env::var_os(variable) {
        Some(path) => read_mesh(path.as_ref()).map(|loaded| loaded.mesh),
        None => Ok(Creature::Person.poses().remove(pose)),
    };
    let meshes = [
        mesh("HYPERMATCH_BENCH_SOURCE", 0)?,
        mesh("HYPERMATCH_BENCH_TARGET", 2)?,
    ];
    rayon::ThreadPoolBuilder::new()
        .num_threads(number("HYPERMATCH_BENCH_THREADS")?.unwrap_or(1) as usize)
        .use_current_thread()
        .build_global()?;
    let source = PreparedShape::new(&meshes[0], &settings)?;
    let target = PreparedShape::new(&meshes[1], &settings)?;
    let pairing = Pairing::new(&source, &target, &[], &settings)?;

    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    let mut all = kernels(&pairing)?;
    all.push((
        "prepare",
        None,
        Box::new(|| assert!(PreparedShape::new(&meshes[0], &settings).is_ok())),
    ));
    all.push((
        "start",
        None,
        Box::new(|| assert!(Pairing::new(&source, &target, &[], &settings).is_ok())),
    ));
    for (name, operations, mut work) in all {
        let mut group = criterion.benchmark_group("kernels");
        group.sampling_mode(SamplingMode::Flat);
        if let Some(operations) = operations {
            group.throughput(Throughput::Elements(operations));
        }
        group.bench_function(name, |bencher| bencher.iter(&mut work));
    }
    criterion.final_summary();
    Ok(())
}
