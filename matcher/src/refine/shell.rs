//! The working surface as a shell that resists stretching, and carries the detailed one.
//!
//! Skin keeps its lengths better than a body keeps its shape, so between poses the shell slides
//! each point back to where it belongs. Between unlike shapes it only smooths the change.

use crate::deform::Pin;
use crate::error::{MatchError, Result};
use crate::numerics::algebra::{Mat3, Vec3, advanced, median, unit};
use crate::numerics::sparse::{BlockFactor, BlockPattern};
use crate::prepare::{LANDMARK_AREA, PreparedShape};

/// An edge's stiffness against any change, as a share of that against stretching. It prevents folds.
const SHEAR_SHARE: f64 = 0.5;
/// Beyond this strain an edge resists no further, as at a joint.
const YIELD_STRAIN: f64 = 0.1;
/// The share of the elastic stage's strain that like shapes keep. Unlike ones keep all.
const KEPT_STRAIN: f64 = 0.4;
/// Shapes are alike up to the first median strain of the edges, and unlike from the second.
const LIKE_STRAIN: f64 = 0.06;
const UNLIKE_STRAIN: f64 = 0.1;
/// How many times longer a gap that strain then costs.
const UNLIKE_LENGTH: f64 = 2.2;
/// Rotations and links lag behind a step, so it goes further.
const OVERSHOOT: f64 = 1.55;
/// Holds a piece that no spring reaches.
const DAMPING: f64 = 1e-9;

pub(super) struct Shell<'a> {
    source: &'a PreparedShape,
    pattern: &'a BlockPattern,
    factor: BlockFactor<'a>,
    points: Vec<Vec3>,
    rotations: Vec<Mat3>,
    /// Where the elastic stage left the vertices.
    first: Vec<Vec3>,
    unlikeness: f64,
}

impl<'a> Shell<'a> {
    pub fn new(source: &'a PreparedShape, points: Vec<Vec3>) -> Result<Self> {
        let (rest, pattern) = (&source.working.points, source.shell_pattern()?);
        let strains = source.membrane.edges.entries().map(|(a, (b, _))| {
            let length = |points: &[Vec3]| (points[a] - points[b as usize]).norm() + 1e-12;
            (length(&points) / length(rest)).ln().abs()
        });
        Ok(Self {
            source,
            pattern,
            factor: BlockFactor::new(pattern),
            unlikeness: ((median(strains.collect()) - LIKE_STRAIN) / (UNLIKE_STRAIN - LIKE_STRAIN))
                .clamp(0.0, 1.0),
            rotations: source.membrane.rotations(&source.working, &points),
            first: points.clone(),
            points,
        })
    }

    /// From 0, for shapes that are one surface bent, to 1.
    pub fn unlikeness(&self) -> f64 {
        self.unlikeness
    }

    pub fn points(&self) -> &[Vec3] {
        &self.points
    }

    /// Where the detailed vertices are.
    pub fn detail(&self) -> Vec<Vec3> {
        let (detail, rest) = (&self.source.detail, &self.source.working.points);
        (detail.seats.iter().zip(&detail.surface.points))
            .map(|(seat, point)| {
                seat.blend(|v| self.points[v] + self.rotations[v] * (point - rest[v]))
            })
            .collect()
    }

    /// One Gauss-Newton step under the detailed vertices' `pulls`. A unit of strain costs as much
    /// as a gap of `length`.
    pub fn step(&mut self, pulls: &[(Mat3, Vec3)], pins: &[Pin], length: f64) -> Result<()> {
        let mut blocks = self.pattern.zeros();
        let mut gradient = vec![Vec3::zeros(); self.points.len()];
        self.add_springs(pulls, pins, &mut blocks, &mut gradient);
        self.add_edges(
            length * (1.0 + (UNLIKE_LENGTH - 1.0) * self.unlikeness),
            &mut blocks,
            &mut gradient,
        );
        if !self.factor.update(&blocks) {
            return Err(MatchError::Numerical(
                "the fine fit is not positive definite".into(),
            ));
        }
        self.points = advanced(&self.points, &self.factor.descent(&gradient), OVERSHOOT);
        self.rotations = self
            .source
            .membrane
            .rotations(&self.source.working, &self.points);
        Ok(())
    }

    fn add_springs(
        &self,
        pulls: &[(Mat3, Vec3)],
        pins: &[Pin],
        blocks: &mut [Mat3],
        gradient: &mut [Vec3],
    ) {
        for (seat, (stiffness, pull)) in self.source.detail.seats.iter().zip(pulls) {
            let terms = || {
                seat.corners
                    .into_iter()
                    .zip(seat.weights)
                    .filter(|term| term.1 > 0.0)
            };
            for (a, own) in terms() {
                gradient[a as usize] -= pull * own;
                for (b, other) in terms().filter(|term| term.0 >= a) {
                    blocks[self.pattern.rows.slot(a, b)] += stiffness * (own * other);
                }
            }
        }
        // The body has drawn each landmark as near as the shapes allow; the shell keeps it there.
        for pin in pins {
            let (v, stiffness) = (pin.vertex as usize, LANDMARK_AREA / pins.len() as f64);
            gradient[v] += (self.points[v] - self.first[v]) * stiffness;
            blocks[self.pattern.diagonal(v)] += Mat3::from_diagonal_element(stiffness);
        }
        (0..gradient.len())
            .for_each(|v| blocks[self.pattern.diagonal(v)] += Mat3::from_diagonal_element(DAMPING));
    }

    fn add_edges(&self, length: f64, blocks: &mut [Mat3], gradient: &mut [Vec3]) {
        let (rest, kept) = (
            &self.source.working.points,
            KEPT_STRAIN + (1.0 - KEPT_STRAIN) * self.unlikeness,
        );
        for (a, (b, weight)) in self
            .source
            .membrane
            .edges
            .entries()
            .filter(|&(a, (b, _))| a < b as usize)
        {
            let (slot, b) = (self.pattern.rows.slot(a as u32, b), b as usize);
            let (edge, own) = (self.points[a] - self.points[b], rest[a] - rest[b]);
            let wanted = own.norm() * (1.0 - kept) + kept * (self.first[a] - self.first[b]).norm();
            let turned = (self.rotations[a] + self.rotations[b]) * unit(own) * (wanted / 2.0);
            let (along, stretch) = (unit(edge), edge.norm() - wanted);
            let weight = f64::from(weight) * length * length
                / (1.0 + (stretch / (wanted + 1e-9) / YIELD_STRAIN).powi(2)).sqrt();
            let force = (along * stretch + (edge - turned) * SHEAR_SHARE) * weight;
            let block =
                (along * along.transpose() + Mat3::from_diagonal_element(SHEAR_SHARE)) * weight;
            gradient[a] += force;
            gradient[b] -= force;
            blocks[self.pattern.diagonal(a)] += block;
            blocks[self.pattern.diagonal(b)] += block;
            blocks[slot] -= block;
        }
    }
}
