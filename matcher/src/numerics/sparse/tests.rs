//! The sparse factors against dense ones, on seeded random patterns.

use fastrand::Rng;
use hypermatch_geometry::algebra::{Mat3, Vec3};
use nalgebra::{DMatrix, DVector};

use super::elimination::Elimination;
use super::ordering::{least_mean_fill, minimum_degree};
use hypermatch_geometry::Lists;

use super::{BlockFactor, BlockPattern, Factor, Method, ScalarPattern, multiply_symmetric};

const METHODS: [Method; 2] = [Method::Panels, Method::Fronts];

/// From lone nodes over forests to a full matrix, as the size and the draw have it.
fn random_pattern(size: usize, random: &mut Rng) -> Lists {
    let density = [0.0, 1.0, 3.0, 8.0, 100.0][random.usize(..5)] / size as f64;
    Lists::from_fn(size, |row, items| {
        items.push(row as u32);
        items.extend((row as u32 + 1..size as u32).filter(|_| random.f64() < density));
    })
}

fn zeros(pattern: &BlockPattern) -> Vec<Mat3> {
    vec![Mat3::zeros(); pattern.rows.items().len()]
}

/// A sum of squares, plus a little of the identity.
fn definite_blocks(pattern: &BlockPattern, random: &mut Rng) -> Vec<Mat3> {
    let mut blocks = zeros(pattern);
    for (slot, (a, b)) in pattern.rows.entries().enumerate() {
        if a == b as usize {
            blocks[slot] += Mat3::identity() * 0.1;
        } else {
            let coupling = Mat3::from_fn(|_, _| random.f64() - 0.5);
            blocks[slot] = coupling;
            blocks[pattern.diagonal(a)] += coupling * coupling.transpose();
            blocks[pattern.diagonal(b as usize)] += Mat3::identity();
        }
    }
    blocks
}

fn dense(pattern: &BlockPattern, blocks: &[Mat3]) -> DMatrix<f64> {
    let size = 3 * pattern.rows.len();
    let mut matrix = DMatrix::zeros(size, size);
    for ((a, b), block) in pattern.rows.entries().zip(blocks) {
        let (a, b) = (3 * a, 3 * b as usize);
        (matrix.fixed_view_mut::<3, 3>(b, a)).copy_from(&block.transpose());
        matrix.fixed_view_mut::<3, 3>(a, b).copy_from(block);
    }
    matrix
}

fn flat(field: &[Vec3]) -> DVector<f64> {
    DVector::from_iterator(3 * field.len(), field.iter().flatten().copied())
}

#[test]
fn block_factors_solve_as_a_dense_one_does() {
    let mut random = Rng::with_seed(1);
    for (size, method) in (1..70)
        .chain([150])
        .flat_map(|size| METHODS.map(|it| (size, it)))
    {
        let pattern = BlockPattern::new(random_pattern(size, &mut random)).unwrap();
        let mut exact = BlockFactor::new(&pattern, method);
        let mut rough = BlockFactor::new(&pattern, Method::SinglePanels);
        // The second round finds the first one's numbers in the factors.
        for _ in 0..2 {
            let blocks = definite_blocks(&pattern, &mut random);
            let gradient: Vec<Vec3> = (0..size)
                .map(|_| Vec3::from_fn(|_, _| random.f64() - 0.5))
                .collect();
            let reference = dense(&pattern, &blocks).cholesky().unwrap();
            let truth = -reference.solve(&flat(&gradient));
            let error = |step: Vec<Vec3>| (flat(&step) - &truth).norm() / truth.norm();
            assert!(exact.update(&blocks) && rough.update(&blocks) && rough.is_rough());
            assert!(error(exact.descent(&gradient)) < 1e-12, "{size}");
            assert!(error(rough.descent(&gradient)) < 1e-4, "{size}");
        }
    }
}

#[test]
fn a_block_factor_is_refused_exactly_if_an_eigenvalue_is_not_positive() {
    let mut random = Rng::with_seed(2);
    for (size, method) in (1..30).flat_map(|size| METHODS.map(|it| (size, it))) {
        let pattern = BlockPattern::new(random_pattern(size, &mut random)).unwrap();
        let blocks = definite_blocks(&pattern, &mut random);
        let least = dense(&pattern, &blocks).symmetric_eigenvalues().min();
        let mut factor = BlockFactor::new(&pattern, method);
        for (share, definite) in [(1.0001, false), (0.9999, true)] {
            let mut shifted = blocks.clone();
            (0..size)
                .for_each(|k| shifted[pattern.diagonal(k)] -= Mat3::identity() * least * share);
            assert_eq!(factor.update(&shifted), definite, "{size}");
        }
        assert!(!factor.update(&zeros(&pattern)));
        for poison in [f64::NAN, f64::INFINITY] {
            let mut poisoned = blocks.clone();
            poisoned[random.usize(..blocks.len())].fill(poison);
            assert!(!factor.update(&poisoned));
            assert!(!BlockFactor::new(&pattern, Method::SinglePanels).update(&poisoned));
        }
    }
}

