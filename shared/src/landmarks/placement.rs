//! Checks that landmarks lie on their mesh, and looks for the reason if they do not.

use hypermatch_geometry::SurfaceIndex;

/// A landmark further from the surface than this share of the diagonal is not on it.
const FAR: f64 = 0.05;
/// Landmarks that are this far on average are suspect, if another reading fits much better.
const LOOSE: f64 = 0.005;
const MUCH_BETTER: f64 = 5.0;
/// Enough landmarks to judge another reading by.
const SAMPLE: usize = 100;

const SCALES: [f64; 13] = [
    1.0,
    1e3,
    1e-3,
    10.0,
    0.1,
    100.0,
    0.01,
    25.4,
    1.0 / 25.4,
    1e4,
    1e-4,
    1e6,
    1e-6,
];

type AxisChange = fn([f64; 3]) -> [f64; 3];
const AXIS_CHANGES: [(AxisChange, &str); 5] = [
    (|point| point, ""),
    (
        |[x, y, z]| [-x, -y, z],
        "with x and y negated, which is RAS against LPS (in `export` and `evaluate`, `--mesh-space` states the axes of meshes that do not)",
    ),
    (
        |[x, y, z]| [x, z, -y],
        "with the axes turned from z up to y up",
    ),
    (
        |[x, y, z]| [x, -z, y],
        "with the axes turned from y up to z up",
    ),
    (|[x, y, z]| [x, z, y], "with the y and z axes swapped"),
];

/// Says what is wrong, if the named points are not on the surface.
pub fn check_placement(
    points: &[(String, [f64; 3])],
    surface: &SurfaceIndex,
    mesh_id: &str,
) -> Result<(), String> {
    let gaps: Vec<(&str, f64)> = (points.iter())
        .map(|(name, point)| (name.as_str(), surface.gap(*point)))
        .collect();
    let Some(&(name, worst)) = gaps.iter().max_by(|a, b| a.1.total_cmp(&b.1)) else {
        return Ok(());
    };
    let sample: Vec<[f64; 3]> = points.iter().take(SAMPLE).map(|point| point.1).collect();
    let given = mean_gap(&sample, surface, |point| point);
    let better = (given > LOOSE)
        .then(|| better_reading(&sample, surface, given))
        .flatten();
    // One or two points can land on the surface by chance.
    if worst <= FAR && (better.is_none() || points.len() < 3) {
        return Ok(());
    }
    let most_within =
        |limit: f64| 2 * gaps.iter().filter(|gap| gap.1 <= limit).count() > gaps.len();
    // Any shrinking brings a far stray closer, and so would seem to fit better.
    let has_strays = worst > FAR
        && most_within(if better.is_some() {
            2.0 * LOOSE
        } else {
            FAR / 2.0
        });
    let advice = if has_strays {
        let strays: Vec<&str> = (gaps.iter().filter(|gap| gap.1 > FAR).map(|gap| gap.0)).collect();
        format!(
            "most of the others fit, so correct these, or write NA if they are missing: {}",
            strays.join(", ")
        )
    } else if let Some(reading) = better {
        format!("the landmarks would fit {reading}")
    } else {
        "check that the landmarks are those of this mesh, in its units and axes (RAS or LPS)".into()
    };
    Err(format!(
        "landmark {name} is {:.3e} from the surface of `{mesh_id}`, which is {:.0}% of its size; {advice}",
        worst * surface.diagonal,
        100.0 * worst
    ))
}

fn mean_gap(
    points: &[[f64; 3]],
    surface: &SurfaceIndex,
    read: impl Fn([f64; 3]) -> [f64; 3],
) -> f64 {
    points
        .iter()
        .map(|&point| surface.gap(read(point)))
        .sum::<f64>()
        / points.len() as f64
}

/// The change of units and axes that puts the points on the surface, if there is one.
fn better_reading(points: &[[f64; 3]], surface: &SurfaceIndex, given: f64) -> Option<String> {
    let readings = SCALES
        .iter()
        .flat_map(|&scale| AXIS_CHANGES.map(|(change, how)| (scale, change, how)));
    let (gap, scale, how) = readings
        .filter(|&(scale, ..)| {
            points.len() == 1 || scale * spread(points) > 0.02 * surface.diagonal
        })
        .map(|(scale, change, how)| {
            (
                mean_gap(points, surface, |point| change(point.map(|x| scale * x))),
                scale,
                how,
            )
        })
        // A symmetric shape fits several readings, and the plainest comes first.
        .min_by(|a, b| a.0.max(1e-6).total_cmp(&b.0.max(1e-6)))?;
    if gap > (given / MUCH_BETTER).min(2.0 * LOOSE) {
        return None;
    }
    let units = match scale {
        1.0 => String::new(),
        ..1.0 => format!(
            "in other units, divided by {}",
            (10.0 / scale).round() / 10.0
        ),
        _ => format!("in other units, multiplied by {scale}"),
    };
    let joint = if units.is_empty() || how.is_empty() {
        ""
    } else {
        ", and "
    };
    Some(format!("{units}{joint}{how}"))
}

/// Points shrunk to a dot would fit any surface that passes through the origin.
fn spread(points: &[[f64; 3]]) -> f64 {
    let offsets = points
        .iter()
        .flat_map(|point| (0..3).map(|axis| (point[axis] - points[0][axis]).abs()));
    offsets.fold(0.0, f64::max)
}
