//! The last pass, and the only one over all vertices: finds their images, and closes the gap to
//! them where that tears nothing.

use foldhash::HashMap;
use hypermatch_geometry::algebra::{Vec3, advanced, unit};
use hypermatch_geometry::springs::{Pull, Symmetric};
use hypermatch_geometry::{Membrane, Projection, Surface, SurfacePoint, vertex_normals};
use rayon::prelude::*;

use super::linker::{ALONG_SHARE, RESOLUTION};
use crate::correspond::Weighting;
use crate::prepare::{PreparedShape, Target};

/// The reach of a pull, in spacings of the vertices, and the sweeps that spread it.
const REACH: f64 = 0.4;
const SWEEPS: usize = 6;
/// Vertices that one thread takes at least.
const CHUNK: usize = 1024;

pub(super) struct Snap<'a> {
    source: &'a PreparedShape,
    target: &'a Target<'a>,
    pub positions: Vec<Vec3>,
    pub projections: Vec<Projection>,
}

impl<'a> Snap<'a> {
    /// Carries the fine vertices with the detailed ones, which are at `detailed` and lie near
    /// their `partners` on the target. Starting there keeps each projection on the right sheet.
    pub fn new(
        source: &'a PreparedShape,
        target: &'a Target<'a>,
        detailed: &[Vec3],
        partners: &[u32],
    ) -> Self {
        let (detail, to_target) = (&source.detail, target.placement.inverse());
        let rotations = detail.membrane.rotations(&detail.surface, detailed);
        let (own, other) = (&source.fine.surface, &target.shape.fine.surface);
        let carried = |(point, surface_point): (&Vec3, &SurfacePoint)| {
            surface_point.blend(|v| detailed[v] + rotations[v] * (point - detail.surface.points[v]))
        };
        let vertices = own.points.par_iter().zip(&source.fine_skin().0);
        let positions: Vec<Vec3> = vertices.with_min_len(CHUNK).map(carried).collect();
        // Among slivers a walk from the partner is long, and the last vertex has come most of the way.
        let project = |(positions, parents): (&[Vec3], &[u32])| {
            let mut reached: HashMap<u32, u32> = HashMap::default();
            let project = |(position, &parent): (&Vec3, &u32)| {
                let query = to_target.apply(position);
                let home = target.shape.detail.home_triangle[partners[parent as usize] as usize];
                let from = reached.entry(parent).or_insert(home);
                let projection = other.walk(*from, &query);
                *from = projection.triangle;
                projection
            };
            Vec::from_iter(positions.iter().zip(parents).map(project))
        };
        let chunks = positions
            .par_chunks(CHUNK)
            .zip(detail.parent.par_chunks(CHUNK));
        let projections = chunks.flat_map_iter(project).collect();
        Self {
            source,
            target,
            positions,
            projections,
        }
    }

    /// Moves the vertices that are `shared` towards their projections. One whose projection is far,
    /// or faces another way, follows its neighbours instead.
    pub fn close_gaps(&mut self, shared: &[bool]) {
        let (own, other) = (&self.source.fine.surface, &self.target.shape.fine.surface);
        let (placement, to_target) = (self.target.placement, self.target.placement.inverse());
        let membrane = &self.source.fine_skin().1;
        self.free_stuck_projections(membrane);
        let normals = vertex_normals(&self.positions, &own.triangles);

        let pull = |v: usize| {
            let surface_point = other.surface_point(&self.projections[v]);
            let gap =
                placement.apply(&surface_point.blend(|w| other.points[w])) - self.positions[v];
            let normal = placement.rotation * unit(surface_point.blend(|w| other.normals[w]));
            let weight = Weighting { scale: RESOLUTION }
                .weight(gap.norm_squared(), (normal - normals[v]).norm_squared());
            let stiffness = Symmetric::along(&normal, ALONG_SHARE)
                * (f64::from(shared[v]) * own.areas[v] * weight * weight);
            Pull {
                stiffness,
                force: stiffness.times(&gap),
            }
        };
        let pulls = (0..own.len()).map(pull).collect();
        self.positions = relaxed(membrane, &self.positions, pulls);
        (self
            .projections
            .par_iter_mut()
            .zip(&self.positions)
            .with_min_len(CHUNK))
        .for_each(|(projection, position)| {
            *projection = other.walk(projection.triangle, &to_target.apply(position))
        });
    }

    /// A walk can end in a dent. Where a neighbour has come much closer, it starts again from there.
    fn free_stuck_projections(&mut self, membrane: &Membrane) {
        let (other, to_target) = (
            &self.target.shape.fine.surface,
            self.target.placement.inverse(),
        );
        let count = self.projections.len();
        let mut tried = vec![u32::MAX; count];
        for v in (0..count).chain((0..count).rev()) {
            // The floor is a tenth of the vertices' spacing, squared.
            let limit = (self.projections[v].squared_distance - 0.01 / count as f64) / 16.0;
            if limit <= 0.0 {
                continue;
            }
            // From the centre of a fan, the walk would go around all of it.
            let neighbours = (membrane.edges[v].iter())
                .filter(|edge| membrane.edges[edge.0 as usize].len() <= Surface::CROWDED)
                .map(|edge| &self.projections[edge.0 as usize]);
            let closer = neighbours.filter(|projection| projection.squared_distance < limit);
            let best = closer.min_by(|a, b| a.squared_distance.total_cmp(&b.squared_distance));
            if let Some(best) = best.filter(|best| best.triangle != tried[v]) {
                tried[v] = best.triangle;
                let projection = other.walk(best.triangle, &to_target.apply(&self.positions[v]));
                if projection.squared_distance < limit {
                    self.projections[v] = projection;
                }
            }
        }
    }
}

/// The vertices of a membrane, moved from `points` as smoothly as their `pulls` allow.
pub(super) fn relaxed(membrane: &Membrane, points: &[Vec3], pulls: Vec<Pull>) -> Vec<Vec3> {
    let mut shifts = vec![Vec3::zeros(); points.len()];
    membrane.relax(
        &mut shifts,
        pulls,
        REACH / (points.len() as f64).sqrt(),
        SWEEPS,
    );
    advanced(points, &shifts, 1.0)
}
