//! A k-d tree, for the nearest few among very many points.

use crate::algebra::Vec3;

/// So few points are searched one by one.
const LEAF: usize = 12;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Neighbour {
    pub index: u32,
    pub squared_distance: f64,
}

#[derive(Clone, Copy)]
struct Entry {
    point: Vec3,
    index: u32,
    /// For the middle entry of a subtree, the axis along which it parts the others.
    axis: u8,
}

pub(crate) struct KdTree {
    entries: Vec<Entry>,
}

impl KdTree {
    pub fn new(points: impl IntoIterator<Item = Vec3>) -> Self {
        let entry = |(point, index)| Entry {
            point,
            index,
            axis: 0,
        };
        let mut entries: Vec<Entry> = points.into_iter().zip(0..).map(entry).collect();
        arrange(&mut entries);
        Self { entries }
    }

    /// The `count` points that are nearest, or all if there are fewer. The nearest comes first.
    pub fn nearest(&self, query: &Vec3, count: usize) -> Vec<Neighbour> {
        let mut found = Vec::with_capacity(count + 1);
        search(&self.entries, query, count, &mut found);
        found
    }
}

/// For each of `queries`, the index of the nearest of `points`, which are not empty.
pub fn nearest_points(queries: &[Vec3], points: &[Vec3]) -> Vec<u32> {
    let (tree, mut found) = (KdTree::new(points.iter().copied()), Vec::new());
    let nearest = |query| {
        search(&tree.entries, query, 1, &mut found);
        found.pop().map_or(0, |it| it.index)
    };
    queries.iter().map(nearest).collect()
}

fn arrange(entries: &mut [Entry]) {
    if entries.len() <= LEAF {
        return;
    }
    let (mut low, mut high) = (entries[0].point, entries[0].point);
    for entry in entries.iter().step_by(1 + entries.len() / 64) {
        (low, high) = (low.inf(&entry.point), high.sup(&entry.point));
    }
    let axis = (high - low).imax();
    let (before, middle, after) = entries.select_nth_unstable_by(entries.len() / 2, |a, b| {
        a.point[axis].total_cmp(&b.point[axis])
    });
    middle.axis = axis as u8;
    arrange(before);
    arrange(after);
}

fn search(entries: &[Entry], query: &Vec3, count: usize, found: &mut Vec<Neighbour>) {
    let reach = |found: &[Neighbour]| {
        found
            .get(count - 1)
            .map_or(f64::MAX, |last| last.squared_distance)
    };
    let offer = |entry: &Entry, found: &mut Vec<Neighbour>| {
        let (index, squared_distance) = (entry.index, (entry.point - query).norm_squared());
        if squared_distance < reach(found) {
            let place = found.partition_point(|other| other.squared_distance <= squared_distance);
            found.insert(
                place,
                Neighbour {
                    index,
                    squared_distance,
                },
            );
            found.truncate(count);
        }
    };
    if entries.len() <= LEAF {
        return entries.iter().for_each(|entry| offer(entry, found));
    }
    let half = entries.len() / 2;
    let (middle, sides) = (&entries[half], [&entries[..half], &entries[half + 1..]]);
    let beyond = (query - middle.point)[usize::from(middle.axis)];
    search(sides[usize::from(beyond >= 0.0)], query, count, found);
    if beyond * beyond < reach(found) {
        offer(middle, found);
        search(sides[usize::from(beyond < 0.0)], query, count, found);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_what_trying_all_points_does() {
        let mut random = fastrand::Rng::with_seed(1);
        // On a lattice, so that many coordinates and distances are equal.
        let mut point = || Vec3::from_fn(|_, _| f64::from(random.u8(..12)));
        let points: Vec<Vec3> = (0..900).map(|_| point()).collect();
        let tree = KdTree::new(points.iter().copied());
        for count in [1, 7, 40, 1000] {
            let query = point();
            let distance = |point: &Vec3| (point - query).norm_squared();
            let mut all: Vec<f64> = points.iter().map(distance).collect();
            all.sort_by(f64::total_cmp);
            all.truncate(count);
            let found = tree.nearest(&query, count);
            let found = found.iter().map(|it| distance(&points[it.index as usize]));
            assert_eq!(found.collect::<Vec<_>>(), all);
            let nearest = nearest_points(&[point(), query], &points)[1];
            assert_eq!(distance(&points[nearest as usize]), all[0]);
        }
    }
}
