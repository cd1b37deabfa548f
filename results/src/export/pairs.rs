//! Walks through the chosen pairs with their meshes and maps.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use hypermatch_shared::{Correspondence, LoadedMesh, Material};

use super::files::PairNames;
use super::{ExportError, Exported, Selection, default_material, require_maps};
use crate::store::{Outcome, Row, Run};

/// Meshes stay loaded up to this many triangles, which take about 250 MB.
const CACHED_TRIANGLES: usize = 5_000_000;

/// A pair that has a result. The map's indices are within its meshes.
pub(super) struct MatchedPair {
    pub row: Row,
    /// For its files: `<source id>__<target id>`, made safe.
    pub name: String,
    pub source: Rc<LoadedMesh>,
    pub target: Rc<LoadedMesh>,
    pub map: Correspondence,
    pub mirrored: bool,
}

/// Calls `write`, which returns how many files it wrote, once for each chosen pair with a result.
pub(super) fn for_each_pair(
    run: &Run,
    selection: &Selection,
    mut write: impl FnMut(&MatchedPair) -> Result<usize, ExportError>,
) -> Result<Exported, ExportError> {
    require_maps(run)?;
    let filter = Filter::new(run, selection)?;
    let mut exported = Exported::default();
    let mut meshes = MeshCache {
        run,
        loaded: HashMap::new(),
        triangles: 0,
    };
    let mut names = PairNames::default();
    // A pair has a row in each group that lists it.
    let mut seen = HashSet::new();
    for row in run.rows() {
        let row = row?;
        let name = names.name(&run.meshes()[row.source].id, &run.meshes()[row.target].id);
        if !filter.admits(&row) || !seen.insert((row.source, row.target)) {
            continue;
        }
        let (Outcome::Matched(summary), Some(map)) = (&row.outcome, run.correspondence(&row)?)
        else {
            exported.pairs_without_result += 1;
            continue;
        };
        let (source, target) = (meshes.get(row.source)?, meshes.get(row.target)?);
        let pair = MatchedPair {
            mirrored: summary.mirrored,
            row,
            name,
            source,
            target,
            map,
        };
        if !pair.map_fits() {
            return Err(pair.damaged(run));
        }
        exported.files += write(&pair)?;
        exported.pairs += 1;
    }
    if seen.is_empty() {
        return Err(ExportError::unavailable(
            run,
            "none of its pairs fits the selection",
        ));
    }
    Ok(exported)
}

impl MatchedPair {
    fn map_fits(&self) -> bool {
        let (map, target) = (&self.map, &self.target.mesh);
        [map.vertices.len(), map.points.len()] == [self.source.mesh.vertices.len(); 2]
            && map
                .vertices
                .iter()
                .all(|&vertex| (vertex as usize) < target.vertices.len())
            && map.points.iter().all(|point| {
                (point.triangle as usize) < target.triangles.len()
                    && (point.barycentric.iter().sum::<f32>() - 1.0).abs() < 0.01
            })
    }

    pub fn damaged(&self, run: &Run) -> ExportError {
        ExportError::unavailable(
            run,
            format!("the stored result of {} does not fit its meshes", self.name),
        )
    }

    /// Where a source vertex lands, in the target's coordinates.
    pub fn image(&self, vertex: usize) -> [f64; 3] {
        let (point, target) = (self.map.points[vertex], &self.target.mesh);
        let corners = target.triangles[point.triangle as usize]
            .map(|corner| target.vertices[corner as usize]);
        super::surface::blend(corners, point.barycentric.map(f64::from))
    }
}

/// A [`Selection`] in indices. An empty set admits everything.
struct Filter {
    material: Material,
    pairs: HashSet<(usize, usize)>,
    sources: HashSet<usize>,
    targets: HashSet<usize>,
    groups: HashSet<usize>,
}

impl Filter {
    fn new(run: &Run, selection: &Selection) -> Result<Self, ExportError> {
        let material = selection.material.unwrap_or_else(|| default_material(run));
        let materials = &run.setup().materials;
        if !materials.contains(&material) {
            let known: Vec<String> = materials.iter().map(Material::to_string).collect();
            return Err(ExportError::unavailable(
                run,
                format!(
                    "the run has no results for {material}, only for {}",
                    known.join(", ")
                ),
            ));
        }
        let meshes = |ids: &[String]| {
            ids.iter()
                .map(|id| find_mesh(run, id))
                .collect::<Result<_, _>>()
        };
        let group = |name: &String| {
            let found = run.groups().iter().position(|group| group == name);
            found.ok_or_else(|| {
                ExportError::unavailable(run, format!("the run has no group `{name}`"))
            })
        };
        let pair = |(source_id, target_id): &(String, String)| {
            let (source, target) = (find_mesh(run, source_id)?, find_mesh(run, target_id)?);
            if run.rows_of(source, target)?.is_empty() {
                return Err(ExportError::unavailable(
                    run,
                    format!("the run has no pair from `{source_id}` to `{target_id}`"),
                ));
            }
            Ok((source, target))
        };
        Ok(Self {
            material,
            pairs: selection.pairs.iter().map(pair).collect::<Result<_, _>>()?,
            sources: meshes(&selection.sources)?,
            targets: meshes(&selection.targets)?,
            groups: selection
                .groups
                .iter()
                .map(group)
                .collect::<Result<_, _>>()?,
        })
    }

    fn admits(&self, row: &Row) -> bool {
        let within = |chosen: &HashSet<usize>, index| chosen.is_empty() || chosen.contains(&index);
        row.material == self.material
            && (self.pairs.is_empty() || self.pairs.contains(&(row.source, row.target)))
            && within(&self.sources, row.source)
            && within(&self.targets, row.target)
            && within(&self.groups, row.group)
    }
}

fn find_mesh(run: &Run, id: &str) -> Result<usize, ExportError> {
    run.find_mesh(id).ok_or_else(|| {
        ExportError::unavailable(
            run,
            format!("the run has no mesh `{id}`: ids are as in results.csv, without the extension"),
        )
    })
}

/// The one source of the chosen pairs.
pub(super) fn only_source(run: &Run, selection: &Selection) -> Result<usize, ExportError> {
    let filter = Filter::new(run, selection)?;
    let mut source = None;
    for row in run.rows() {
        let row = row?;
        if filter.admits(&row) && *source.get_or_insert(row.source) != row.source {
            return Err(ExportError::unavailable(
                run,
                "its pairs have several sources: say with `--source ID` which one the landmarks are on",
            ));
        }
    }
    source.ok_or_else(|| ExportError::unavailable(run, "none of its pairs fits the selection"))
}

struct MeshCache<'a> {
    run: &'a Run,
    loaded: HashMap<usize, Rc<LoadedMesh>>,
    triangles: usize,
}

impl MeshCache<'_> {
    fn get(&mut self, index: usize) -> Result<Rc<LoadedMesh>, ExportError> {
        if let Some(mesh) = self.loaded.get(&index) {
            return Ok(Rc::clone(mesh));
        }
        if self.triangles > CACHED_TRIANGLES {
            self.loaded.clear();
            self.triangles = 0;
        }
        let mesh = Rc::new(self.run.mesh(index)?);
        self.triangles += mesh.mesh.triangles.len();
        self.loaded.insert(index, Rc::clone(&mesh));
        Ok(mesh)
    }
}
