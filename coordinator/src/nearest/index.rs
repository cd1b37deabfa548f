//! Exact nearest neighbours among descriptors.
//!
//! A descriptor's entries rise and fall together, so a k-d tree along their first principal axes
//! searches few of its leaves. The axes only prune: the ranking is by the distances between the
//! descriptors themselves and then by number, whatever the tree looks like.

use std::ops::Range;

use rayon::prelude::*;

use super::axes::along_principal_axes;
use crate::halt::{Halt, Unplanned};

const LEAF_ITEMS: usize = 32;
/// Sums go side by side in this many, for the vector units.
const LANES: usize = 8;
/// More axes would prune little more, and take memory.
const MOST_AXES: usize = 32;
/// Far above the rounding of turned coordinates and of distances, as a share of the extent.
const SLACK: f32 = 1e-4;

/// For each mesh, up to `count` others that are likest to it, the likest first.
pub(crate) fn likest(
    descriptors: &[Option<&[f32]>],
    count: usize,
    halt: &Halt,
) -> Result<Vec<Vec<u32>>, Unplanned> {
    let described = (0..).zip(descriptors);
    let (meshes, points): (Vec<u32>, Vec<&[f32]>) =
        (described.filter_map(|(mesh, point)| Some((mesh, (*point)?)))).unzip();
    let found =
        Index::new(&points).for_each_item(halt, |index, item| index.nearest(item, count))?;
    let mut lists = vec![Vec::new(); descriptors.len()];
    for (&mesh, items) in meshes.iter().zip(found) {
        lists[mesh as usize] = items.iter().map(|&item| meshes[item as usize]).collect();
    }
    Ok(lists)
}

/// Items are numbered as the descriptors were given, which are all of one length.
pub(super) struct Index<'a> {
    /// How many axes there are.
    width: usize,
    /// The items leaf by leaf, and each item's place among them.
    items: Vec<u32>,
    places: Vec<u32>,
    /// By item.
    descriptors: Vec<&'a [f32]>,
    /// The coordinates along the axes: by item while the tree grows, and then by place.
    turned: Vec<f32>,
    slack: f32,
    /// Children come before their parent, and the root last.
    nodes: Vec<Node>,
}

struct Node {
    places: Range<usize>,
    least_item: u32,
    /// The corners of its box, along the axes.
    low: Vec<f32>,
    high: Vec<f32>,
    children: Option<[usize; 2]>,
}

/// A squared distance, and the item at that distance.
pub(super) type Found = (f32, u32);

struct Search<'a, Node, Item> {
    descriptor: &'a [f32],
    turned: &'a [f32],
    count: usize,
    admits_node: Node,
    admits_item: Item,
    /// The best first.
    best: Vec<Found>,
    /// Nothing can beat them that lies further along the axes than the root of this.
    reach: f32,
    visited_items: usize,
}

