//! The steps of the fine stage, from the working surface to every vertex.

use hypermatch_geometry::algebra::Vec3;
use hypermatch_geometry::{Projection, Similarity, SurfacePoint};
use hypermatch_shared::{MatchSettings, SiteMap};

use super::guides::{guide_residual, meet_guides};
use super::images::working_images;
use super::linker::Linker;
use super::shell::Shell;
use super::snap::{Snap, relaxed};
use super::territory::Territory;
use crate::correspond::{Metric, Overlap, Search, site_map};
use crate::deform::{Image, Task};
use crate::error::Result;
use crate::prepare::{Density, Role, ShapePair, WORKING_VERTICES};

const SHELL_ROUNDS: usize = 4;
/// The gap that costs as much as a unit of strain, in the shell's first round and in its last.
const FIRST_LENGTH: f64 = 0.017;
const LAST_LENGTH: f64 = 0.008;
/// A shape with less than this share of the other's lining is not hollow in the same way.
const LIKE_LINING: f64 = 0.3;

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
    // A round slides the shell by about its spacing, which is finer on a body of many tets.
    let fineness = (source.working.len() as f64 / WORKING_VERTICES as f64).sqrt();
    let rounds = (SHELL_ROUNDS as f64 * fineness.max(1.0)).round() as usize;
    // Modelled objects have little detail in common. A part starts less well placed, and a dense
    // mesh can be placed more finely.
    let shell_rounds = match task.close {
        false if settings.rigid && task.overlap.is_none() => SHELL_ROUNDS / 2,
        false if task.overlap.is_some() || !source.detail.keeps_all => rounds * 2,
        _ => rounds,
    };
    let moves = settings.refine && settings.max_iterations > 0;

    let mut shell = Shell::new(
        source,
        shrunk(&task.body.skin(nodes, &task.body.rotations(nodes))),
    );
    let search = Search::new(&pair, Density::Working, 1.0, Metric::GEOMETRIC);
    let found = search.with_surface(shell.points().into());
    let overlap = task.overlap.as_ref().map(|_| Overlap::of(&found));
    // Close and rigid pairs are not posed, and their thin walls and loose pieces would mislead
    // distances along the surface.
    let territory =
        (!task.close && !settings.rigid).then(|| Territory::new(&found, overlap.as_ref()));
    let linker = Linker::new(
        &pair,
        shared(&pair, overlap.as_ref()),
        territory,
        task.close,
    );
    for round in (0..shell_rounds).filter(|_| moves) {
        pair.cancellation.check()?;
        let progress = round as f64 / (shell_rounds - 1) as f64;
        let length = FIRST_LENGTH * (LAST_LENGTH / FIRST_LENGTH).powf(progress);
        shell.step(&linker.pulls(&shell.detail()), &pair, length)?;
    }
    let mut detailed = shell.detail();
    // Where the detailed surface has all vertices, the last pass does what this one would.
    if moves && (task.close || !(source.detail.keeps_all || settings.rigid)) {
        detailed = relaxed(&source.detail.membrane, &detailed, linker.pulls(&detailed));
    }
    shell.carry_excluded(&mut detailed);
    let (partners, agreement) = linker.partners(&detailed);
    let mut snap = Snap::new(source, target, &detailed, &partners);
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
        guide_residual: guide_residual(&pair, &snap.projections),
        images: working_images(&task.pair, &positions, &snap.projections, &own),
        positions,
        projections: snap.projections,
        sites,
        overlap: [own, other],
        agreement,
    })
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
