use hypermatch_geometry::Lists;
use hypermatch_geometry::algebra::{Mat3, Vec3, advanced};
use hypermatch_shared::{Material, Solver, shapes};
use nalgebra::{DMatrix, DVector};

use super::{law, prepared, random_field, with_tets};
use crate::Pairing;
use crate::numerics::socp::{
    Quadratic, Structure, StructuredSolver, Subproblem, solve_with_clarabel,
};
use crate::registration::Registration;

#[test]
fn both_solvers_reach_the_same_objective_on_a_match() {
    let poses = shapes::Creature::Person.poses();
    let (source, target) = (prepared(&poses[0], 600), prepared(&poses[1], 600));
    let pairing = Pairing::new(&source, &target, &[], &with_tets(600)).unwrap();
    for material in Material::ALL {
        let problems = pairing.subproblems(material).unwrap();
        assert!(problems.len() >= 3);
        let mut solver = StructuredSolver::new(problems[0].structure);
        for problem in &problems[..3] {
            let ours = solver.solve(problem, 1e-7).unwrap();
            let reference = problem.objective(&solve_with_clarabel(problem, 1e-8).unwrap());
            assert!(
                (problem.objective(&ours) / reference - 1.0).abs() < 1e-6,
                "{material:?}"
            );
            let interior = &problem.forces_after(&ours)[problem.structure.boundary_count..];
            assert!(interior.iter().map(Vec3::norm).sum::<f64>() < 1e-6 * reference);
        }
    }
}

#[test]
fn the_sparse_form_equals_the_schur_complement_form() {
    let shape = prepared(&shapes::sphere(2), 200);
    let body = shape.body().unwrap();
    let (count, boundary) = (body.mesh.nodes.len(), body.mesh.boundary_count);
    assert!(count > boundary);
    let law = law(Material::Neo);
    let positions = advanced(&body.mesh.nodes, &random_field(count, 0.01, 5), 1.0);
    let (forces, stiffness) = (
        body.response(law, &positions).forces,
        body.stiffness(law, &positions),
    );
    let springs = |structure: &Structure| {
        let mut hessian = structure.zero_hessian();
        (0..boundary).for_each(|node| {
            hessian[structure.coupled.span(node).start] = Mat3::identity() * 200.0
        });
        let mut gradient = random_field(boundary, 6.0, 6);
        gradient.resize(structure.neighbours.len(), Vec3::zeros());
        Quadratic {
            hessian,
            gradient,
            constant: 2.0,
        }
    };

    // Equations 3-8 and 3-9 of the paper, densely.
    let mut dense = DMatrix::zeros(3 * count, 3 * count);
    for ((a, b), block) in body.structure.neighbours.entries().zip(&stiffness) {
        dense
            .fixed_view_mut::<3, 3>(3 * a, 3 * b as usize)
            .copy_from(block);
    }
    let flat = DVector::from_iterator(3 * count, forces.iter().flatten().copied());
    let (b, i) = (3 * boundary, 3 * (count - boundary));
    let through_interior =
        dense.view((0, b), (b, i)) * dense.view((b, b), (i, i)).try_inverse().unwrap();
    let schur = dense.view((0, 0), (b, b)) - &through_interior * dense.view((b, 0), (i, b));
    let condensed = flat.rows(0, b) - &through_interior * flat.rows(b, i);
    let everyone = Lists::from_fn(boundary, |_, items| items.extend(0..boundary as u32));
    let diagonal = Lists::from_fn(boundary, |node, items| items.push(node as u32));
    let structure = Structure::new(&everyone, &diagonal, boundary).unwrap();
    let papers = Subproblem {
        structure: &structure,
        forces: condensed
            .as_slice()
            .chunks(3)
            .map(Vec3::from_column_slice)
            .collect(),
        stiffness: everyone
            .entries()
            .map(|(a, b)| schur.fixed_view::<3, 3>(3 * a, 3 * b as usize).into())
            .collect(),
        springs: springs(&structure),
    };
    let sparse = Subproblem {
        structure: &body.structure,
        forces,
        stiffness,
        springs: springs(&body.structure),
    };

    let (x, y) = (
        solve_with_clarabel(&sparse, 1e-9).unwrap(),
        solve_with_clarabel(&papers, 1e-9).unwrap(),
    );
    assert!((sparse.objective(&x) / papers.objective(&y) - 1.0).abs() < 1e-7);
    assert!(y.iter().zip(&x).all(|(a, b)| (a - b).norm() < 1e-5));
    assert!(y.iter().any(|step| step.norm() > 1e-3));
}

