//! From a point cloud to a surface whose vertices are some of its points.

use foldhash::HashSet;

use super::front::grown;
use crate::algebra::{Vec3, median, noise, unit};
use crate::disjoint_sets::DisjointSets;
use crate::even::both_sides;
use crate::kd_tree::KdTree;
use crate::lists::Lists;
use crate::surface::{Surface, area_vector, vertex_normals};

/// Fewer points do not show a surface.
pub const FEWEST_POINTS: usize = 200;
/// A larger cloud is thinned to about this many.
const MOST_VERTICES: usize = 150_000;
/// How many neighbours a point may be joined to. Random samples need so many.
const NEIGHBOURS: usize = 24;
/// Two points are one if they are closer than this share of the distance to their farthest neighbour.
const COINCIDENT: f64 = 0.05;
/// A surface follows noise if neighbouring triangles typically turn by a smaller cosine: 30 degrees.
const SMOOTH: f64 = 0.866;
/// The samples are uneven, or on no surface, if the triangles number less than this for each.
const TRIANGLES_PER_SAMPLE: f64 = 1.5;
/// Each further try averages over this many times more points.
const COARSENING: usize = 3;
/// A piece with under this share of the largest one's triangles is a cluster of outliers.
const SPECK_SHARE: f64 = 0.01;
/// Normals say which side is outside if they agree with a surface's by this cosine, on average.
const AGREEMENT: f64 = 0.7;
/// Noise makes a vertex bend against its neighbours. It is smoothed while over this share of them do.
const NOISY_SHARE: f64 = 0.2;
const MOST_SMOOTHING_PASSES: usize = 10;

/// The surface of a cloud.
pub struct CloudSurface {
    /// The points, with the vertices among them moved as far as thinning and noise call for.
    pub points: Vec<Vec3>,
    /// Each piece is oriented: as the normals are, or else to the side that the largest faces.
    pub triangles: Vec<[u32; 3]>,
}

/// What stands for some of the cloud's points.
#[derive(Clone, Copy)]
struct Sample {
    /// One of them.
    point: u32,
    position: Vec3,
}

/// `normals` has one for each point, or none. They may be of no use. Points that are not finite are
/// passed over. `None` if the points lie on no surface.
pub fn cloud_surface(points: &[Vec3], normals: &[Vec3]) -> Option<CloudSurface> {
    let mut seen = HashSet::default();
    let distinct: Vec<Sample> = (points.iter().zip(0..))
        .filter(|(position, _)| {
            position.iter().all(|x| x.is_finite()) && seen.insert(position.map(f64::to_bits))
        })
        .map(|(&position, point)| Sample { point, position })
        .collect();
    drop(seen);
    let tree = KdTree::new(distinct.iter().map(|sample| sample.position));
    // Averages over `group` points lie about half as many points apart.
    let mut group = if distinct.len() > MOST_VERTICES {
        (2 * distinct.len()).div_ceil(MOST_VERTICES)
    } else {
        1
    };
    loop {
        let samples = thinned(&distinct, &tree, group);
        if samples.len() < FEWEST_POINTS {
            return None;
        }
        let given = samples
            .iter()
            .filter_map(|sample| normals.get(sample.point as usize));
        let given = given.map(|&normal| {
            Some(unit(normal))
                .filter(|it| it.sum().is_finite())
                .unwrap_or_default()
        });
        let surface = surface_of(&samples, &given.collect::<Vec<_>>());
        if is_plausible(&surface) {
            let mut points = points.to_vec();
            let positions = samples.iter().map(|sample| sample.position).collect();
            for (sample, position) in samples.iter().zip(denoised(positions, &surface)) {
                points[sample.point as usize] = position;
            }
            let corners = surface
                .triangles
                .iter()
                .map(|it| it.map(|v| samples[v as usize].point));
            return Some(CloudSurface {
                points,
                triangles: corners.collect(),
            });
        }
        group = COARSENING * group.max(2);
    }
}

/// For each point, the nearest of the `vertices`; `None` for an outlier, which is further from
/// that than its neighbours are.
pub fn nearest_vertices(points: &[Vec3], vertices: &[Vec3]) -> Vec<Option<u32>> {
    let tree = KdTree::new(vertices.iter().copied());
    let reach = |vertex| {
        tree.nearest(vertex, NEIGHBOURS)
            .last()
            .map_or(0.0, |it| it.squared_distance)
    };
    let reaches: Vec<f64> = vertices.iter().map(reach).collect();
    let nearest = |point: &Vec3| {
        point.sum().is_finite().then_some(())?;
        let found = *tree.nearest(point, 1).first()?;
        (found.squared_distance <= reaches[found.index as usize]).then_some(found.index)
    };
    points.iter().map(nearest).collect()
}

/// Each point that no earlier sample stands for becomes one, at the mean of its nearest `group`.
fn thinned(all: &[Sample], tree: &KdTree, group: usize) -> Vec<Sample> {
    let (mut is_taken, mut samples) = (vec![false; all.len()], Vec::new());
    for (index, &Sample { point, position }) in all.iter().enumerate() {
        if is_taken[index] {
            continue;
        }
        let mut near = tree.nearest(&position, group.max(NEIGHBOURS));
        let reach = near.last().map_or(0.0, |last| last.squared_distance);
        let coincident =
            near.partition_point(|it| it.squared_distance < COINCIDENT.powi(2) * reach);
        near.truncate(group.max(coincident));
        near.iter()
            .for_each(|it| is_taken[it.index as usize] = true);
        let pull: Vec3 = near
            .iter()
            .map(|it| all[it.index as usize].position - position)
            .sum();
        samples.push(Sample {
            point,
            position: position + pull / near.len().max(1) as f64,
        });
    }
    samples
}

