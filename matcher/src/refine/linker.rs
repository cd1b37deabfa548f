//! Links between the detailed surfaces, and the springs that they stand for.
//!
//! Position and multiscale curvature together are the coordinates of a surface in a larger space. A
//! spring pulls towards the target's tangent plane in that space: across the surface, and along it
//! only as far as the multiscale curvature has a slope. So where the two meshes happen to have
//! vertices does not matter.

use std::array::from_fn;
use std::sync::OnceLock;

use hypermatch_geometry::algebra::{Mat3, Vec3, unit};
use hypermatch_geometry::nearest::Cloud;
use hypermatch_geometry::patches::{Layout, Patches};
use hypermatch_geometry::springs::{Pull, Symmetric};
use hypermatch_geometry::vertex_normals;
use nalgebra::SVector;

use super::territory::Territory;
use crate::correspond::Weighting;
use crate::prepare::{
    CHANNELS, COARSE_SAMPLES, Detail, MultiscaleCurvature, PreparedShape, SCALES, Slopes, Target,
};

/// The lengths that one standard deviation of the finest mean and Gaussian curvature count for,
/// and the factor from each scale to the next coarser one.
const CURVATURE_WEIGHTS: [f64; 2] = [0.0102, 0.0026];
const COARSER_WEIGHT: f64 = 0.7;
/// Added to a deviation, so that the noise of a featureless shape is not magnified.
const DEVIATION_FLOOR: f64 = 0.02;
/// The length that a unit difference of normals counts for.
const NORMAL_LENGTH: f64 = 0.035;
/// The factor on those lengths for a close pair. Its pose places a point better than its looks do,
/// which differ between individuals.
const CLOSE_FACTOR: f64 = 0.3;
/// A gap across the surface that says nothing.
pub(super) const RESOLUTION: f64 = 0.003;
/// A spring's stiffness along the surface, as a share of that across it.
pub(super) const ALONG_SHARE: f64 = 0.005;
/// The most vertices of each surface that seek a partner for the shell.
const SEEKERS: usize = 6000;
/// The difference of multiscale curvature, as a length, at which it pulls with half its weight.
const OUTLIER_CURVATURE: f64 = 0.01;
/// Where the root mean square gap is less than this, the surfaces agree, and what still differs along them
/// is how they were meshed. The springs then hold a vertex more than they pull it along.
const AGREEING_GAP: f64 = 3e-4;

/// Curvatures as lengths, relative to their means.
type Heights = Vec<[f32; CHANNELS]>;

/// The spring along the target at one vertex: its stiffness, and its pull per unit of height.
struct Grip {
    stiffness: Symmetric,
    pull: Slopes,
}

impl Grip {
    /// `factors` turn the channels of the multiscale curvature into heights.
    fn new(slopes: &Slopes, rotation: &Mat3, factors: &[f64; CHANNELS]) -> Self {
        let mut block = Symmetric::diagonal(1.0);
        let gradients: [Vec3; CHANNELS] = from_fn(|k| {
            let slope = Vec3::new(
                slopes[0][k].into(),
                slopes[1][k].into(),
                slopes[2][k].into(),
            );
            rotation * slope * factors[k]
        });
        (gradients.iter()).for_each(|gradient| block += Symmetric::along(gradient, 0.0));
        let (slack, mut pull) = (block.inverse(), Slopes::default());
        for (k, gradient) in gradients.iter().enumerate() {
            let column = slack.times(gradient).cast::<f32>();
            (pull[0][k], pull[1][k], pull[2][k]) = (column.x, column.y, column.z);
        }
        Self {
            stiffness: Symmetric::diagonal(1.0) + slack * -1.0,
            pull,
        }
    }
}

/// A vertex of each detailed surface, and the area that they speak for.
struct Link {
    source: usize,
    target: usize,
    area: f64,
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
    /// Its seekers, if they are not all.
    seekers: Option<Patches>,
    /// The same by position and normal alone.
    plain: Cloud,
    plain_patches: Patches,
    /// Of the source, as its first links find it.
    layout: OnceLock<Layout>,
    grips: Vec<Grip>,
    territory: Option<Territory>,
    relative_scale: f64,
    normal_length: f64,
}

