//! The steps of the fine stage, from the working surface to every vertex.

use hypermatch_geometry::algebra::{Vec3, advanced};
use hypermatch_geometry::{Projection, Similarity};
use hypermatch_shared::{MatchSettings, SiteMap};

use super::images::working_images;
use super::linker::{Linker, Springs};
use super::shell::Shell;
use super::snap::Snap;
use crate::deform::{Image, Pin, Task};
use crate::error::Result;
use crate::prepare::{Detail, Overlap, PreparedShape, Sites, Target};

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
    shell_rounds: usize,
    /// The share of its gradient that a step of the shell may leave. The next links move it by more.
    shell_tolerance: f64,
    detail_rounds: usize,
    springs: Springs,
    /// The factor on the multiscale curvature's weight if the pair is nearly rigid. Its pose then
    /// places a point better than curvatures do, which differ between individuals.
    rigid_curvature_factor: f64,
}

impl Plan {
    /// For shapes that the elastic stage has already brought close, and for other wholes.
    const CLOSE: Self = Self {
        shell_rounds: 4,
        shell_tolerance: 0.03,
        detail_rounds: 3,
        springs: Springs {
            normal_weight: 0.01,
            point_share: 0.005,
        },
        rigid_curvature_factor: 0.3,
    };
    const LOOSE: Self = Self {
        shell_rounds: 4,
        shell_tolerance: 0.03,
        detail_rounds: 1,
        springs: Springs {
            normal_weight: 0.035,
            point_share: 0.02,
        },
        rigid_curvature_factor: 0.12,
    };
    /// Where the detailed surface has all vertices, the last pass does what a round on it would.
    const COARSE: Self = Self {
        detail_rounds: 0,
        ..Self::LOOSE
    };
    /// Modelled objects that are not close have no detail in common.
    const RIGID: Self = Self {
        shell_rounds: 2,
        ..Self::COARSE
    };
    /// A part starts less well placed, and its search has taken far longer than more rounds do.
    const PARTIAL: Self = Self {
        shell_rounds: 7,
        shell_tolerance: 0.01,
        detail_rounds: 2,
        ..Self::LOOSE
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
}

/// Fits the source, whose body has its `nodes` and its working `surface` where the elastic stage
/// left them. If the settings allow no refinement or no iteration, it only reads the map.
pub(crate) fn refine(
    task: &Task,
    nodes: &[Vec3],
    surface: &[Vec3],
    settings: &MatchSettings,
) -> Result<Fitted> {
    // The stage works with the two objects at one size, whatever size the target was given.
    let (source, unit) = (task.source, task.target.unit());
    let shrunk = |points: &[Vec3]| points.iter().map(|point| point / unit).collect::<Vec<_>>();
    let target = task.target.moved(&Similarity::scaling(1.0 / unit));
    let pins: Vec<Pin> = task
        .pins
        .iter()
        .map(|pin| Pin {
            point: pin.point / unit,
            ..*pin
        })
        .collect();
    let plan = match (task.close, &task.overlap) {
        (true, _) => Plan::CLOSE,
        (false, None) if settings.rigid => Plan::RIGID,
        (false, None) if source.detail.keeps_all => Plan::COARSE,
        (false, None) => Plan::LOOSE,
        (false, Some(_)) => Plan::PARTIAL,
    };
    let moves = settings.refine && settings.max_iterations > 0;

    let mut shell = Shell::new(source, shrunk(surface));
    let overlap = |shell: &Shell| {
        task.overlap
            .as_ref()
            .map(|_| Overlap::new(source, shell.points(), &target))
    };
    let straying = task.body.nearest_rigid_motion(&shrunk(nodes)).1;
    let posed = ((straying - RIGID_STRAYING) / (POSED_STRAYING - RIGID_STRAYING)).clamp(0.0, 1.0);
    let multiscale_curvature = plan
        .rigid_curvature_factor
        .max(posed)
        .max(shell.unlikeness());
    let mut linker = Linker::new(
        source,
        &target,
        shared(source, &target, overlap(&shell)),
        plan.springs,
        multiscale_curvature,
    );

    // Close and rigid pairs are not posed, and their thin walls and loose pieces would mislead
    // distances along the surface.
    if !task.close && !settings.rigid {
        linker.confine(source, &target, &shell.detail());
    }
    for round in (0..plan.shell_rounds).filter(|_| moves) {
        let progress = round as f64 / (plan.shell_rounds - 1) as f64;
        let length = FIRST_LENGTH * (LAST_LENGTH / FIRST_LENGTH).powf(progress);
        shell.step(
            &linker.pulls(&shell.detail(), SHELL_SEEKERS),
            &pins,
            length,
            plan.shell_tolerance,
        )?;
    }
    let rounds = if moves { plan.detail_rounds } else { 0 };
    let detailed = fit_detail(&source.detail, &linker, &shell.detail(), rounds);
    let partners = linker.partners(&detailed);
    let mut snap = Snap::new(source, &target, &detailed, &partners);
    let overlap = overlap(&shell);
    let sites = Sites::map(source, shell.points(), &target, overlap.as_ref());
    let overlap = shared(source, &target, overlap);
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
    }
    let positions: Vec<Vec3> = snap.positions.iter().map(|point| point * unit).collect();
    Ok(Fitted {
        images: working_images(task, &positions, &snap.projections, &own),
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
fn shared(source: &PreparedShape, target: &Target, overlap: Option<Overlap>) -> [Vec<bool>; 2] {
    let side = |detail: &Detail, found: Option<&Vec<f64>>, partner: &Detail| {
        let hollow = partner.lining_area() > LIKE_LINING * detail.lining_area();
        (detail.surface_points.iter().zip(&detail.outside))
            .map(|(surface_point, &outside)| {
                (outside || hollow)
                    && found.is_none_or(|found| surface_point.blend(|v| found[v]) > 0.5)
            })
            .collect()
    };
    let (own, other, overlap) = (&source.detail, &target.shape.detail, overlap.as_ref());
    [
        side(own, overlap.map(|o| &o.source), other),
        side(other, overlap.map(|o| &o.target), own),
    ]
}
