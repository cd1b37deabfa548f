//! `--templates N`: chooses meshes that span a collection, before anything is matched.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, ensure};
use hypermatch_results::{output::Outputs, store};
use hypermatch_shared::{ListedMesh, Mesh, read_mesh};
use rayon::prelude::*;

use super::display::{print, printable};

/// In a run's folder: the chosen ids, one a line.
const FILE_NAME: &str = "templates.txt";
const QUANTILES: usize = 16;
/// A mesh is no template if it is further from the most typical one than this many times the
/// median of such distances.
const ODD: f64 = 3.0;

type Point = [f64; 3];

/// The templates' files, the most typical first. A run that resumes keeps its earlier choice,
/// since people may have placed landmarks on those.
pub(super) fn choose(
    meshes: &[ListedMesh],
    count: usize,
    out: Option<&Path>,
    outputs: &mut Outputs,
) -> anyhow::Result<Vec<PathBuf>> {
    let file = out.map(|folder| folder.join(FILE_NAME));
    let earlier = match &file {
        Some(file) => recall(file, meshes)?,
        None => None,
    };
    let is_recalled = earlier.is_some();
    let (chosen, is_new) = match earlier.filter(|earlier| earlier.len() == count) {
        Some(earlier) => (earlier, false),
        None => (spanning(meshes, count)?, true),
    };
    let ids: Vec<&str> = chosen.iter().map(|mesh| mesh.id.as_str()).collect();
    if let Some(file) = file.filter(|_| is_new) {
        if is_recalled && file.with_file_name(store::FILE_NAME).exists() {
            // Releases before 0.5 kept no manifest.
            outputs.adopt(&file);
        }
        outputs.write_text(&file, &(ids.join("\n") + "\n"))?;
    }
    print(&format!(
        "Place landmarks on these templates: {}",
        printable(&ids.join(", "))
    ));
    Ok(chosen.iter().map(|mesh| mesh.path.clone()).collect())
}

/// `None` without an earlier choice. Fails if a run's template is absent: choosing others would
/// match everything again.
fn recall<'a>(
    file: &Path,
    meshes: &'a [ListedMesh],
) -> anyhow::Result<Option<Vec<&'a ListedMesh>>> {
    let Ok(text) = fs::read_to_string(file) else {
        return Ok(None);
    };
    let find = |id: &str| {
        meshes.iter().find(|mesh| mesh.id == id).with_context(|| {
            format!(
                "{} names the template {id:?}, which the input lacks: bring its mesh back, or \
                 remove that file to choose anew",
                file.display()
            )
        })
    };
    match text.lines().filter(|id| !id.is_empty()).map(find).collect() {
        Err(_) if !file.with_file_name(store::FILE_NAME).exists() => Ok(None),
        found => found.map(Some),
    }
}

fn spanning(meshes: &[ListedMesh], count: usize) -> anyhow::Result<Vec<&ListedMesh>> {
    // The run itself reports a mesh that cannot be read.
    let describe = |mesh: &ListedMesh| Some(profile(&read_mesh(&mesh.path).ok()?.mesh));
    let (readable, profiles): (Vec<_>, Vec<_>) = (meshes.par_iter())
        .filter_map(|mesh| Some((mesh, describe(mesh)?)))
        .unzip();
    ensure!(
        count <= readable.len(),
        "--templates {count} needs as many meshes, and only {} can be read",
        readable.len()
    );
    let distance = |a: usize, b: usize| {
        let differences = profiles[a]
            .iter()
            .zip(&profiles[b])
            .map(|(a, b)| (a - b).powi(2));
        differences.sum::<f64>().sqrt()
    };
    let all: Vec<usize> = (0..readable.len()).collect();
    let typical = medoids(&all, 1, &distance)[0];
    let mut ranked = all;
    ranked.sort_by(|&a, &b| distance(a, typical).total_cmp(&distance(b, typical)));
    let limit = ODD * distance(ranked[ranked.len() / 2], typical);
    let ordinary = ranked.partition_point(|&mesh| distance(mesh, typical) <= limit);
    let mut chosen = medoids(&ranked[..ordinary.max(count)], count, &distance);
    chosen.sort_by(|&a, &b| distance(a, typical).total_cmp(&distance(b, typical)));
    Ok(chosen.into_iter().map(|index| readable[index]).collect())
}

