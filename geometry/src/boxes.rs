//! A tree of bounding boxes with eight children a node, which are tested side by side.
//!
//! The boxes are in single precision and a little too large, so they only rule things out.

use crate::algebra::Vec3;

const FAN: usize = 8;
/// How much a box is widened, as a share of the largest coordinate: some tens of roundings.
const MARGIN: f32 = 4e-6;

/// The low ends along the three axes and then the high ends, of each child.
type Node = [[f32; FAN]; 6];

const EMPTY: Node = {
    let (low, high) = ([f32::INFINITY; FAN], [f32::NEG_INFINITY; FAN]);
    [low, low, low, high, high, high]
};

/// A complete tree over triangles: node `k` has the nodes from `FAN * k` on of the level below.
pub(crate) struct BoxTree {
    /// From the lowest level, whose children are the `triangles`, to the root.
    levels: Vec<Vec<Node>>,
    triangles: Vec<u32>,
}

impl BoxTree {
    pub fn new(points: &[Vec3], triangles: &[[u32; 3]]) -> Self {
        let points: Vec<_> = points.iter().map(|point| point.cast::<f32>()).collect();
        let margin = MARGIN * points.iter().map(|p| p.amax()).fold(0.0, f32::max);
        let corners = |index: u32| triangles[index as usize].map(|v| points[v as usize]);
        let mut centres: Vec<([f32; 3], u32)> = (0..triangles.len() as u32)
            .map(|index| {
                (
                    corners(index).iter().sum::<nalgebra::Vector3<f32>>().into(),
                    index,
                )
            })
            .collect();
        arrange(&mut centres);
        let mut boxes: Vec<[f32; 6]> = (centres.iter())
            .map(|&(_, index)| {
                let [a, b, c] = corners(index);
                let low = a.inf(&b).inf(&c).add_scalar(-margin);
                let high = a.sup(&b).sup(&c).add_scalar(margin);
                [low.x, low.y, low.z, high.x, high.y, high.z]
            })
            .collect();
        let mut levels: Vec<Vec<Node>> = Vec::new();
        while levels.is_empty() || boxes.len() > 1 {
            let nodes: Vec<Node> = boxes.chunks(FAN).map(side_by_side).collect();
            boxes = nodes.iter().map(enclosing).collect();
            levels.push(nodes);
        }
        Self {
            levels,
            triangles: centres.iter().map(|centre| centre.1).collect(),
        }
    }

    /// Visits every triangle that the ray may meet before the time `limit`. Each visit returns the
    /// limit from then on, or a negative one to end the search.
    #[inline]
    pub fn along(
        &self,
        origin: &Vec3,
        direction: &Vec3,
        limit: f64,
        visit: impl FnMut(u32) -> f64,
    ) {
        let origin = origin.cast::<f32>();
        let pace = direction.map(|x| (x.abs().max(1e-20).recip() * x.signum()) as f32);
        let entries = [0, 1, 2].map(|axis| if pace[axis] < 0.0 { axis + 3 } else { axis });
        let exits = entries.map(|side| (side + 3) % 6);
        let reached = |node: &Node, limit: f32| {
            let (mut enter, mut leave) = ([0.0; FAN], [limit; FAN]);
            for axis in 0..3 {
                let (near, far) = (&node[entries[axis]], &node[exits[axis]]);
                for k in 0..FAN {
                    let first = (near[k] - origin[axis]) * pace[axis];
                    let last = (far[k] - origin[axis]) * pace[axis];
                    enter[k] = if enter[k] > first { enter[k] } else { first };
                    leave[k] = if leave[k] < last { leave[k] } else { last };
                }
            }
            bits(|k| enter[k] <= leave[k])
        };
        self.search(limit, reached, visit);
    }

    /// Visits every triangle that may be the nearest. Each visit returns the least distance so far.
    pub fn around(&self, point: &Vec3, visit: impl FnMut(u32) -> f64) {
        let point = point.cast::<f32>();
        let reached =
            |node: &Node, limit: f32| bits(|k| gap(node, k, &point) <= limit * (1.0 + MARGIN));
        self.search(f64::MAX, reached, visit);
    }

