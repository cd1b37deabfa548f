//! Starts from rigid alignments: strong where the pose hardly changes.

use hypermatch_geometry::Similarity;
use hypermatch_geometry::algebra::{Mat3, Vec3};
use hypermatch_geometry::nearest::Cloud;
use hypermatch_geometry::patches::{Patches, put_mapped};
use hypermatch_shared::StartFamily;

use super::links::{Links, Proposal, sampled};
use crate::prepare::{Landmark, PreparedShape, Target};

/// The length that a unit difference of normals counts for.
const RIGID_NORMAL_WEIGHT: f64 = 0.08;
/// An alignment has settled when a round changes its rotation matrix by less.
const SETTLED_ROTATION: f64 = 0.015;
/// Samples, rounds of ICP, and alignments that go on to the next stage.
const STAGES: [(usize, usize, usize); 2] = [(96, 5, 10), (256, 6, 10)];

/// Alignments of the principal axes, refined by ICP, the best first.
pub(super) fn propose(source: &PreparedShape, target: &Target) -> Vec<Proposal> {
    let coarse_samples = source.sketch.coarse_samples();
    let points: Vec<Vec3> = coarse_samples
        .iter()
        .map(|&v| source.working.points[v as usize])
        .collect();
    let normals: Vec<Vec3> = coarse_samples
        .iter()
        .map(|&v| source.working.normals[v as usize])
        .collect();
    let (goals, goal_normals) = sampled(target, coarse_samples.len());
    let packed = |count: usize| {
        [(&points, &normals), (&goals, &goal_normals)].map(|(points, normals)| {
            Patches::in_order(&Cloud::oriented(
                &points[..count],
                normals,
                RIGID_NORMAL_WEIGHT,
            ))
        })
    };
    let link = |motion: &Similarity, [own, other]: &[Patches; 2]| {
        Links::between(&moved(own, motion), other)
    };
    let mut motions: Vec<(f32, Similarity)> = axis_rotations()
        .map(|rotation| (0.0, Similarity::rotating(rotation)))
        .collect();
    for (count, rounds, kept) in STAGES {
        let clouds = packed(count);
        for (residual, motion) in &mut motions {
            for _ in 0..rounds {
                let links = link(motion, &clouds);
                let next = Similarity::rigid_fit(links.pairs().map(|(s, t)| (points[s], goals[t])));
                let change = (next.rotation - motion.rotation).norm();
                (*motion, *residual) = (next, links.residual);
                if change < SETTLED_ROTATION {
                    break;
                }
            }
        }
        motions.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut distinct: Vec<(f32, Similarity)> = Vec::new();
        for entry in motions {
            if distinct.len() < kept
                && distinct
                    .iter()
                    .all(|other| (other.1.rotation - entry.1.rotation).norm() > 0.4)
            {
                distinct.push(entry);
            }
        }
        motions = distinct;
    }
    let clouds = packed(points.len());
    (motions.into_iter())
        .map(|(_, motion)| Proposal {
            family: StartFamily::Rigid,
            links: link(&motion, &clouds),
            motion: Some(motion),
        })
        .collect()
}

/// The motion of the source that fits best or, given landmarks, that brings them nearest.
pub(super) fn best_alignment(
    source: &PreparedShape,
    target: &Target,
    landmarks: &[Landmark],
) -> Similarity {
    let miss = |motion: &Similarity| -> f64 {
        let gap = |landmark: &Landmark| {
            let moved = motion.apply(&source.working.points[landmark.source as usize]);
            (moved - target.placement.apply(&landmark.point)).norm()
        };
        landmarks.iter().map(gap).sum()
    };
    let motions = propose(source, target)
        .into_iter()
        .filter_map(|proposal| proposal.motion);
    // Of equal misses the first wins, and the proposals come best first.
    (motions.min_by(|a, b| miss(a).total_cmp(&miss(b)))).unwrap_or(Similarity::scaling(1.0))
}

/// Positions and normals after a rigid motion.
fn moved(cloud: &Patches, motion: &Similarity) -> Patches {
    let (rotation, shift) = (motion.rotation.cast::<f32>(), motion.shift.cast::<f32>());
    Patches::from_fn(
        cloud.layout(),
        6,
        #[inline(always)]
        |index, _, axes| {
            for (turned, vectors) in axes.chunks_mut(3).zip(cloud.axes(index).chunks(3)) {
                put_mapped(turned, vectors, |row, column| rotation[(row, column)]);
            }
            for (axis, shift) in axes.iter_mut().zip(shift.as_slice()) {
                axis.iter_mut().for_each(|x| *x += shift);
            }
        },
    )
}

/// That of the best rigid alignment among `proposals`.
pub(super) fn least_residual<'a>(proposals: impl IntoIterator<Item = &'a Proposal>) -> f32 {
    let rigid = proposals.into_iter().filter(|p| p.motion.is_some());
    rigid.map(|p| p.links.residual).fold(f32::MAX, f32::min)
}

/// The 24 rotations that take axes to axes.
fn axis_rotations() -> impl Iterator<Item = Mat3> {
    let direction = |k: usize| Vec3::ith(k % 3, if k < 3 { 1.0 } else { -1.0 });
    (0..36).filter(|k| k / 6 % 3 != k % 3).map(move |k| {
        let (first, second) = (direction(k / 6), direction(k % 6));
        Mat3::from_columns(&[first, second, first.cross(&second)])
    })
}
