//! A source whose limbs a scan has fused cannot open, but the other shape can fold. So that one is
//! fitted to the source, and the map is inverted. The source's body parts where the map tears it.

use hypermatch_geometry::algebra::Vec3;
use hypermatch_shared::{Match, MatchSettings};

use crate::body::Body;
use crate::body::material::Law;
use crate::deform::step::Stepper;
use crate::deform::{Task, untangled};
use crate::error::Result;
use crate::initialisation::FirstPose;
use crate::numerics::timing::timed;
use crate::prepare::ShapePair;
use crate::readout::Evidence;
use crate::refine::Inverse;
use crate::registration::Registration;

/// Two points are torn apart if their images lie twice as far apart as they do, and this much more.
const TEAR: f64 = 0.06;

/// The result for `pair`, from the `registration` of its target to its source in `reverse`, whose
/// body is in `folded`.
pub(crate) fn inverted(
    pair: &ShapePair,
    (reverse, folded): (&Task, &Stepper),
    mut registration: Registration,
    law: Law,
    settings: &MatchSettings,
) -> Result<(Match, Evidence)> {
    let (source, whole) = (pair.source, pair.source.body()?);
    let pair = &pair.with_target(
        pair.target
            .with_scale(reverse.pair.target.relative_scale.recip()),
    );
    let inverse = Inverse::new(&reverse.pair, &registration.fitted);
    let rest = &source.working.points;
    let carried = |vertex: usize, point: &Vec3| inverse.carry(pair, vertex, point);
    let images: Vec<Vec3> = (0..rest.len()).map(|v| carried(v, &rest[v])).collect();
    let across_air = source.lie_across_air();
    let are_apart = |[a, b]: [usize; 2]| {
        across_air([a, b])
            || (images[a] - images[b]).norm() > 2.0 * (rest[a] - rest[b]).norm() + TEAR
    };
    let body = Body::new(
        whole.mesh.clone(),
        &source.working,
        &source.graph,
        are_apart,
    )?;
    let FirstPose { mut task, nodes } =
        FirstPose::brought_to_rest(pair, &body, &body.nodes_with(carried), settings)?;
    task.overlap = reverse.overlap.clone();
    task.overlap
        .iter_mut()
        .for_each(|overlap| overlap.0.reverse());
    let mut stepper = timed(&mut registration.progress.seconds.equilibrium, || {
        untangled(&body, law, settings.solver, &nodes)
    })?;
    (stepper.fallbacks, stepper.socp_seconds) = (
        stepper.fallbacks + folded.fallbacks,
        stepper.socp_seconds + folded.socp_seconds,
    );

    registration.fitted = inverse.fitted(&task.pair, registration.fitted);
    // A vertex on a seam hangs between the two parts, and would pull them together again.
    let surface = body.skin(&nodes, &body.rotations(&nodes));
    (registration.fitted.images).retain(|image| {
        (image.point - surface[image.vertex as usize]).norm() < task.pair.target.unit() * TEAR / 2.0
    });
    registration.with_forces(&task, &mut stepper, settings)
}
