//! From the templates' files to a set of landmarks for each specimen.

use std::collections::HashMap;
use std::path::Path;

use hypermatch_geometry::{SurfaceIndex, algebra::Vec3};
use hypermatch_shared::{LandmarkFormat, LandmarkSet, LoadedMesh, Space};

use super::{
    consensus::{Consensus, Vote, trusted},
    disagreement::{Disagreement, Places},
    pooling,
    reading::{LandmarkFiles, Placed},
    space_warp::SpaceWarp,
    template::Template,
};
use crate::export::{
    outcome::{ExportError, Exported},
    pairs::{axes_of, for_each_pair},
    selection::{Selection, sources},
};
use crate::store::{Release, Run};

/// How landmarks are read and written.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct LandmarkOptions {
    /// The format of the files in a folder, if not that of the input.
    pub format: Option<LandmarkFormat>,
    /// The axes of meshes whose files name none, if not LPS, which 3D Slicer assumes.
    pub mesh_space: Option<Space>,
    /// Whether a landmark on a lost part gets the elastic estimate, marked as such, or no position.
    pub estimate_lost: bool,
}

pub(crate) struct Carried {
    pub templates: Vec<Template>,
    /// Each matched target's index and landmarks, in the order of the list. Those of a target
    /// that is a template too come from the other templates.
    pub targets: Vec<(usize, LandmarkSet)>,
    /// On the templates' files.
    pub warnings: Vec<String>,
    /// With notes on the specimens.
    pub exported: Exported,
}

impl Carried {
    pub fn is_template(&self, mesh: usize) -> bool {
        self.templates.iter().any(|template| template.mesh == mesh)
    }
}

/// What one template's match says of one target.
struct Ballot {
    /// Index into the templates.
    template: usize,
    mirrored: bool,
    is_doubtful: bool,
    votes: Vec<Option<Vote>>,
}

/// `input` is the file of the chosen pairs' one source, or holds the landmarks of several.
pub(crate) fn carry_landmarks(
    run: &Run,
    selection: &Selection,
    input: &Path,
    options: LandmarkOptions,
) -> Result<Carried, ExportError> {
    let mut warnings = Vec::new();
    let mean = run.setup().own_mean();
    let placed = match mean {
        Some(mean) => pooling::placed(run, selection, mean, input, &mut warnings)?,
        None => placed_on_sources(run, selection, input, &mut warnings)?,
    };
    let mut templates = locate(run, placed, options, &mut warnings)?;
    let sources = match mean {
        Some(mean) => {
            warnings.extend(pooling::move_to_mean(run, selection, mean, &mut templates)?);
            vec![run.meshes()[mean].id.clone()]
        }
        None => (templates.iter().map(|it| it.set.specimen.clone())).collect(),
    };
    let selection = Selection {
        sources,
        ..selection.clone()
    };
    let (mut order, mut ballots) = (Vec::new(), HashMap::<usize, Vec<Ballot>>::new());
    // Files of release 0.1's results stay as that release wrote them.
    let mut marks_sides = false;
    let mut exported = for_each_pair(run, &selection, |pair| {
        let (target, deformed) = (pair.row.target, pair.deformed());
        let (source, mirrored) = (&pair.source.mesh, pair.summary.mirrored);
        let warp = SpaceWarp::new(&source.triangles, &source.vertices, &deformed, mirrored);
        for (index, template) in templates.iter().enumerate() {
            if template.is_carried_by(pair) {
                marks_sides |= pair.row.release >= Release::of("0.2");
                order.extend((!ballots.contains_key(&target)).then_some(target));
                ballots.entry(target).or_default().push(Ballot {
                    template: index,
                    mirrored: template.is_mirrored_by(pair),
                    is_doubtful: template.is_doubtful_by(pair),
                    votes: template.votes(pair, &warp),
                });
            }
        }
        Ok(0)
    })?;

    let sides = template_sides(&templates, &ballots);
    let mut remarks = Remarks::default();
    for (template, &side) in templates.iter_mut().zip(&sides) {
        template.set.mirrored = side && marks_sides;
        remarks
            .mirrored
            .extend(side.then(|| template.set.specimen.clone()));
    }
    let (mut targets, mut disagreement) = (Vec::new(), Disagreement::default());
    for target in order {
        let ballots = &ballots[&target];
        let (id, loaded) = (&run.meshes()[target].id, run.mesh(target)?);
        let surface = SurfaceIndex::new(&loaded.mesh.vertices, &loaded.mesh.triangles)
            .ok_or_else(|| ExportError::unavailable(run, format!("`{id}` has no triangles")))?;
        disagreement.add(&places(target, ballots, &templates), surface.diagonal);
        let (mut set, lost) = count(&loaded, &surface, &templates[0].set, ballots, options);
        set.specimen.clone_from(id);
        let mirrored = is_mirrored(ballots, &sides);
        set.mirrored = mirrored && marks_sides;
        if templates.iter().all(|template| template.mesh != target) {
            let id = || set.specimen.clone();
            remarks.mirrored.extend(mirrored.then(id));
            (remarks.doubtful).extend(ballots.iter().all(|ballot| ballot.is_doubtful).then(id));
            remarks
                .lost
                .extend((lost > 0).then(|| format!("{} ({lost})", id())));
        }
        targets.push((target, set));
    }
    warnings.extend(disagreement.warnings(&templates));
    exported.notes.extend(remarks.sentences(options));
    Ok(Carried {
        templates,
        targets,
        warnings,
        exported,
    })
}

