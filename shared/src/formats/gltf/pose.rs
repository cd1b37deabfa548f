//! The shape that a viewer shows before any animation: morphed, skinned and instanced.

use hypermatch_geometry::{algebra::Vec3, points::Point};

use super::accessors::Accessors;
use super::scene::{Layout, Shown};
use super::schema::{Accessor, Attributes, Document, Mesh, Primitive, Skin};
use crate::Edition;
use crate::error::Fault;
use crate::formats::placement::Placement;

/// What a node does to its mesh.
pub(super) struct Pose<'a> {
    morph_weights: &'a [f64],
    /// From the mesh's coordinates to the scene's, for each joint. Empty without a skin.
    joints: Vec<Placement>,
    /// One for each copy of the mesh.
    pub placements: Vec<Placement>,
}

/// The accessors that give a primitive's vertices. Primitives with the same share their vertices.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Sources {
    positions: usize,
    /// The index of each morph target that has weight, and its displacements.
    targets: Vec<(usize, usize)>,
    /// Each set of four joints, and their weights.
    influences: Vec<(usize, usize)>,
}

/// The accessors of the translations, rotations and scales of a node's instances.
fn instance_accessors(shown: &Shown, edition: Edition) -> [Option<usize>; 3] {
    let instances = (shown.node.extensions.as_ref())
        .and_then(|extensions| extensions.instances.as_ref())
        .filter(|_| edition > Edition::First);
    ["TRANSLATION", "ROTATION", "SCALE"].map(|name| instances?.attributes.get(name))
}

/// How many copies of its mesh a node shows.
pub(super) fn copies(shown: &Shown, document: &Document, edition: Edition) -> Result<usize, Fault> {
    let first = instance_accessors(shown, edition)
        .into_iter()
        .flatten()
        .next();
    first.map_or(Ok(1), |index| Ok(document.item::<Accessor>(index)?.count))
}

impl<'a> Pose<'a> {
    pub fn of(
        shown: &'a Shown,
        mesh: &'a Mesh,
        layout: &mut Layout,
        document: &Document,
        accessors: &mut Accessors,
        edition: Edition,
    ) -> Result<Self, Fault> {
        // A skinned mesh is placed by its joints alone.
        let placement = (shown.node.skin).map_or(shown.placement, |_| Placement::IDENTITY);
        let mut pose = Self {
            morph_weights: &[],
            joints: Vec::new(),
            placements: vec![placement],
        };
        if edition == Edition::First {
            return Ok(pose);
        }
        pose.morph_weights =
            (shown.node.weights.as_ref().or(mesh.weights.as_ref())).map_or(&[], Vec::as_slice);
        if let Some(skin) = shown.node.skin {
            pose.joints = joints(&document.item(skin)?, layout, document, accessors)?;
        }
        if let [translations, rotations, scales] = instance_accessors(shown, edition)
            && translations.or(rotations).or(scales).is_some()
        {
            let count = copies(shown, document, edition)?;
            (document.budget).spend(count.saturating_mul(size_of::<Placement>()))?;
            let translations = optional(translations, count, accessors)?;
            let rotations = optional(rotations, count, accessors)?;
            let scales = optional(scales, count, accessors)?;
            let instance = |index: usize| {
                placement.after(&Placement::of_parts(
                    translations.get(index).copied(),
                    rotations.get(index).copied(),
                    scales.get(index).copied(),
                ))
            };
            pose.placements = (0..count).map(instance).collect();
        }
        Ok(pose)
    }

    /// `None` for a primitive without positions.
    pub fn sources(&self, primitive: &Primitive) -> Option<Sources> {
        let attribute = |name: &str, set: usize| primitive.attributes.get(&format!("{name}_{set}"));
        let targets = (primitive.targets.iter().flatten().zip(self.morph_weights)).enumerate();
        let displacements = |(index, (target, &weight)): (usize, (&Attributes, &f64))| {
            Some((index, target.get("POSITION").filter(|_| weight != 0.0)?))
        };
        Some(Sources {
            positions: primitive.attributes.get("POSITION")?,
            targets: targets.filter_map(displacements).collect(),
            influences: (0..)
                .take_while(|_| !self.joints.is_empty())
                .map_while(|set| attribute("JOINTS", set).zip(attribute("WEIGHTS", set)))
                .collect(),
        })
    }

    /// The vertices, before they are placed.
    pub fn vertices(
        &self,
        sources: &Sources,
        accessors: &mut Accessors,
    ) -> Result<Vec<Point>, Fault> {
        let mut vertices: Vec<Point> = accessors.elements(sources.positions)?;
        let count = vertices.len();
        for &(target, displacements) in &sources.targets {
            for (vertex, by) in vertices
                .iter_mut()
                .zip(accessors.counted::<3>(displacements, count)?)
            {
                *vertex =
                    (Vec3::from(*vertex) + Vec3::from(by) * self.morph_weights[target]).into();
            }
        }
        if sources.influences.is_empty() {
            return Ok(vertices);
        }
        let mut sums = vec![(Vec3::zeros(), 0.0); count];
        for &(joints, weights) in &sources.influences {
            let joints = accessors.counted::<4>(joints, count)?;
            let weights = accessors.counted::<4>(weights, count)?;
            let influences = joints.as_flattened().iter().zip(weights.as_flattened());
            for (index, (&joint, &weight)) in influences.enumerate().filter(|(_, x)| *x.1 != 0.0) {
                let joint = (self.joints.get(joint as usize)).ok_or_else(|| {
                    Fault::new(format!(
                        "a vertex refers to joint {joint}, which its skin lacks"
                    ))
                })?;
                let (sum, total) = &mut sums[index / 4];
                *sum += Vec3::from(joint.point(vertices[index / 4])) * weight;
                *total += weight;
            }
        }
        // Rounded weights must not scale the mesh, and a vertex without any follows the first joint.
        let skinned = |(vertex, (sum, total)): (Point, (Vec3, f64))| match total {
            0.0 => self.joints[0].point(vertex),
            _ => (sum * total.recip()).into(),
        };
        Ok(vertices.into_iter().zip(sums).map(skinned).collect())
    }
}

/// Empty without an accessor.
fn optional<const WIDTH: usize>(
    index: Option<usize>,
    count: usize,
    accessors: &mut Accessors,
) -> Result<Vec<[f64; WIDTH]>, Fault> {
    index.map_or(Ok(Vec::new()), |index| accessors.counted(index, count))
}

fn joints(
    skin: &Skin,
    layout: &mut Layout,
    document: &Document,
    accessors: &mut Accessors,
) -> Result<Vec<Placement>, Fault> {
    (document.budget).spend(skin.joints.len() * size_of::<Placement>())?;
    let matrices = skin.inverse_bind_matrices;
    let matrices = matrices.map_or(Ok(Vec::new()), |index| accessors.elements(index))?;
    let unbindings = (matrices.into_iter().map(Placement::of_columns))
        .chain(std::iter::repeat(Placement::IDENTITY));
    (skin.joints.iter().zip(unbindings))
        .map(|(&joint, unbinding)| Ok(layout.joint(document, joint)?.after(&unbinding)))
        .collect()
}
