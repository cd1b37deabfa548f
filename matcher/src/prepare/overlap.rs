//! Which parts of two surfaces that lie on each other have a counterpart.

use hypermatch_geometry::algebra::Vec3;
use hypermatch_geometry::nearest::Cloud;
use hypermatch_geometry::patches::Patches;
use hypermatch_geometry::vertex_normals;

use super::boundary::beyond_boundary;
use super::shape::PreparedShape;
use super::target::Target;

/// The length that a unit difference of normals counts for.
const NORMAL_WEIGHT: f64 = 0.03;
/// A vertex has no counterpart if the other surface is further than this, or if the way there and
/// back misses it by more than this, each plus the spacing of the vertices.
const MOST_GAP: f64 = 0.04;
const MOST_DETOUR: f64 = 0.05;
/// By how much the table of distances may err.
const COARSE_SAMPLE_SLACK: f64 = 0.1;
/// Rounds in which neighbours outvote a vertex.
const VOTING_ROUNDS: usize = 4;

/// For each working vertex, from 0 to 1: it has a counterpart if that is above a half.
#[derive(Clone)]
pub(crate) struct Overlap {
    pub source: Vec<f64>,
    pub target: Vec<f64>,
}

struct Side<'a> {
    shape: &'a PreparedShape,
    /// The factor from the shape's own lengths to those of `points`.
    size: f64,
    points: &'a [Vec3],
    normals: &'a [Vec3],
    nearest: &'a [u32],
}

impl Side<'_> {
    fn found_on(&self, other: &Self, unit: f64) -> Vec<f64> {
        let rest = &self.shape.working.points;
        let spacing = other.size / (other.points.len() as f64).sqrt();
        let found = self.nearest.iter().enumerate().map(|(v, &near)| {
            let (near, back) = (near as usize, other.nearest[near as usize]);
            let gap = self.points[v] - other.points[near];
            let boundary_distance = other.size * f64::from(other.shape.boundary.distances[near]);
            // A lost limb may pass by the other surface, but the way there and back ends elsewhere.
            let along =
                f64::from(self.shape.distances().between(v as u32, back)) - COARSE_SAMPLE_SLACK;
            let detour = self.size * (rest[v] - rest[back as usize]).norm().max(along);
            let lost = beyond_boundary(&gap, &other.normals[near], boundary_distance, spacing)
                || detour > MOST_DETOUR * unit + spacing
                || gap.norm() > MOST_GAP * unit + spacing;
            f64::from(!lost)
        });
        self.shape.graph.smoothed(found.collect(), VOTING_ROUNDS)
    }
}

impl Overlap {
    /// With the source's working vertices at `points`.
    pub fn new(source: &PreparedShape, points: &[Vec3], target: &Target) -> Self {
        let (normals, unit) = (
            vertex_normals(points, &source.working.triangles),
            target.unit(),
        );
        let goals = Cloud::oriented(&target.points, &target.normals, NORMAL_WEIGHT * unit);
        let (forward, backward) =
            Patches::new(&Cloud::oriented(points, &normals, NORMAL_WEIGHT * unit))
                .nearest_both_ways(&Patches::new(&goals));
        let own = Side {
            shape: source,
            size: unit,
            points,
            normals: &normals,
            nearest: &forward,
        };
        let other = Side {
            shape: target.shape,
            size: target.placement.scale,
            points: &target.points,
            normals: &target.normals,
            nearest: &backward,
        };
        Self {
            source: own.found_on(&other, unit),
            target: other.found_on(&own, unit),
        }
    }

    /// The vertices of one side that have a counterpart: all `count` if the shapes are whole.
    pub fn members(side: Option<&[f64]>, count: usize) -> Vec<usize> {
        (0..count)
            .filter(|&v| side.is_none_or(|found| found[v] > 0.5))
            .collect()
    }

    pub fn joins(&self, source: u32, target: u32) -> bool {
        self.source[source as usize].min(self.target[target as usize]) > 0.5
    }

    /// The lesser of its shares of the two areas.
    pub fn least_share(&self, source: &PreparedShape, target: &PreparedShape) -> f64 {
        let share = |found: &[f64], areas: &[f64]| {
            let members = Self::members(Some(found), areas.len());
            members.iter().map(|&v| areas[v]).sum::<f64>() / areas.iter().sum::<f64>()
        };
        share(&self.source, &source.working.areas).min(share(&self.target, &target.working.areas))
    }
}
