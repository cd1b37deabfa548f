//! Which parts of two surfaces that lie on each other have a counterpart.

use hypermatch_geometry::algebra::{Vec3, squared_distance_to_disk};

use super::sample_map::{NO_IMAGE, PointPair, SampleMap};
use super::search::{Correspondences, Metric, Search};
use super::springs::Spring;
use super::weighting::Weighting;
use crate::prepare::{COARSE_SAMPLES, Density, ShapePair};

/// How far apart two shapes may lie where they correspond, besides the spacings of their samples.
const REACH: f64 = 0.025;
/// By how much the table of distances may err, and how near to a boundary counts as at it: two
/// spacings of the coarse samples.
const COARSE_SLACK: f32 = 0.09;
/// Rounds in which neighbours outvote a vertex.
const VOTING_ROUNDS: usize = 4;

impl Correspondences<'_> {
    /// The greatest residual of a pair that corresponds.
    pub fn reach(&self) -> f64 {
        REACH * self.source.size + self.source.spacing() + self.target.spacing()
    }

    /// The pair's gap or, if that is more, half of how far from its start the way there and back ends: a
    /// lost limb may pass by the other surface. Infinite if it starts past the end of that surface,
    /// or on a piece that it lacks.
    #[inline]
    pub fn residual(&self, pair: PointPair) -> f64 {
        let ([start, end], gap) = (pair.ends(), self.gap(pair));
        let (own, other) = (self.side(pair.side), self.side(1 - pair.side));
        let to_boundary = other.boundary_distance(end) / other.spacing();
        let sideways = || gap.cross(&other.normals[end]).norm() / other.spacing();
        if to_boundary < 1.5 && sideways() > to_boundary + 0.5 || !self.has_piece(pair.side, start)
        {
            return f64::INFINITY;
        }
        let back = self.map.images(1 - pair.side)[end] as usize;
        let [a, b] = [start, back].map(|sample| own.sampling.vertices[sample]);
        let rest = &own.shape.working.points;
        let along = own.shape.distances().between(a, b) - COARSE_SLACK;
        let detour = (rest[a as usize] - rest[b as usize])
            .norm()
            .max(along.into());
        gap.norm().max(own.size * detour / 2.0)
    }

    /// The map without the pairs that do not correspond.
    pub fn matched(&self) -> SampleMap {
        let reach = self.reach();
        let [forward, backward] = [0, 1].map(|side| {
            let image = |pair| {
                if self.residual(pair) < reach {
                    pair.ends()[1] as u32
                } else {
                    NO_IMAGE
                }
            };
            self.map.pairs_from(side).map(image).collect()
        });
        SampleMap { forward, backward }
    }

    /// The pairs within an overlap of the working vertices.
    pub fn shared<'s>(
        &'s self,
        overlap: Option<&'s Overlap>,
    ) -> impl Iterator<Item = PointPair> + 's {
        (self.map.pairs()).filter(move |pair| {
            Overlap::holds(overlap, 0, pair.source) && Overlap::holds(overlap, 1, pair.target)
        })
    }

    /// The root mean square distance between the surfaces, each vertex standing for a disk.
    pub fn misfit(&self, overlap: Option<&Overlap>) -> f64 {
        let (mut squares, mut area) = (0.0, 1e-9);
        for pair in self.shared(overlap) {
            let radius = |side: usize, sample: usize| {
                self.side(side).sampling.areas[sample].sqrt() * self.side(side).size
            };
            let radius = radius(0, pair.source).max(radius(1, pair.target));
            squares += self.area(pair)
                * squared_distance_to_disk(
                    &self.gap(pair),
                    &self.target.normals[pair.target],
                    radius,
                );
            area += self.area(pair);
        }
        (squares / area).sqrt()
    }

    /// That of a pair whose start may have no counterpart.
    #[inline]
    pub fn releasing_spring(&self, pair: PointPair, reach: f64) -> Spring {
        let weighting = Weighting { scale: reach };
        let weight = weighting.weight(
            self.residual(pair).powi(2),
            self.squared_normal_difference(pair),
        );
        Spring {
            weight: self.area(pair) * weight * weight,
            ..self.spring(pair, weighting)
        }
    }

    /// For each coarse sample of one side, whether it has a reason to be lost: the other shape ends where
    /// the `matched` samples nearest to it do, or lacks its whole piece.
    pub fn explained(&self, matched: &SampleMap, side: usize) -> Vec<bool> {
        let (own, other) = (self.side(side), self.side(1 - side));
        // To the nearest matched sample whose image is inside the other shape, and at its boundary.
        let mut nearest = [[f32::MAX; COARSE_SAMPLES]; 2];

        for [sample, image] in matched
            .pairs_from(side)
            .map(PointPair::ends)
            .take_while(|ends| ends[0] < COARSE_SAMPLES)
        {
            let at_boundary = other.boundary_distance(image) < other.size * f64::from(COARSE_SLACK);
            for (least, &distance) in nearest[usize::from(at_boundary)]
                .iter_mut()
                .zip(own.shape.distances().row(sample))
            {
                *least = if distance < *least { distance } else { *least };
            }
        }
        (0..COARSE_SAMPLES)
            .map(|sample| nearest[1][sample] < nearest[0][sample] || !self.has_piece(side, sample))
            .collect()
    }

    #[inline]
    fn has_piece(&self, side: usize, sample: usize) -> bool {
        self.kept_pieces[side][self.side(side).piece(sample)]
    }
}

/// For each working vertex of the source and of the target, from 0 to 1: it has a counterpart if
/// that is above a half.
#[derive(Clone)]
pub(crate) struct Overlap(pub [Vec<f64>; 2]);

impl Overlap {
    /// With the source's working vertices at `points`.
    pub fn at(pair: &ShapePair, points: Vec<Vec3>) -> Self {
        Self::of(&Search::new(pair, Density::Working, 1.0, Metric::GEOMETRIC).with_surface(points))
    }

    pub fn of(found: &Correspondences) -> Self {
        let matched = found.matched();
        Self([0, 1].map(|side| {
            let votes = matched
                .images(side)
                .iter()
                .map(|&image| f64::from(image != NO_IMAGE));
            found
                .side(side)
                .shape
                .graph
                .smoothed(votes.collect(), VOTING_ROUNDS)
        }))
    }

    /// For two wholes: all but the pieces that one of them lacks, if there are any.
    pub fn of_pieces(found: &Correspondences) -> Option<Self> {
        let side = |side: usize| {
            (0..found.side(side).points.len())
                .map(|v| f64::from(found.has_piece(side, v)))
                .collect()
        };
        (found.kept_pieces.iter().flatten().any(|&kept| !kept)).then(|| Self([0, 1].map(side)))
    }

    /// Whether a working vertex of one side has a counterpart. Without an overlap, all have.
    #[inline]
    pub fn holds(overlap: Option<&Self>, side: usize, vertex: usize) -> bool {
        overlap.is_none_or(|overlap| overlap.0[side][vertex] > 0.5)
    }
}
