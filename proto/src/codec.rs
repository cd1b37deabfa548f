//! Results in their compact encoding, and the checks that they pass before they are stored.

use hypermatch_shared::{
    Correspondence, Deformation, Iteration, Keep, Match, Material, SiteMap, Summary, SurfacePoint,
};

use crate::wire;

/// The longest summary or error, in bytes.
pub(crate) const TEXT_LIMIT: usize = 8192;

/// What is wrong with a result.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("invalid result: {0}")]
pub struct InvalidResult(pub &'static str);

/// The counts of a repaired mesh, which bound the indices in a result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MeshSize {
    /// Vertices.
    pub vertices: usize,
    /// Triangles.
    pub triangles: usize,
}

pub(crate) fn require(holds: bool, otherwise: &'static str) -> Result<(), InvalidResult> {
    holds.then_some(()).ok_or(InvalidResult(otherwise))
}

impl wire::Outcome {
    /// Encodes as much of a match as `keep` asks for.
    pub fn matched(material: Material, result: &Match, keep: Keep, seconds: f64) -> Self {
        Self {
            material: material.to_string(),
            seconds,
            // A number that is not finite becomes `null`, which `validate` refuses.
            summary: serde_json::to_string(&result.summary).unwrap_or_default(),
            error: String::new(),
            map: (keep != Keep::Summary).then(|| (&result.map).into()),
            deformation: (keep == Keep::Everything).then(|| (&result.deformation).into()),
            sites: result.sites.to_bytes(),
        }
    }

    /// A failure, with its reason cut to a length that the coordinator accepts.
    pub fn failed(material: Material, reason: &str, seconds: f64) -> Self {
        Self {
            material: material.to_string(),
            seconds,
            error: reason.chars().take(TEXT_LIMIT / 4).collect(),
            ..Self::default()
        }
    }

    /// Checks that the outcome holds exactly what `keep` asks for, that its numbers are finite
    /// and that its indices fit the two meshes.
    pub fn validate(
        &self,
        keep: Keep,
        source: MeshSize,
        target: MeshSize,
    ) -> Result<(), InvalidResult> {
        require(
            self.seconds.is_finite() && self.seconds >= 0.0,
            "its time is negative or not finite",
        )?;
        require(
            self.summary.len().max(self.error.len()) <= TEXT_LIMIT,
            "its summary or error is too long",
        )?;
        let matched = self.error.is_empty();
        require(
            matched != self.summary.is_empty(),
            "it needs either a summary or an error",
        )?;
        require(
            self.map.is_some() == (matched && keep != Keep::Summary)
                && self.deformation.is_some() == (matched && keep == Keep::Everything),
            "it holds more or less than the run keeps",
        )?;
        require(
            self.sites.is_empty() || (matched && SiteMap::from_bytes(&self.sites).is_some()),
            "its site map is malformed",
        )?;
        if matched {
            let summary: Summary = serde_json::from_str(&self.summary).map_err(|_| {
                InvalidResult("its summary is malformed or has a number that is not finite")
            })?;
            require(
                summary.force_norm >= 0.0 && summary.misfit >= 0.0,
                "its force norm or misfit is negative",
            )?;
        }
        if let Some(map) = &self.map {
            map.validate(source, target)?;
        }
        match &self.deformation {
            Some(deformation) => deformation.validate(source),
            None => Ok(()),
        }
    }
}

impl wire::Map {
    fn validate(&self, source: MeshSize, target: MeshSize) -> Result<(), InvalidResult> {
        require(
            self.vertices.len() == source.vertices
                && self.triangles.len() == source.vertices
                && all_finite(&self.barycentric, 3 * source.vertices),
            "its map lacks a finite image for each source vertex",
        )?;
        require(
            all_below(&self.vertices, target.vertices)
                && all_below(&self.triangles, target.triangles),
            "its map points outside the target",
        )?;
        require(
            (self.offsets.as_ref()).is_none_or(|offsets| offsets.holds(source.vertices)),
            "its map has offsets that are missing or not finite",
        )?;
        require(
            (self.overlap.as_ref()).is_none_or(|flags| flags.holds(source.vertices))
                && (self.target_overlap.as_ref()).is_none_or(|flags| flags.holds(target.vertices)),
            "its overlap does not cover the vertices",
        )
    }
}

impl wire::Points {
    fn holds(&self, count: usize) -> bool {
        self.origin.len() == 3
            && self.origin.iter().all(|x| x.is_finite())
            && self.scale.is_finite()
            && all_finite(&self.offsets, 3 * count)
    }
}

impl wire::Flags {
    fn holds(&self, count: usize) -> bool {
        self.count as usize == count && self.bits.len() == count.div_ceil(8)
    }
}

impl wire::Deformation {
    fn validate(&self, source: MeshSize) -> Result<(), InvalidResult> {
        let nodes = self.nodes.as_ref().map_or(0, |p| p.offsets.len() / 3);
        let tets = self.tets.len() / 4;
        let holds = |points: &Option<wire::Points>, count: usize| {
            points.as_ref().is_some_and(|points| points.holds(count))
        };
        require(
            holds(&self.surface, source.vertices)
                && holds(&self.rest_nodes, nodes)
                && holds(&self.nodes, nodes),
            "its deformation has positions that are missing or not finite",
        )?;
        require(
            self.tets.len() == 4 * tets && all_below(&self.tets, nodes),
            "its tetrahedra point outside their nodes",
        )?;
        let history = self.history.iter();
        require(
            all_finite(&self.forces, 3 * nodes)
                && all_finite(&self.rest_forces, 3 * nodes)
                && all_finite(&self.stress, 6 * tets)
                && all_finite(&self.strain, 6 * tets)
                && all_finite(&self.distortion, tets)
                && [&self.von_mises, &self.energy_density]
                    .iter()
                    .all(|values| values.is_empty() || all_finite(values, tets))
                && history
                    .flat_map(|step| [step.force_norm, step.energy, step.misfit, step.stiffness])
                    .all(f64::is_finite),
            "its forces, stresses or history are missing or not finite",
        )
    }
}

