//! The steps of the fine stage, from the working surface to every vertex.

use hypermatch_geometry::algebra::{Vec3, advanced};
use hypermatch_geometry::{Projection, Similarity, SurfacePoint};
use hypermatch_shared::{MatchSettings, SiteMap};

use super::guides::{guide_gaps, meet_guides};
use super::images::working_images;
use super::linker::{Linker, Springs};
use super::shell::Shell;
use super::snap::Snap;
use crate::correspond::{Metric, Overlap, Search, site_map};
use crate::deform::{Image, Task};
use crate::error::Result;
use crate::prepare::{Density, Detail, Role, ShapePair};

const SHELL_ROUNDS: usize = 4;
/// The gap that costs as much as a unit of strain, in the shell's first round and in its last.
const FIRST_LENGTH: f64 = 0.017;
const LAST_LENGTH: f64 = 0.008;
/// The most vertices of each surface that seek a partner for the shell.
const SHELL_SEEKERS: usize = 6000;
/// The reach of a pull on the detailed surface, in spacings of its vertices, and the sweeps that spread it.
const DETAIL_REACH: f64 = 0.5;
const DETAIL_SWEEPS: usize = 8;
/// A pair is nearly rigid up to the first distance from a rigid motion, and posed from the second.
const RIGID_STRAYING: f64 = 0.045;
const POSED_STRAYING: f64 = 0.09;
/// A shape with less than this share of the other's lining is not hollow in the same way.
const LIKE_LINING: f64 = 0.3;

/// What a pair needs of the fine stage.
#[derive(Clone, Copy)]
struct Plan {
    detail_rounds: usize,
    springs: Springs,
    /// The factor on the multiscale curvature's weight if the pair is nearly rigid. Its pose then
    /// places a point better than curvatures do, which differ between individuals.
    rigid_curvature_factor: f64,
}

impl Plan {
    /// For shapes that the elastic stage has already brought close, and for all others.
    const CLOSE: Self = Self {
        detail_rounds: 3,
        springs: Springs {
            normal_weight: 0.01,
            point_share: 0.005,
        },
        rigid_curvature_factor: 0.3,
    };
    const LOOSE: Self = Self {
        detail_rounds: 1,
        springs: Springs {
            normal_weight: 0.035,
            point_share: 0.02,
        },
        rigid_curvature_factor: 0.12,
    };
}

/// The source at full resolution, on the target.
pub(crate) struct Fitted {
    /// Where each fine vertex ends, and its image on the target.
    pub positions: Vec<Vec3>,
    pub projections: Vec<Projection>,
    /// The same for the working vertices that have a counterpart.
    pub images: Vec<Image>,
    /// The same in miniature.
    pub sites: SiteMap,
    /// Whether each fine vertex of the source, and of the target, has a counterpart.
    pub overlap: [Vec<bool>; 2],
    /// The correlation of the multiscale curvature across the map.
    pub agreement: f64,
    /// The greatest gap that is left at a guide.
    pub guide_residual: Option<f64>,
}

