//! The matcher's kernels, on two generated poses or on the meshes that the variables
//! `HYPERMATCH_BENCH_SOURCE` and `HYPERMATCH_BENCH_TARGET` name.
//!
//! Where a kernel counts its operations, an "element" of the throughput is one of them.

use std::error::Error;
use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput};
use hypermatch_matcher::{Pairing, PreparedShape, kernels::kernels};
use hypermatch_shared::{MatchSettings, read_mesh, shapes::Creature};

fn main() -> Result<(), Box<dyn Error>> {
    let settings = MatchSettings::default();
    let mesh = |variable: &str, pose: usize| match std::env::var_os(variable) {
        Some(path) => read_mesh(path.as_ref()).map(|loaded| loaded.mesh),
        None => Ok(Creature::Person.poses().remove(pose)),
    };
    let meshes = [
        mesh("HYPERMATCH_BENCH_SOURCE", 0)?,
        mesh("HYPERMATCH_BENCH_TARGET", 2)?,
    ];
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .use_current_thread()
        .build_global()?;
    let source = PreparedShape::new(&meshes[0], &settings)?;
    let target = PreparedShape::new(&meshes[1], &settings)?;
    let pairing = Pairing::new(&source, &target, &[], &settings)?;

    let mut tenfold = settings.clone();
    tenfold.tets *= 10;
    let large_source = PreparedShape::new(&meshes[0], &tenfold)?;
    let large_target = PreparedShape::new(&meshes[1], &tenfold)?;
    let large_pairing = Pairing::new(&large_source, &large_target, &[], &tenfold)?;

    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    let mut all = kernels(&pairing)?;
    let large = kernels(&large_pairing)?.into_iter();
    let large = large.filter(|kernel| kernel.0 == "socp");
    all.extend(large.map(|(_, operations, work)| ("socp_tenfold", operations, work)));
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
