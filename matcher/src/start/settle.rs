//! The start of a pair that differs by little more than a stretch, as two skulls do.
//!
//! The fit of a start pulls samples to samples, which slides the body along the surface by a share
//! of their spacing. Where one affine map fits as well, it is the better start.

use hypermatch_geometry::algebra::{Mat3, Vec3, median};
use hypermatch_geometry::nearest::Cloud;
use nalgebra::{SMatrix, SVector};

use crate::ablation;
use crate::body::Body;
use crate::prepare::{Contact, Deformed, LANDMARK_AREA, Landmark, Overlap, PreparedShape, Target};

/// A fit that strays further than this from a rigid motion is not even tried as an affine map.
const MOST_STRAYING: f64 = 0.02;
const ROUNDS: usize = 5;
/// Closest points understate the way that is left, so each step goes further.
const OVERSHOOT: f64 = 1.3;
/// Holds the map along a symmetry of the shape, which no contact does.
const DAMPING: f64 = 1e-7;
/// A gap runs along the surface if it is this many times as long as its part across it.
const SIDEWAYS: f64 = 10.0;
/// The affine map wins if its typical gap is at most this many of the fit's, plus the floor.
const MOST_GAPS: f64 = 1.3;
const GAP_FLOOR: f64 = 1e-5;

/// The pair that is settled.
pub(super) struct Settler<'a> {
    pub source: &'a PreparedShape,
    pub target: &'a Target<'a>,
    pub overlap: Option<&'a Overlap>,
    pub landmarks: &'a [Landmark],
}

impl Settler<'_> {
    /// The nodes under the affine map that best fits the target, if that is as good as `nodes`.
    pub fn settled(&self, body: &Body, nodes: &[Vec3]) -> Option<Vec<Vec3>> {
        let (rigid, straying) = body.nearest_rigid_motion(nodes);
        if straying > MOST_STRAYING || !ablation::runs("settling") {
            return None;
        }
        let (mut linear, mut shift, mut gap) = (rigid.rotation, rigid.shift, 0.0);
        for _ in 0..ROUNDS {
            let points: Vec<Vec3> = self
                .source
                .working
                .points
                .iter()
                .map(|p| linear * p + shift)
                .collect();
            let contacts = self.contacts(&points, &vec![linear; points.len()]);
            gap = typical_gap(&contacts);
            let step = self.step(&points, &contacts)? * OVERSHOOT;
            linear += Mat3::from_column_slice(&step.as_slice()[..9]);
            shift += step.fixed_rows::<3>(9);
        }
        let (points, rotations) = body.carry(nodes, &body.rotations(nodes));
        let fitted = typical_gap(&self.contacts(&points, &rotations));
        let moved = body.mesh.nodes.iter().map(|p| linear * p + shift);
        (gap < MOST_GAPS * fitted + GAP_FLOOR && linear.determinant() > 0.0)
            .then(|| moved.collect())
    }

    fn contacts(&self, points: &[Vec3], rotations: &[Mat3]) -> Vec<Contact> {
        let nearest = Cloud::from_points(&self.target.points)
            .nearest_in_coherent(&Cloud::from_points(points));
        Deformed {
            shape: self.source,
            points,
            rotations,
        }
        .contacts(self.target, &nearest, self.overlap)
    }

    /// The change of the map, by columns with the shift last, that closes the gaps along their normals.
    fn step(&self, points: &[Vec3], contacts: &[Contact]) -> Option<SVector<f64, 12>> {
        let mut system = SMatrix::<f64, 12, 12>::identity() * DAMPING;
        let mut load = SVector::<f64, 12>::zeros();
        let pins = self.landmarks.iter().flat_map(|landmark| {
            let gap =
                self.target.placement.apply(&landmark.point) - points[landmark.source as usize];
            let weight = LANDMARK_AREA / self.landmarks.len() as f64;
            (0..3).map(move |axis| Contact {
                vertex: landmark.source,
                gap,
                normal: Vec3::ith(axis, 1.0),
                weight,
            })
        });
        // Past a boundary the closest point lies to the side, which is all that places a flat sheet.
        let sideways = contacts
            .iter()
            .filter(|c| c.gap.norm() > SIDEWAYS * c.gap.dot(&c.normal).abs() + GAP_FLOOR);
        let sideways = sideways.map(|contact| Contact {
            normal: contact.gap.normalize(),
            ..*contact
        });
        for contact in contacts.iter().copied().chain(sideways).chain(pins) {
            let lever = self.source.working.points[contact.vertex as usize].push(1.0);
            let row = SVector::<f64, 12>::from_column_slice(
                (contact.normal * lever.transpose()).as_slice(),
            );
            system.ger(contact.weight, &row, &row, 1.0);
            load += row * (contact.weight * contact.normal.dot(&contact.gap));
        }
        Some(system.cholesky()?.solve(&load))
    }
}

fn typical_gap(contacts: &[Contact]) -> f64 {
    median(contacts.iter().map(|contact| contact.gap.norm()).collect())
}
