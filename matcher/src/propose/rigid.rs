//! Starts from rigid alignments: strong where the pose hardly changes.

use hypermatch_geometry::Similarity;
use hypermatch_geometry::algebra::{Mat3, Vec3};
use hypermatch_geometry::nearest::Cloud;
use hypermatch_geometry::patches::{Patches, put_mapped};
use hypermatch_shared::StartFamily;

use super::proposal::{Pose, Proposal};
use crate::correspond::{COMPARED, SAME_MAP, SampleMap, distinct};
use crate::prepare::{Guide, LIKENESS_LENGTH, ShapePair};

/// An alignment has settled when a round changes its rotation matrix by less, or after so many.
const SETTLED_ROTATION: f64 = 0.015;
const ROUNDS: usize = 5;
/// The alignments that go on from each stage, and the samples in the second.
const KEPT: usize = 10;
const SAMPLES: usize = 256;

/// Alignments of the principal axes, refined by iterated closest points, the best first.
pub(crate) struct Alignments(Vec<Alignment>);

struct Alignment {
    motion: Similarity,
    map: SampleMap,
    residual: f32,
}

impl Alignments {
    pub fn new(pair: &ShapePair) -> Self {
        let (own, other) = (&pair.source.working, &pair.target);
        let samples = pair.shapes().map(|shape| &shape.sketch.samples);
        let clouds = [(&own.points, &own.normals), (&other.points, &other.normals)]
            .map(|(points, normals)| Cloud::oriented(points, normals, LIKENESS_LENGTH));
        let ends = |source: usize, target: usize| {
            (
                own.points[samples[0][source] as usize],
                other.points[samples[1][target] as usize],
            )
        };
        let unfitted = |rotation| Alignment {
            motion: Similarity::rotating(rotation),
            map: SampleMap::default(),
            residual: 0.0,
        };
        let mut all: Vec<Alignment> = axis_rotations().map(unfitted).collect();
        for count in [COMPARED, SAMPLES] {
            let [from, to] =
                [0, 1].map(|side| Patches::in_order(&clouds[side].subset(&samples[side][..count])));
            for alignment in &mut all {
                for _ in 0..ROUNDS {
                    let last = alignment.motion;
                    let (map, residual) = SampleMap::between(&moved(&from, &last), &to);
                    let motion = Similarity::rigid_fit(
                        map.pairs().map(|pair| ends(pair.source, pair.target)),
                    );
                    *alignment = Alignment {
                        motion,
                        map,
                        residual,
                    };
                    if (motion.rotation - last.rotation).norm() < SETTLED_ROTATION {
                        break;
                    }
                }
            }
            all.sort_by(|a, b| a.residual.total_cmp(&b.residual));
            all = distinct(all, KEPT, |a, b| {
                a.map.separation(&b.map, other.shape) < SAME_MAP
            });
        }
        Self(all)
    }

    /// The mean squared distance that the best one leaves.
    pub fn residual(&self) -> f32 {
        self.0[0].residual
    }

    pub fn proposals(&self) -> Vec<Proposal> {
        let proposal = |it: &Alignment| Proposal {
            pose: Pose::Rigid(it.motion),
            ..Proposal::new(StartFamily::Rigid, it.map.clone())
        };
        self.0.iter().map(proposal).collect()
    }
}

/// The motion of the source that fits best or, given guides, that brings them nearest.
pub(crate) fn best_alignment(pair: &ShapePair) -> Similarity {
    let miss = |motion: &Similarity| -> f64 {
        let gap = |guide: &Guide| {
            (motion.apply(&guide.source.point) - pair.target.placement.apply(&guide.target.point))
                .norm()
        };
        pair.guides.iter().map(gap).sum()
    };
    let motions = Alignments::new(pair).0.into_iter().map(|it| it.motion);
    // Of equal misses the first wins.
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

/// The 24 rotations that take axes to axes.
fn axis_rotations() -> impl Iterator<Item = Mat3> {
    let direction = |k: usize| Vec3::ith(k % 3, if k < 3 { 1.0 } else { -1.0 });
    (0..36).filter(|k| k / 6 % 3 != k % 3).map(move |k| {
        let (first, second) = (direction(k / 6), direction(k % 6));
        Mat3::from_columns(&[first, second, first.cross(&second)])
    })
}
