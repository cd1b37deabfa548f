//! One step of a path: a stored map or its inverse, which carries points from mesh to mesh.

use std::collections::VecDeque;

use hypermatch_shared::{Correspondence, SurfacePoint};

use crate::{
    export::pairs::is_flagged,
    geometry::{Point, Terrain, Vector, distance},
    statistics::quantile,
};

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
    pub fn forwards(map: &Correspondence, [source, target]: [Terrain; 2]) -> Self {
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
        [source, target]: [Terrain; 2],
    ) -> Self {
        let moved = Terrain {
            positions: deformed,
            ..source
        };
        let find = |start: u32, vertex: u32| moved.walk(start, target.positions[vertex as usize]);
        let mut found: Vec<Option<SurfacePoint>> = (0..)
            .zip(arrivals(map, deformed, target.positions))
            .map(|(vertex, arrival)| Some(find(moved.at_vertex(arrival?).triangle, vertex)))
            .collect();
        let vertices = 0..found.len() as u32;
        let mut front: VecDeque<(u32, SurfacePoint)> = (vertices.clone().zip(&found))
            .filter_map(|(vertex, &point)| Some((vertex, point?)))
            .collect();
        for vertex in vertices {
            while let Some((known, point)) = front.pop_front() {
                let around = target.fans.around(known).iter();
                for next in around.flat_map(|&triangle| target.triangles[triangle as usize]) {
                    if found[next as usize].is_none() {
                        let point = found[next as usize].insert(find(point.triangle, next));
                        front.push_back((next, *point));
                    }
                }
            }
            // Nothing lands on this component.
            if found[vertex as usize].is_none() {
                let nearest = nearest(deformed, target.positions[vertex as usize]);
                let point = find(moved.at_vertex(nearest).triangle, vertex);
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

    fn new(images: Vec<Image>, covered: &[bool], [from, to]: [Terrain; 2]) -> Self {
        let sample = (from.triangles.iter()).step_by(from.triangles.len() / SAMPLE + 1);
        let stretches = sample.filter_map(|&[a, b, _]| {
            let [a, b] = [a as usize, b as usize];
            let image = distance(to.position(images[a].point), to.position(images[b].point));
            let stretch = image / distance(from.positions[a], from.positions[b]);
            (images[a].has_counterpart && stretch.is_normal()).then_some(stretch)
        });
        Self {
            stretch: quantile(stretches, 0.5).unwrap_or(0.0),
            covers_all: !covered.contains(&false),
            images,
        }
    }

    /// Blends the images of the corners around a point, but for those across a tear or a break.
    pub fn carry(&self, image: Image, [from, to]: [Terrain; 2]) -> Image {
        let main = self.images[from.main_vertex(image.point) as usize];
        let base = Vector::from(to.position(main.point));
        let [a, b, c] = from.corners(image.point.triangle);
        let reach = TEAR * self.stretch * distance(a, b).max(distance(b, c)).max(distance(c, a));
        let (mut pull, mut total) = (Vector::ZERO, 0.0);
        let corners = from.triangles[image.point.triangle as usize];
        for (corner, weight) in corners.into_iter().zip(image.point.barycentric) {
            let other = self.images[corner as usize];
            let offset = Vector::from(to.position(other.point)) - base;
            if other.has_counterpart == main.has_counterpart && offset.length() <= reach {
                pull += f64::from(weight) * offset;
                total += f64::from(weight);
            }
        }
        Image {
            point: if pull == Vector::ZERO {
                main.point
            } else {
                to.walk(main.point.triangle, (base + pull / total).into())
            },
            has_counterpart: image.has_counterpart && main.has_counterpart,
        }
    }
}

/// For each target vertex, the source vertex with a counterpart that lands closest to it, of
/// those that the map sends there.
fn arrivals(map: &Correspondence, deformed: &[Point], target: &[Point]) -> Vec<Option<u32>> {
    let mut arrivals: Vec<Option<u32>> = vec![None; target.len()];
    for (vertex, &image) in (0..).zip(&map.vertices) {
        let gap = |vertex: u32| distance(deformed[vertex as usize], target[image as usize]);
        let best = &mut arrivals[image as usize];
        if is_flagged(&map.overlap, vertex as usize)
            && best.is_none_or(|best| gap(vertex) < gap(best))
        {
            *best = Some(vertex);
        }
    }
    arrivals
}

fn nearest(points: &[Point], goal: Point) -> u32 {
    let gaps = (0..).zip(points.iter().map(|&point| distance(point, goal)));
    (gaps.min_by(|a, b| a.1.total_cmp(&b.1))).map_or(0, |(vertex, _)| vertex)
}