/// The landmarks of those of the chosen pairs' sources that have some: one at least.
fn placed_on_sources(
    run: &Run,
    selection: &Selection,
    input: &Path,
    notes: &mut Vec<String>,
) -> Result<Vec<Placed>, ExportError> {
    let (sources, id) = (sources(run, selection)?, |mesh: usize| {
        run.meshes()[mesh].id.as_str()
    });
    let (mut found, mut lacking) = (Vec::new(), Vec::new());
    if sources.len() == 1 && !input.is_dir() {
        found.push(Placed::read(run, sources[0], input)?);
    } else {
        let files = LandmarkFiles::open(run, input)?;
        for &mesh in &sources {
            match files.of(id(mesh))? {
                Some((file, set)) => found.push(Placed { mesh, file, set }),
                None => lacking.push(id(mesh)),
            }
        }
        if found.is_empty() {
            let cause = if input.is_dir() {
                format!(
                    "it has no source's landmarks: expected {}",
                    files.expected(lacking[0])
                )
            } else {
                "the run's pairs have several sources: say with `--source ID` which one the \
                 landmarks are on, or give a folder with a file for each"
                    .into()
            };
            return Err(ExportError::Misplaced(input.into(), cause));
        }
    }
    if run.setup().template.is_some() && !lacking.is_empty() {
        let (input, lacking) = (input.display(), lacking.join(", "));
        notes.push(format!(
            "{input} has no landmarks for these templates, which have no say: {lacking}"
        ));
    }
    Ok(found)
}

/// All have the landmarks of the first, in its order.
fn locate(
    run: &Run,
    placed: Vec<Placed>,
    options: LandmarkOptions,
    notes: &mut Vec<String>,
) -> Result<Vec<Template>, ExportError> {
    let mut templates: Vec<Template> = Vec::new();
    for Placed {
        mesh,
        file,
        mut set,
    } in placed
    {
        notes.append(&mut set.warnings);
        set.specimen.clone_from(&run.meshes()[mesh].id);
        // What an earlier export said of these landmarks does not hold for their images.
        set.mirrored = false;
        let mut template = Template::new(run, mesh, options.mesh_space, file, set)?;
        notes.extend(template.warnings());
        if let Some(first) = templates.first() {
            template.follow(first)?;
        }
        templates.push(template);
    }
    Ok(templates)
}