/// It has a vertex for each sample, though not each is on a triangle.
fn surface_of(samples: &[Sample], normals: &[Vec3]) -> Surface {
    let tree = KdTree::new(samples.iter().map(|sample| sample.position));
    let mut points = Vec::new();
    let neighbours = Lists::from_fn(samples.len(), |vertex, list| {
        let near = tree.nearest(&samples[vertex].position, NEIGHBOURS + 1);
        list.extend(
            near.iter()
                .map(|it| it.index)
                .filter(|&other| other as usize != vertex),
        );
        // The points of a grid lie on common circles, between whose triangles this decides.
        let jitter = Vec3::from_fn(|axis, _| noise(3 * vertex + axis));
        let spacing = near
            .get(1)
            .map_or(0.0, |nearest| nearest.squared_distance.sqrt());
        points.push(samples[vertex].position + jitter * (1e-3 * spacing));
    });
    let mut pieces = pieces_of(points.len(), grown(&points, &neighbours, &[]));
    let area = |piece: &[[u32; 3]]| {
        piece
            .iter()
            .map(|it| area_vector(&points, it).norm())
            .sum::<f64>()
    };
    let along = |piece: &[[u32; 3]], direction: &dyn Fn(usize) -> Vec3| -> f64 {
        (piece
            .iter()
            .map(|it| area_vector(&points, it).dot(&direction(it[0] as usize))))
        .sum()
    };
    // Estimated normals often point to either side at random, or change sides along a seam.
    let are_oriented = !normals.is_empty()
        && (pieces
            .iter()
            .map(|it| along(it, &|v| normals[v]).abs() - AGREEMENT * area(it)))
        .sum::<f64>()
            > 0.0;
    if are_oriented {
        pieces = pieces_of(points.len(), grown(&points, &neighbours, normals));
    } else if let Some(largest) = pieces.first() {
        let facing: Vec3 = largest.iter().map(|it| area_vector(&points, it)).sum();
        for piece in pieces
            .iter_mut()
            .filter(|piece| along(piece, &|_| facing) < 0.0)
        {
            piece.iter_mut().for_each(|corners| corners.reverse());
        }
    }
    Surface::new(points, pieces.concat())
}

/// The connected pieces that are no specks, the largest first.
fn pieces_of(vertices: usize, mut triangles: Vec<[u32; 3]>) -> Vec<Vec<[u32; 3]>> {
    let mut sets = DisjointSets::new(vertices);
    for &[a, b, c] in &triangles {
        sets.join(a, b);
        sets.join(a, c);
    }
    let roots: Vec<u32> = (0..vertices as u32)
        .map(|vertex| sets.find(vertex))
        .collect();
    let root = |corners: &[u32; 3]| roots[corners[0] as usize];
    triangles.sort_by_key(root);
    let mut pieces: Vec<Vec<_>> = triangles
        .chunk_by(|a, b| root(a) == root(b))
        .map(Vec::from)
        .collect();
    pieces.sort_by_key(|piece| std::cmp::Reverse(piece.len()));
    let fewest = SPECK_SHARE * pieces.first().map_or(0, Vec::len) as f64;
    pieces.retain(|piece| piece.len() as f64 >= fewest.max(2.0 * NEIGHBOURS as f64));
    pieces
}

fn is_plausible(surface: &Surface) -> bool {
    let normal = |triangle: u32| {
        unit(area_vector(
            &surface.points,
            &surface.triangles[triangle as usize],
        ))
    };
    let pairs = surface
        .sides()
        .filter(|(a, b)| a < b)
        .filter_map(|(a, b)| both_sides(surface, a, b));
    let cosine = median(
        pairs
            .map(|[left, right]| normal(left).dot(&normal(right)))
            .collect(),
    );
    surface.triangles.len() as f64 >= TRIANGLES_PER_SAMPLE * surface.len() as f64
        && cosine >= SMOOTH
}

/// Moves the points along the normals of this surface's triangles, until each bends much as its
/// neighbours do. That neither shrinks a ball nor shifts a point within the surface.
fn denoised(mut points: Vec<Vec3>, surface: &Surface) -> Vec<Vec3> {
    let around = Lists::sets(
        points.len(),
        surface.sides().flat_map(|(a, b)| [(a, b), (b, a)]),
    );
    let mean = |vertex: usize, value: &dyn Fn(usize) -> f64| {
        let values = around[vertex].iter().map(|&other| value(other as usize));
        values.sum::<f64>() / around[vertex].len().max(1) as f64
    };
    let vertices = 0..points.len();
    let squared_edge = |v: usize| mean(v, &|other| (points[other] - points[v]).norm_squared());
    let squared_edges: Vec<f64> = vertices.clone().map(squared_edge).collect();
    for _ in 0..MOST_SMOOTHING_PASSES {
        let normals = vertex_normals(&points, &surface.triangles);
        let height = |v: usize| mean(v, &|other| (points[other] - points[v]).dot(&normals[v]));
        let bend = |v: usize| height(v) / squared_edges[v].max(f64::MIN_POSITIVE);
        let bends: Vec<f64> = vertices.clone().map(bend).collect();
        let usual: Vec<f64> = vertices
            .clone()
            .map(|v| mean(v, &|other| bends[other]))
            .collect();
        let against = vertices.clone().filter(|&v| bends[v] * usual[v] < 0.0);
        if against.count() as f64 <= NOISY_SHARE * points.len() as f64 {
            break;
        }
        for v in vertices.clone() {
            // A small neighbour can bend far more sharply than this vertex has room to.
            let (room, step) = (
                0.25 * squared_edges[v].sqrt(),
                0.5 * (bends[v] - usual[v]) * squared_edges[v],
            );
            points[v] += normals[v] * step.clamp(-room, room);
        }
    }
    points
}
