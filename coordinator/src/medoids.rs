//! Choosing the meshes that stand for a collection, by their profiles.

use hypermatch_geometry::algebra::noise;
use rayon::prelude::*;

/// Medoids take time with the square of their candidates, so a larger collection is sampled.
const MOST_CANDIDATES: usize = 1000;
/// A mesh is no template if it is further from the most typical one than this many times the
/// median of such distances.
const ODD: f64 = 3.0;

/// The indices of `count` profiles that span the ordinary ones, the most typical first. There are
/// at least so many, and one at least.
pub(crate) fn spanning(profiles: &[&[f64]], count: usize) -> Vec<usize> {
    let distance = |a: usize, b: usize| {
        let differences = profiles[a].iter().zip(profiles[b]).map(|(a, b)| a - b);
        differences.map(|it| it * it).sum::<f64>().sqrt()
    };
    let mut ranked = Vec::from_iter(0..profiles.len());
    let typical = medoids(&sample(&ranked, MOST_CANDIDATES), 1, &distance)[0];
    let oddness = Vec::from_iter(ranked.iter().map(|&mesh| distance(mesh, typical)));
    let by_oddness = |a: &usize, b: &usize| oddness[*a].total_cmp(&oddness[*b]);
    ranked.sort_by(by_oddness);
    let limit = ODD * oddness[ranked[ranked.len() / 2]];
    let ordinary = ranked.partition_point(|&mesh| oddness[mesh] <= limit);
    let candidates = sample(&ranked[..ordinary.max(count)], MOST_CANDIDATES.max(count));
    let mut chosen = medoids(&candidates, count, &distance);
    chosen.sort_by(by_oddness);
    chosen
}

/// At most so many of the items, in their order: a fixed pseudo-random one of each equal stretch.
pub(crate) fn sample(items: &[usize], most: usize) -> Vec<usize> {
    let count = most.min(items.len());
    let pick = |stretch: usize| {
        let [start, end] = [stretch, stretch + 1].map(|it| it * items.len() / count);
        items[start + ((noise(stretch) + 0.5) * (end - start) as f64) as usize]
    };
    (0..count).map(pick).collect()
}

/// The `count` items with the least sum of every item's distance to the nearest of them: added
/// greedily, and then each replaced by a better one for as long as there is one.
fn medoids(
    items: &[usize],
    count: usize,
    distance: &(impl Fn(usize, usize) -> f64 + Sync),
) -> Vec<usize> {
    let row = |&from: &usize| Vec::from_iter(items.iter().map(|&to| distance(from, to)));
    let distances: Vec<Vec<f64>> = items.par_iter().map(row).collect();
    let best_beside = |others: &[usize]| {
        let gap = |row: &Vec<f64>| (others.iter().map(|&it| row[it])).fold(f64::INFINITY, f64::min);
        let gaps: Vec<f64> = distances.iter().map(gap).collect();
        let cost = |new: usize| {
            let both = distances[new].iter().zip(&gaps);
            both.map(|(to_new, gap)| gap.min(*to_new)).sum::<f64>()
        };
        // Of equals, the earliest item wins.
        ((0..items.len()).into_par_iter())
            .filter(|place| !others.contains(place))
            .map(|place| (cost(place), place))
            .min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)))
    };
    let (mut chosen, mut least, mut unimproved) = (Vec::new(), f64::INFINITY, 0);
    while unimproved < count {
        let is_full = chosen.len() == count;
        if is_full {
            chosen.remove(0);
        }
        let Some((cost, place)) = best_beside(&chosen) else {
            break;
        };
        chosen.push(place);
        unimproved = match chosen.len() == count {
            false => 0,
            true if cost < least || !is_full => 1,
            true => unimproved + 1,
        };
        least = cost;
    }
    chosen.into_iter().map(|place| items[place]).collect()
}

#[cfg(test)]
mod tests {
    use hypermatch_geometry::area_profile;
    use hypermatch_shared::{
        Mesh,
        shapes::{beam_with_cells, rotated},
    };

    use super::*;

    #[test]
    fn medoids_are_the_middles_of_their_clusters() {
        let places = [0.0f64, 1.0, 2.0, 10.0, 20.0, 21.0, 22.0, 11.0, 9.0];
        let items = Vec::from_iter(0..9);
        let distance = |a: usize, b: usize| (places[a] - places[b]).abs();
        let mut chosen = medoids(&items, 3, &distance);
        chosen.sort_unstable();
        assert_eq!(chosen, [1, 3, 5]);
        assert_eq!(medoids(&items, 1, &distance), [3]);
        assert_eq!(medoids(&items, 9, &distance).len(), 9);
    }

    #[test]
    fn a_sample_finds_the_clusters_of_a_large_collection_that_take_turns() {
        let mut random = fastrand::Rng::with_seed(4);
        let place = |mesh: usize| [10.0 * (mesh % 5) as f64 + random.f64() - 0.5];
        let places: Vec<[f64; 1]> = (0..20_000).map(place).collect();
        let profiles = Vec::from_iter(places.iter().map(|place| &place[..]));
        let mut found = Vec::from_iter(spanning(&profiles, 5).iter().map(|&mesh| places[mesh][0]));
        assert!((found[0] - 20.0).abs() < 0.1, "{found:?}");
        found.sort_by(f64::total_cmp);
        let is_central =
            |(place, cluster): (&f64, u8)| (place - 10.0 * f64::from(cluster)).abs() < 0.1;
        assert!(found.iter().zip(0..).all(is_central), "{found:?}");
    }

    #[test]
    fn a_profile_tells_shapes_apart_and_not_their_poses_or_meshes() {
        let profile = |mesh: &Mesh| area_profile(&mesh.vertices, &mesh.triangles);
        let bent = beam_with_cells(6, 0.0, 1.5);
        let mut placed = rotated(&bent, [0.6, 0.0, 0.8], 1.0);
        (placed.vertices.iter_mut()).for_each(|point| *point = point.map(|x| 3.0 - 25.4 * x));
        let from_bent = |other: &Mesh| {
            let differences = profile(&bent).into_iter().zip(profile(other));
            differences.map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
        };
        assert!(from_bent(&placed) < 1e-9);
        let remeshed = from_bent(&beam_with_cells(9, 0.0, 1.5));
        assert!(5.0 * remeshed < from_bent(&beam_with_cells(6, 0.0, 0.0)));
    }
}