    /// A triangle near the point, by way of the nearest box at each level. There must be one.
    pub fn near(&self, point: &Vec3) -> u32 {
        let point = point.cast::<f32>();
        let leaf = self.levels.iter().rfold(0, |index, level| {
            let gaps: [f32; FAN] = std::array::from_fn(|k| gap(&level[index], k, &point));
            FAN * index + (1..FAN).fold(0, |best, k| if gaps[k] < gaps[best] { k } else { best })
        });
        self.triangles[leaf]
    }

    /// Depth first through the children that `reached` marks, given the current limit.
    #[inline]
    fn search(
        &self,
        limit: f64,
        reached: impl Fn(&Node, f32) -> u64,
        mut visit: impl FnMut(u32) -> f64,
    ) {
        let narrowed = |limit: f64| limit.min(1e30) as f32;
        let (mut limit, top) = (narrowed(limit), self.levels.len() - 1);
        let Some(root) = self.levels[top].first() else {
            return;
        };
        // For each level of the path from the root, the children that are still to be seen.
        let mut open = [0; u32::BITS.div_ceil(FAN.ilog2()) as usize];
        let (mut level, mut node, mut children) = (top, 0, reached(root, limit));
        while limit >= 0.0 {
            if children == 0 {
                if level == top {
                    return;
                }
                (level, node) = (level + 1, node / FAN);
                children = open[level];
                continue;
            }
            let child = FAN * node + children.trailing_zeros() as usize / 8;
            children &= children - 1;
            if level > 0 {
                open[level] = children;
                (level, node) = (level - 1, child);
                children = reached(&self.levels[level][node], limit);
            } else if let Some(&triangle) = self.triangles.get(child) {
                limit = narrowed(visit(triangle));
            }
        }
    }
}

/// From a point to the box of child `k`.
#[inline(always)]
fn gap(node: &Node, k: usize, point: &nalgebra::Vector3<f32>) -> f32 {
    let square = |axis: usize| {
        let beyond = (node[axis][k] - point[axis]).max(point[axis] - node[axis + 3][k]);
        beyond.max(0.0).powi(2)
    };
    (square(0) + square(1) + square(2)).sqrt()
}

/// A byte for each child, which is 1 if it passes the test.
#[inline(always)]
fn bits(test: impl Fn(usize) -> bool) -> u64 {
    let mut bytes = [0; FAN];
    for (k, byte) in bytes.iter_mut().enumerate() {
        *byte = test(k).into();
    }
    u64::from_le_bytes(bytes)
}

fn side_by_side(boxes: &[[f32; 6]]) -> Node {
    let mut node = EMPTY;
    for (k, ends) in boxes.iter().enumerate() {
        (0..6).for_each(|side| node[side][k] = ends[side]);
    }
    node
}

fn enclosing(node: &Node) -> [f32; 6] {
    std::array::from_fn(|side| {
        let outermost = if side < 3 { f32::min } else { f32::max };
        node[side].into_iter().fold(EMPTY[side][0], outermost)
    })
}

/// Orders points so that each aligned run of a power of two lies close together.
fn arrange(centres: &mut [([f32; 3], u32)]) {
    if centres.len() <= FAN {
        return;
    }
    let (mut low, mut high) = (centres[0].0, centres[0].0);
    for (centre, _) in centres.iter().step_by(1 + centres.len() / 32) {
        for axis in 0..3 {
            low[axis] = low[axis].min(centre[axis]);
            high[axis] = high[axis].max(centre[axis]);
        }
    }
    let longest = (nalgebra::Vector3::from(high) - nalgebra::Vector3::from(low)).imax();
    let half = centres.len().next_power_of_two() / 2;
    centres.select_nth_unstable_by(half, |a, b| a.0[longest].total_cmp(&b.0[longest]));
    let (first, second) = centres.split_at_mut(half);
    arrange(first);
    arrange(second);
}
