//! Average-linkage clustering, by the nearest-neighbour chain.

/// The items `0..count` in an order in which each cluster's members are adjacent.
///
/// Two clusters are as far apart as the mean of the distances known between their members.
pub(crate) fn cluster_order(
    count: usize,
    distance: impl Fn(usize, usize) -> Option<f64>,
) -> Vec<usize> {
    // The sum and the number of the known distances between each two clusters.
    let mut links: Vec<[f32; 2]> = (0..count * count)
        .map(|index| {
            distance(index / count, index % count).map_or([0.0; 2], |known| [known as f32, 1.0])
        })
        .collect();
    let mut members: Vec<Vec<usize>> = (0..count).map(|item| vec![item]).collect();
    let mut active: Vec<usize> = (0..count).collect();
    let mut chain: Vec<usize> = Vec::new();
    while active.len() > 1 {
        let last = chain.pop().unwrap_or(active[0]);
        let gap = |other: &usize| match links[last * count + other] {
            [_, 0.0] => f32::INFINITY,
            [sum, known] => sum / known,
        };
        // The predecessor comes first so that it wins ties, or the chain could run in a circle.
        let others = active
            .iter()
            .filter(|other| **other != last && !chain.contains(other));
        let candidates = chain.last().into_iter().chain(others).copied();
        let Some(nearest) = candidates.min_by(|a, b| gap(a).total_cmp(&gap(b))) else {
            break;
        };
        if chain.last() != Some(&nearest) {
            chain.extend([last, nearest]);
            continue;
        }
        chain.pop();
        let (kept, gone) = (last.min(nearest), last.max(nearest));
        active.retain(|&cluster| cluster != gone);
        for &other in &active {
            let (a, b) = (links[kept * count + other], links[gone * count + other]);
            links[kept * count + other] = [a[0] + b[0], a[1] + b[1]];
            links[other * count + kept] = links[kept * count + other];
        }
        let joining = std::mem::take(&mut members[gone]);
        join(&mut members[kept], joining, &distance);
    }
    members.concat()
}

/// Appends one list to the other, each turned so that the nearest ends meet.
fn join(
    left: &mut Vec<usize>,
    mut right: Vec<usize>,
    distance: impl Fn(usize, usize) -> Option<f64>,
) {
    let end = |list: &[usize], is_last: bool| list[if is_last { list.len() - 1 } else { 0 }];
    let gap = |&[turn_left, turn_right]: &[bool; 2]| {
        distance(end(left, !turn_left), end(&right, turn_right)).unwrap_or(f64::INFINITY)
    };
    let turns = [[false, false], [false, true], [true, false], [true, true]];
    let best = turns.into_iter().min_by(|a, b| gap(a).total_cmp(&gap(b)));
    for (list, turn) in [&mut *left, &mut right]
        .into_iter()
        .zip(best.unwrap_or_default())
    {
        if turn {
            list.reverse();
        }
    }
    left.append(&mut right);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_on_a_line_come_out_sorted() {
        let mut random = fastrand::Rng::with_seed(7);
        let points: Vec<f64> = (0..60).map(|_| random.f64()).collect();
        let order = cluster_order(points.len(), |a, b| Some((points[a] - points[b]).abs()));
        assert_eq!(order.len(), points.len());
        let ordered = || order.iter().map(|&item| points[item]);
        assert!(ordered().is_sorted() || ordered().rev().is_sorted());
    }

    #[test]
    fn items_without_a_distance_between_them_stay_apart() {
        let order = cluster_order(9, |a, b| (a % 3 == b % 3).then_some(1.0));
        assert_eq!(order.chunk_by(|a, b| a % 3 == b % 3).count(), 3);
        assert_eq!(order.len(), 9);
    }
}
