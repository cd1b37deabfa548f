//! Starts from rigid alignments: strong where the pose hardly changes.

use hypermatch_geometry::Cloud;
use hypermatch_geometry::Similarity;
use hypermatch_geometry::algebra::{Mat3, Vec3};
use hypermatch_geometry::patches::{Patches, put_mapped};
use hypermatch_shared::StartFamily;

use super::proposal::{Pose, Proposal};
use crate::correspond::{COMPARED, SampleMap};
use crate::prepare::{Guide, LIKENESS_LENGTH, ShapePair};

/// Of iterated closest points, for a rigid or an affine map.
pub(crate) const ICP_ROUNDS: usize = 6;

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
        let [from, to] =
            [0, 1].map(|side| Patches::in_order(&clouds[side].subset(&samples[side][..COMPARED])));
        let round = |motion: &Similarity| {
            let (map, residual) = SampleMap::between(&moved(&from, motion), &to);
            let motion =
                Similarity::rigid_fit(map.pairs().map(|pair| ends(pair.source, pair.target)));
            Alignment {
                motion,
                map,
                residual,
            }
        };
        let aligned = |rotation| {
            (1..ICP_ROUNDS).fold(round(&Similarity::rotating(rotation)), |last, _| {
                round(&last.motion)
            })
        };
        let mut all: Vec<Alignment> = axis_rotations().map(aligned).collect();
        all.sort_by(|a, b| a.residual.total_cmp(&b.residual));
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
    let directions = || (0..3).flat_map(|axis| [1.0, -1.0].map(|sign| Vec3::ith(axis, sign)));
    directions().flat_map(move |first| {
        (directions().filter(move |second| first.dot(second) == 0.0))
            .map(move |second| Mat3::from_columns(&[first, second, first.cross(&second)]))
    })
}
