//! Any one row of a run in 3D: as it is stored, or as guides would make it.

use std::path::PathBuf;

use hypermatch_shared::{
    Correspondence, Deformation, LoadedMesh, Match, MatchSettings, Material, Mesh, Numbering,
    Summary,
};
use serde::{Deserialize, Serialize};

use crate::{
    error::ReportError,
    evaluate::{IndexBase, TruePoints},
    html,
    report::page::{
        details::Details,
        listing::State,
        scene::{Found, Scene},
        view::matched_again,
    },
    store::{Outcome, Row, Run, Setup, StoreError},
};

/// Matches a source to a target, from guides that are vertices of these meshes.
pub type Matcher<'a> =
    &'a dyn Fn([&Mesh; 2], &[(u32, u32)], Material, &MatchSettings) -> Result<Match, String>;

/// The files that `evaluate` takes.
#[derive(Clone, Debug)]
pub struct GroundTruth {
    /// Where they are.
    pub folder: PathBuf,
    /// Without it, a pair's files must prove it.
    pub base: Option<IndexBase>,
}

/// Which row to show, and how.
#[derive(Debug, Deserialize)]
pub struct PairQuery {
    source: String,
    target: String,
    /// Among the pair's rows.
    #[serde(default)]
    row: usize,
    /// Vertices of the source's and the target's files. With any, the pair is matched anew.
    #[serde(default)]
    guides: Vec<(u32, u32)>,
    /// Whether to match the pair again if its map was kept, but not its forces.
    #[serde(default)]
    forces: bool,
}

/// All that the store holds of a row. Showing it needs the store no more.
pub struct Pair {
    row: Row,
    rows: Vec<Tab>,
    settings: MatchSettings,
    rerun: Rerun,
    /// Or why they cannot be had.
    meshes: Result<[LoadedMesh; 2], String>,
    map: Option<Correspondence>,
    deformation: Option<Deformation>,
    truth: Option<Result<TruePoints, String>>,
}

/// One of the pair's rows.
#[derive(Debug, Serialize)]
struct Tab {
    material: Material,
    group: String,
    state: State,
}

/// What `hypermatch run` needs to match the row in the same way.
#[derive(Debug, Serialize)]
struct Rerun {
    paths: [String; 2],
    flags: Vec<String>,
}

/// A row, for `review.js`.
#[derive(Debug, Serialize)]
pub struct PairView {
    rows: Vec<Tab>,
    state: State,
    /// These two are markup.
    remarks: String,
    details: String,
    scene: Option<Scene>,
    /// Whether asking for the forces might add them.
    lacks_forces: bool,
    rerun: Rerun,
}

fn state_of(row: &Row) -> State {
    match &row.outcome {
        Outcome::Matched(summary) if summary.confidence < Summary::DOUBTFUL_BELOW => {
            State::Doubtful
        }
        Outcome::Matched(_) => State::Confident,
        Outcome::Failed(_) => State::Failed,
        Outcome::Pending => State::Pending,
    }
}

impl Pair {
    /// Fails with [`ReportError::Input`] if the run has no such row.
    pub fn read(
        run: &Run,
        query: &PairQuery,
        truth: Option<&GroundTruth>,
    ) -> Result<Self, ReportError> {
        let missing = || {
            let cause = format!("{} → {} is not among its rows", query.source, query.target);
            ReportError::input(run.folder(), cause)
        };
        let find = |id| run.find_mesh(id).ok_or_else(missing);
        let ends = [find(&query.source)?, find(&query.target)?];
        let rows = run.rows_of(ends[0], ends[1])?;
        let row = rows.get(query.row).ok_or_else(missing)?.clone();
        let meshes = match run
            .mesh(ends[0])
            .and_then(|it| Ok([it, run.mesh(ends[1])?]))
        {
            Err(busy @ StoreError::InUse(_)) => return Err(busy.into()),
            meshes => meshes.map_err(|error| error.to_string()),
        };
        let truth = truth.zip(meshes.as_ref().ok()).map(|(truth, meshes)| {
            TruePoints::read(run, ends, meshes, &truth.folder, truth.base)
                .map_err(|error| error.to_string())
        });
        let tab = |row: &Row| Tab {
            material: row.material,
            group: run.groups()[row.group].clone(),
            state: state_of(row),
        };
        Ok(Self {
            rows: rows.iter().map(tab).collect(),
            settings: run.setup().settings.clone(),
            rerun: Rerun {
                paths: ends.map(|mesh| run.meshes()[mesh].path.to_string_lossy().into()),
                flags: flags(&run.setup().settings, row.material),
            },
            meshes,
            map: run.correspondence(&row)?,
            deformation: run.deformation(&row)?,
            truth,
            row,
        })
    }