impl<'d> Index<'d> {
    pub fn new(descriptors: &[&'d [f32]]) -> Self {
        let length = descriptors.first().map_or(0, |point| point.len());
        let width = length.clamp(1, MOST_AXES).next_multiple_of(LANES);
        let turned = match descriptors.len() {
            // One leaf has nothing to prune.
            count @ ..=LEAF_ITEMS => vec![0.0; count * width],
            _ => along_principal_axes(descriptors, width),
        };
        let extent = turned.iter().fold(0.0, |most, x| x.abs().max(most));
        let mut index = Self {
            width,
            items: (0..descriptors.len() as u32).collect(),
            places: vec![0; descriptors.len()],
            descriptors: descriptors.to_vec(),
            turned,
            slack: SLACK * extent,
            nodes: Vec::new(),
        };
        index.grow(0..descriptors.len());
        for (place, &item) in (0..).zip(&index.items) {
            index.places[item as usize] = place;
        }
        let by_place = index.items.iter().flat_map(|&item| index.turned(item));
        index.turned = by_place.copied().collect();
        index
    }

    pub fn item_count(&self) -> usize {
        self.items.len()
    }

    fn turned(&self, row: u32) -> &[f32] {
        &self.turned[row as usize * self.width..][..self.width]
    }

    /// Adds the node of these places, after its children.
    fn grow(&mut self, places: Range<usize>) -> usize {
        let (mut low, mut high) = (vec![f32::MAX; self.width], vec![f32::MIN; self.width]);
        for &item in &self.items[places.clone()] {
            for (axis, &x) in self.turned(item).iter().enumerate() {
                (low[axis], high[axis]) = (low[axis].min(x), high[axis].max(x));
            }
        }
        let children = (places.len() > LEAF_ITEMS).then(|| {
            let side = |axis: &usize| high[*axis] - low[*axis];
            let axis = (0..self.width).max_by(|a, b| side(a).total_cmp(&side(b)));
            let along = |item: u32| self.turned[item as usize * self.width + axis.unwrap_or(0)];
            let half = places.len() / 2;
            self.items[places.clone()]
                .select_nth_unstable_by(half, |&a, &b| rank(&(along(a), a), &(along(b), b)));
            let middle = places.start + half;
            [places.start..middle, middle..places.end].map(|half| self.grow(half))
        });
        self.nodes.push(Node {
            least_item: (self.items[places.clone()].iter().copied().min()).unwrap_or(0),
            places,
            low,
            high,
            children,
        });
        self.nodes.len() - 1
    }

    /// An answer for each item. Neighbours are asked in turn, since they search the same leaves.
    pub fn for_each_item<T: Default + Send>(
        &self,
        halt: &Halt,
        answer: impl Fn(&Self, u32) -> T + Sync,
    ) -> Result<Vec<T>, Unplanned> {
        let answers =
            (self.items.par_iter()).map(|&item| halt.check().map(|()| answer(self, item)));
        let mut answers = answers.collect::<Result<Vec<T>, _>>()?;
        let places = self.places.iter();
        Ok((places.map(|&place| std::mem::take(&mut answers[place as usize]))).collect())
    }

    /// Up to `count` other items, the nearest first.
    pub fn nearest(&self, item: u32, count: usize) -> Vec<u32> {
        self.nearest_among(item, count, |other| other != item)
    }

    /// Up to `count` of the items that `admits` takes, the nearest first.
    pub fn nearest_among(&self, item: u32, count: usize, admits: impl Fn(u32) -> bool) -> Vec<u32> {
        let (found, _) = self.search(item, count, |_| true, admits);
        found.into_iter().map(|found| found.1).collect()
    }

    /// A way to find the item nearest to an item that is on another island than it.
    pub fn abroad<'a>(&'a self, islands: &'a [u32]) -> impl Fn(u32) -> Option<Found> + Sync + 'a {
        // For each node, the island of all of its items, if they share one.
        let mut shared: Vec<Option<u32>> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            let items = self.items[node.places.clone()].iter();
            let mut of_items = items.map(|&item| islands[item as usize]);
            shared.push(match node.children {
                Some([left, right]) => shared[left].filter(|_| shared[left] == shared[right]),
                None => (of_items.next()).filter(|&first| of_items.all(|other| other == first)),
            });
        }
        move |item| {
            let home = islands[item as usize];
            let is_abroad = |other: u32| islands[other as usize] != home;
            let (mut found, _) = self.search(item, 1, |node| shared[node] != Some(home), is_abroad);
            found.pop()
        }
    }

    /// Also tells how many items it looked at.
    fn search(
        &self,
        item: u32,
        count: usize,
        admits_node: impl Fn(usize) -> bool,
        admits_item: impl Fn(u32) -> bool,
    ) -> (Vec<Found>, usize) {
        let mut search = Search {
            descriptor: self.descriptors[item as usize],
            turned: self.turned(self.places[item as usize]),
            count,
            admits_node,
            admits_item,
            best: Vec::new(),
            reach: f32::INFINITY,
            visited_items: 0,
        };
        search.visit(self, self.nodes.len() - 1, 0.0);
        (search.best, search.visited_items)
    }
}

impl<N: Fn(usize) -> bool, I: Fn(u32) -> bool> Search<'_, N, I> {
    /// What an item has to beat.
    fn bar(&self) -> Option<&Found> {
        self.best.last().filter(|_| self.best.len() == self.count)
    }

    /// `gap` is the squared distance to the node's box.
    fn visit(&mut self, index: &Index, number: usize, gap: f32) {
        let node = &index.nodes[number];
        // The second clause keeps many copies of one mesh from all being compared.
        let is_beaten = |&(squared, item): &Found| {
            gap > self.reach || (squared == 0.0 && node.least_item > item)
        };
        if self.bar().is_some_and(is_beaten) || !(self.admits_node)(number) {
            return;
        }
        if let Some(children) = node.children {
            let mut gaps = children.map(|child| (self.gap(&index.nodes[child]), child as u32));
            gaps.sort_by(rank);
            for (gap, child) in gaps {
                self.visit(index, child as usize, gap);
            }
            return;
        }
        self.visited_items += node.places.len();
        for place in node.places.clone() {
            let along_axes = [self.turned, index.turned(place as u32)];
            if sum_of_squares(along_axes, |[a, b]| a - b) > self.reach {
                continue;
            }
            let item = index.items[place];
            let other = index.descriptors[item as usize];
            let found = (
                sum_of_squares([self.descriptor, other], |[a, b]| a - b),
                item,
            );
            if self.bar().is_none_or(|bar| rank(&found, bar).is_lt()) && (self.admits_item)(found.1)
            {
                let better = self.best.partition_point(|kept| rank(kept, &found).is_lt());
                self.best.insert(better, found);
                self.best.truncate(self.count);
                if let Some(&(squared, _)) = self.bar() {
                    self.reach = (squared.sqrt() + index.slack).powi(2);
                }
            }
        }
    }

    fn gap(&self, node: &Node) -> f32 {
        let outside = |[x, low, high]: [f32; 3]| (low - x).max(x - high).max(0.0);
        sum_of_squares([self.turned, &node.low, &node.high], outside)
    }
}

