//! The inner kernels, opened to the benchmarks. Not part of the stable interface.

use hypermatch_geometry::Cloud;
use hypermatch_geometry::algebra::{Mat3, noise};
use hypermatch_geometry::patches::Patches;
use hypermatch_shared::{MatchSettings, Material};
use pulp::{Simd, WithSimd};

use crate::body::material::Law;
use crate::deform::step::TOLERANCE;
use crate::error::Result;
use crate::numerics::socp::{NewtonSystem, StructuredSolver, Subproblem, solve_with_clarabel};
use crate::numerics::sparse::{BlockFactor, Method};
use crate::pairing::Pairing;

/// A named piece of work, and the floating-point operations that it needs, if they are counted.
pub type Kernel<'a> = (&'static str, Option<u64>, Box<dyn FnMut() + 'a>);

/// The relative gap to which both cone solvers are compared; `socp` runs to the one that a match ends with.
const GAP: f64 = 1e-4;

/// The kernels, on the data of one pair.
pub fn kernels<'a>(pairing: &'a Pairing<'a>) -> Result<Vec<Kernel<'a>>> {
    use std::hint::black_box as keep;

    let law = Law::new(Material::Neo, &MatchSettings::default());
    let (task, stepper, _) = pairing.begin(0, law)?;
    let (body, nodes) = (task.body, stepper.state.nodes);
    let problems: Vec<Subproblem> = pairing.subproblems(Material::Neo)?;
    let (pattern, weights) = (&body.structure.pattern, vec![Mat3::identity(); nodes.len()]);
    let mut system = NewtonSystem::new(&body.structure);
    let system = system.assemble(&problems[0], &weights).to_vec();
    let cholesky = |name, method| -> Kernel<'a> {
        let (mut factor, system) = (BlockFactor::new(pattern, method), system.clone());
        let work = Box::new(move || assert!(factor.update(&system)));
        (name, Some(pattern.factor_operations()), work)
    };
    let cloud = |count: usize| {
        Patches::in_order(&Cloud::from_fn(count, 29, |k, row| {
            row.fill(noise(k + count) as f32)
        }))
    };
    let (queries, candidates) = (cloud(384), cloud(800));
    let (for_clarabel, for_rotations) = (problems.clone(), nodes.clone());
    let for_forces = nodes.clone();
    let structured = |gap: f64| {
        let problems = problems.clone();
        Box::new(move || {
            let mut solver = StructuredSolver::new(&body.structure);
            (problems.iter()).for_each(|problem| assert!(solver.solve(problem, gap).is_some()));
        })
    };
    Ok(vec![
        (
            "peak_f32",
            Some(PEAK_OPERATIONS),
            Box::new(|| _ = keep(pulp::Arch::new().dispatch(Peak))),
        ),
        (
            "nearest",
            Some(2 * 384 * 800 * 29),
            Box::new(move || _ = keep(queries.exactly_nearest_both_ways(&candidates))),
        ),
        cholesky("cholesky", Method::Panels),
        cholesky("cholesky_single", Method::SinglePanels),
        cholesky("cholesky_fronts", Method::Fronts),
        (
            "forces",
            None,
            Box::new(move || _ = keep(body.response(law, &for_forces))),
        ),
        (
            "stiffness",
            None,
            Box::new(move || _ = keep(body.stiffness(law, &nodes))),
        ),
        (
            "rotations",
            None,
            Box::new(move || _ = keep(body.rotations(&for_rotations))),
        ),
        ("socp", None, structured(TOLERANCE)),
        ("socp_structured", None, structured(GAP)),
        (
            "socp_clarabel",
            None,
            Box::new(move || {
                for_clarabel
                    .iter()
                    .for_each(|problem| assert!(solve_with_clarabel(problem, GAP).is_some()))
            }),
        ),
    ])
}

const PEAK_OPERATIONS: u64 = 2 * 12 * 16 * 100_000;

/// Independent multiply-adds in registers: the core's arithmetic limit in single precision.
struct Peak;

impl WithSimd for Peak {
    type Output = f32;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f32 {
        let factor = simd.splat_f32s(std::hint::black_box(0.5));
        let mut sums = std::hint::black_box([factor; 12]);
        for _ in 0..PEAK_OPERATIONS as usize / (2 * 12 * S::F32_LANES) {
            for sum in &mut sums {
                *sum = simd.mul_add_e_f32s(*sum, factor, factor);
            }
        }
        simd.reduce_sum_f32s(sums.into_iter().fold(factor, |a, b| simd.add_f32s(a, b)))
    }
}