/// How the area is spread about the centroid: outwards, along the long axes, and across them.
/// Position, orientation, side, unit and meshing do not change it.
fn profile(mesh: &Mesh) -> Vec<f64> {
    let dot = |a: Point, b: Point| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
    let minus = |a: Point, b: Point| [0, 1, 2].map(|axis| a[axis] - b[axis]);
    let facet = |corners: &[u32; 3]| {
        let [a, b, c] = corners.map(|corner| mesh.vertices[corner as usize]);
        let (u, v) = (minus(b, a), minus(c, a));
        let area = (dot(u, u) * dot(v, v) - dot(u, v).powi(2)).max(0.0).sqrt();
        (
            [0, 1, 2].map(|axis| (a[axis] + b[axis] + c[axis]) / 3.0),
            area,
        )
    };
    let facets: Vec<(Point, f64)> = mesh.triangles.iter().map(facet).collect();
    let total: f64 = facets.iter().map(|facet| facet.1).sum();
    let mean = |of: &dyn Fn(Point) -> f64| {
        facets
            .iter()
            .map(|&(place, area)| area * of(place))
            .sum::<f64>()
            / total
    };
    let centroid = [0, 1, 2].map(|axis| mean(&|place| place[axis]));
    let moments = [0, 1, 2].map(|row| {
        [0, 1, 2].map(|column| {
            mean(&|place| minus(place, centroid)[row] * minus(place, centroid)[column])
        })
    });
    let square_size = moments[0][0] + moments[1][1] + moments[2][2];
    let reaches = |place: Point| {
        let arm = minus(place, centroid);
        let outwards = dot(arm, arm) / square_size;
        let along = dot(arm, moments.map(|row| dot(row, arm))) / square_size.powi(2);
        [outwards, along, outwards - along].map(|square| square.max(0.0).sqrt())
    };
    let means_by_quantile = |kind: usize| {
        let mut values: Vec<_> = facets
            .iter()
            .map(|&(place, area)| (reaches(place)[kind], area))
            .collect();
        values.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let (mut means, mut passed) = ([0.0; QUANTILES], 0.0);
        for (value, area) in values {
            let start = passed;
            passed += area / total * QUANTILES as f64;
            for (bin, mean) in (0..).map(f64::from).zip(&mut means) {
                *mean += value * (passed.min(bin + 1.0) - start.max(bin)).max(0.0);
            }
        }
        means
    };
    (0..3).flat_map(means_by_quantile).collect()
}

/// The `count` items with the least sum of every item's distance to the nearest of them: added
/// greedily, and then each replaced by a better one for as long as there is one.
fn medoids(
    items: &[usize],
    count: usize,
    distance: &(impl Fn(usize, usize) -> f64 + Sync),
) -> Vec<usize> {
    let best_beside = |others: &[usize]| {
        let gap = |&item: &usize| {
            others
                .iter()
                .map(|&other| distance(item, other))
                .fold(f64::INFINITY, f64::min)
        };
        let gaps: Vec<f64> = items.iter().map(gap).collect();
        let cost = |new: usize| {
            items
                .iter()
                .zip(&gaps)
                .map(|(&item, gap)| gap.min(distance(item, new)))
                .sum::<f64>()
        };
        // Of equals, the earliest item wins.
        let candidates = (items.par_iter().enumerate()).filter(|(_, item)| !others.contains(item));
        (candidates.map(|(place, &item)| (cost(item), place)))
            .min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)))
            .map(|(cost, place)| (cost, items[place]))
    };
    let (mut chosen, mut least, mut unimproved) = (Vec::new(), f64::INFINITY, 0);
    while unimproved < count {
        let is_full = chosen.len() == count;
        if is_full {
            chosen.remove(0);
        }
        let Some((cost, item)) = best_beside(&chosen) else {
            break;
        };
        chosen.push(item);
        unimproved = if cost < least || !is_full {
            1
        } else {
            unimproved + 1
        };
        least = cost;
        if chosen.len() < count {
            unimproved = 0;
        }
    }
    chosen
}

#[cfg(test)]
mod tests {
    use hypermatch_shared::shapes::{beam_with_cells, rotated};

    use super::*;

    #[test]
    fn medoids_are_the_middles_of_their_clusters() {
        let places = [0.0f64, 1.0, 2.0, 10.0, 20.0, 21.0, 22.0, 11.0, 9.0];
        let (items, distance) = (Vec::from_iter(0..9), |a: usize, b: usize| {
            (places[a] - places[b]).abs()
        });
        let mut chosen = medoids(&items, 3, &distance);
        chosen.sort_unstable();
        assert_eq!(chosen, [1, 3, 5]);
        assert_eq!(medoids(&items, 1, &distance), [3]);
        assert_eq!(medoids(&items, 9, &distance).len(), 9);
    }

    #[test]
    fn a_profile_tells_shapes_apart_and_not_their_poses_or_meshes() {
        let bent = beam_with_cells(6, 0.0, 1.5);
        let mut placed = rotated(&bent, [0.6, 0.0, 0.8], 1.0);
        (placed.vertices.iter_mut()).for_each(|point| *point = point.map(|x| 3.0 - 25.4 * x));
        let from_bent = |other: &Mesh| {
            let differences = profile(&bent).into_iter().zip(profile(other));
            differences.map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
        };
        assert!(from_bent(&placed) < 1e-9);
        assert!(
            5.0 * from_bent(&beam_with_cells(9, 0.0, 1.5))
                < from_bent(&beam_with_cells(6, 0.0, 0.0))
        );
    }
}