/// Fits the source, whose body has its `nodes` where the elastic stage
/// left them. If the settings allow no refinement or no iteration, it only reads the map.
pub(crate) fn refine(task: &Task, nodes: &[Vec3], settings: &MatchSettings) -> Result<Fitted> {
    // The stage works with the two objects at one size, whatever size the target was given.
    let (source, unit) = (task.pair.source, task.pair.target.unit());
    let shrunk = |points: &[Vec3]| points.iter().map(|point| point / unit).collect::<Vec<_>>();
    let pair = task.pair.moved(&Similarity::scaling(1.0 / unit));
    let target = &pair.target;
    let plan = if task.close { Plan::CLOSE } else { Plan::LOOSE };
    // Modelled objects have little detail in common, and a part starts less well placed.
    let shell_rounds = match (task.close, &task.overlap) {
        (false, None) if settings.rigid => SHELL_ROUNDS / 2,
        (false, Some(_)) => SHELL_ROUNDS * 2,
        _ => SHELL_ROUNDS,
    };
    let moves = settings.refine && settings.max_iterations > 0;

    let mut shell = Shell::new(
        source,
        shrunk(&task.body.skin(nodes, &task.body.rotations(nodes))),
    );
    let overlap = (task.overlap.as_ref()).map(|_| Overlap::at(&pair, shell.points().into()));
    let straying = task.body.nearest_rigid_motion(&shrunk(nodes)).1;
    let posed = ((straying - RIGID_STRAYING) / (POSED_STRAYING - RIGID_STRAYING)).clamp(0.0, 1.0);
    let multiscale_curvature = plan
        .rigid_curvature_factor
        .max(posed)
        .max(shell.unlikeness());
    let mut linker = Linker::new(
        source,
        target,
        shared(&pair, overlap.as_ref()),
        plan.springs,
        multiscale_curvature,
    );

    // Close and rigid pairs are not posed, and their thin walls and loose pieces would mislead
    // distances along the surface.
    if !task.close && !settings.rigid {
        linker.confine(source, target, &shell.detail());
    }
    for round in (0..shell_rounds).filter(|_| moves) {
        pair.cancellation.check()?;
        let progress = round as f64 / (shell_rounds - 1) as f64;
        let length = FIRST_LENGTH * (LAST_LENGTH / FIRST_LENGTH).powf(progress);
        shell.step(&linker.pulls(&shell.detail(), SHELL_SEEKERS), &pair, length)?;
    }
    // Where the detailed surface has all vertices, the last pass does what a round on it would.
    let is_spared = !task.close && (source.detail.keeps_all || settings.rigid);
    let rounds = if moves && !is_spared {
        plan.detail_rounds
    } else {
        0
    };
    let mut detailed = fit_detail(&source.detail, &linker, &shell.detail(), rounds);
    shell.carry_excluded(&mut detailed);
    let partners = linker.partners(&detailed);
    let mut snap = Snap::new(source, target, &detailed, &partners);
    let search = Search::new(&pair, Density::Working, 1.0, Metric::GEOMETRIC);
    let found = search.with_surface(shell.points().into());
    let overlap = overlap.map(|_| Overlap::of(&found));
    let sites = site_map(&found, overlap.as_ref(), target.mirrored());
    let overlap = shared(&pair, overlap.as_ref());
    let [own, other] = [
        (&source.detail, &overlap[0]),
        (&target.shape.detail, &overlap[1]),
    ]
    .map(|(detail, shared)| {
        detail
            .parent
            .iter()
            .map(|&v| shared[v as usize])
            .collect::<Vec<_>>()
    });
    if moves {
        snap.close_gaps(&own);
        meet_guides(&pair, &mut snap.positions, &mut snap.projections);
    }
    let positions: Vec<Vec3> = snap.positions.iter().map(|point| point * unit).collect();
    Ok(Fitted {
        guide_residual: guide_gaps(&pair, &snap.projections)
            .iter()
            .map(Vec3::norm)
            .reduce(f64::max),
        images: working_images(&task.pair, &positions, &snap.projections, &own),
        positions,
        projections: snap.projections,
        sites,
        overlap: [own, other],
        agreement: linker.agreement(&partners),
    })
}

/// Shifts the detailed vertices from where the shell carries them, as smoothly as their springs allow.
fn fit_detail(detail: &Detail, linker: &Linker, carried: &[Vec3], rounds: usize) -> Vec<Vec3> {
    let reach = DETAIL_REACH / (carried.len() as f64).sqrt();
    let mut shifts = vec![Vec3::zeros(); carried.len()];
    for _ in 0..rounds {
        let mut pulls = linker.pulls(&advanced(carried, &shifts, 1.0), usize::MAX);
        pulls
            .iter_mut()
            .zip(&shifts)
            .for_each(|(pull, shift)| pull.force += pull.stiffness.times(shift));
        detail
            .membrane
            .relax(&mut shifts, pulls, reach, DETAIL_SWEEPS);
    }
    advanced(carried, &shifts, 1.0)
}

/// Whether each detailed vertex of the source, and of the target, has a counterpart. The lining
/// of a cavity has one only if the other shape is hollow too.
fn shared(pair: &ShapePair, overlap: Option<&Overlap>) -> [Vec<bool>; 2] {
    [0, 1].map(|side| {
        let [own, other] = [side, 1 - side].map(|side| &pair.shapes()[side].detail);
        let is_hollow = other.lining_area() > LIKE_LINING * own.lining_area();
        let has_counterpart = |(place, &role): (&SurfacePoint, &Role)| {
            (role == Role::Outside || role == Role::Lining && is_hollow)
                && overlap.is_none_or(|overlap| place.blend(|v| overlap.0[side][v]) > 0.5)
        };
        own.surface_points
            .iter()
            .zip(&own.roles)
            .map(has_counterpart)
            .collect()
    })
}
