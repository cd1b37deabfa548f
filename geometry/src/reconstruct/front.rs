//! A surface through given points, grown triangle by triangle (Cohen-Steiner and Da, 2004).
//!
//! At each open edge the candidate is the Delaunay triangle with the smallest empty sphere. Of all
//! candidates, the flattest and smallest goes in first, so that doubtful places are reached last
//! and from all sides. The surface stays oriented, needs no normals, and ends where the points do.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::algebra::{Vec3, tangent_to, unit};
use crate::handles::narrow_loops;
use crate::lists::Lists;
use crate::surface::Surface;

/// The cosine between a triangle's normal and its neighbour's: below the first it folds back, and
/// above the second it is flat, so that only its size counts.
const FOLDED: f64 = -0.87;
const FLAT: f64 = 0.87;
/// A hole with more edges is left open.
const MOST_HOLE_EDGES: usize = 24;
/// A handle is a flaw if a loop of so few edges goes around it: the points cannot show such a one.
const HANDLE_EDGES: usize = 6;
/// How often such loops are looked for.
const HANDLE_PASSES: usize = 6;

/// The other two corners of a triangle at a vertex, counter-clockwise.
#[derive(Clone, Copy)]
struct Wedge {
    from: u32,
    to: u32,
}

/// An open edge, with the triangle on its left.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Edge {
    from: u32,
    to: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    /// Whether it touches the surface at a further vertex only, which is done last.
    pinches: bool,
    is_bent: bool,
    /// The bits of a positive number: the bend, or for a flat triangle its sphere's radius.
    cost: u64,
    edge: Edge,
    apex: u32,
}

struct Front<'a> {
    points: &'a [Vec3],
    neighbours: &'a Lists,
    /// Outward normals, or none.
    normals: &'a [Vec3],
    /// The distance to each point's farthest neighbour. No empty sphere at it has a larger radius.
    reaches: Vec<f64>,
    fans: Vec<Vec<Wedge>>,
    queue: BinaryHeap<Reverse<Candidate>>,
}

/// Triangles on the points, each of which lists its `neighbours` from the nearest on. No five lie on
/// a sphere. Where there are `normals`, points that face apart are on different sheets.
pub(super) fn grown(points: &[Vec3], neighbours: &Lists, normals: &[Vec3]) -> Vec<[u32; 3]> {
    let reach = |(vertex, point): (usize, &Vec3)| {
        let farthest = neighbours[vertex].last();
        farthest.map_or(0.0, |&other| (points[other as usize] - point).norm())
    };
    let mut front = Front {
        points,
        neighbours,
        normals,
        reaches: points.iter().enumerate().map(reach).collect(),
        fans: vec![Vec::new(); points.len()],
        queue: BinaryHeap::new(),
    };
    let mut flattest_first: Vec<(u64, u32)> = (0..points.len() as u32)
        .map(|vertex| (front.thickness(vertex).to_bits(), vertex))
        .collect();
    flattest_first.sort_unstable();
    for (_, vertex) in flattest_first {
        front.seed(vertex);
        while let Some(Reverse(queued)) = front.queue.pop() {
            match front.candidate(queued.edge) {
                Some(best) if best <= queued => {
                    front.grow([best.edge.to, best.edge.from, best.apex])
                }
                other => front.queue.extend(other.map(Reverse)),
            }
        }
    }
    front.mend();
    for _ in 0..HANDLE_PASSES {
        let loops = narrow_loops(
            &Surface::new(points.to_vec(), front.triangles()),
            HANDLE_EDGES,
        );
        if loops.is_empty() {
            break;
        }
        front.cut(&loops);
        front.mend();
    }
    front.triangles()
}

