//! Links between the detailed surfaces, and the springs that they stand for.
//!
//! Position and relief together are the coordinates of a surface in a larger space. A spring pulls
//! towards the target's tangent plane in that space: across the surface, and along it only as far
//! as the relief has a slope. So where the two meshes happen to have vertices does not matter.

use std::array::from_fn;

use nalgebra::{SMatrix, SVector};

use super::territory::Territory;
use crate::numerics::algebra::{Mat3, Vec3, median, unit};
use crate::numerics::geometry::vertex_normals;
use crate::numerics::nearest::Cloud;
use crate::numerics::patches::Patches;
use crate::prepare::{CHANNELS, Detail, PreparedShape, Relief, SCALES, Target, rim_weight};

/// The lengths that one standard deviation of the finest mean and Gaussian curvature count for,
/// and the factor from each scale to the next coarser one.
const RELIEF_WEIGHTS: [f64; 2] = [0.0102, 0.0026];
const COARSER_WEIGHT: f64 = 0.7;
/// Added to a deviation, so that the noise of a featureless shape is not magnified.
const DEVIATION_FLOOR: f64 = 0.02;
/// A link has half its weight at so many typical gaps across the surface, plus the floor; or at
/// this distance in any direction; or with normals 60 degrees apart.
const OUTLIER_GAPS: f64 = 6.0;
const OUTLIER_FLOOR: f64 = 0.002;
const OUTLIER_DISTANCE: f64 = 0.03;
/// The difference of relief, as a length, at which it pulls with half its weight.
const OUTLIER_RELIEF: f64 = 0.01;
/// Where the root mean square gap is less than this, the surfaces agree, and what still differs along them
/// is how they were meshed. The springs then hold a vertex more than they pull it along.
const MESHING_GAP: f64 = 2e-4;

/// How links are found, and how they pull.
#[derive(Clone, Copy)]
pub(super) struct Springs {
    /// The length that a unit difference of normals counts for.
    pub normal_weight: f64,
    /// The stiffness along the surface, as a share of that across it.
    pub point_share: f64,
}

/// Curvatures as lengths, relative to their means.
type Heights = Vec<[f32; CHANNELS]>;

/// The spring along the target at one vertex: its stiffness, and its pull per unit of height.
struct Grip {
    stiffness: Mat3,
    pull: SMatrix<f32, 3, CHANNELS>,
}

pub(super) struct Linker<'a> {
    source: &'a Detail,
    target: &'a Detail,
    /// For the source and the target: whether each vertex has a counterpart, and its heights.
    shared: [Vec<bool>; 2],
    heights: [Heights; 2],
    /// The target's, placed.
    points: Vec<Vec3>,
    normals: Vec<Vec3>,
    cloud: Cloud,
    patches: Patches,
    /// The same by position and normal alone.
    plain: Cloud,
    plain_patches: Patches,
    grips: Vec<Grip>,
    territory: Option<Territory>,
    extent: f64,
    springs: Springs,
}

impl<'a> Linker<'a> {
    /// `relief_weight` scales the pull along the surface.
    pub fn new(
        source: &'a PreparedShape,
        target: &Target<'a>,
        shared: [Vec<bool>; 2],
        springs: Springs,
        relief_weight: f64,
    ) -> Self {
        let (own, other, placement) = (&source.detail, &target.shape.detail, target.placement);
        let points: Vec<Vec3> = other
            .surface
            .points
            .iter()
            .map(|p| placement.apply(p))
            .collect();
        let normals: Vec<Vec3> = other
            .surface
            .normals
            .iter()
            .map(|n| placement.turn * n)
            .collect();
        let relief = other.relief(target.extent);
        let (own_heights, _) = heights(&own.relief(1.0), &shared[0], relief_weight);
        let (heights, factors) = heights(&relief, &shared[1], relief_weight);
        let factors =
            SMatrix::<f64, 3, CHANNELS>::from_fn(|_, channel| factors[channel] / placement.scale);
        let grip = |slopes: &SMatrix<f32, 3, CHANNELS>| {
            let slopes = (placement.turn * slopes.cast::<f64>()).component_mul(&factors);
            let slack = (Mat3::identity() + slopes * slopes.transpose())
                .try_inverse()
                .unwrap_or_else(Mat3::identity);
            Grip {
                stiffness: Mat3::identity() - slack,
                pull: (slack * slopes).cast(),
            }
        };
        let cloud = cloud(&heights, &points, &normals, springs.normal_weight);
        let plain = Cloud::oriented(&points, &normals, springs.normal_weight);
        let patches = Patches::new(&cloud);
        Self {
            source: own,
            target: other,
            plain_patches: Patches::new(&plain),
            plain,
            patches,
            cloud,
            grips: relief.slopes.iter().map(grip).collect(),
            heights: [own_heights, heights],
            shared,
            points,
            normals,
            territory: None,
            extent: target.extent,
            springs,
        }
    }

