//! A sparse symmetric matrix of distances.

use hypermatch_shared::{Material, Summary};

use super::{
    measure::Measure,
    parts::{Reading, Yardstick},
};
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
        let rows = readings(run, material, measure)?;
        let yardstick = Yardstick::new(run, rows.iter().filter_map(|row| row.1));
        let distance =
            |(ends, reading): (_, Option<_>)| (ends, reading.map(|it| yardstick.distance(it)));
        Ok(Self::new(rows.into_iter().map(distance)))
    }

    /// The distances that these matches of a mesh from outside would have within the run. In one
    /// without matches of its own, they are all that tells what a typical pair is.
    pub fn of_matches(
        run: &Run,
        material: Option<Material>,
        measure: Measure,
        matches: &[Summary],
    ) -> Result<Vec<f64>, ReportError> {
        measure.check(run)?;
        let own = || matches.iter().map(|summary| measure.read(summary));
        let mut yardstick = Yardstick::default();
        // Only a partial pair depends on the run's rows, which may be millions.
        if !own().all(Reading::is_whole) {
            let rows = readings(run, material, measure)?;
            let of_run = rows.iter().filter_map(|row| row.1);
            yardstick = match of_run.clone().next() {
                Some(_) => Yardstick::new(run, of_run),
                None => Yardstick::new(run, own()),
            };
        }
        Ok(own().map(|reading| yardstick.distance(reading)).collect())
    }

    /// Takes each row's meshes and distance, which is `None` if it failed.
    pub(crate) fn new(rows: impl Iterator<Item = ([u32; 2], Option<f64>)>) -> Self {
        let link = |([a, b], distance): ([u32; 2], Option<f64>)| {
            (a != b).then(|| (a.min(b), a.max(b), distance.unwrap_or(f64::NAN)))
        };
        let ends = |link: &(u32, u32, f64)| (link.0, link.1);
        let mut links: Vec<_> = rows.filter_map(link).collect();
        links.sort_unstable_by_key(ends);
        for rows in links.chunk_by_mut(|a, b| ends(a) == ends(b)) {
            let known = || rows.iter().map(|row| row.2).filter(|value| !value.is_nan());
            rows[0].2 = known().sum::<f64>() / known().count() as f64;
        }
        links.dedup_by_key(|link| ends(link));
        let pairs = links.len();
        links.extend_from_within(..);
        (links[pairs..].iter_mut()).for_each(|link| *link = (link.1, link.0, link.2));
        links.sort_unstable_by_key(ends);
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

/// A row's source and target, and its reading unless it failed.
type RowReading = ([u32; 2], Option<Reading>);

fn readings(
    run: &Run,
    material: Option<Material>,
    measure: Measure,
) -> Result<Vec<RowReading>, ReportError> {
    let material = material.unwrap_or_else(|| default_material(run));
    if !run.setup().materials.contains(&material) {
        let cause = format!("the run has no results for the material {material}");
        return Err(ReportError::input(run.folder(), cause));
    }
    measure.check(run)?;
    let mut readings = Vec::new();
    let (mut matched, mut old) = (0, 0);
    for row in run.rows() {
        let row = row?;
        let reading = match &row.outcome {
            Outcome::Pending => continue,
            _ if row.material != material || row.source == row.target => continue,
            Outcome::Matched(summary) => {
                matched += 1;
                old += usize::from(summary.force_floor.is_none());
                Some(measure.read(summary))
            }
            Outcome::Failed(_) => None,
        };
        readings.push(([row.source as u32, row.target as u32], reading));
    }
    if let Some(warning) = mixed_forces_warning(old, matched) {
        tracing::warn!("{warning}");
    }
    Ok(readings)
}

/// What to say if some of the `matched` rows, but not all, are `old`: without a force floor.
pub(crate) fn mixed_forces_warning(old: usize, matched: usize) -> Option<String> {
    (0 < old && old < matched).then(|| {
        format!(
            "Forces and energies mix two methods: {old} of {matched} rows are of release 0.4 or \
             earlier, whose values are higher. Match them again with `run --rematch-old` before \
             you compare rows or rank by distances."
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn directions_are_averaged_and_failures_are_never_zero() {
        let rows = [
            ([0, 1], Some(2.0)),
            ([1, 0], Some(4.0)),
            ([0, 2], None),
            ([2, 0], Some(1.0)),
            ([3, 0], None),
            ([1, 1], Some(0.5)),
        ];
        let distances = Distances::new(rows.into_iter());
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
