//! One run spans unlike nodes, so the instruction set must not matter.
//!
//! A process chooses its instructions once, so the test runs itself again under each limit.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::process::Command;

use hypermatch_shared::{Material, shapes};

use super::{error, with_tets};
use crate::match_meshes;

/// Set for the processes that only match and report.
const CHILD: &str = "HYPERMATCH_TEST_CHILD";
const NAME: &str = "tests::processors::the_instruction_set_does_not_change_the_result";

/// A hash of every bit of a match, its force norm and its error; or why it failed.
fn report() -> String {
    let poses = shapes::Creature::Person.poses();
    match match_meshes(&poses[0], &poses[1], Material::Neo, &with_tets(600)) {
        Ok(mut result) => {
            result.summary.stage_seconds = Default::default();
            let mut hasher = DefaultHasher::new();
            format!("{result:?}").hash(&mut hasher);
            let (force_norm, error) = (result.summary.force_norm, error(&result, &poses[1], |v| v));
            format!("{} {force_norm} {error}", hasher.finish())
        }
        Err(error) => error.to_string(),
    }
}

fn report_under(limit: &str) -> String {
    let output = Command::new(std::env::current_exe().unwrap())
        .args([NAME, "--exact", "--nocapture"])
        .envs([(CHILD, "1"), ("HYPERMATCH_SIMD", limit)])
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stderr).unwrap().trim().into()
}

#[test]
fn the_instruction_set_does_not_change_the_result() {
    if std::env::var_os(CHILD).is_some() {
        return eprintln!("{}", report());
    }
    let [widest, avx2, baseline, unknown] = ["avx512", "AVX2", "baseline", "sse"].map(report_under);
    assert_eq!(widest, avx2);
    // Without a fused multiply-add the rounding differs, and may tip a close call.
    let figures = |report: &str| -> Vec<f64> {
        let words = report.split(' ').skip(1);
        words.map(|word| word.parse().unwrap()).collect()
    };
    let (fused, plain) = (figures(&widest), figures(&baseline));
    assert!(
        (fused[0] / plain[0] - 1.0).abs() < 0.02,
        "{widest} against {baseline}"
    );
    assert!(
        (fused[1] - plain[1]).abs() < 1e-3,
        "{widest} against {baseline}"
    );
    assert!(unknown.contains("HYPERMATCH_SIMD is \"sse\""), "{unknown}");
}
