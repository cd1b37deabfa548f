//! The search for correspondences: each sample of either surface finds the nearest of the other, in
//! position, normal, curvatures and the user's features, and perhaps in eigenfunctions.

use std::sync::Arc;

use hypermatch_geometry::Cloud;
use hypermatch_geometry::algebra::Vec3;
use hypermatch_geometry::patches::{Patches, put_mapped, put_vectors};
use hypermatch_geometry::{Similarity, vertex_normals};

use super::functional_map::FunctionalMap;
use super::sample_map::{PointPair, SampleMap};
use super::springs::Spring;
use super::weighting::Weighting;
use crate::prepare::{Density, EIGENPAIRS, LIKENESS_LENGTH, PreparedShape, Sampling, ShapePair};

/// While a body is still on its way, looks may lead a point past the nearest limb.
const DESCRIBING_LENGTH: f64 = 1.5 * LIKENESS_LENGTH;
/// What a unit of curvature or of a feature counts for, against a unit of normal.
const DESCRIPTOR_RATIO: f64 = 1.4;

/// The length that a unit of each coordinate counts for.
#[derive(Clone, Copy)]
pub(crate) struct Metric {
    normal: f64,
    /// Curvatures and features.
    descriptor: f32,
    pub eigenfunction: f32,
}

impl Metric {
    /// The nearest point on a sheet that faces the same way.
    pub const GEOMETRIC: Self = Self {
        normal: LIKENESS_LENGTH / 2.0,
        descriptor: 0.0,
        eigenfunction: 0.0,
    };

    /// A point that looks alike is preferred to the nearest, if it is not much further.
    pub const DESCRIBING: Self = Self {
        normal: DESCRIBING_LENGTH,
        descriptor: (DESCRIPTOR_RATIO * DESCRIBING_LENGTH) as f32,
        eigenfunction: 0.0,
    };

    /// For descriptors that are lengths already, with normals that count `share` times as usual.
    pub fn of_lengths(share: f64) -> Self {
        Self {
            normal: share * Self::GEOMETRIC.normal,
            descriptor: 1.0,
            eigenfunction: 0.0,
        }
    }

    /// The same without the descriptors.
    pub fn plain(self) -> Self {
        Self {
            descriptor: 0.0,
            ..self
        }
    }
}

/// Some vertices of a surface, as they lie.
pub(crate) struct Samples<'a> {
    pub shape: &'a PreparedShape,
    pub sampling: &'a Sampling,
    /// The factor from the shape's own lengths to those of `points`.
    pub size: f64,
    pub points: Vec<Vec3>,
    pub normals: Vec<Vec3>,
    pub descriptors: Arc<Cloud>,
}

impl Samples<'_> {
    /// The distance between neighbours.
    pub fn spacing(&self) -> f64 {
        self.size / (self.points.len() as f64).sqrt()
    }

    #[inline]
    pub fn boundary_distance(&self, sample: usize) -> f64 {
        self.size
            * f64::from(self.shape.boundary.distances[self.sampling.vertices[sample] as usize])
    }

    #[inline]
    pub fn piece(&self, sample: usize) -> usize {
        self.shape.boundary.piece_of[self.sampling.vertices[sample] as usize] as usize
    }

    /// The eigenfunctions are taken to the other shape's by `map`.
    fn packed(&self, metric: Metric, unit: f64, map: Option<&FunctionalMap>) -> Patches {
        let described = if metric.descriptor > 0.0 {
            self.descriptors.dimension()
        } else {
            0
        };
        let harmonics = (self.sampling.harmonics.as_ref()).filter(|_| metric.eigenfunction > 0.0);
        let map = map.copied().unwrap_or_else(FunctionalMap::identity) * metric.eigenfunction;
        Patches::from_fn(
            &self.sampling.layout,
            6 + described + harmonics.map_or(0, |_| EIGENPAIRS),
            #[inline(always)]
            |index, members, axes| {
                put_vectors(axes, members, &self.points, unit.recip());
                put_vectors(&mut axes[3..], members, &self.normals, metric.normal);
                let (descriptors, spectral) = axes[6..].split_at_mut(described);
                for (lane, &member) in members.iter().enumerate() {
                    for (axis, x) in descriptors
                        .iter_mut()
                        .zip(self.descriptors.row(member as usize))
                    {
                        axis[lane] = x * metric.descriptor;
                    }
                }
                if let Some(harmonics) = harmonics {
                    put_mapped(spectral, harmonics.axes(index), |to, from| {
                        map.data.0[from][to]
                    });
                }
            },
        )
    }
}

/// A target, ready for searches from a source in any pose.
pub(crate) struct Search<'a> {
    pair: &'a ShapePair<'a>,
    density: Density,
    metric: Metric,
    /// Of the source.
    descriptors: Arc<Cloud>,
    target: Samples<'a>,
    patches: Patches,
}

impl<'a> Search<'a> {
    /// By the curvatures at the source's scales and the user's features. The target is enlarged by `scale`.
    pub fn new(pair: &'a ShapePair, density: Density, scale: f64, metric: Metric) -> Self {
        let [own, other] = pair.shapes().map(|shape| &shape.sampling(density).vertices);
        let mut descriptors = [
            pair.source.curvatures.subset(own),
            pair.target
                .shape
                .bends
                .at(pair.target.relative_scale * scale, other),
        ];
        for (side, features) in pair.features.iter().flatten().enumerate() {
            descriptors[side] = descriptors[side].beside(&features.subset([own, other][side]), 1.0);
        }
        Self::described(pair, density, scale, metric, descriptors)
    }

