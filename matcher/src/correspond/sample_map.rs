//! Maps between two shapes' samples: the form in which starts are proposed and compared.

use hypermatch_geometry::patches::Patches;

use crate::prepare::{Guide, PreparedShape, ShapePair};

/// Stands for the image of a sample that has none.
pub(crate) const NO_IMAGE: u32 = u32::MAX;
/// Two maps of a smaller separation are one start: twice the spacing of the coarse samples.
pub(crate) const SAME_MAP: f32 = 0.11;
/// The first samples, on which maps are compared.
pub(crate) const COMPARED: usize = 96;

/// For each of the source's first samples one of the target's, and the other way round.
#[derive(Clone, Default)]
pub(crate) struct SampleMap {
    pub forward: Vec<u32>,
    pub backward: Vec<u32>,
}

/// A sample of each shape.
#[derive(Clone, Copy)]
pub(crate) struct PointPair {
    pub source: usize,
    pub target: usize,
    /// The side that sought the other: 0 for the source, and 1 for the target.
    pub side: usize,
}

impl PointPair {
    /// The sample that sought, and the one that it found.
    #[inline]
    pub fn ends(self) -> [usize; 2] {
        let ends = [self.source, self.target];
        [ends[self.side], ends[1 - self.side]]
    }
}

impl SampleMap {
    /// Each point of two small clouds to its nearest in the other, and their mean squared distance.
    pub fn between(source: &Patches, target: &Patches) -> (Self, f32) {
        let (forward, backward, residual) = source.exactly_nearest_both_ways(target);
        (Self { forward, backward }, residual)
    }

    pub fn reversed(self) -> Self {
        Self {
            forward: self.backward,
            backward: self.forward,
        }
    }

    #[inline]
    pub fn images(&self, side: usize) -> &[u32] {
        [&self.forward, &self.backward][side]
    }

    /// The pair that a sample of one side begins.
    #[inline]
    pub fn pair(&self, side: usize, sample: usize) -> PointPair {
        let ends = [sample, self.images(side)[sample] as usize];
        PointPair {
            source: ends[side],
            target: ends[1 - side],
            side,
        }
    }

    #[inline]
    pub fn pairs_from(&self, side: usize) -> impl Iterator<Item = PointPair> + Clone + '_ {
        let images = self.images(side);
        let samples = (0..images.len()).filter(|&sample| images[sample] != NO_IMAGE);
        samples.map(move |sample| self.pair(side, sample))
    }

    #[inline]
    pub fn pairs(&self) -> impl Iterator<Item = PointPair> + Clone + '_ {
        self.pairs_from(0).chain(self.pairs_from(1))
    }

    /// The root mean square distance along the target between the images under two maps. Where
    /// only one has an image, they lie as far apart as those of clearly different maps do.
    pub fn separation(&self, other: &Self, target: &PreparedShape) -> f32 {
        let (mut squares, mut count) = (0.0, 0.0_f32);
        for (&a, &b) in self.forward.iter().zip(&other.forward).take(COMPARED) {
            let distance = match [a, b].map(|image| image == NO_IMAGE) {
                [true, true] => continue,
                [false, false] => target.between_samples(a as usize, b as usize),
                _ => 2.0 * SAME_MAP,
            };
            (squares, count) = (squares + distance * distance, count + 1.0);
        }
        (squares / count.max(1.0)).sqrt()
    }

    /// The distance along the target by which it misses a guide.
    pub fn miss(&self, shapes: [&PreparedShape; 2], Guide { source, target, .. }: &Guide) -> f32 {
        let distance = |side: usize, sample: usize, vertex: u32| {
            shapes[side]
                .distances()
                .between(shapes[side].sketch.samples[sample], vertex)
        };
        let from_guide = |pair: &PointPair| distance(0, pair.source, source.vertex);
        let nearest = (self.pairs_from(0)).min_by(|a, b| from_guide(a).total_cmp(&from_guide(b)));
        nearest.map_or(1.0, |pair| {
            distance(1, pair.target, target.vertex).max(from_guide(&pair))
        })
    }

    /// The mean of that over a pair's guides.
    pub fn guide_miss(&self, pair: &ShapePair) -> f32 {
        let misses = pair.guides.iter().map(|it| self.miss(pair.shapes(), it));
        misses.sum::<f32>() / pair.guides.len().max(1) as f32
    }
}

/// The first `most` items that are not the `same` as one before them.
pub(crate) fn distinct<T>(items: Vec<T>, most: usize, same: impl Fn(&T, &T) -> bool) -> Vec<T> {
    let mut kept: Vec<T> = Vec::new();
    for item in items {
        if kept.len() < most && !kept.iter().any(|other| same(other, &item)) {
            kept.push(item);
        }
    }
    kept
}
