//! One place for a landmark, from where several templates take it.

use hypermatch_geometry::{algebra::Vec3, points::Point};

use crate::statistics::quantile;

const ROUNDS: usize = 200;
/// Votes within this many times their median distance from the median count in full.
const FULL_SAY: f64 = 2.0;

/// Where one template takes a landmark.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Vote {
    /// On the smooth deformed template, or in the deformed space around it.
    pub position: Point,
    /// To the landmark from the template's own surface, if it is to keep that.
    pub height: Option<Vec3>,
    /// Whether the specimen has a counterpart there.
    pub is_present: bool,
    /// Whether the match is.
    pub is_doubtful: bool,
    /// Whether the landmark lies on the template's surface.
    pub is_on_surface: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Consensus {
    pub position: Point,
    /// The same mean of the votes' heights.
    pub height: Option<Vec3>,
    pub is_present: bool,
    /// Whether it belongs on the specimen's surface.
    pub is_on_surface: bool,
    /// The root mean square distance of the counted votes from the position, if there are several.
    pub spread: Option<f64>,
}

impl Consensus {
    /// `None` without votes.
    pub fn of(votes: &[Vote]) -> Option<Self> {
        let mut votes = trusted(votes, |vote| vote.is_doubtful);
        let is_present = 2 * votes.iter().filter(|vote| vote.is_present).count() >= votes.len();
        votes.retain(|vote| vote.is_present == is_present);
        let places: Vec<Vec3> = votes.iter().map(|vote| vote.position.into()).collect();
        let centre = robust_mean(&places)?;
        let squares: f64 = places
            .iter()
            .map(|place| (place - centre).norm_squared())
            .sum();
        Some(Self {
            position: centre.into(),
            height: robust_mean(&Vec::from_iter(votes.iter().filter_map(|vote| vote.height))),
            is_present,
            is_on_surface: 2 * votes.iter().filter(|vote| vote.is_on_surface).count()
                >= votes.len(),
            spread: (places.len() > 1).then(|| (squares / places.len() as f64).sqrt()),
        })
    }
}

/// The items that are not doubtful, or all if all are.
pub(super) fn trusted<T>(items: &[T], is_doubtful: impl Fn(&T) -> bool) -> Vec<&T> {
    let all_are = items.iter().all(&is_doubtful);
    (items.iter().filter(|item| all_are || !is_doubtful(item))).collect()
}

/// Huber's estimate: the mean of places that agree, which one far from them pulls only so hard.
fn robust_mean(places: &[Vec3]) -> Option<Vec3> {
    let first = *places.first()?;
    let mean =
        first + places.iter().map(|&place| place - first).sum::<Vec3>() / places.len() as f64;
    let distances = |centre: Vec3| places.iter().map(move |place| (place - centre).norm());
    let least = 1e-12 * distances(mean).fold(0.0, f64::max);
    if !least.is_normal() || places.len() == 2 {
        return Some(mean);
    }
    let median = settle(places, mean, least);
    let radius = FULL_SAY * quantile(distances(median), 0.5)?;
    Some(settle(places, median, radius.max(least)))
}

/// Weiszfeld's iteration, in which places beyond `radius` lose weight with their distance. A tiny
/// radius gives the geometric median.
fn settle(places: &[Vec3], mut centre: Vec3, radius: f64) -> Vec3 {
    for _ in 0..ROUNDS {
        let weight = |place: Vec3| radius / (place - centre).norm().max(radius);
        let offsets: Vec3 = places
            .iter()
            .map(|&place| weight(place) * (place - centre))
            .sum();
        centre += offsets / places.iter().map(|&place| weight(place)).sum::<f64>();
    }
    centre
}

#[cfg(test)]
mod tests {
    use super::*;
    use hypermatch_geometry::points::distance;

    fn at(position: Point) -> Vote {
        Vote {
            position,
            height: None,
            is_present: true,
            is_doubtful: false,
            is_on_surface: true,
        }
    }

    #[test]
    fn a_far_vote_pulls_no_harder_for_being_further() {
        // The near votes lie 1 from the median, so the far one pulls as if it were 2 away.
        for far in [9.0, 999.0f64] {
            let votes = [
                [-1.0, 0.0, 0.0],
                [1.0, 0.0, 0.0],
                [0.0, -1.0, 0.0],
                [0.0, far, 0.0],
            ];
            let found = Consensus::of(&votes.map(at)).unwrap();
            assert!(distance(found.position, [0.0, 1.0 / 3.0, 0.0]) < 1e-6);
            let squares = 4.0 + (far - 1.0 / 3.0).powi(2);
            assert!((found.spread.unwrap() - (squares / 4.0).sqrt()).abs() < 1e-5);
        }
    }

    #[test]
    fn doubtful_votes_count_only_where_there_is_no_other() {
        let doubtful = Vote {
            is_doubtful: true,
            ..at([5.0; 3])
        };
        let found =
            |votes: &[Vote]| Consensus::of(votes).map(|found| (found.position, found.spread));
        assert_eq!(
            found(&[doubtful, doubtful, at([1.0; 3])]),
            Some(([1.0; 3], None))
        );
        assert_eq!(found(&[doubtful, doubtful]), Some(([5.0; 3], Some(0.0))));
        assert_eq!(found(&[]), None);
    }

    #[test]
    fn a_landmark_is_lost_if_most_votes_say_so() {
        let lost = Vote {
            is_present: false,
            ..at([5.0; 3])
        };
        let found =
            |votes: &[Vote]| Consensus::of(votes).map(|found| (found.position, found.is_present));
        assert_eq!(found(&[lost, at([1.0; 3])]), Some(([1.0; 3], true)));
        assert_eq!(found(&[lost, lost, at([1.0; 3])]), Some(([5.0; 3], false)));
    }
}
