//! Starts from what the caller knows: a rough map, or features.

use hypermatch_geometry::algebra::median;
use hypermatch_geometry::patches::Patches;
use hypermatch_shared::{Portrait, SiteMap, StartFamily};

use super::proposal::{Pose, Proposal};
use crate::correspond::{NO_IMAGE, PointPair, SAME_MAP, SampleMap};
use crate::error::{MatchError, Result};
use crate::prepare::{COARSE_SAMPLES, Consistency, PreparedShape, ShapePair};

/// A map is in doubt if more than this share of its pairs contradict the others.
const MOST_OUTLIERS: f64 = 0.03;

/// A map that the caller has, without its outliers.
pub(crate) struct GivenMap {
    pub family: StartFamily,
    map: SampleMap,
    /// The factor on the target that keeps the map's distances.
    scale: f64,
    /// Whether it is sound enough to need no rivals.
    pub is_consistent: bool,
    /// Whether it is of the mirror image, if that is known.
    pub is_mirrored: Option<bool>,
}

impl GivenMap {
    /// `images` has a vertex of the target's mesh, if any, for each of the source's.
    pub fn of_vertices(
        [source, target]: [&PreparedShape; 2],
        images: &[Option<u32>],
    ) -> Result<Self> {
        let counts = [source, target].map(|shape| shape.fine.own_vertex.len());
        if images.len() != counts[0] || images.iter().flatten().any(|&v| v as usize >= counts[1]) {
            return Err(MatchError::Hint(format!(
                "the initial map does not take {} vertices to {}",
                counts[0], counts[1]
            )));
        }
        let sample_of = target.graph.cells(&target.sketch.samples).seed;
        // A sparse map may have no entry at a sample itself, so the nearest entry speaks for it.
        let own_sample = source.graph.cells(&source.sketch.samples).seed;
        let mut nearest = vec![(f64::MAX, NO_IMAGE); source.sketch.samples.len()];
        for (&v, image) in source.fine.own_vertex.iter().zip(images) {
            let Some(image) = image.map(|image| target.fine.own_vertex[image as usize] as usize)
            else {
                continue;
            };
            let sample = own_sample[source.parent[v as usize] as usize] as usize;
            let gap = (source.fine.surface.points[v as usize]
                - source.working.points[source.sketch.samples[sample] as usize])
                .norm();
            if gap < nearest[sample].0
                && source.detail.is_outside(v as usize)
                && target.detail.is_outside(image)
            {
                nearest[sample] = (gap, sample_of[target.parent[image] as usize]);
            }
        }
        let map = SampleMap {
            forward: nearest.iter().map(|entry| entry.1).collect(),
            backward: Vec::new(),
        };
        Self::new([source, target], StartFamily::InitialMap, map)
    }

    pub fn of_sites(shapes: [&PreparedShape; 2], sites: &SiteMap) -> Result<Self> {
        if sites.fingerprints() != shapes.map(PreparedShape::fingerprint) {
            return Err(MatchError::Settings(
                "the map to start from is of other shapes, or of another release".into(),
            ));
        }
        let [forward, backward] = [0, 1].map(|side| {
            (0..=u8::MAX)
                .take(Portrait::SITES)
                .map(|site| sites.image(side, site).map_or(NO_IMAGE, u32::from))
                .collect()
        });
        let given = Self::new(
            shapes,
            StartFamily::Collection,
            SampleMap { forward, backward },
        )?;
        // Many maps have agreed on it, against what this pair would choose alone.
        Ok(Self {
            is_consistent: true,
            is_mirrored: Some(sites.mirrored()),
            ..given
        })
    }

    /// An outlier is a pair that changes its distances to the others far more than most do.
    fn new(shapes: [&PreparedShape; 2], family: StartFamily, mut map: SampleMap) -> Result<Self> {
        let pairs: Vec<PointPair> = map.pairs().collect();
        if pairs.is_empty() {
            return Err(MatchError::Hint("the map to start from is empty".into()));
        }
        let ends = |it: &PointPair| {
            [
                shapes[0].sketch.samples[it.source],
                shapes[1].sketch.samples[it.target],
            ]
        };
        let consistency = Consistency::of(shapes, &Vec::from_iter(pairs.iter().map(ends)));
        let judged = pairs
            .iter()
            .zip(consistency.contradictions(f64::from(SAME_MAP) / 2.0));
        for pair in judged.filter_map(|(pair, contradicts)| contradicts.then_some(pair)) {
            [&mut map.forward, &mut map.backward][pair.side][pair.ends()[0]] = NO_IMAGE;
        }
        let is_consistent = map.pairs().count() as f64 > (1.0 - MOST_OUTLIERS) * pairs.len() as f64;
        Ok(Self {
            family,
            map,
            scale: consistency.scale,
            is_consistent,
            is_mirrored: None,
        })
    }

    /// As a map of wholes, and of parts.
    pub fn proposals(&self) -> [Proposal; 2] {
        [None, Some(self.scale)].map(|scale| Proposal {
            family: self.family,
            map: self.map.clone(),
            pose: Pose::Held,
            scale,
        })
    }

    /// Whether `map` takes most samples to where this one does.
    pub fn agrees_with(&self, map: &SampleMap, target: &PreparedShape) -> bool {
        let miss = |pair: PointPair| match map.forward[pair.source] {
            NO_IMAGE => f64::MAX,
            image => target.between_samples(pair.target, image as usize).into(),
        };
        let pairs = self
            .map
            .pairs_from(0)
            .filter(|pair| pair.source < map.forward.len());
        median(pairs.map(miss).collect()) < SAME_MAP.into()
    }

    /// Whether it takes the guides to about where they belong. Their word counts for more.
    pub fn honours(&self, pair: &ShapePair) -> bool {
        self.map.guide_miss(pair) < 2.0 * SAME_MAP
    }
}

/// Each coarse sample to the one whose features are likest.
pub(crate) fn from_features(pair: &ShapePair) -> Option<Proposal> {
    let features = pair.features.as_ref()?;
    let [own, other] = [0, 1].map(|side| {
        Patches::in_order(
            &features[side].subset(&pair.shapes()[side].sketch.samples[..COARSE_SAMPLES]),
        )
    });
    Some(Proposal::new(
        StartFamily::Features,
        SampleMap::between(&own, &other).0,
    ))
}
