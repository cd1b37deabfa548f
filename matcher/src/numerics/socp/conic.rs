//! The cone program in Clarabel's standard form.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use hypermatch_geometry::algebra::{Mat3, Vec3};

use super::Subproblem;

/// A sparse matrix under construction.
#[derive(Default)]
struct Triplets(Vec<usize>, Vec<usize>, Vec<f64>);

impl Triplets {
    fn push(&mut self, row: usize, column: usize, value: f64) {
        self.0.push(row);
        self.1.push(column);
        self.2.push(value);
    }

    fn push_block(
        &mut self,
        row: usize,
        column: usize,
        block: &Mat3,
        keep: impl Fn(usize, usize) -> bool,
    ) {
        for (i, j) in (0..9).map(|k| (k / 3, k % 3)) {
            if keep(row + i, column + j) && block[(i, j)] != 0.0 {
                self.push(row + i, column + j, block[(i, j)]);
            }
        }
    }

    fn finish(self, rows: usize, columns: usize) -> CscMatrix {
        CscMatrix::new_from_triplets(rows, columns, self.0, self.1, self.2)
    }
}

/// The increments at the optimum, to a relative gap of `tolerance`; `None` if Clarabel fails.
///
/// The variables are the increments, then a bound on each boundary node's force.
pub(crate) fn solve_with_clarabel(problem: &Subproblem, tolerance: f64) -> Option<Vec<Vec3>> {
    let structure = problem.structure;
    let (nodes, boundary) = (problem.forces.len(), structure.boundary_count);
    let variables = 3 * nodes + boundary;
    let mut hessian = Triplets::default();
    for ((a, b), block) in structure.coupled.entries().zip(&problem.springs.hessian) {
        hessian.push_block(3 * a, 3 * b as usize, block, |row, column| row <= column);
    }
    let mut costs: Vec<f64> = problem.springs.gradient.iter().flatten().copied().collect();
    costs.resize(variables, 1.0);

    let (mut constraints, mut offsets) = (Triplets::default(), Vec::new());
    for node in 0..nodes {
        if node < boundary {
            constraints.push(offsets.len(), 3 * nodes + node, -1.0);
            offsets.push(0.0);
        }
        let blocks = &problem.stiffness[structure.neighbours.span(node)];
        for (block, &other) in blocks.iter().zip(&structure.neighbours[node]) {
            constraints.push_block(offsets.len(), 3 * other as usize, &-block, |_, _| true);
        }
        offsets.extend(problem.forces[node].iter());
    }
    let mut cones = vec![SupportedConeT::SecondOrderConeT(4); boundary];
    cones.push(SupportedConeT::ZeroConeT(3 * (nodes - boundary)));

    // Clarabel's objective lacks the constant, so its own relative gap would be of another total.
    let scale = problem.objective(&vec![Vec3::zeros(); nodes]);
    let settings = DefaultSettings {
        verbose: false,
        tol_gap_abs: (tolerance * scale).max(1e-12),
        tol_gap_rel: 0.0,
        tol_feas: (tolerance * 1e-2).max(1e-10),
        ..DefaultSettings::default()
    };
    let (hessian, constraints) = (
        hessian.finish(variables, variables),
        constraints.finish(offsets.len(), variables),
    );
    let mut solver =
        DefaultSolver::new(&hessian, &costs, &constraints, &offsets, &cones, settings).ok()?;
    solver.solve();
    let solved = matches!(
        solver.solution.status,
        SolverStatus::Solved | SolverStatus::AlmostSolved
    );
    solved.then(|| {
        solver.solution.x[..3 * nodes]
            .chunks_exact(3)
            .map(Vec3::from_column_slice)
            .collect()
    })
}
