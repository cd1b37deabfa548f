//! One map from those of several paths.

use hypermatch_geometry::{Surface, algebra::Vec3};
use hypermatch_shared::{Correspondence, SurfacePoint};
use rayon::prelude::*;

use super::{
    hop::Image,
    walk::{position, walk},
};

/// An image further than this from the most central one is an error, not noise. It is a share
/// of the root of the target's area.
const AGREEMENT: f64 = 0.08;

/// What one path makes of the source's vertices.
pub(super) struct Proposal {
    pub weight: f64,
    pub images: Vec<Image>,
}

/// Where one path takes a vertex.
#[derive(Clone, Copy)]
struct Vote {
    image: Image,
    place: Vec3,
    weight: f64,
}

/// The map without the target's overlap, and the mean distance of the proposals from it as a
/// share of `size`, the root of the target's area. There is at least one proposal.
pub(super) fn blend(proposals: &[Proposal], target: &Surface, size: f64) -> (Correspondence, f64) {
    let blended: Vec<(Image, f64)> = (0..proposals[0].images.len())
        .into_par_iter()
        .map(|vertex| blend_vertex(proposals, vertex, target, AGREEMENT * size))
        .collect();
    let mut map = Correspondence::default();
    let (mut spread, mut shared) = (0.0, 0u32);
    for (image, gap) in blended {
        map.vertices.push(nearest_vertex(target, image.point));
        map.points.push(image.point);
        map.overlap.push(image.has_counterpart);
        if image.has_counterpart {
            (spread, shared) = (spread + gap, shared + 1);
        }
    }
    (map, spread / size / f64::from(shared.max(1)))
}

/// Paths on which the vertex was lost count only if it was lost on all.
fn blend_vertex(
    proposals: &[Proposal],
    vertex: usize,
    target: &Surface,
    agreement: f64,
) -> (Image, f64) {
    let has_counterpart = (proposals.iter()).any(|it| it.images[vertex].has_counterpart);
    let votes: Vec<Vote> = (proposals.iter())
        .map(|proposal| (proposal.images[vertex], proposal.weight))
        .filter(|(image, _)| image.has_counterpart == has_counterpart)
        .map(|(image, weight)| Vote {
            image,
            place: position(target, image.point),
            weight,
        })
        .collect();
    let mean_gap = |place: Vec3| {
        let gaps = votes
            .iter()
            .map(|vote| vote.weight * (vote.place - place).norm());
        gaps.sum::<f64>() / votes.iter().map(|vote| vote.weight).sum::<f64>()
    };
    let gaps = votes.iter().map(|vote| mean_gap(vote.place)).enumerate();
    let central = gaps.min_by(|a, b| a.1.total_cmp(&b.1));
    let Vote {
        mut image,
        place: centre,
        ..
    } = votes[central.map_or(0, |(index, _)| index)];
    let (mut offsets, mut total) = (Vec3::zeros(), 0.0);
    for &Vote { place, weight, .. } in &votes {
        if (place - centre).norm() <= agreement {
            offsets += weight * (place - centre);
            total += weight;
        }
    }
    let mean = centre + offsets / total;
    if offsets != Vec3::zeros() {
        image.point = walk(target, image.point.triangle, &mean);
    }
    (image, mean_gap(mean))
}

fn nearest_vertex(target: &Surface, point: SurfacePoint) -> u32 {
    let place = position(target, point);
    let gap = |vertex: u32| (target.points[vertex as usize] - place).norm();
    let nearer = |a: u32, b: u32| if gap(b) < gap(a) { b } else { a };
    let [a, b, c] = target.triangles[point.triangle as usize];
    nearer(nearer(a, b), c)
}