    /// From now on, keeps each link near to where those around it lead with the source at `points`.
    pub fn confine(&mut self, source: &PreparedShape, target: &Target, points: &[Vec3]) {
        self.territory = Some(Territory::new(
            source,
            target,
            &self.partners(points),
            &self.shared[0],
        ));
    }

    fn allows(&self, source: usize, target: usize) -> bool {
        self.territory
            .as_ref()
            .is_none_or(|territory| territory.allows(source, target))
    }

    /// For each of the source's detailed vertices, at `points`, the nearest of the target's in
    /// position and normal that it may map to.
    pub fn partners(&self, points: &[Vec3]) -> Vec<u32> {
        let normals = vertex_normals(points, &self.source.surface.triangles);
        let own = Cloud::oriented(points, &normals, self.springs.normal_weight);
        let goals = &self.plain;
        let mut partners = Patches::new(&own).nearest_in(&self.plain_patches);
        for (s, partner) in partners.iter_mut().enumerate() {
            if self.shared[0][s] && !self.allows(s, *partner as usize) {
                let allowed = (0..goals.len()).filter(|&t| self.allows(s, t));
                let gaps = allowed.map(|t| (own.squared_distance(s, goals, t), t as u32));
                *partner = gaps
                    .min_by(|a, b| a.0.total_cmp(&b.0))
                    .map_or(*partner, |nearest| nearest.1);
            }
        }
        partners
    }

    /// The correlation between the heights of the source's vertices and of their partners.
    pub fn agreement(&self, partners: &[u32]) -> f64 {
        let (mut product, mut own, mut other) = (0.0, 1e-30, 1e-30);
        for (s, &t) in partners
            .iter()
            .enumerate()
            .filter(|&(s, _)| self.shared[0][s])
        {
            let [a, b] = [self.heights[0][s], self.heights[1][t as usize]]
                .map(|row| SVector::from(row).cast::<f64>());
            (product, own, other) = (product + a.dot(&b), own + a.dot(&a), other + b.dot(&b));
        }
        product / (own * other).sqrt()
    }