impl<'a> Linker<'a> {
    pub fn new(
        source: &'a PreparedShape,
        target: &Target<'a>,
        shared: [Vec<bool>; 2],
        is_close: bool,
    ) -> Self {
        let curvature_weight = if is_close { CLOSE_FACTOR } else { 1.0 };
        let normal_length = curvature_weight * NORMAL_LENGTH;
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
            .map(|n| placement.rotation * n)
            .collect();
        let multiscale_curvature = other.multiscale_curvature(target.relative_scale);
        let (own_heights, _) =
            heights(&own.multiscale_curvature(1.0), &shared[0], curvature_weight);
        let (heights, factors) = heights(&multiscale_curvature, &shared[1], curvature_weight);
        let factors = factors.map(|factor| factor / placement.scale);
        let grip = |slopes| Grip::new(slopes, &placement.rotation, &factors);
        let cloud = cloud(&heights, &points, &normals, normal_length);
        let plain = Cloud::oriented(&points, &normals, normal_length);
        let patches = Patches::new(&cloud);
        Self {
            source: own,
            target: other,
            plain_patches: Patches::new(&plain),
            plain,
            patches,
            seekers: seekers(&cloud),
            layout: OnceLock::new(),
            cloud,
            grips: multiscale_curvature.slopes.iter().map(grip).collect(),
            heights: [own_heights, heights],
            shared,
            points,
            normals,
            territory: None,
            relative_scale: target.relative_scale,
            normal_length,
        }
    }

    /// From now on, keeps each link near to where those around it lead with the source at `points`.
    pub fn confine(&mut self, source: &PreparedShape, target: &Target, points: &[Vec3]) {
        let normals = vertex_normals(points, &self.source.surface.triangles);
        let own = Cloud::oriented(points, &normals, self.normal_length);
        let partners = |vertices: &[u32]| own.subset(vertices).nearest_in_coherent(&self.plain);
        self.territory = Some(Territory::new(source, target, partners, &self.shared[0]));
    }

    #[inline]
    fn allows(&self, source: usize, target: usize) -> bool {
        self.territory
            .as_ref()
            .is_none_or(|territory| territory.allows(source, target))
    }