#[test]
fn a_rough_factor_leaves_single_precision_when_a_matrix_is_nearly_singular() {
    let pattern =
        BlockPattern::new(Lists::from_fn(2, |row, items| items.extend(row as u32..2))).unwrap();
    let one = Mat3::identity();
    let rough = || BlockFactor::new(&pattern, Method::SinglePanels);
    let mut factor = rough();
    // Two nodes on a spring, held so weakly that a common force moves them far.
    for (hold, stays_rough) in [(0.1, true), (1e-7, false)] {
        assert!(factor.update(&[one * (1.0 + hold), -one, one * (1.0 + hold)]));
        assert_eq!(factor.is_rough(), stays_rough);
        assert!((factor.descent(&[Vec3::x(); 2])[0].x * hold + 1.0).abs() < 1e-5);
    }
    assert!(!rough().update(&[one, one * 2.0, one]));
}

#[test]
fn the_operations_counted_are_those_of_the_unpadded_factor() {
    let full = Lists::from_fn(7, |row, items| items.extend(row as u32..7));
    let operations = |rows| BlockPattern::new(rows).unwrap().factor_operations();
    assert_eq!(operations(full), 21 * 22 * 43 / 6);
    let path = Lists::from_fn(9, |row, items| {
        items.extend(row as u32..9.min(row as u32 + 2))
    });
    assert_eq!(operations(path), 8 * (36 + 25 + 16) + (9 + 4 + 1));
}

#[test]
fn the_careful_order_is_a_permutation_and_its_depth_first_form_costs_the_same() {
    let mut random = Rng::with_seed(4);
    for size in 1..140 {
        let upper = random_pattern(size, &mut random);
        let careful = Elimination::new(&upper, least_mean_fill(&upper));
        let rearranged = Elimination::new(&upper, careful.depth_first_order());
        assert_eq!(rearranged.operations(3), careful.operations(3));
        for mut order in [careful.order, rearranged.order] {
            order.sort_unstable();
            assert!(order.into_iter().eq(0..size as u32));
        }
    }
}

/// A grid of 9 by 9 by 20 nodes, each with its 26 neighbours.
fn solid() -> Lists {
    let place = |k: usize| [k % 9, k / 9 % 9, k / 81];
    let near = |a, b| {
        place(a)
            .iter()
            .zip(place(b))
            .all(|(x, y)| x.abs_diff(y) <= 1)
    };
    let count = 9 * 9 * 20;
    Lists::from_fn(count, |a, items| {
        items.extend(
            (a..count.min(a + 92))
                .filter(|&b| near(a, b))
                .map(|b| b as u32),
        );
    })
}

#[test]
fn fronts_solve_a_solid_to_the_same_bits_on_any_number_of_threads() {
    let (pattern, mut random) = (BlockPattern::new(solid()).unwrap(), Rng::with_seed(5));
    let blocks = definite_blocks(&pattern, &mut random);
    let truth = Vec::from_iter((0..pattern.rows.len()).map(|_| Vec3::from_fn(|_, _| random.f64())));
    let gradient = multiply_symmetric(&pattern.rows, &blocks, &truth);
    let steps = [1, 2, 5].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        pool.unwrap().install(|| {
            let mut factor = BlockFactor::new(&pattern, Method::Fronts);
            assert!(factor.update(&blocks));
            factor.descent(&gradient)
        })
    });
    assert!((flat(&steps[0]) + flat(&truth)).amax() < 1e-11);
    assert!(steps[0] == steps[1] && steps[0] == steps[2]);
}

#[test]
fn the_careful_order_beats_minimum_degree_on_a_solid() {
    let upper = solid();
    let operations = |order| Elimination::new(&upper, order).operations(3) as f64;
    let plain = operations(minimum_degree(&upper).unwrap());
    assert!(operations(least_mean_fill(&upper)) < 0.9 * plain);
}

#[test]
fn scalar_factors_solve_as_a_dense_one_does_and_refuse_what_is_not_definite() {
    let mut random = Rng::with_seed(3);
    for size in 1..80 {
        let columns = random_pattern(size, &mut random);
        let mut matrix = DMatrix::identity(size, size) * 0.1;
        for (a, b) in columns.entries().filter(|&(a, b)| a != b as usize) {
            let (b, weight) = (b as usize, random.f64());
            (matrix[(a, b)], matrix[(b, a)]) = (-weight, -weight);
            matrix[(a, a)] += weight;
            matrix[(b, b)] += weight;
        }
        let pattern = ScalarPattern::new(columns.clone()).unwrap();
        let mut entries = pattern.zeros();
        for (a, b) in columns.entries() {
            entries[pattern.slot(b, a as u32)] = matrix[(a, b as usize)];
        }
        let loads = DMatrix::from_fn(size, 3, |_, _| random.f64() - 0.5);
        let mut solved = DMatrix::zeros(size, 3);
        Factor::of(&pattern, &entries, "it").unwrap().solve_lanes(
            |index| [0, 1, 2].map(|k| loads[(index, k)]),
            |index, values| solved.row_mut(index).copy_from_slice(&values),
        );
        let truth = matrix.cholesky().unwrap().solve(&loads);
        assert!((solved - &truth).norm() < 1e-12 * truth.norm(), "{size}");

        let index = random.u32(..size as u32);
        for poison in [0.0, -1.0, f64::NAN, f64::INFINITY] {
            entries[pattern.slot(index, index)] = poison;
            let error = Factor::of(&pattern, &entries, "it").err().unwrap();
            assert!(error.to_string().contains("it is not positive definite"));
        }
    }
}
