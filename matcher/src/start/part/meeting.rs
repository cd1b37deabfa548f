//! How the samples of a fitted part and of the other shape lie to each other.

use hypermatch_geometry::algebra::Vec3;
use hypermatch_geometry::nearest::Cloud;

use crate::prepare::{COARSE_SAMPLES, PreparedShape, Target, beyond_boundary};
use crate::start::fit::{Fit, Fitter, Level};
use crate::start::links::sampled;

/// A link with a longer gap or detour finds no counterpart.
const MOST_GAP: f64 = 0.07;
const MOST_DETOUR: f64 = 0.15;
/// A loss that begins this near to the other shape's boundary is explained by it.
pub(super) const NEAR_BOUNDARY: f32 = 0.08;

/// The first samples of a surface, as they lie.
pub(super) struct Samples<'a> {
    shape: &'a PreparedShape,
    /// The factor from the shape's own lengths to those of `points`.
    size: f64,
    pub points: Vec<Vec3>,
    pub normals: Vec<Vec3>,
    pub curvatures: Cloud,
}

/// A link from a sample to its nearest on the other surface.
pub(super) struct Link {
    /// The samples of the part and of the other shape, whichever it starts at.
    pub own: usize,
    pub other: usize,
    /// From the part to the other shape.
    pub gap: Vec3,
    /// Whether it starts past the end of the surface that it leads to.
    pub beyond: bool,
    /// How far from its start the way there and back ends.
    pub detour: f64,
}

impl Link {
    /// Whether it finds a counterpart.
    pub fn is_met(&self) -> bool {
        !self.beyond && self.detour < MOST_DETOUR && self.gap.norm() < MOST_GAP
    }
}

pub(super) struct Meeting<'a> {
    pub own: Samples<'a>,
    pub other: Samples<'a>,
    /// From each seeker of the part, and of the other shape.
    pub forward: Vec<Link>,
    pub backward: Vec<Link>,
}

impl<'a> Samples<'a> {
    fn new(shape: &'a PreparedShape, size: f64, (points, normals): (Vec<Vec3>, Vec<Vec3>)) -> Self {
        Self {
            curvatures: shape.bends.at(size, &shape.sketch.samples[..points.len()]),
            points: points.iter().map(|point| point * size).collect(),
            shape,
            size,
            normals,
        }
    }

    /// Whether a point at `gap` from a sample lies past the end of this surface.
    fn ends_before(&self, sample: usize, gap: &Vec3) -> bool {
        let boundary_distance =
            self.shape.boundary.distances[self.shape.sketch.samples[sample] as usize];
        let spacing = self.size / (self.points.len() as f64).sqrt();
        beyond_boundary(
            gap,
            &self.normals[sample],
            self.size * f64::from(boundary_distance),
            spacing,
        )
    }

    fn apart(&self, a: usize, b: u32) -> f64 {
        let samples = &self.shape.sketch.samples;
        self.size
            * f64::from(
                self.shape
                    .distances()
                    .between(samples[a], samples[b as usize]),
            )
    }
}

impl<'a> Meeting<'a> {
    /// `target` is enlarged by `relative_scale`, and `level` says how samples are linked.
    pub fn new(
        fitter: &Fitter<'a>,
        fit: &Fit,
        target: &Target<'a>,
        relative_scale: f64,
        level: &Level,
    ) -> Self {
        let own = Samples::new(fitter.source, 1.0, fitter.surface(fit, level.candidates));
        let other = Samples::new(
            target.shape,
            relative_scale,
            sampled(target, level.candidates),
        );
        let [from, to] = [&own, &other].map(|side| {
            side.shape.sample_patches(&Cloud::featured(
                &side.points,
                &side.normals,
                level.normal_weight,
                &side.curvatures,
                level.curvature_weight,
            ))
        });
        let (ahead, back) = from.nearest_both_ways(&to);
        let forward = ahead.iter().enumerate().take(level.seekers).map(|(s, &t)| {
            let (t, gap) = (t as usize, other.points[t as usize] - own.points[s]);
            Link {
                own: s,
                other: t,
                gap,
                beyond: other.ends_before(t, &gap),
                detour: own.apart(s, back[t]),
            }
        });
        let backward = back.iter().enumerate().take(level.seekers).map(|(t, &s)| {
            let (s, gap) = (s as usize, other.points[t] - own.points[s as usize]);
            Link {
                own: s,
                other: t,
                gap,
                beyond: own.ends_before(s, &gap),
                detour: other.apart(t, ahead[s]),
            }
        });
        let (forward, backward) = (forward.collect(), backward.collect());
        Self {
            own,
            other,
            forward,
            backward,
        }
    }

    /// For each coarse sample of the part (side 0) or of the other shape (1): whether the overlap
    /// next to it ends at the partner's boundary, which would explain that the coarse sample has no
    /// counterpart.
    pub fn excused(&self, side: usize) -> Vec<bool> {
        let (links, shape, partner) = match side {
            0 => (&self.forward, self.own.shape, self.other.shape),
            _ => (&self.backward, self.other.shape, self.own.shape),
        };
        let met = links[..COARSE_SAMPLES]
            .iter()
            .enumerate()
            .filter(|link| link.1.is_met());
        let (mut inner, mut edge) = ([f32::MAX; COARSE_SAMPLES], [f32::MAX; COARSE_SAMPLES]);
        for (coarse_sample, link) in met {
            let image = partner.sketch.samples[[link.other, link.own][side]];
            let at_boundary = partner.boundary.distances[image as usize] < NEAR_BOUNDARY;
            let nearest = if at_boundary { &mut edge } else { &mut inner };
            for (least, &distance) in nearest.iter_mut().zip(shape.distances().row(coarse_sample)) {
                *least = if distance < *least { distance } else { *least };
            }
        }
        edge.iter()
            .zip(inner)
            .map(|(&edge, inner)| edge < inner)
            .collect()
    }

    /// The squared difference of a link's normals.
    pub fn normal_error(&self, link: &Link) -> f64 {
        (self.own.normals[link.own] - self.other.normals[link.other]).norm_squared()
    }
}