fn all_finite(values: &[f32], count: usize) -> bool {
    values.len() == count && values.iter().all(|value| value.is_finite())
}

fn all_below(indices: &[u32], bound: usize) -> bool {
    indices.iter().all(|&index| (index as usize) < bound)
}

fn narrow(values: &[f64]) -> Vec<f32> {
    values.iter().map(|&value| value as f32).collect()
}

fn widen<const N: usize>(values: &[f32]) -> Vec<[f64; N]> {
    let rows = values.as_chunks::<N>().0;
    rows.iter().map(|row| row.map(f64::from)).collect()
}

fn pack(points: &[[f64; 3]]) -> Option<wire::Points> {
    let origin = points.first().copied().unwrap_or_default();
    let offsets = || {
        points
            .iter()
            .flat_map(|point| (0..3).map(move |axis| point[axis] - origin[axis]))
    };
    let scale = offsets().fold(f64::MIN_POSITIVE, |most, x| most.max(x.abs()));
    Some(wire::Points {
        origin: origin.to_vec(),
        scale,
        offsets: offsets().map(|offset| (offset / scale) as f32).collect(),
    })
}

fn unpack(points: Option<wire::Points>) -> Vec<[f64; 3]> {
    let points = points.unwrap_or_default();
    let mut positions = widen::<3>(&points.offsets);
    for position in &mut positions {
        for (x, origin) in position.iter_mut().zip(&points.origin) {
            *x = origin + points.scale * *x;
        }
    }
    positions
}

fn pack_flags(flags: &[bool]) -> Option<wire::Flags> {
    let byte = |eight: &[bool]| eight.iter().rfold(0, |byte, &on| byte << 1 | u8::from(on));
    (!flags.is_empty()).then(|| wire::Flags {
        count: flags.len() as u32,
        bits: flags.chunks(8).map(byte).collect(),
    })
}

fn unpack_flags(flags: Option<wire::Flags>) -> Vec<bool> {
    let wire::Flags { count, bits } = flags.unwrap_or_default();
    let all = (bits.iter()).flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1 == 1));
    all.take(count as usize).collect()
}

impl From<&Correspondence> for wire::Map {
    fn from(map: &Correspondence) -> Self {
        Self {
            vertices: map.vertices.clone(),
            triangles: map.points.iter().map(|point| point.triangle).collect(),
            barycentric: map.points.iter().flat_map(|p| p.barycentric).collect(),
            offsets: pack(&map.offsets).filter(|_| !map.offsets.is_empty()),
            overlap: pack_flags(&map.overlap),
            target_overlap: pack_flags(&map.target_overlap),
        }
    }
}

impl From<wire::Map> for Correspondence {
    fn from(encoded: wire::Map) -> Self {
        let mut map = Self::default();
        map.points = (encoded.triangles.iter())
            .zip(encoded.barycentric.as_chunks().0)
            .map(|(&triangle, &barycentric)| SurfacePoint {
                triangle,
                barycentric,
            })
            .collect();
        map.vertices = encoded.vertices;
        map.offsets = unpack(encoded.offsets);
        map.overlap = unpack_flags(encoded.overlap);
        map.target_overlap = unpack_flags(encoded.target_overlap);
        map
    }
}

impl From<&Deformation> for wire::Deformation {
    fn from(deformation: &Deformation) -> Self {
        Self {
            surface: pack(&deformation.surface),
            rest_nodes: pack(&deformation.rest_nodes),
            nodes: pack(&deformation.nodes),
            tets: deformation.tets.as_flattened().to_vec(),
            forces: narrow(deformation.forces.as_flattened()),
            rest_forces: narrow(deformation.rest_forces.as_flattened()),
            stress: narrow(deformation.stress.as_flattened()),
            strain: narrow(deformation.strain.as_flattened()),
            distortion: narrow(&deformation.distortion),
            von_mises: narrow(&deformation.von_mises),
            energy_density: narrow(&deformation.energy_density),
            history: (deformation.history.iter())
                .map(|step| wire::Iteration {
                    force_norm: step.force_norm,
                    energy: step.energy,
                    misfit: step.misfit,
                    stiffness: step.stiffness,
                })
                .collect(),
        }
    }
}

impl From<wire::Deformation> for Deformation {
    fn from(encoded: wire::Deformation) -> Self {
        let mut deformation = Self::default();
        deformation.surface = unpack(encoded.surface);
        deformation.rest_nodes = unpack(encoded.rest_nodes);
        deformation.nodes = unpack(encoded.nodes);
        deformation.tets = encoded.tets.as_chunks().0.to_vec();
        deformation.forces = widen(&encoded.forces);
        deformation.rest_forces = widen(&encoded.rest_forces);
        deformation.stress = widen(&encoded.stress);
        deformation.strain = widen(&encoded.strain);
        deformation.distortion = widen::<1>(&encoded.distortion).into_flattened();
        deformation.von_mises = widen::<1>(&encoded.von_mises).into_flattened();
        deformation.energy_density = widen::<1>(&encoded.energy_density).into_flattened();
        for step in encoded.history {
            let mut iteration = Iteration::default();
            iteration.force_norm = step.force_norm;
            iteration.energy = step.energy;
            iteration.misfit = step.misfit;
            iteration.stiffness = step.stiffness;
            deformation.history.push(iteration);
        }
        deformation
    }
}

#[cfg(test)]
mod tests;
