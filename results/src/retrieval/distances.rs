//! A sparse symmetric matrix of distances.

use hypermatch_shared::Material;

use super::{measure::Measure, parts::Reading};
use crate::{
    error::ReportError,
    export::default_material,
    store::{Outcome, Run},
};

/// The distances between a run's meshes, which go by their indices in [`Run::meshes`].
///
/// The distance between two meshes is the mean of the [`Measure`] over the directions in which
/// they were matched. A partial pair is charged for what its shapes do not share.
#[derive(Clone, Debug)]
pub struct Distances {
    /// Both directions of each pair, sorted. A pair that only failed has NaN.
    links: Vec<(u32, u32, f64)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Distance {
    Known(f64),
    Failed,
    NotMatched,
}

impl Distance {
    pub fn known(self) -> Option<f64> {
        match self {
            Self::Known(distance) => Some(distance),
            Self::Failed | Self::NotMatched => None,
        }
    }
}

impl Distances {
    /// Reads the rows of one material: by default, that of [`default_material`].
    pub fn read(
        run: &Run,
        material: Option<Material>,
        measure: Measure,
    ) -> Result<Self, ReportError> {
        let material = material.unwrap_or_else(|| default_material(run));
        if !run.setup().materials.contains(&material) {
            let cause = format!("the run has no results for the material {material}");
            return Err(ReportError::input(run.folder(), cause));
        }
        let mut results = Vec::new();
        for row in run.rows() {
            let row = row?;
            let value = match &row.outcome {
                Outcome::Pending => continue,
                _ if row.material != material => continue,
                Outcome::Matched(summary) => Some(measure.of(
                    summary.force_norm,
                    summary.energy,
                    [summary.source_overlap, summary.target_overlap],
                )),
                Outcome::Failed(_) => None,
            };
            results.push((row.source as u32, row.target as u32, value));
        }
        Ok(Self::new(results))
    }

    /// Takes each row's source, target and measure, which is `None` if it failed.
    pub(crate) fn new(mut results: Vec<(u32, u32, Option<Reading>)>) -> Self {
        let ends = |&(a, b, _): &(u32, u32, _)| (a.min(b), a.max(b));
        results.retain(|(source, target, _)| source != target);
        results.sort_unstable_by_key(ends);
        let typical = Reading::typical(results.iter().filter_map(|row| row.2));
        let mut links = Vec::new();
        for rows in results.chunk_by(|a, b| ends(a) == ends(b)) {
            let values = || rows.iter().filter_map(|row| Some(row.2?.distance(typical)));
            let mean = values().sum::<f64>() / values().count() as f64;
            let (a, b) = ends(&rows[0]);
            links.extend([(a, b, mean), (b, a, mean)]);
        }
        links.sort_unstable_by_key(|&(from, to, _)| (from, to));
        Self { links }
    }

    /// The other meshes to which this one has a distance, nearest first.
    pub fn nearest(&self, mesh: usize) -> Vec<(usize, f64)> {
        let mut others: Vec<_> = self.known_from(mesh).collect();
        others.sort_by(|a, b| a.1.total_cmp(&b.1));
        others
    }

    pub(crate) fn known_from(&self, mesh: usize) -> impl Iterator<Item = (usize, f64)> {
        let known = self.links_from(mesh).iter().filter(|link| !link.2.is_nan());
        known.map(|&(_, to, distance)| (to as usize, distance))
    }

    pub(crate) fn was_tried(&self, mesh: usize) -> bool {
        !self.links_from(mesh).is_empty()
    }

    pub(crate) fn between(&self, a: usize, b: usize) -> Distance {
        let links = self.links_from(a);
        match links.binary_search_by_key(&b, |link| link.1 as usize) {
            Ok(found) if links[found].2.is_nan() => Distance::Failed,
            Ok(found) => Distance::Known(links[found].2),
            Err(_) if a == b => Distance::Known(0.0),
            Err(_) => Distance::NotMatched,
        }
    }

    fn links_from(&self, mesh: usize) -> &[(u32, u32, f64)] {
        let start = self.links.partition_point(|link| (link.0 as usize) < mesh);
        &self.links[start..self.links.partition_point(|link| link.0 as usize <= mesh)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn directions_are_averaged_and_failures_are_never_zero() {
        let distances = Distances::new(vec![
            (0, 1, Some(Reading::whole(2.0))),
            (1, 0, Some(Reading::whole(4.0))),
            (0, 2, None),
            (2, 0, Some(Reading::whole(1.0))),
            (3, 0, None),
            (1, 1, Some(Reading::whole(0.5))),
        ]);
        let expected = [
            Distance::Known(0.0),
            Distance::Known(3.0),
            Distance::Known(1.0),
            Distance::Failed,
            Distance::NotMatched,
        ];
        assert_eq!(
            [0, 1, 2, 3, 4].map(|other| distances.between(0, other)),
            expected
        );
        assert_eq!(
            [0, 1, 2, 3, 4].map(|other| distances.between(other, 0)),
            expected
        );
        assert_eq!(distances.between(1, 1), Distance::Known(0.0));
        assert_eq!(distances.nearest(0), [(2, 1.0), (1, 3.0)]);
    }
}
