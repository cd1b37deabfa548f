//! From the user's files to what the matcher takes. Workers, `match` and Python all come this way.

use hypermatch_matcher::Hints;
use hypermatch_shared::{
    LoadedMesh,
    hints::{self, Guides, HintFile},
};

/// What the user knows of one pair, in the terms of its mesh files.
#[derive(Clone, Debug, Default)]
pub struct PairHints {
    pub guides: Guides,
    pub initial_map: Option<HintFile>,
    /// The source's and the target's.
    pub features: Option<[HintFile; 2]>,
}

impl PairHints {
    /// For the repaired source and target, or why the files do not fit them. `guides` stands for
    /// the guides in a message.
    pub fn resolve(&self, meshes: [&LoadedMesh; 2], guides: &str) -> Result<Hints, String> {
        let numberings = meshes.map(|mesh| &mesh.numbering);
        let mut resolved = Hints::default();
        resolved.guides =
            (self.guides.points(meshes)).map_err(|cause| format!("{guides}: {cause}"))?;
        if let Some(file) = &self.initial_map {
            resolved.initial_map =
                hints::initial_map(file, numberings).map_err(|e| e.to_string())?;
        }
        if let Some(files) = &self.features {
            resolved.features =
                hints::features(files.each_ref(), numberings).map_err(|e| e.to_string())?;
        }
        Ok(resolved)
    }
}

/// The vertices of the repaired mesh that [`hypermatch_matcher::PreparedShape::excluding`] is to
/// leave out: those outside the region, and those where an image's border cuts the shape off.
pub fn outside(region: Option<&HintFile>, mesh: &LoadedMesh) -> Result<Vec<bool>, String> {
    let Some(file) = region else {
        return Ok(mesh.cut.clone());
    };
    let inside = hints::region(file, mesh).map_err(|error| error.to_string())?;
    let inside = mesh.numbering.clean_values(&inside).into_iter().enumerate();
    Ok(Vec::from_iter(inside.map(|(vertex, is)| {
        !is || mesh.cut.get(vertex) == Some(&true)
    })))
}