pub(super) fn rank(a: &Found, b: &Found) -> std::cmp::Ordering {
    a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))
}

/// Of a term of the lists' entries. The order of the sum is fixed, so every processor agrees.
#[inline]
fn sum_of_squares<const N: usize>(lists: [&[f32]; N], term: impl Fn([f32; N]) -> f32) -> f32 {
    let rests = lists.map(|list| list.as_chunks::<LANES>().1);
    let lists = lists.map(|list| list.as_chunks::<LANES>().0);
    let mut sums = [0.0; LANES];
    for chunk in 0..lists[0].len() {
        let chunks = lists.map(|list| list[chunk]);
        for (lane, sum) in sums.iter_mut().enumerate() {
            let term = term(chunks.map(|chunk| chunk[lane]));
            *sum += term * term;
        }
    }
    for (lane, sum) in sums.iter_mut().enumerate().take(rests[0].len()) {
        *sum += term(rests.map(|rest| rest[lane])).powi(2);
    }
    sums.iter().sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whole numbers, so that ties abound, from three causes that each move all 12 entries.
    fn cloud(count: usize, spread: i32) -> Vec<Vec<f32>> {
        let mut rng = fastrand::Rng::with_seed(1);
        let point = |_| {
            let [a, b, c] = [(); 3].map(|()| rng.i32(0..=spread));
            Vec::from_iter((0..12).map(|k| (a + b * (k % 3) - c * (k % 2)) as f32))
        };
        (0..count).map(point).collect()
    }

    fn index_of(points: &[Vec<f32>]) -> Index<'_> {
        Index::new(&Vec::from_iter(points.iter().map(Vec::as_slice)))
    }

    #[test]
    fn neighbours_are_those_of_a_full_comparison() {
        for (count, spread) in [(1, 9), (5, 9), (200, 0), (300, 4), (300, 50)] {
            let points = cloud(count, spread);
            let islands: Vec<u32> = points.iter().map(|point| point[0] as u32 / 3).collect();
            let index = index_of(&points);
            let abroad = index.abroad(&islands);
            for (item, point) in points.iter().enumerate() {
                let mut others = Vec::from_iter((0..count as u32).filter(|&k| k != item as u32));
                others.sort_by_cached_key(|&other| {
                    let steps = point.iter().zip(&points[other as usize]);
                    steps.map(|(a, b)| (a - b).powi(2) as u64).sum::<u64>()
                });
                assert_eq!(index.nearest(item as u32, 7), others[..7.min(count - 1)]);
                let foreign = others
                    .iter()
                    .find(|&&k| islands[k as usize] != islands[item]);
                assert_eq!(abroad(item as u32).map(|found| found.1), foreign.copied());
            }
        }
    }

    #[test]
    fn entries_beyond_the_axes_count_too() {
        let mut rng = fastrand::Rng::with_seed(2);
        let mut point = |_| Vec::from_iter((0..MOST_AXES + 13).map(|_| f32::from(rng.u8(..4))));
        let points: Vec<Vec<f32>> = (0..100).map(&mut point).collect();
        let index = index_of(&points);
        for (item, point) in (0..).zip(&points) {
            let mut odd = Vec::from_iter((1..100).step_by(2));
            odd.sort_by_cached_key(|&other| {
                let steps = point.iter().zip(&points[other as usize]);
                steps.map(|(a, b)| (a - b).powi(2) as u64).sum::<u64>()
            });
            assert_eq!(
                index.nearest_among(item, 5, |other| other % 2 == 1),
                odd[..5]
            );
        }
    }

    #[test]
    fn a_search_looks_at_few_items_even_among_copies() {
        for spread in [0, 200] {
            let points = cloud(4000, spread);
            let index = index_of(&points);
            let looks = (0..100).map(|item| index.search(40 * item, 8, |_| true, |_| true).1);
            assert!(looks.sum::<usize>() / 100 < 300);
        }
    }
}