impl Front<'_> {
    fn at(&self, vertex: u32) -> Vec3 {
        self.points[vertex as usize]
    }

    fn normal(&self, [a, b, c]: [u32; 3]) -> Vec3 {
        unit((self.at(b) - self.at(a)).cross(&(self.at(c) - self.at(a))))
    }

    /// How far a vertex's neighbours are from lying in a plane, from 0 to 1.
    fn thickness(&self, vertex: u32) -> f64 {
        let offsets = self.neighbours[vertex as usize]
            .iter()
            .map(|&v| self.at(v) - self.at(vertex));
        let spread: nalgebra::Matrix3<f64> = offsets.map(|it| it * it.transpose()).sum();
        (27.0 * spread.determinant() / spread.trace().powi(3)).abs()
    }

    /// The third corner of the triangle that leads from one vertex to another.
    fn left_of(&self, from: u32, to: u32) -> Option<u32> {
        let wedge = self.fans[from as usize]
            .iter()
            .find(|wedge| wedge.from == to);
        wedge.map(|wedge| wedge.to)
    }

    fn open_edges(&self, from: u32) -> impl Iterator<Item = Edge> {
        let edges = self.fans[from as usize].iter().map(move |wedge| Edge {
            from,
            to: wedge.from,
        });
        edges.filter(|edge| self.left_of(edge.to, edge.from).is_none())
    }

    /// Starts a piece, if the surface has come nowhere near this vertex.
    fn seed(&mut self, a: u32) {
        let near = &self.neighbours[a as usize];
        let is_free = |&vertex: &u32| self.fans[vertex as usize].is_empty();
        let is_apart = |vertex: &u32| is_free(vertex) || self.face_apart(a, *vertex);
        if !is_free(&a) || !near.iter().take(near.len() / 2).all(is_apart) {
            return;
        }
        let mut free = near
            .iter()
            .copied()
            .filter(is_free)
            .filter(|&v| !self.face_apart(a, v));
        let Some(b) = free.next() else { return };
        let sized = (free.flat_map(|c| [[a, b, c], [b, a, c]]))
            .filter(|&corners| self.agrees_with_normals(corners))
            .filter_map(|corners| Some((self.empty_radius(corners, f64::MAX)?, corners)));
        if let Some((_, corners)) = sized.min_by(|one, other| one.0.total_cmp(&other.0)) {
            self.grow(corners);
        }
    }

    fn face_apart(&self, a: u32, b: u32) -> bool {
        !self.normals.is_empty()
            && self.normals[a as usize].dot(&self.normals[b as usize]) < -FLAT / 2.0
    }

    fn agrees_with_normals(&self, corners @ [a, b, c]: [u32; 3]) -> bool {
        let given = || {
            corners
                .iter()
                .map(|&v| self.normals[v as usize])
                .sum::<Vec3>()
        };
        self.normals.is_empty()
            || (given().dot(&self.normal(corners)) >= 0.0
                && !self.face_apart(a, c)
                && !self.face_apart(b, c))
    }

    fn add(&mut self, [a, b, c]: [u32; 3]) {
        for [vertex, from, to] in [[a, b, c], [b, c, a], [c, a, b]] {
            self.fans[vertex as usize].push(Wedge { from, to });
        }
    }

    /// Takes out the triangles at each loop that is clear of those before it.
    fn cut(&mut self, loops: &[Vec<u32>]) {
        let (mut is_gone, mut is_near) =
            (vec![false; self.fans.len()], vec![false; self.fans.len()]);
        for vertices in loops {
            if vertices.iter().all(|&vertex| !is_near[vertex as usize]) {
                for &vertex in vertices {
                    is_gone[vertex as usize] = true;
                    (self.neighbours[vertex as usize].iter())
                        .for_each(|&other| is_near[other as usize] = true);
                }
            }
        }
        let gone = (0..).zip(is_gone).filter(|&(_, is_gone)| is_gone);
        for (vertex, _) in gone {
            (self.fans[vertex as usize].clone().into_iter())
                .for_each(|it| self.remove([vertex, it.from, it.to]));
        }
    }

    /// Fills the small holes, and parts what hangs together by a vertex only.
    fn mend(&mut self) {
        let vertices = 0..self.fans.len() as u32;
        vertices
            .clone()
            .for_each(|vertex| self.fill_holes_at(vertex));
        let mut doubtful: Vec<u32> = vertices.clone().collect();
        while let Some(vertex) = doubtful.pop() {
            let fan = |first: Edge| -> Vec<u32> { self.spokes(vertex, first.to).collect() };
            let mut fans: Vec<_> = self.open_edges(vertex).map(fan).collect();
            fans.sort_by_key(Vec::len);
            fans.pop();
            for spokes in fans {
                spokes
                    .windows(2)
                    .for_each(|pair| self.remove([vertex, pair[0], pair[1]]));
                doubtful.extend(spokes);
            }
        }
        vertices.for_each(|vertex| self.fill_holes_at(vertex));
    }

    fn remove(&mut self, [a, b, c]: [u32; 3]) {
        for [vertex, from] in [[a, b], [b, c], [c, a]] {
            self.fans[vertex as usize].retain(|wedge| wedge.from != from);
        }
    }

    fn triangles(&self) -> Vec<[u32; 3]> {
        let fans = self.fans.iter().zip(0..);
        let all = fans.flat_map(|(fan, vertex)| fan.iter().map(move |it| [vertex, it.from, it.to]));
        all.filter(|&[a, b, c]| a < b.min(c)).collect()
    }

    /// A vertex's neighbours counter-clockwise from one on, as far as triangles join them.
    fn spokes(&self, vertex: u32, first: u32) -> impl Iterator<Item = u32> {
        std::iter::successors(Some(first), move |&spoke| self.left_of(vertex, spoke))
    }

    fn grow(&mut self, corners: [u32; 3]) {
        self.add(corners);
        let edges = corners
            .into_iter()
            .flat_map(|vertex| self.open_edges(vertex));
        let candidates: Vec<_> = edges.filter_map(|edge| self.candidate(edge)).collect();
        self.queue.extend(candidates.into_iter().map(Reverse));
    }

    fn candidate(&self, edge: Edge) -> Option<Candidate> {
        let Edge { from, to } = edge;
        let behind = self
            .left_of(from, to)
            .filter(|_| self.left_of(to, from).is_none())?;
        let normal = self.normal([from, to, behind]);
        let [near, also] = [from, to].map(|end| &self.neighbours[end as usize]);
        let (mut radius, mut best) = (f64::MAX, None);
        for &apex in near
            .iter()
            .chain(also)
            .filter(|&&apex| apex != from && apex != to)
        {
            // Most are too far away for a smaller sphere.
            let [one, other] = [from, to].map(|end| (self.at(apex) - self.at(end)).norm_squared());
            if one.max(other) >= 4.0 * radius * radius {
                continue;
            }
            let corners = [to, from, apex];
            let cosine = self.normal(corners).dot(&normal);
            if cosine > FOLDED
                && let Some(smaller) = self.empty_radius(corners, radius)
                && self.agrees_with_normals(corners)
                && self.keeps_manifold(corners)
            {
                let pinches = !self.fans[apex as usize].is_empty()
                    && self
                        .left_of(apex, from)
                        .or(self.left_of(to, apex))
                        .is_none();
                if !pinches || self.fits_beside(apex, Wedge { from: to, to: from }) {
                    let is_bent = cosine < FLAT;
                    let cost = if is_bent { 1.0 - cosine } else { smaller }.to_bits();
                    (radius, best) = (
                        smaller,
                        Some(Candidate {
                            pinches,
                            is_bent,
                            cost,
                            edge,
                            apex,
                        }),
                    );
                }
            }
        }
        best
    }

    /// The radius of the smallest sphere through the corners that holds none of their neighbours,
    /// if there is one below `limit`.
    fn empty_radius(&self, corners @ [a, b, c]: [u32; 3], limit: f64) -> Option<f64> {
        let (u, v) = (self.at(b) - self.at(a), self.at(c) - self.at(a));
        let across = u.cross(&v);
        let to_centre = (v * u.norm_squared() - u * v.norm_squared()).cross(&across)
            / (2.0 * across.norm_squared());
        let squared_radius = to_centre.norm_squared();
        let limit = (corners.iter()).fold(limit, |limit, &corner| {
            limit.min(self.reaches[corner as usize])
        });
        // Also false for the NaN of three points on a line.
        (squared_radius < limit * limit).then_some(())?;
        // Each neighbour bounds how far the sphere's centre can lie from the triangle's plane.
        let (centre, normal) = (self.at(a) + to_centre, unit(across));
        let (mut lowest, mut highest) = (f64::MIN, f64::MAX);
        for &other in corners
            .iter()
            .flat_map(|&corner| &self.neighbours[corner as usize])
        {
            if corners.contains(&other) || self.face_apart(a, other) {
                continue;
            }
            let offset = self.at(other) - centre;
            let height = offset.dot(&normal);
            let bound = (offset.norm_squared() - squared_radius) / (2.0 * height);
            match height.is_sign_positive() {
                true => highest = highest.min(bound),
                false => lowest = lowest.max(bound),
            }
            if lowest > highest {
                return None;
            }
        }
        let radius = (squared_radius + lowest.max(highest.min(0.0)).powi(2)).sqrt();
        (radius < limit).then_some(radius)
    }

    /// Whether each side is new in its direction, and no corner gets a closed fan and another.
    fn keeps_manifold(&self, [a, b, c]: [u32; 3]) -> bool {
        [[a, b, c], [b, c, a], [c, a, b]]
            .into_iter()
            .all(|[vertex, from, to]| {
                let count = self.fans[vertex as usize].len();
                let spokes = self.spokes(vertex, to);
                let closes_after = spokes.take(count + 1).position(|spoke| spoke == from);
                self.left_of(vertex, from).is_none()
                    && (count == 0 || self.open_edges(vertex).next().is_some())
                    && closes_after.is_none_or(|wedges| wedges == count)
            })
    }

    /// Whether a new wedge at a vertex faces as its others do, and lies in a gap between them.
    fn fits_beside(&self, vertex: u32, new: Wedge) -> bool {
        let fan = &self.fans[vertex as usize];
        let normal_of = |wedge: &Wedge| self.normal([vertex, wedge.from, wedge.to]);
        let (own, usual) = (normal_of(&new), unit(fan.iter().map(normal_of).sum()));
        let normal = unit(own + usual);
        let axes = [tangent_to(&normal), normal.cross(&tangent_to(&normal))];
        let angle = |spoke: u32| {
            let [x, y] = axes.map(|axis| axis.dot(&(self.at(spoke) - self.at(vertex))));
            y.atan2(x)
        };
        let holds = |wedge: &Wedge, spoke: u32| {
            let turn = |to: u32| (angle(to) - angle(wedge.from)).rem_euclid(std::f64::consts::TAU);
            turn(spoke) < turn(wedge.to)
        };
        own.dot(&usual) > 0.0
            && !fan
                .iter()
                .any(|old| holds(old, new.from) || holds(&new, old.from))
    }

    /// Closes each small hole at this vertex, by cutting off its shortest ears.
    fn fill_holes_at(&mut self, vertex: u32) {
        for first in self.open_edges(vertex).collect::<Vec<_>>() {
            let Some(mut hole) = self.hole_from(first) else {
                continue;
            };
            while hole.len() >= 3 {
                let ear =
                    |k: usize| [1, 0, hole.len() - 1].map(|step| hole[(k + step) % hole.len()]);
                let width = |k: usize| (self.at(ear(k)[0]) - self.at(ear(k)[2])).norm();
                let is_sound = |&k: &usize| {
                    let corners @ [a, b, c] = ear(k);
                    let is_new = hole.len() == 3 || self.left_of(a, c).is_none();
                    is_new && self.left_of(b, a) != Some(c) && self.keeps_manifold(corners)
                };
                let ears = (0..hole.len()).filter(is_sound);
                let Some(best) = ears.min_by(|&j, &k| width(j).total_cmp(&width(k))) else {
                    break;
                };
                self.add(ear(best));
                hole.remove(best);
            }
        }
    }

    /// The vertices of a short loop of open edges that starts with this one, unless it is the
    /// outline of a small piece.
    fn hole_from(&self, first: Edge) -> Option<Vec<u32>> {
        self.left_of(first.to, first.from).is_none().then_some(())?;
        let (mut hole, mut edge) = (vec![first.from], first);
        while edge.to != first.from {
            // Where fans meet in a vertex, the hole goes on along another fan than it came by.
            let (vertex, came_from) = (edge.to, edge.from);
            let ends_here = |next: &Edge| {
                let spokes = self.spokes(vertex, next.to);
                spokes.last() == Some(came_from)
            };
            edge = self.open_edges(vertex).min_by_key(ends_here)?;
            if hole.len() == MOST_HOLE_EDGES || hole.contains(&vertex) {
                return None;
            }
            hole.push(vertex);
        }
        Some(hole)
    }
}
