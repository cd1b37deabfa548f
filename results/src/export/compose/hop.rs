//! One step of a path: a stored map or its inverse, which carries points from mesh to mesh.

use std::collections::VecDeque;

use hypermatch_geometry::{
    Surface,
    algebra::Vec3,
    points::{Point, vectors},
};
use hypermatch_shared::{Correspondence, SurfacePoint};

use super::walk::{at_vertex, main_vertex, position, walk};
use crate::{export::pairs::is_flagged, statistics::quantile};

/// Two corners whose images are this many times further apart than is usual lie across a tear.
const TEAR: f64 = 4.0;
/// About how many triangles tell what is usual.
const SAMPLE: usize = 500;

/// Where a point has got to.
#[derive(Clone, Copy, Debug)]
pub(super) struct Image {
    pub point: SurfacePoint,
    /// False once any mesh on the way has lacked it.
    pub has_counterpart: bool,
}

pub(super) struct Hop {
    /// One for each vertex of the mesh that the hop leaves.
    pub images: Vec<Image>,
    /// Whether every vertex of the mesh that it leads to has a counterpart.
    pub covers_all: bool,
    /// The median length of an edge's image over the edge's.
    stretch: f64,
}

impl Hop {
    /// The map must fit the meshes, as in the other functions.
    pub fn forwards(map: &Correspondence, [source, target]: [&Surface; 2]) -> Self {
        let image = |(vertex, &point)| Image {
            point,
            has_counterpart: is_flagged(&map.overlap, vertex),
        };
        let images = map.points.iter().enumerate().map(image).collect();
        Self::new(images, &map.target_overlap, [source, target])
    }

    /// Takes each vertex of the target to its closest point on the deformed source.
    ///
    /// The search starts at a source vertex that lands there, or else at a neighbour's answer. So
    /// it stays on the right sheet where two touch, and fills what a torn map has left uncovered.
    pub fn backwards(
        map: &Correspondence,
        deformed: &[Point],
        [source, target]: [&Surface; 2],
    ) -> Self {
        let moved = Surface::new(vectors(deformed), source.triangles.clone());
        let find = |start: u32, vertex: u32| walk(&moved, start, &target.points[vertex as usize]);
        let mut found: Vec<Option<SurfacePoint>> = (0..)
            .zip(arrivals(map, &moved.points, &target.points))
            .map(|(vertex, arrival)| Some(find(at_vertex(&moved, arrival?).triangle, vertex)))
            .collect();
        let vertices = 0..found.len() as u32;
        let mut front: VecDeque<(u32, SurfacePoint)> = (vertices.clone().zip(&found))
            .filter_map(|(vertex, &point)| Some((vertex, point?)))
            .collect();
        for vertex in vertices {
            while let Some((known, point)) = front.pop_front() {
                let around = target.incident[known as usize].iter();
                for next in around.flat_map(|&triangle| target.triangles[triangle as usize]) {
                    if found[next as usize].is_none() {
                        let point = found[next as usize].insert(find(point.triangle, next));
                        front.push_back((next, *point));
                    }
                }
            }
            // Nothing lands on this component.
            if found[vertex as usize].is_none() {
                let nearest = nearest(&moved.points, target.points[vertex as usize]);
                let point = find(at_vertex(&moved, nearest).triangle, vertex);
                found[vertex as usize] = Some(point);
                front.push_back((vertex, point));
            }
        }
        let image = |(vertex, point)| Image {
            point,
            has_counterpart: is_flagged(&map.target_overlap, vertex),
        };
        let images = found.into_iter().flatten().enumerate().map(image).collect();
        Self::new(images, &map.overlap, [target, source])
    }

    fn new(images: Vec<Image>, covered: &[bool], [from, to]: [&Surface; 2]) -> Self {
        let sample = (from.triangles.iter()).step_by(from.triangles.len() / SAMPLE + 1);
        let stretches = sample.filter_map(|&[a, b, _]| {
            let [a, b] = [a as usize, b as usize];
            let image = (position(to, images[a].point) - position(to, images[b].point)).norm();
            let stretch = image / (from.points[a] - from.points[b]).norm();
            (images[a].has_counterpart && stretch.is_normal()).then_some(stretch)
        });
        Self {
            stretch: quantile(stretches, 0.5).unwrap_or(0.0),
            covers_all: !covered.contains(&false),
            images,
        }
    }

    /// Blends the images of the corners around a point, but for those across a tear or a break.
    pub fn carry(&self, image: Image, [from, to]: [&Surface; 2]) -> Image {
        let main = self.images[main_vertex(from, image.point) as usize];
        let base = position(to, main.point);
        let [a, b, c] = from.corners(image.point.triangle);
        let reach = TEAR * self.stretch * (a - b).norm().max((b - c).norm()).max((c - a).norm());
        let (mut offsets, mut total) = (Vec3::zeros(), 0.0);
        let corners = from.triangles[image.point.triangle as usize];
        for (corner, weight) in corners.into_iter().zip(image.point.barycentric) {
            let other = self.images[corner as usize];
            let offset = position(to, other.point) - base;
            if other.has_counterpart == main.has_counterpart && offset.norm() <= reach {
                offsets += f64::from(weight) * offset;
                total += f64::from(weight);
            }
        }
        Image {
            point: if offsets == Vec3::zeros() {
                main.point
            } else {
                walk(to, main.point.triangle, &(base + offsets / total))
            },
            has_counterpart: image.has_counterpart && main.has_counterpart,
        }
    }
}

/// For each target vertex, the source vertex with a counterpart that lands closest to it, of
/// those that the map sends there.
fn arrivals(map: &Correspondence, deformed: &[Vec3], target: &[Vec3]) -> Vec<Option<u32>> {
    let mut arrivals: Vec<Option<u32>> = vec![None; target.len()];
    for (vertex, &image) in (0..).zip(&map.vertices) {
        let gap = |vertex: u32| (deformed[vertex as usize] - target[image as usize]).norm();
        let best = &mut arrivals[image as usize];
        if is_flagged(&map.overlap, vertex as usize)
            && best.is_none_or(|best| gap(vertex) < gap(best))
        {
            *best = Some(vertex);
        }
    }
    arrivals
}

fn nearest(points: &[Vec3], goal: Vec3) -> u32 {
    let gaps = (0..).zip(points.iter().map(|&point| (point - goal).norm()));
    (gaps.min_by(|a, b| a.1.total_cmp(&b.1))).map_or(0, |(vertex, _)| vertex)
}