    /// By other `descriptors` of the two shapes' samples.
    pub fn described(
        pair: &'a ShapePair,
        density: Density,
        scale: f64,
        metric: Metric,
        descriptors: [Cloud; 2],
    ) -> Self {
        let (shape, [own, other]) = (pair.target.shape, descriptors.map(Arc::new));
        let placement = pair.target.placement.then(&Similarity::scaling(scale));
        let (sampling, surface) = (shape.sampling(density), shape.surface(density));
        let members = || sampling.members.iter().map(|&v| v as usize);
        let target = Samples {
            shape,
            sampling,
            size: placement.scale,
            points: members()
                .map(|v| placement.apply(&surface.points[v]))
                .collect(),
            normals: members()
                .map(|v| placement.rotation * surface.normals[v])
                .collect(),
            descriptors: other,
        };
        Self {
            patches: target.packed(metric, pair.target.unit(), None),
            descriptors: own,
            pair,
            density,
            metric,
            target,
        }
    }

    /// From the source's samples at `points`, with these `normals`. `map` pairs the eigenfunctions.
    pub fn with_samples(
        &self,
        (points, normals): (Vec<Vec3>, Vec<Vec3>),
        map: Option<&FunctionalMap>,
    ) -> Correspondences<'_> {
        let source = Samples {
            shape: self.pair.source,
            sampling: self.pair.source.sampling(self.density),
            size: self.pair.target.unit(),
            points,
            normals,
            descriptors: self.descriptors.clone(),
        };
        let (forward, backward) = source
            .packed(self.metric, source.size, map)
            .nearest_both_ways(&self.patches);
        let map = SampleMap { forward, backward };
        let sides = [&source, &self.target];
        Correspondences {
            kept_pieces: [0, 1].map(|side| kept_pieces(sides, &map, side)),
            source,
            target: &self.target,
            metric: self.metric,
            map,
        }
    }

    /// From all vertices of the source's working or detailed surface, at `points`.
    pub fn with_surface(&self, points: Vec<Vec3>) -> Correspondences<'_> {
        let normals = vertex_normals(&points, &self.pair.source.surface(self.density).triangles);
        self.with_samples((points, normals), None)
    }
}

/// A shape with fewer pieces lacks those of the other to which the way there and back seldom returns.
fn kept_pieces(sides: [&Samples; 2], map: &SampleMap, side: usize) -> Vec<bool> {
    let own = sides[side];
    let mut balance = vec![0; own.shape.boundary.pieces];
    if balance.len() > sides[1 - side].shape.boundary.pieces {
        for [start, end] in map.pairs_from(side).map(PointPair::ends) {
            let returns = own.piece(map.images(1 - side)[end] as usize) == own.piece(start);
            balance[own.piece(start)] += if returns { 1 } else { -1 };
        }
    }
    balance.iter().map(|&votes| votes >= 0).collect()
}

/// What a search found.
pub(crate) struct Correspondences<'a> {
    pub source: Samples<'a>,
    pub target: &'a Samples<'a>,
    pub map: SampleMap,
    /// For each piece of the source and of the target, whether the other shape has it.
    pub kept_pieces: [Vec<bool>; 2],

    metric: Metric,
}

impl<'a> Correspondences<'a> {
    #[inline]
    pub fn side(&self, side: usize) -> &Samples<'a> {
        [&self.source, self.target][side]
    }

    /// From the source to the target.
    #[inline]
    pub fn gap(&self, pair: PointPair) -> Vec3 {
        self.target.points[pair.target] - self.source.points[pair.source]
    }

    #[inline]
    pub fn squared_normal_difference(&self, pair: PointPair) -> f64 {
        (self.target.normals[pair.target] - self.source.normals[pair.source]).norm_squared()
    }

    /// In the search's metric, without the eigenfunctions.
    #[inline]
    pub fn squared_distance(&self, pair: PointPair) -> f64 {
        let descriptors = self.source.descriptors.squared_distance(
            pair.source,
            &self.target.descriptors,
            pair.target,
        );
        let unlikeness = self.squared_normal_difference(pair) * self.metric.normal.powi(2)
            + f64::from(descriptors * self.metric.descriptor.powi(2));
        self.gap(pair).norm_squared() + unlikeness * self.source.size.powi(2)
    }

    /// The area that a pair speaks for, in the source's terms. Those of two wholes sum to 1.
    #[inline]
    pub fn area(&self, pair: PointPair) -> f64 {
        let from = self.side(pair.side);
        from.sampling.areas[pair.ends()[0]] * (from.size / self.source.size).powi(2) / 2.0
    }

    pub fn weighting(&self) -> Weighting {
        let gap = |sample| self.gap(self.map.pair(0, sample)).norm();
        Weighting::of(self.map.forward.len(), gap, self.source.spacing())
    }

    /// That of a pair whose ends both have a counterpart, though perhaps not each other.
    #[inline]
    pub fn spring(&self, pair: PointPair, weighting: Weighting) -> Spring {
        let gap = self.gap(pair);
        Spring {
            vertex: self.source.sampling.vertices[pair.source],
            gap,
            normal: self.target.normals[pair.target],
            weight: self.area(pair)
                * weighting.weight(gap.norm_squared(), self.squared_normal_difference(pair)),
        }
    }
}
