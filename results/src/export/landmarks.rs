//! Carries a template's landmarks to the specimens.

use std::io::Write;
use std::path::Path;

use hypermatch_shared::{LandmarkFormat, LandmarkSet, LoadedMesh, Space, read_landmarks};

use super::files::{safe_stem, write_file};
use super::pairs::{MatchedPair, for_each_pair, only_source};
use super::surface::{Anchor, SurfaceIndex, blend};
use super::{ExportError, Exported, Selection, placement};
use crate::store::Run;

/// How landmarks are read and written.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct LandmarkOptions {
    /// The format of the files in a folder, if not that of the input.
    pub format: Option<LandmarkFormat>,
    /// The axes of meshes whose files name none, if not LPS, which 3D Slicer assumes.
    pub mesh_space: Option<Space>,
}

impl LandmarkOptions {
    fn space_of(self, mesh: &LoadedMesh) -> Space {
        mesh.space.or(self.mesh_space).unwrap_or(Space::Lps)
    }
}

/// Carries the landmarks in `input` from the chosen pairs' one source to each of their targets.
///
/// An `output` that ends in `.tps` or `.csv` gets all specimens, the template first. Any other is
/// a folder, and gets a file for each.
pub fn write_landmarks(
    run: &Run,
    selection: &Selection,
    input: &Path,
    output: &Path,
    options: LandmarkOptions,
) -> Result<Exported, ExportError> {
    let source = only_source(run, selection)?;
    let template = Template::read(run, source, input, options)?;
    let mut sets = vec![template.set.clone()];
    let mut mirrored = Vec::new();
    let mut exported = for_each_pair(run, selection, |pair| {
        let id = &run.meshes()[pair.row.target].id;
        if pair.row.target != source {
            let mut set = template.carry(pair).ok_or_else(|| pair.damaged(run))?;
            set.specimen.clone_from(id);
            set.space = Some(options.space_of(&pair.target));
            sets.push(set);
        }
        mirrored.extend(pair.mirrored.then_some(id.as_str()));
        Ok(0)
    })?;
    if !mirrored.is_empty() {
        exported.notes.push(format!(
            "matched as mirror images, so reflect them before a Procrustes fit: {}",
            mirrored.join(", ")
        ));
    }

    let is_input = |path: &Path| {
        path.canonicalize()
            .is_ok_and(|path| input.canonicalize().is_ok_and(|input| input == path))
    };
    let mut write = |path: &Path, format: LandmarkFormat, sets: &[LandmarkSet]| {
        if is_input(path) {
            return Err(ExportError::Write(
                path.into(),
                std::io::Error::other("it is the input: choose another place"),
            ));
        }
        exported.files += 1;
        write_file(path, |out| out.write_all(format.write(sets).as_bytes()))
    };
    match (
        LandmarkFormat::of(output).filter(|_| !output.is_dir()),
        &sets[1..],
    ) {
        (Some(format), _) if format.holds_many_specimens() => write(output, format, &sets)?,
        (Some(format), only @ [_]) => write(output, format, only)?,
        (Some(format), specimens) => {
            let cause = format!(
                "such a file holds one specimen, not {}: name a folder, with `--format {format}`",
                specimens.len()
            );
            return Err(ExportError::Write(
                output.into(),
                std::io::Error::other(cause),
            ));
        }
        (None, _) => {
            let format = options
                .format
                .or(LandmarkFormat::of(input))
                .unwrap_or(LandmarkFormat::Csv);
            for (index, set) in sets.iter().enumerate() {
                let path = output.join(format!("{}.{format}", safe_stem(&set.specimen)));
                // Beside the input, the template has its file already.
                if index > 0 || !is_input(&path) {
                    write(&path, format, std::slice::from_ref(set))?;
                }
            }
        }
    }
    Ok(exported)
}

struct Template {
    /// In the mesh's coordinates.
    set: LandmarkSet,
    /// Per landmark with a position, the closest point of the mesh.
    anchors: Vec<Anchor>,
}

impl Template {
    fn read(
        run: &Run,
        mesh: usize,
        input: &Path,
        options: LandmarkOptions,
    ) -> Result<Self, ExportError> {
        let (id, loaded) = (&run.meshes()[mesh].id, run.mesh(mesh)?);
        let mut set = read_landmarks(input, id)?;
        let mesh_space = options.space_of(&loaded);
        let file_space = set.space.replace(mesh_space).unwrap_or(mesh_space);
        set.specimen.clone_from(id);

        let mut points = Vec::new();
        for (landmark, number) in set.landmarks.iter_mut().zip(1..) {
            let Some(position) = &mut landmark.position else {
                continue;
            };
            *position = file_space.convert(*position, mesh_space);
            let label = &landmark.label;
            points.push((
                if label.is_empty() {
                    format!("{number}")
                } else {
                    format!("{number} ({label:?})")
                },
                *position,
            ));
        }
        let surface = SurfaceIndex::new(&loaded.mesh)
            .ok_or_else(|| ExportError::unavailable(run, format!("`{id}` has no triangles")))?;
        placement::check(&points, &surface, id)
            .map_err(|cause| ExportError::Misplaced(input.into(), cause))?;
        Ok(Self {
            set,
            anchors: points
                .iter()
                .map(|point| surface.closest(point.1))
                .collect(),
        })
    }

    /// Blends the images of each anchor's corners, and puts the result back on the target.
    fn carry(&self, pair: &MatchedPair) -> Option<LandmarkSet> {
        let target = &pair.target.mesh;
        let surface = SurfaceIndex::new(target)?;
        let mut set = self.set.clone();
        let positions = set
            .landmarks
            .iter_mut()
            .flat_map(|landmark| &mut landmark.position);
        for (position, anchor) in positions.zip(&self.anchors) {
            let images = anchor.vertices.map(|vertex| pair.image(vertex as usize));
            let closest = surface.closest(blend(images, anchor.weights));
            *position = blend(
                closest
                    .vertices
                    .map(|vertex| target.vertices[vertex as usize]),
                closest.weights,
            );
        }
        Some(set)
    }
}