    /// For the source and the target, the vertices where an image's border cuts the shape off.
    pub fn cuts(&self) -> [Vec<bool>; 2] {
        (self.meshes.as_ref()).map_or_else(
            |_| Default::default(),
            |both| both.each_ref().map(|it| it.cut.clone()),
        )
    }

    /// Fails only if the guides give no match. What else cannot be shown is said in the view.
    pub fn show(mut self, query: &PairQuery, matcher: Matcher<'_>) -> Result<PairView, String> {
        let mut remarks = Vec::new();
        if !query.guides.is_empty() {
            self.guide(&query.guides, matcher)?;
        } else if self.deformation.is_none() && (self.map.is_none() || query.forces) {
            remarks.extend(self.restore(matcher).err());
        }
        let scene = match &self.meshes {
            Ok(meshes) => Some(self.scene(meshes.each_ref())?),
            // A row that failed for its mesh has said so.
            Err(_) if matches!(self.row.outcome, Outcome::Failed(_)) => None,
            Err(cause) => {
                remarks.push(format!("The shapes cannot be shown: {cause}"));
                None
            }
        };
        if let Some(Err(cause)) = &self.truth {
            remarks.push(format!("The ground truth cannot be used: {cause}"));
        }
        let mut details = Details::new(&self.row, self.deformation.as_ref());
        details.remarks.extend(remarks);
        let markup = |part| html::part(part, &details).map_err(|error| error.to_string());
        Ok(PairView {
            state: state_of(&self.row),
            rows: self.rows,
            remarks: markup("remarks")?,
            details: markup("details")?,
            lacks_forces: scene.is_some()
                && self.map.is_some()
                && self.deformation.is_none()
                && !query.forces,
            scene,
            rerun: self.rerun,
        })
    }

    /// Puts the match that these guides give in the stored one's place.
    fn guide(&mut self, guides: &[(u32, u32)], matcher: Matcher<'_>) -> Result<(), String> {
        let meshes = self.meshes.as_ref()?.each_ref();
        let guides = Numbering::clean_pairs(meshes.map(|it| &it.numbering), guides)?;
        let surfaces = meshes.map(|it| &it.mesh);
        let found = matcher(surfaces, &guides, self.row.material, &self.settings)?;
        self.row.outcome = Outcome::Matched(found.summary);
        (self.map, self.deformation) = (Some(found.map), Some(found.deformation));
        Ok(())
    }

    /// Computes what the run did not keep of a matched row, or says why not.
    fn restore(&mut self, matcher: Matcher<'_>) -> Result<(), String> {
        let (Outcome::Matched(stored), Ok(meshes)) = (&self.row.outcome, &self.meshes) else {
            return Ok(());
        };
        let surfaces = meshes.each_ref().map(|it| &it.mesh);
        let lost = if self.map.is_some() {
            "forces were"
        } else {
            "map was"
        };
        let found = matched_again(stored, || {
            matcher(surfaces, &[], self.row.material, &self.settings)
        })
        .map_err(|cause| format!("The {lost} not kept, and {cause}."))?;
        self.map.get_or_insert(found.map);
        self.deformation = Some(found.deformation);
        Ok(())
    }

    fn scene(&self, meshes: [&LoadedMesh; 2]) -> Result<Scene, String> {
        let (Outcome::Matched(summary), Some(map)) = (&self.row.outcome, &self.map) else {
            return Ok(Scene::without_map(meshes));
        };
        let found = Found {
            summary,
            map,
            deformation: self.deformation.as_ref(),
            truth: self.truth.as_ref().and_then(|truth| truth.as_ref().ok()),
        };
        Scene::new(meshes, &found).ok_or_else(|| "the result does not fit its meshes".into())
    }
}

/// The flags for whatever differs from the defaults. Each is named as its setting is.
fn flags(settings: &MatchSettings, material: Material) -> Vec<String> {
    let setup = Setup {
        settings: settings.clone(),
        materials: vec![material],
        ..Setup::default()
    };
    let flag = |(name, value, _): (String, String, String)| {
        let name = name.replace('_', "-");
        match value.as_str() {
            "true" => format!("--{name}"),
            "false" => format!("--no-{name}"),
            _ => format!("--{name}={value}"),
        }
    };
    (setup.differences(&Setup::default()).into_iter().map(flag)).collect()
}