    /// For each of the source's detailed vertices, at `points`, the nearest of the target's in
    /// position and normal that it may map to.
    pub fn partners(&self, points: &[Vec3]) -> Vec<u32> {
        let normals = vertex_normals(points, &self.source.surface.triangles);
        let own = Cloud::oriented(points, &normals, self.normal_length);
        let goals = &self.plain;
        let layout = self.layout.get_or_init(|| Layout::compact(&own));
        let mut partners = Patches::laid_out(layout, &own).nearest_in(&self.plain_patches);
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
    /// their pull. Only the seekers look for partners.
    pub fn pulls(&self, points: &[Vec3]) -> Vec<Pull> {
        self.pulls_from(points, SEEKERS)
    }

    /// The same with a spring from every vertex.
    pub fn dense_pulls(&self, points: &[Vec3]) -> Vec<Pull> {
        self.pulls_from(points, usize::MAX)
    }

    fn pulls_from(&self, points: &[Vec3], most: usize) -> Vec<Pull> {
        let normals = vertex_normals(points, &self.source.surface.triangles);
        let links = self.links(
            &cloud(&self.heights[0], points, &normals, self.normal_length),
            most,
        );
        // With the mean normal, two points of one sphere have no gap across it.
        let normal = |link: &Link| unit(normals[link.source] + self.normals[link.target]);
        let gap = |link: &Link| self.points[link.target] - points[link.source];
        let sampled = links.iter().step_by(links.len() / COARSE_SAMPLES + 1);
        let gaps: Vec<f64> = sampled
            .map(|link| gap(link).dot(&normal(link)).abs())
            .collect();
        let spread =
            (gaps.iter().map(|gap| gap * gap).sum::<f64>() / gaps.len().max(1) as f64).sqrt();
        let sliding = (spread / AGREEING_GAP).min(1.0);
        let weighting = Weighting::of(gaps.len(), |k| gaps[k], RESOLUTION);
        let mut pulls = vec![Pull::default(); points.len()];
        for link in &links {
            let (s, t, gap, normal) = (link.source, link.target, gap(link), normal(link));
            let normal_difference = (normals[s] - self.normals[t]).norm_squared();
            let weight =
                link.area / 2.0 * weighting.weight(gap.dot(&normal).powi(2), normal_difference);
            let (own, other) = (&self.heights[0][s], &self.heights[1][t]);
            let excess = from_fn(|k| own[k] - other[k]);
            let likeness = weight / (1.0 + dot(&excess, &excess) * OUTLIER_CURVATURE.powi(-2));
            let Grip {
                stiffness,
                pull: [x, y, z],
            } = &self.grips[t];
            let stiffness = Symmetric::along(&normal, ALONG_SHARE) * weight + *stiffness * likeness;
            let across = normal * (normal.dot(&gap) * weight * (1.0 + ALONG_SHARE));
            let uphill = Vec3::new(dot(x, &excess), dot(y, &excess), dot(z, &excess));
            let along = stiffness.times(&gap) - across + uphill * likeness;
            pulls[s].stiffness += stiffness;
            pulls[s].force += across + along * sliding;
        }
        pulls
    }

    /// The links within the overlap, from both sides.
    fn links(&self, own: &Cloud, most: usize) -> Vec<Link> {
        let steps = [own, &self.cloud].map(|cloud| cloud.len().div_ceil(most));
        let layout = self.layout.get_or_init(|| Layout::compact(own));
        let patches = Patches::laid_out(layout, own);
        let (forward, backward) = match steps {
            [1, 1] => patches.nearest_both_ways(&self.patches),
            _ => rayon::join(
                || {
                    seekers(own)
                        .as_ref()
                        .unwrap_or(&patches)
                        .nearest_in(&self.patches)
                },
                || {
                    self.seekers
                        .as_ref()
                        .unwrap_or(&self.patches)
                        .nearest_in(&patches)
                },
            ),
        };
        let mut links = Vec::with_capacity(forward.len() + backward.len());
        let mut add = |s: usize, t: usize, area: f64| {
            if self.shared[0][s] && self.shared[1][t] && self.allows(s, t) {
                links.push(Link {
                    source: s,
                    target: t,
                    area,
                });
            }
        };
        for (s, t) in (0..).step_by(steps[0]).zip(forward) {
            add(
                s,
                t as usize,
                self.source.surface.areas[s] * steps[0] as f64,
            );
        }
        let scale = steps[1] as f64 * self.relative_scale * self.relative_scale;
        for (t, s) in (0..).step_by(steps[1]).zip(backward) {
            add(s as usize, t, self.target.surface.areas[t] * scale);
        }
        links
    }
}

/// Every so many points of a cloud that has too many.
fn seekers(cloud: &Cloud) -> Option<Patches> {
    let step = cloud.len().div_ceil(SEEKERS);
    (step > 1).then(|| {
        Patches::new(&cloud.subset(&Vec::from_iter((0..cloud.len() as u32).step_by(step))))
    })
}

#[inline(always)]
fn dot(a: &[f32; CHANNELS], b: &[f32; CHANNELS]) -> f64 {
    SVector::from(*a).dot(&SVector::from(*b)).into()
}

/// The multiscale curvature, standardised over the overlap and weighted, and the factor on each
/// channel.
fn heights(
    multiscale_curvature: &MultiscaleCurvature,
    shared: &[bool],
    weight: f64,
) -> (Heights, [f64; CHANNELS]) {
    let rows = || {
        multiscale_curvature
            .values
            .iter()
            .zip(shared)
            .filter(|entry| *entry.1)
            .map(|entry| entry.0)
    };
    let count = rows().count().max(1) as f64;
    let values = || rows().map(|row| SVector::from(*row).cast::<f64>());
    let means = values().sum::<SVector<f64, CHANNELS>>() / count;
    let squares = values().map(|row| (row - means).component_mul(&(row - means)));
    let variances = squares.sum::<SVector<f64, CHANNELS>>() / count;
    let factors: [f64; CHANNELS] = from_fn(|k| {
        weight * CURVATURE_WEIGHTS[k / SCALES] * COARSER_WEIGHT.powi((k % SCALES) as i32)
            / (variances[k].sqrt() + DEVIATION_FLOOR)
    });
    let height =
        |row: &[f32; CHANNELS]| from_fn(|k| ((f64::from(row[k]) - means[k]) * factors[k]) as f32);
    (
        multiscale_curvature.values.iter().map(height).collect(),
        factors,
    )
}

fn cloud(heights: &Heights, points: &[Vec3], normals: &[Vec3], normal_weight: f64) -> Cloud {
    Cloud::described(points, normals, normal_weight, CHANNELS, |v, row| {
        row.copy_from_slice(&heights[v])
    })
}
