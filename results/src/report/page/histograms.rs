//! Distributions of force norm and iterations, by group and material.

use crate::{
    report::{
        plot::{Axis, Plot, Series},
        tally::{Entry, Tally},
    },
    store::Run,
};

const MOST_GROUPS: usize = 12;
/// Force norms further than this below the largest share the first bin.
const MOST_DECADES: f64 = 5.0;

/// Force norms, then iterations. All plots of one kind share their bins.
pub(super) fn plots(run: &Run, tally: &Tally) -> [Vec<Plot>; 2] {
    let entries = &tally.matched[..];
    if entries.len() <= run.setup().materials.len() {
        return Default::default();
    }
    let mut groups: Vec<_> = (entries.chunk_by(|a, b| a.key.group == b.key.group))
        .map(|group| (run.groups()[group[0].key.group as usize].as_str(), group))
        .collect();
    if groups.len() > MOST_GROUPS {
        groups.sort_by_key(|group| std::cmp::Reverse(group.1.len()));
        groups.insert(0, ("(all groups)", entries));
        groups.truncate(MOST_GROUPS);
    }
    let per_curve = entries.len() / groups.len() / run.setup().materials.len();
    let count = (3.0 * (per_curve as f64).sqrt()).clamp(14.0, 48.0) as usize;
    [
        Bins::of_force_norm(entries, count),
        Bins::of_iterations(entries, count),
    ]
    .map(|bins| {
        groups
            .iter()
            .map(|(name, entries)| bins.plot(run, name, entries))
            .collect()
    })
}

struct Bins {
    axis: Axis,
    value: fn(&Entry) -> f64,
    edges: Vec<f64>,
}

impl Bins {
    fn of_force_norm(entries: &[Entry], count: usize) -> Self {
        let exponents = || entries.iter().map(|entry| entry.force_norm.log10());
        let high = exponents().fold(-12.0, f64::max).floor() + 1.0;
        let low = exponents()
            .fold(high - 1.0, f64::min)
            .floor()
            .max(high - MOST_DECADES);
        // Just inside the decades, so that rounding adds none to the axis.
        let edge = |index| {
            10f64.powf(low + (high - low) * (index as f64 / count as f64).clamp(1e-9, 1.0 - 1e-9))
        };
        Self {
            axis: Axis::Logarithmic("force norm"),
            value: |entry| entry.force_norm,
            edges: (0..=count).map(edge).collect(),
        }
    }

    fn of_iterations(entries: &[Entry], count: usize) -> Self {
        let span = entries
            .iter()
            .map(|entry| entry.iterations as usize)
            .max()
            .unwrap_or(0)
            + 1;
        let width = span.div_ceil(count);
        let edges = (0..=span.div_ceil(width)).map(|index| ((index * width) as f64 - 0.5).max(0.0));
        Self {
            axis: Axis::Count("iterations"),
            value: |entry| entry.iterations.into(),
            edges: edges.collect(),
        }
    }

    fn plot(&self, run: &Run, name: &str, entries: &[Entry]) -> Plot {
        let inner_edges = &self.edges[1..self.edges.len() - 1];
        let series = run.setup().materials.iter().map(|&material| {
            let mut counts = vec![0.0; self.edges.len() - 1];
            for entry in entries
                .iter()
                .filter(|entry| entry.key.material == material)
            {
                counts[inner_edges.partition_point(|&edge| edge <= (self.value)(entry))] += 1.0;
            }
            let bars = self.edges.windows(2).zip(counts);
            let mut outline = vec![[self.edges[0], 0.0]];
            outline.extend(bars.flat_map(|(ends, count)| [[ends[0], count], [ends[1], count]]));
            outline.extend(self.edges.last().map(|&edge| [edge, 0.0]));
            Series::of_material(material, outline)
        });
        Plot::new(name, [self.axis, Axis::Count("pairs")], series.collect()).filled()
    }
}
