//! The closest point of a triangle.

use crate::algebra::Vec3;

/// A triangle is taken for its edges alone if the squared sine at its first corner is less.
const FLAT_BELOW: f64 = 1e-10;

/// The barycentric weights of the closest point, and its squared distance. On an edge or at a
/// corner, the other weights are exactly zero.
#[inline(always)]
pub fn closest_on_triangle([a, b, c]: &[Vec3; 3], query: &Vec3) -> ([f64; 3], f64) {
    let (ab, ac, offset) = (b - a, c - a, query - a);
    let (bb, bc, cc) = (ab.dot(&ab), ab.dot(&ac), ac.dot(&ac));
    let (to_b, to_c) = (offset.dot(&ab), offset.dot(&ac));
    let (whole, v, w) = (
        bb * cc - bc * bc,
        cc * to_b - bc * to_c,
        bb * to_c - bc * to_b,
    );
    let u = whole - v - w;
    let weights = if lesser(lesser(u, v), lesser(w, whole - FLAT_BELOW * bb * cc)) > 0.0 {
        let scale = whole.recip();
        [u * scale, v * scale, w * scale]
    } else {
        // The share of the way along an edge, and what going there does to the squared distance.
        let on_edge = |advance: f64, squared_length: f64| {
            let share = advance / squared_length;
            let share = lesser(if share > 0.0 { share } else { 0.0 }, 1.0);
            (share, share * (share * squared_length - 2.0 * advance))
        };
        let ((r, first), (s, second)) = (on_edge(to_b, bb), on_edge(to_c, cc));
        let (t, third) = on_edge((query - b).dot(&(c - b)), (c - b).norm_squared());
        let third = third + (bb - 2.0 * to_b);
        // Chosen by index, since a branch would be mispredicted.
        let nearest =
            usize::from(second < first).max(2 * usize::from(third < lesser(first, second)));
        [[1.0 - r, r, 0.0], [1.0 - s, 0.0, s], [0.0, 1.0 - t, t]][nearest]
    };
    let gap = a * weights[0] + b * weights[1] + c * weights[2] - query;
    (weights, gap.norm_squared())
}

/// As `f64::min`, in one instruction.
#[inline(always)]
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A point of a convex set is the closest exactly if no corner lies towards the query from it.
    #[test]
    fn no_corner_lies_beyond_the_closest_point() {
        let mut random = fastrand::Rng::with_seed(7);
        let mut point = || Vec3::from_fn(|_, _| random.f64() - 0.5);
        for trial in 0..6000 {
            let (a, b, c, query) = (point(), point(), point(), point());
            let needle = a + (b - a) * 1.7 + c * 1e-4;
            let mut corners = [
                [a, b, c],
                [a, b, needle],
                [a, b, a * 0.3 + b * 0.7],
                [a, a, b],
                [a; 3],
            ][trial % 5];
            corners.rotate_left(trial % 3);
            let (weights, squared_distance) = closest_on_triangle(&corners, &query);
            assert!(weights.iter().all(|&weight| weight >= 0.0));
            assert!((weights.iter().sum::<f64>() - 1.0).abs() < 1e-12);
            let projection: Vec3 = corners.iter().zip(weights).map(|(p, w)| p * w).sum();
            assert!(((projection - query).norm_squared() - squared_distance).abs() < 1e-14);
            assert!(
                corners
                    .iter()
                    .all(|p| (p - projection).dot(&(query - projection)) < 1e-5),
                "{trial}"
            );
        }
    }
}
