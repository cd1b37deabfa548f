//! The start from a rough map that is given: the one on which a collection's other maps agree.

use hypermatch_shared::{SiteMap, StartFamily};

use super::fit::Fitter;
use super::judge::Judge;
use super::links::{Links, Proposal};
use super::part::{self, PartStart};
use super::search::{Chosen, fit_best};
use super::{rigid, twist};
use crate::error::{MatchError, Result};
use crate::prepare::{COARSE_SAMPLES, Landmark, PreparedShape, SITES, Sites, Target};

/// An answer that leaves a greater share of either shape without an image is tried as a part.
const MOST_LOST: f64 = 0.04;
/// The mean distance by which an answer may miss the user's landmarks.
const MOST_MISS: f32 = 0.15;
/// An answer has no rival to lead. It counts as a start with this lead.
const LEAD: f64 = 0.1;

pub(super) struct Answer<'a> {
    source: &'a PreparedShape,
    target: &'a Target<'a>,
    /// For each coarse sample of the source, and of the target, the coarse sample of the other that
    /// it lies at.
    images: [Vec<Option<u32>>; 2],
}

impl<'a> Answer<'a> {
    pub fn new(source: &'a PreparedShape, target: &'a Target, map: &SiteMap) -> Result<Self> {
        let sites = [source, target.shape].map(Sites::of);
        if map.fingerprints() != sites.map(Sites::fingerprint) {
            return Err(unusable("is of other shapes, or of another release"));
        }
        let images = [0, 1].map(|side| {
            let image = |coarse_sample| {
                map.image(side, sites[side].nearest(coarse_sample))
                    .map(u32::from)
            };
            (0..COARSE_SAMPLES).map(image).collect::<Vec<_>>()
        });
        if images.iter().any(|side| side.iter().all(Option::is_none)) {
            return Err(unusable("is empty"));
        }
        Ok(Self {
            source,
            target,
            images,
        })
    }

    /// `None` if the shapes are whole.
    pub fn as_part(&self, landmarks: &[Landmark]) -> Result<Option<PartStart>> {
        let lost = |images: &Vec<Option<u32>>| {
            images[..SITES].iter().filter(|i| i.is_none()).count() as f64 / SITES as f64
        };
        if self.images.iter().all(|images| lost(images) <= MOST_LOST) {
            return Ok(None);
        }
        let part = part::from_images(self.source, self.target, landmarks, &self.images)?;
        Ok(part.map(|part| PartStart { lead: LEAD, ..part }))
    }

    /// The sites as landmarks. Without them the fit tends to slide back into the mistake that it is to mend.
    fn guides(&self) -> Vec<Landmark> {
        let other = self.target.shape;
        let guide = |(&source, image): (&u32, &Option<u32>)| {
            let target = other.sketch.samples[(*image)? as usize];
            let point = other.working.points[target as usize];
            Some(Landmark {
                source,
                target,
                point,
            })
        };
        let sites = self.source.sketch.samples[..SITES].iter();
        sites.zip(&self.images[0]).filter_map(guide).collect()
    }

    /// Whether it takes the user's landmarks to about where they belong. Their word counts for more.
    pub fn honours(&self, landmarks: &[Landmark]) -> bool {
        let images = filled(self.source, &self.images[0]);
        let miss = |l: &Landmark| {
            l.miss([self.source, self.target.shape], |coarse_sample| {
                images[coarse_sample] as usize
            })
        };
        landmarks.iter().map(miss).sum::<f32>() <= MOST_MISS * landmarks.len() as f32
    }

    pub fn as_whole(&self, landmarks: &[Landmark]) -> Result<Chosen> {
        let Self { source, target, .. } = self;
        let proposal = Proposal {
            family: StartFamily::Collection,
            links: Links {
                forward: filled(source, &self.images[0]),
                backward: filled(target.shape, &self.images[1]),
                residual: 0.0,
            },
            motion: None,
        };
        let guides = [landmarks, &self.guides()].concat();
        let (mut fit, _) = fit_best(source, target, &guides, &[proposal])?;
        let fitter = Fitter::new(source, source.body()?, landmarks, twist::LEVEL)?;
        twist::untwist_whole(&fitter, &mut fit, target);
        Ok(Chosen {
            side: 0,
            family: StartFamily::Collection,
            cost: Judge::new(&fitter, target).cost(&fit),
            fit,
            runners_up: Vec::new(),
            lead: LEAD,
            rigid_residual: rigid::least_residual(&rigid::propose(source, target)),
        })
    }
}

fn unusable(cause: &str) -> MatchError {
    MatchError::Settings(format!("the map to start from {cause}"))
}

/// Each coarse sample's image, or else that of the nearest coarse sample that has one.
fn filled(shape: &PreparedShape, images: &[Option<u32>]) -> Vec<u32> {
    let nearest = |coarse_sample: usize| {
        let known = (shape.distances().row(coarse_sample).iter().zip(images))
            .filter_map(|(distance, image)| Some((distance, (*image)?)));
        known.min_by(|a, b| a.0.total_cmp(b.0)).map_or(0, |k| k.1)
    };
    (0..COARSE_SAMPLES)
        .map(|coarse_sample| images[coarse_sample].unwrap_or_else(|| nearest(coarse_sample)))
        .collect()
}
