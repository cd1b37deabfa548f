//! The working surface as a shell that resists stretching, and carries the detailed one.
//!
//! Skin keeps its lengths better than a body keeps its shape, so between poses the shell slides
//! each point back to where it belongs. Strain beyond its yield is a difference of shape, and stays.

use hypermatch_geometry::Lists;
use hypermatch_geometry::algebra::{Mat3, Vec3, advanced, median, unit};
use hypermatch_geometry::springs::{Pull, Symmetric};

use crate::correspond::{OVERSHOOT, guide_springs};
use crate::error::{MatchError, Result};
use crate::numerics::conjugate::rough_descent;
use crate::prepare::{PreparedShape, Role, ShapePair};

/// An edge's stiffness against any change, as a share of that against stretching. It prevents folds.
const SHEAR_SHARE: f64 = 0.5;
/// An edge undoes some of the strain that the elastic stage left. Where the median strain is this,
/// it undoes as much; between shapes that are twice as alike, twice as much.
const YIELD_STRAIN: f64 = 0.08;
/// Holds a piece that no spring reaches.
const DAMPING: f64 = 1e-9;
/// The share of its gradient that a step may leave: the next pairs move it by more. After so many
/// steps of conjugate gradients it is taken as it is.
const TOLERANCE: f64 = 0.03;
const MOST_STEPS: usize = 100;

struct Edge {
    ends: [u32; 2],
    slot: u32,
    weight: f32,
    /// Its direction at rest, and the length at which it has no tension.
    direction: Vec3,
    length: f64,
}

pub(super) struct Shell<'a> {
    source: &'a PreparedShape,
    pattern: &'a Lists,
    edges: Vec<Edge>,
    /// For each detailed vertex, the blocks of the sides opposite its surface point's corners.
    side_slots: Vec<[u32; 3]>,
    points: Vec<Vec3>,
    rotations: Vec<Mat3>,
}

impl<'a> Shell<'a> {
    pub fn new(source: &'a PreparedShape, points: Vec<Vec3>) -> Self {
        let (rest, pattern) = (&source.working.points, source.shell_pattern());
        let between = |points: &[Vec3], a: usize, b: u32| points[a] - points[b as usize];
        let ascending = || (source.membrane.edges.entries()).filter(|&(a, (b, _))| a < b as usize);
        let lengths =
            |a: usize, b: u32| [&points, rest].map(|all| between(all, a, b).norm() + 1e-12);
        let strains = ascending()
            .map(|(a, (b, _))| lengths(a, b))
            .map(|[now, was]| (now / was).ln().abs());
        let most = 1.0 + YIELD_STRAIN.powi(2) / (median(strains.collect()) + 1e-9);
        let relaxed_length = |a: usize, b: u32| {
            let [now, was] = lengths(a, b);
            was.max(now / most).min(now * most)
        };
        let slot = |a: u32, b: u32| pattern.slot(a.min(b), a.max(b)) as u32;
        let edges = ascending().map(|(a, (b, weight))| Edge {
            ends: [a as u32, b],
            slot: slot(a as u32, b),
            weight,
            direction: unit(between(rest, a, b)),
            length: relaxed_length(a, b),
        });
        let corners = source
            .detail
            .surface_points
            .iter()
            .map(|surface_point| surface_point.corners);
        Self {
            source,
            pattern,
            edges: edges.collect(),
            side_slots: corners
                .map(|[a, b, c]| [slot(b, c), slot(c, a), slot(a, b)])
                .collect(),
            rotations: source.membrane.rotations(&source.working, &points),

            points,
        }
    }

    pub fn points(&self) -> &[Vec3] {
        &self.points
    }

    /// Where the detailed vertices are.
    pub fn detail(&self) -> Vec<Vec3> {
        let (detail, rest) = (&self.source.detail, &self.source.working.points);
        // Each working vertex's rigid motion is its rotation and this shift.
        let shifts: Vec<Vec3> = (self.points.iter().zip(&self.rotations).zip(rest))
            .map(|((point, rotation), rest)| point - rotation * rest)
            .collect();
        (detail.surface_points.iter().zip(&detail.surface.points))
            .map(|(surface_point, point)| {
                surface_point.blend(|v| self.rotations[v]) * point
                    + surface_point.blend(|v| shifts[v])
            })
            .collect()
    }

