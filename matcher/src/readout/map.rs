//! The map in the user's terms, and how good it is at full resolution.

use hypermatch_geometry::Surface;
use hypermatch_geometry::algebra::Vec3;
use hypermatch_shared::Match;

use crate::deform::Task;
use crate::refine::Fitted;

/// A triangle counts with at least this share of its squared sides as its doubled area, so that
/// one needle does not decide a sum.
const LEAST_PLUMPNESS: f64 = 0.02;
const MOST_ROUGHNESS: f64 = 1e6;

/// Fills in the map, the deformed surface, and the measures of both.
pub(super) fn read_map(task: &Task, fitted: &Fitted, result: &mut Match) {
    let (own, other, to_user) = (
        &task.pair.source.fine,
        &task.pair.target.shape.fine,
        task.pair.target.to_user(),
    );
    let points = &other.surface.points;
    let images: Vec<Vec3> = fitted
        .projections
        .iter()
        .map(|projection| other.surface.surface_point(projection).blend(|v| points[v]))
        .collect();
    for v in own.own_vertex.iter().map(|&v| v as usize) {
        let corners = other.surface.triangles[fitted.projections[v].triangle as usize];
        let nearest =
            Vec3::from(corners.map(|w| (points[w as usize] - images[v]).norm_squared())).imin();
        let position = to_user.apply(&fitted.positions[v]);
        result.deformation.surface.push(position.into());
        result
            .map
            .offsets
            .push((position - other.to_user.apply(&images[v])).into());
        result
            .map
            .points
            .push(other.user_point(&fitted.projections[v]));
        result
            .map
            .vertices
            .push(other.user_vertex[corners[nearest] as usize]);
        result.map.overlap.push(fitted.overlap[0][v]);
    }
    result.map.target_overlap = other
        .own_vertex
        .iter()
        .map(|&v| fitted.overlap[1][v as usize])
        .collect();

    let shared = &fitted.overlap[0];
    let gap =
        |v: usize| task.pair.target.placement.scale * fitted.projections[v].squared_distance.sqrt();
    let share = |surface: &Surface, shared: &[bool]| {
        integral(surface, shared, |_| 1.0) / surface.areas.iter().sum::<f64>()
    };
    let summary = &mut result.summary;
    summary.source_overlap = Some(share(&own.surface, shared));
    summary.target_overlap = Some(share(&other.surface, &fitted.overlap[1]));
    summary.only_insides_differ =
        task.overlap.is_none() && fitted.overlap.iter().flatten().any(|&shared| !shared);
    summary.fine_gap = Some(
        integral(&own.surface, shared, gap) / integral(&own.surface, shared, |_| 1.0).max(1e-12),
    );
    summary.roughness = Some(roughness(&own.surface, &images, shared));
}

/// Over the vertices that are `shared`.
fn integral(surface: &Surface, shared: &[bool], value: impl Fn(usize) -> f64) -> f64 {
    (0..surface.len())
        .filter(|&v| shared[v])
        // The sum of nothing would be -0.
        .fold(0.0, |sum, v| sum + surface.areas[v] * value(v))
}

/// The Dirichlet energy of the map to `images`, over their area.
fn roughness(surface: &Surface, images: &[Vec3], shared: &[bool]) -> f64 {
    let (mut energy, mut area) = (1e-30, 1e-30);
    for triangle in surface
        .triangles
        .iter()
        .filter(|t| t.iter().all(|&v| shared[v as usize]))
    {
        let sides = |points: &[Vec3]| {
            [1, 2].map(|k| points[triangle[k] as usize] - points[triangle[0] as usize])
        };
        let ([a, b], [c, d]) = (sides(&surface.points), sides(images));
        let doubled = a
            .cross(&b)
            .norm()
            .max(LEAST_PLUMPNESS * (a.dot(&a) + b.dot(&b)) + 1e-30);
        energy +=
            (c.dot(&c) * b.dot(&b) + d.dot(&d) * a.dot(&a) - 2.0 * c.dot(&d) * a.dot(&b)) / doubled;
        area += 2.0 * c.cross(&d).norm();
    }
    (energy / area).clamp(1.0, MOST_ROUGHNESS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_roughness_of_a_stretch_has_its_closed_form() {
        let points = vec![
            Vec3::zeros(),
            Vec3::x(),
            Vec3::new(0.3, 1.0, 0.0),
            Vec3::new(1.5, 0.8, 0.0),
        ];
        let surface = Surface::new(points.clone(), vec![[0, 1, 2], [1, 3, 2]]);
        for (wide, high) in [(2.0, 2.0), (3.0, 0.5)] {
            let images: Vec<Vec3> = points
                .iter()
                .map(|p| Vec3::new(7.0, wide * p.x, high * p.y))
                .collect();
            let expected = (wide / high + high / wide) / 2.0;
            assert!((roughness(&surface, &images, &[true; 4]) - expected).abs() < 1e-12);
        }
    }
}