#[test]
fn clarabel_takes_over_when_the_structured_solver_gives_up() {
    let (source, target) = (
        prepared(&shapes::beam(0.0, 0.0), 200),
        prepared(&shapes::beam(0.0, 1.0), 200),
    );
    let run = |solver: Solver, most_steps: usize| {
        let mut settings = with_tets(200);
        settings.solver = solver;
        let pairing = Pairing::new(&source, &target, &[], &settings).unwrap();
        let (task, mut stepper, schedule) = pairing.begin(0, law(Material::Neo)).unwrap();
        stepper.structured.most_steps = most_steps;
        let summary = Registration::new(task, &mut stepper, schedule, &settings)
            .and_then(|it| it.with_forces(task, &mut stepper, &settings))
            .unwrap()
            .0
            .summary;
        (
            summary.force_norm,
            summary.solver_fallbacks,
            summary.iterations,
        )
    };
    let (structured, fallen, direct) = (
        run(Solver::Auto, 60),
        run(Solver::Auto, 0),
        run(Solver::Clarabel, 60),
    );
    assert_eq!((structured.1, fallen.1, direct.1), (0, fallen.2, 0));
    assert_eq!(fallen.0, direct.0);
    assert!((structured.0 / direct.0 - 1.0).abs() < 0.1);
}

/// All nodes of a program this dense are coupled, so it is factored in single precision.
#[test]
fn a_large_program_is_solved_whether_or_not_single_precision_resolves_it() {
    let count = 145;
    let chain = Lists::from_fn(count, |node, items| {
        items.extend(node.saturating_sub(1) as u32..count.min(node + 2) as u32)
    });
    let everyone = Lists::from_fn(count, |node, items| items.extend(node as u32..count as u32));
    let structure = Structure::new(&chain, &everyone, count).unwrap();
    // Soft springs leave the chain's translation to the last digits of the matrix, or beyond.
    for (springs, stays_rough) in [(50.0, true), (1e-6, false)] {
        let mut hessian = structure.zero_hessian();
        (0..count).for_each(|node| hessian[everyone.span(node).start] = Mat3::identity() * springs);
        let link = |(a, b): (usize, u32)| {
            let own = (chain[a].len() - 1) as f64;
            Mat3::identity() * if a == b as usize { own } else { -1.0 }
        };
        let problem = Subproblem {
            structure: &structure,
            forces: random_field(count, 1.0, 7),
            stiffness: chain.entries().map(link).collect(),
            springs: Quadratic {
                hessian,
                gradient: random_field(count, f64::sqrt(springs), 8),
                constant: 25.0,
            },
        };
        let reference = problem.objective(&solve_with_clarabel(&problem, 1e-8).unwrap());
        let mut solver = StructuredSolver::new(&structure);
        assert!(solver.system.is_rough());
        let ours = problem.objective(&solver.solve(&problem, 1e-3).unwrap());
        assert!((ours / reference - 1.0).abs() < 1e-3, "{springs}");
        assert_eq!(solver.system.is_rough(), stays_rough, "{springs}");
        let ours = problem.objective(&solver.solve(&problem, 1e-6).unwrap());
        assert!((ours / reference - 1.0).abs() < 1e-5, "{springs}");
    }
}
