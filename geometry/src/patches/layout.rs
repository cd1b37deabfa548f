//! Which points of a cloud go together in a patch.

use std::sync::Arc;

use super::SIZE;
use crate::cloud::Cloud;

/// The points of a cloud that is not empty, patch by patch. It serves for as long as the cloud
/// moves smoothly.
#[derive(Clone)]
pub struct Layout {
    pub(super) points: usize,
    /// The last is repeated to fill its patch.
    pub(super) members: Arc<[u32]>,
}

impl Layout {
    #[inline]
    pub fn compact(cloud: &Cloud) -> Self {
        let mut keyed: Vec<u64> = (0..cloud.len() as u64).collect();
        split(cloud, &mut keyed, &mut vec![[0.0; 2]; cloud.dimension()]);
        Self::of(keyed.iter().map(|&key| key as u32).collect())
    }

    /// For a search that tries all pairs.
    #[inline]
    pub fn in_order(points: usize) -> Self {
        Self::of((0..points as u32).collect())
    }

    fn of(mut members: Vec<u32>) -> Self {
        let (points, last) = (members.len(), members.last().copied().unwrap_or(0));
        members.resize(points.next_multiple_of(SIZE), last);
        Self {
            points,
            members: members.into(),
        }
    }
}

/// Orders points, whose indices are the low halves of `keyed`, by halving them again and again
/// across their longest coordinate.
fn split(cloud: &Cloud, keyed: &mut [u64], moments: &mut [[f32; 2]]) {
    if keyed.len() <= SIZE {
        return;
    }
    moments.fill([0.0; 2]);
    let sample = keyed.iter().step_by(keyed.len() / SIZE).take(SIZE);
    for &key in sample {
        for (moment, x) in moments.iter_mut().zip(cloud.row(key as u32 as usize)) {
            *moment = [moment[0] + x, moment[1] + x * x];
        }
    }
    let spread = |axis: &usize| moments[*axis][1] - moments[*axis][0].powi(2) / SIZE as f32;
    let longest = (0..moments.len()).max_by(|a, b| spread(a).total_cmp(&spread(b)));
    for key in keyed.iter_mut() {
        // Turned so that the bits order as the numbers do.
        let bits = cloud.row(*key as u32 as usize)[longest.unwrap_or(0)].to_bits();
        let rank = bits ^ ((bits as i32 >> 31) as u32 | 1 << 31);
        *key = u64::from(rank) << 32 | u64::from(*key as u32);
    }
    let middle = keyed.len().div_ceil(SIZE) / 2 * SIZE;
    keyed.select_nth_unstable(middle);
    let (low, high) = keyed.split_at_mut(middle);
    split(cloud, low, moments);
    split(cloud, high, moments);
}