/// Whether each template is a mirror image of the first.
fn template_sides(templates: &[Template], ballots: &HashMap<usize, Vec<Ballot>>) -> Vec<bool> {
    let side = |template: usize| {
        let (mut same, mut other) = (0, 0);
        let mut tell = |differ: bool| *if differ { &mut other } else { &mut same } += 1;
        for (&target, ballots) in ballots {
            let from = |template: usize| {
                let ballot = ballots.iter().find(|ballot| ballot.template == template);
                (target == templates[template].mesh)
                    .then_some(false)
                    .or(ballot.map(|ballot| ballot.mirrored))
            };
            if let (Some(first), Some(this)) = (from(0), from(template)) {
                tell(first != this);
            }
        }
        other > same
    };
    (0..templates.len()).map(side).collect()
}

/// Whether most ballots make the target a mirror image of the first template.
fn is_mirrored(ballots: &[Ballot], sides: &[bool]) -> bool {
    let ballots = trusted(ballots, |ballot| ballot.is_doubtful);
    let mirrored = ballots
        .iter()
        .filter(|ballot| ballot.mirrored != sides[ballot.template]);
    2 * mirrored.count() > ballots.len()
}

/// Where the confident matches put the landmarks that the target has. A template has its own, too.
fn places(target: usize, ballots: &[Ballot], templates: &[Template]) -> Vec<Places> {
    let own = (templates
        .iter()
        .enumerate()
        .filter(|(_, template)| template.mesh == target))
    .map(|(index, template)| {
        (
            index,
            template
                .set
                .landmarks
                .iter()
                .map(|mark| mark.position)
                .collect(),
        )
    });
    let place = |vote: &Option<Vote>| Some(vote.filter(|vote| vote.is_present)?.position);
    (ballots.iter().filter(|ballot| !ballot.is_doubtful))
        .map(|ballot| (ballot.template, ballot.votes.iter().map(place).collect()))
        .chain(own)
        .collect()
}

/// The target's landmarks, named as `model`'s, and how many lie on a part that it lacks.
fn count(
    loaded: &LoadedMesh,
    surface: &SurfaceIndex,
    model: &LandmarkSet,
    ballots: &[Ballot],
    options: LandmarkOptions,
) -> (LandmarkSet, usize) {
    let (mut set, mut lost) = (model.clone(), 0);
    set.space = Some(axes_of(loaded, options.mesh_space));
    for (index, landmark) in set.landmarks.iter_mut().enumerate() {
        let votes: Vec<Vote> = ballots
            .iter()
            .filter_map(|ballot| ballot.votes[index])
            .collect();
        let found = Consensus::of(&votes);
        let is_lost = found.is_some_and(|found| !found.is_present);
        let found = found.filter(|_| !is_lost || options.estimate_lost);
        lost += usize::from(is_lost);
        landmark.estimated = is_lost && options.estimate_lost;
        landmark.spread = found.and_then(|found| found.spread);
        let closest = |point| surface.closest(point).on(&loaded.mesh.vertices);
        landmark.position = found.map(|found| match found.height {
            _ if is_lost || !found.is_on_surface => found.position,
            None => closest(found.position),
            Some(height) => {
                let below = closest((Vec3::from(found.position) - height).into());
                (Vec3::from(below) + height).into()
            }
        });
    }
    (set, lost)
}

/// Specimens that the user should know about.
#[derive(Default)]
struct Remarks {
    mirrored: Vec<String>,
    doubtful: Vec<String>,
    lost: Vec<String>,
}

impl Remarks {
    fn sentences(self, options: LandmarkOptions) -> impl Iterator<Item = String> {
        let lost = if options.estimate_lost {
            "landmarks on a lost part are estimates, and marked as such"
        } else {
            "landmarks on a lost part are NA, and `--estimate-lost` estimates them"
        };
        let mirrored = "matched as mirror images, so reflect them before a Procrustes fit";
        let doubtful = "only doubtful matches place the landmarks of these, so look at them";
        [
            (mirrored, self.mirrored),
            (doubtful, self.doubtful),
            (lost, self.lost),
        ]
        .into_iter()
        .filter(|(_, ids)| !ids.is_empty())
        .map(|(remark, ids)| format!("{remark}: {}", ids.join(", ")))
    }
}
