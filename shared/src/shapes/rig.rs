//! A skeleton of capsules: the skin around it, and that skin in a pose.

use hypermatch_geometry::{algebra::Vec3, points::Point};

use super::direction::rotate;
use super::surface_net;
use crate::Mesh;

/// Rounds of averaging that spread a bone's weight across its joints.
const WEIGHT_ROUNDS: usize = 8;

/// A tapered capsule that turns about its first end.
#[derive(Clone, Copy)]
struct Bone {
    parent: Option<usize>,
    ends: [Vec3; 2],
    radii: [f64; 2],
    /// Factors on the radii along x, y and z: at most 1.
    squash: Vec3,
}

impl Bone {
    /// Negative inside; never more than the true distance.
    fn distance(&self, point: Vec3) -> f64 {
        let unsquash = |v: Vec3| v.component_div(&self.squash);
        let offset = unsquash(point - self.ends[0]);
        let axis = unsquash(self.ends[1] - self.ends[0]);
        let along = (offset.dot(&axis) / axis.norm_squared()).clamp(0.0, 1.0);
        let radius = self.radii[0] + along * (self.radii[1] - self.radii[0]);
        let thinnest = self.squash[0].min(self.squash[1]).min(self.squash[2]);
        ((offset - axis * along).norm() - radius) * thinnest
    }
}

/// A bone's turn: its number, an axis of the rest pose, and degrees by the right-hand rule.
pub(super) type Turn = (usize, [f64; 3], f64);

/// A tree of bones, parents first.
#[derive(Default)]
pub(super) struct Rig {
    bones: Vec<Bone>,
}

impl Rig {
    /// Adds a bone between two ends, each `[x, y, z, radius]`, and returns its number.
    pub(super) fn bone(&mut self, parent: Option<usize>, from: [f64; 4], to: [f64; 4]) -> usize {
        self.bones.push(Bone {
            parent,
            ends: [from, to].map(|[x, y, z, _]| Vec3::new(x, y, z)),
            radii: [from[3], to[3]],
            squash: Vec3::repeat(1.0),
        });
        self.bones.len() - 1
    }

    /// Adds bones from joint to joint, and returns the first's number. The others' follow it.
    pub(super) fn limb(&mut self, parent: usize, joints: &[[f64; 4]]) -> usize {
        let first = self.bones.len();
        let mut parent = parent;
        for ends in joints.windows(2) {
            parent = self.bone(Some(parent), ends[0], ends[1]);
        }
        first
    }

    /// Adds a limb on the +x side and its mirror image.
    pub(super) fn limbs(&mut self, parent: usize, joints: &[[f64; 4]]) -> [usize; 2] {
        let mirrored: Vec<_> = joints.iter().map(|&[x, y, z, r]| [-x, y, z, r]).collect();
        [self.limb(parent, joints), self.limb(parent, &mirrored)]
    }

    pub(super) fn squash(&mut self, bone: usize, factors: [f64; 3]) {
        self.bones[bone].squash = factors.into();
    }

    /// Meshes the skin once, with edges about `cell` long, and bends it into each pose.
    pub(super) fn skin(&self, cell: f64, poses: &[Vec<Turn>]) -> Vec<Mesh> {
        let (mut low, mut high) = (Vec3::repeat(f64::MAX), Vec3::repeat(f64::MIN));
        for bone in &self.bones {
            for (end, radius) in bone.ends.iter().zip(bone.radii) {
                for axis in 0..3 {
                    low[axis] = low[axis].min(end[axis] - radius - 3.0 * cell);
                    high[axis] = high[axis].max(end[axis] + radius + 3.0 * cell);
                }
            }
        }
        let rest = surface_net::mesh(|point| self.distance(point, cell), low, high, cell);
        let weights = self.weights(&rest);
        let posed = |turns: &Vec<Turn>| {
            let blend = |(&point, weights): (&Point, &[f64])| {
                let bones = weights
                    .iter()
                    .enumerate()
                    .filter(|(_, weight)| **weight > 0.0);
                let carried =
                    bones.map(|(bone, &weight)| self.carry(point.into(), bone, turns) * weight);
                Point::from(carried.sum::<Vec3>())
            };
            let vertices = rest.vertices.iter().zip(weights.chunks(self.bones.len()));
            Mesh {
                vertices: vertices.map(blend).collect(),
                triangles: rest.triangles.clone(),
            }
        };
        poses.iter().map(posed).collect()
    }

    /// The union of the bones, with creases rounded over the width `blend`.
    fn distance(&self, point: Vec3, blend: f64) -> f64 {
        self.bones.iter().fold(f64::MAX, |nearest, bone| {
            let gap = bone.distance(point);
            let overlap = (1.0 - (nearest - gap).abs() / blend).max(0.0);
            nearest.min(gap) - overlap * overlap * blend / 4.0
        })
    }

    /// A row per vertex and a column per bone. Weights spread along the skin, not through the
    /// air, so that one leg does not drag the other.
    fn weights(&self, skin: &Mesh) -> Vec<f64> {
        let width = self.bones.len();
        let mut weights = vec![0.0; skin.vertices.len() * width];
        for (&point, row) in skin.vertices.iter().zip(weights.chunks_mut(width)) {
            let gap = |bone: &usize| self.bones[*bone].distance(point.into());
            let nearest = (0..width).min_by(|a, b| gap(a).total_cmp(&gap(b)));
            row[nearest.unwrap_or(0)] = 1.0;
        }
        for _ in 0..WEIGHT_ROUNDS {
            let mut spread = weights.clone();
            for &[a, b, c] in &skin.triangles {
                for (from, to) in [(a, b), (b, c), (c, a)] {
                    for bone in 0..width {
                        spread[to as usize * width + bone] += weights[from as usize * width + bone];
                    }
                }
            }
            for row in spread.chunks_mut(width) {
                let total: f64 = row.iter().sum();
                row.iter_mut().for_each(|weight| *weight /= total);
            }
            weights = spread;
        }
        weights
    }

    /// Where a point that is fixed to `bone` goes.
    fn carry(&self, mut point: Vec3, bone: usize, turns: &[Turn]) -> Vec3 {
        for joint in std::iter::successors(Some(bone), |&bone| self.bones[bone].parent) {
            let pivot = self.bones[joint].ends[0];
            for &(_, axis, degrees) in turns.iter().filter(|turn| turn.0 == joint) {
                point = pivot + rotate(point - pivot, axis.into(), degrees.to_radians());
            }
        }
        point
    }
}