    /// For each of the source's detailed vertices, at `points`, the stiffness of its springs and
    /// their pull. At most `most` vertices of each surface seek a partner.
    pub fn pulls(&self, points: &[Vec3], most: usize) -> Vec<(Mat3, Vec3)> {
        let normals = vertex_normals(points, &self.source.surface.triangles);
        let links = self.links(
            &cloud(
                &self.heights[0],
                points,
                &normals,
                self.springs.normal_weight,
            ),
            most,
        );
        let gaps = links.iter().step_by(7).map(|&(s, t, _)| {
            (self.points[t] - points[s])
                .dot(&(normals[s] + self.normals[t]))
                .abs()
                / 2.0
        });
        let gaps: Vec<f64> = gaps.collect();
        let spread =
            (gaps.iter().map(|gap| gap * gap).sum::<f64>() / gaps.len().max(1) as f64).sqrt();
        let sliding = (spread / MESHING_GAP).min(1.0);
        let outlier = OUTLIER_GAPS * median(gaps) + OUTLIER_FLOOR;
        let mut pulls = vec![(Mat3::zeros(), Vec3::zeros()); points.len()];
        for (s, t, area) in links {
            let gap = self.points[t] - points[s];
            // With the mean normal, two points of one sphere have no gap across it.
            let normal = unit(normals[s] + self.normals[t]);
            let doubt = (gap.dot(&normal) / outlier).powi(2)
                + gap.norm_squared() / OUTLIER_DISTANCE.powi(2)
                + (normals[s] - self.normals[t]).norm_squared();
            let rim = rim_weight([self.source.on_rim(s), self.target.on_rim(t)]);
            let weight = area / 2.0 * rim / (1.0 + doubt);
            let excess = SVector::from(self.heights[0][s]) - SVector::from(self.heights[1][t]);
            let likeness =
                weight / (1.0 + f64::from(excess.norm_squared()) / OUTLIER_RELIEF.powi(2));
            let grip = &self.grips[t];
            let stiffness = (normal * normal.transpose()
                + Mat3::from_diagonal_element(self.springs.point_share))
                * weight
                + grip.stiffness * likeness;
            pulls[s].0 += stiffness;
            let across = normal * (normal.dot(&gap) * weight * (1.0 + self.springs.point_share));
            let along = stiffness * gap - across + (grip.pull * excess).cast::<f64>() * likeness;
            pulls[s].1 += across + along * sliding;
        }
        pulls
    }

    /// Each (source vertex, target vertex, area that it speaks for) within the overlap, from both sides.
    fn links(&self, own: &Cloud, most: usize) -> Vec<(usize, usize, f64)> {
        let seek = |shared: &[bool], from: (&Cloud, &Patches), to: &Patches, areas: &[f64]| {
            let step = shared.len().div_ceil(most);
            let seekers: Vec<u32> = (0..shared.len() as u32).step_by(step).collect();
            let found = match step {
                1 => from.1.nearest_in(to),
                _ => Patches::new(&from.0.subset(&seekers)).nearest_in(to),
            };
            let link =
                |(&v, w): (&u32, u32)| (v as usize, w as usize, areas[v as usize] * step as f64);
            seekers.iter().zip(found).map(link).collect::<Vec<_>>()
        };
        let (own, other) = ((own, &Patches::new(own)), (&self.cloud, &self.patches));
        let (mut links, backward) = rayon::join(
            || seek(&self.shared[0], own, other.1, &self.source.surface.areas),
            || seek(&self.shared[1], other, own.1, &self.target.surface.areas),
        );
        links.extend(
            backward
                .into_iter()
                .map(|(t, s, area)| (s, t, area * self.extent * self.extent)),
        );
        links.retain(|&(s, t, _)| self.shared[0][s] && self.shared[1][t] && self.allows(s, t));
        links
    }
}

/// The relief, standardised over the overlap and weighted, and the factor on each channel.
fn heights(relief: &Relief, shared: &[bool], weight: f64) -> (Heights, [f64; CHANNELS]) {
    let rows = || {
        relief
            .values
            .iter()
            .zip(shared)
            .filter(|entry| *entry.1)
            .map(|entry| entry.0)
    };
    let count = rows().count().max(1) as f64;
    let means: [f64; CHANNELS] =
        from_fn(|k| rows().map(|row| f64::from(row[k])).sum::<f64>() / count);
    let factors: [f64; CHANNELS] = from_fn(|k| {
        let variance = rows()
            .map(|row| (f64::from(row[k]) - means[k]).powi(2))
            .sum::<f64>()
            / count;
        weight * RELIEF_WEIGHTS[k / SCALES] * COARSER_WEIGHT.powi((k % SCALES) as i32)
            / (variance.sqrt() + DEVIATION_FLOOR)
    });
    let height =
        |row: &[f32; CHANNELS]| from_fn(|k| ((f64::from(row[k]) - means[k]) * factors[k]) as f32);
    (relief.values.iter().map(height).collect(), factors)
}

fn cloud(heights: &Heights, points: &[Vec3], normals: &[Vec3], normal_weight: f64) -> Cloud {
    Cloud::described(points, normals, normal_weight, CHANNELS, |v, row| {
        row.copy_from_slice(&heights[v])
    })
}