    /// Carries the `detailed` vertices that are excluded with the whole boundary, by inverse
    /// distances. With its nearest vertex alone, a cap would tear in the middle.
    pub fn carry_excluded(&self, detailed: &mut [Vec3]) {
        let (detail, rest) = (&self.source.detail, &self.source.working.points);
        let boundary: Vec<usize> = (0..rest.len())
            .filter(|&v| self.source.boundary.holds(v))
            .collect();
        for v in (0..detailed.len())
            .filter(|&v| detail.roles[v] == Role::Excluded && !boundary.is_empty())
        {
            let (mut sum, mut total) = (Vec3::zeros(), 0.0);
            for &other in &boundary {
                let offset = detail.surface.points[v] - rest[other];
                let weight = (offset.norm_squared() + 1e-12).powi(-2);
                (sum, total) = (
                    sum + (self.points[other] + self.rotations[other] * offset) * weight,
                    total + weight,
                );
            }
            detailed[v] = sum / total;
        }
    }

    /// One Gauss-Newton step under the detailed vertices' `pulls`. A unit of strain costs as much
    /// as a gap of `length`.
    pub fn step(&mut self, pulls: &[Pull], pair: &ShapePair, length: f64) -> Result<()> {
        let mut blocks = vec![Symmetric::default(); self.pattern.items().len()];
        let mut gradient = vec![Vec3::zeros(); self.points.len()];
        self.add_springs(pulls, pair, &mut blocks, &mut gradient);
        self.add_edges(length, &mut blocks, &mut gradient);
        let step = rough_descent(self.pattern, &blocks, &gradient, TOLERANCE, MOST_STEPS)
            .ok_or_else(|| MatchError::Numerical("the fine fit is not positive definite".into()))?;
        self.points = advanced(&self.points, &step, OVERSHOOT);
        self.rotations = self
            .source
            .membrane
            .rotations(&self.source.working, &self.points);
        Ok(())
    }

    fn diagonal(&self, vertex: usize) -> usize {
        self.pattern.span(vertex).start
    }

    fn add_springs(
        &self,
        pulls: &[Pull],
        pair: &ShapePair,
        blocks: &mut [Symmetric],
        gradient: &mut [Vec3],
    ) {
        let surface_points = self
            .source
            .detail
            .surface_points
            .iter()
            .zip(&self.side_slots);
        for ((surface_point, sides), pull) in surface_points.zip(pulls) {
            let [u, v, w] = surface_point.weights;
            for (&corner, weight) in surface_point.corners.iter().zip([u, v, w]) {
                gradient[corner as usize] -= pull.force * weight;
                blocks[self.diagonal(corner as usize)] += pull.stiffness * (weight * weight);
            }
            for (&side, weight) in sides.iter().zip([v * w, w * u, u * v]) {
                blocks[side as usize] += pull.stiffness * weight;
            }
        }
        for spring in guide_springs(pair, &self.points, &self.rotations) {
            let (v, stiffness) = (
                spring.vertex as usize,
                Symmetric::along(&spring.normal, 0.0) * spring.weight,
            );
            // The step goes further than it aims, which would set so stiff a spring swinging.
            gradient[v] -= stiffness.times(&spring.gap) / OVERSHOOT;
            blocks[self.diagonal(v)] += stiffness;
        }
        (0..gradient.len()).for_each(|v| blocks[self.diagonal(v)] += Symmetric::diagonal(DAMPING));
    }

    fn add_edges(&self, length: f64, blocks: &mut [Symmetric], gradient: &mut [Vec3]) {
        for own in &self.edges {
            let ([a, b], wanted) = (own.ends.map(|v| v as usize), own.length);
            let edge = self.points[a] - self.points[b];
            let turned = (self.rotations[a] + self.rotations[b]) * own.direction * (wanted / 2.0);
            let (along, stretch) = (edge * (edge.norm() + 1e-150).recip(), edge.norm() - wanted);
            let weight = f64::from(own.weight) * length * length;
            let force = (along * stretch + (edge - turned) * SHEAR_SHARE) * weight;
            let block = Symmetric::along(&along, SHEAR_SHARE) * weight;
            gradient[a] += force;
            gradient[b] -= force;
            blocks[self.diagonal(a)] += block;
            blocks[self.diagonal(b)] += block;
            blocks[own.slot as usize] += block * -1.0;
        }
    }
}
