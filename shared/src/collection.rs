//! Meshes and maps in miniature: what a collection needs to shortlist pairs and to compare maps.
//!
//! A mesh's *sites* are 255 points, spread so that any leading part of them is even too.

use serde::{Deserialize, Serialize};

/// The first byte of both encodings.
const FORMAT: u8 = 1;
/// The most entries of a descriptor.
const MOST_ENTRIES: usize = 255;
/// The length that one step of a site's coordinate stands for, as a share of the root of the area.
const STEP: f32 = 1.0 / 96.0;
/// Marks a site without an image.
const NOWHERE: u8 = u8::MAX;

/// What a collection knows of a mesh without matching it.
#[derive(Clone, Debug, PartialEq)]
pub struct Portrait {
    fingerprint: u32,
    descriptor: Vec<f32>,
    places: Vec<[i8; Self::AXES]>,
}

impl Portrait {
    /// The sites of a mesh.
    pub const SITES: usize = NOWHERE as usize;
    /// The coordinates of a site's place.
    pub const AXES: usize = 8;

    /// The distances between `places` stand for those between the sites, along the surface at
    /// unit area. The `fingerprint` names this choice of sites. `None` unless there is a place for
    /// each site, the descriptor has 1 to 255 entries, and all numbers are finite.
    pub fn new(
        fingerprint: u32,
        descriptor: Vec<f32>,
        places: &[[f32; Self::AXES]],
    ) -> Option<Self> {
        let finite = places.as_flattened().iter().all(|x| x.is_finite());
        // Coordinates beyond the range saturate, which only shortens distances that are long anyway.
        let steps = |place: &[f32; Self::AXES]| place.map(|x| (x / STEP).round() as i8);
        Self {
            fingerprint,
            descriptor,
            places: places.iter().map(steps).collect(),
        }
        .checked()
        .filter(|_| finite)
    }

    fn checked(self) -> Option<Self> {
        let sound = self.places.len() == Self::SITES
            && (1..=MOST_ENTRIES).contains(&self.descriptor.len())
            && self.descriptor.iter().all(|x| x.is_finite());
        sound.then_some(self)
    }

    /// Numbers that change little with size, meshing and, unless the shape is rigid, pose. Like shapes lie near each other in
    /// Euclidean distance. Descriptors of different releases do not compare.
    pub fn descriptor(&self) -> &[f32] {
        &self.descriptor
    }

    /// Names the choice of sites, which a [`SiteMap`] must share.
    pub fn fingerprint(&self) -> u32 {
        self.fingerprint
    }

    /// About the distance between two sites along the surface, as a share of the root of the area.
    ///
    /// # Panics
    /// If either is 255, which is no site.
    #[inline]
    pub fn distance(&self, a: u8, b: u8) -> f32 {
        let (a, b) = (&self.places[usize::from(a)], &self.places[usize::from(b)]);
        let steps = a.iter().zip(b).map(|(&a, &b)| i32::from(a) - i32::from(b));
        STEP * (steps.map(|step| step * step).sum::<i32>() as f32).sqrt()
    }

    /// The form that is sent and stored.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = vec![FORMAT];
        bytes.extend(self.fingerprint.to_le_bytes());
        bytes.extend(self.places.as_flattened().iter().map(|&x| x as u8));
        bytes.extend(self.descriptor.iter().flat_map(|x| x.to_le_bytes()));
        bytes
    }

    /// `None` if the bytes are no portrait.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (fingerprint, rest) = bytes.strip_prefix(&[FORMAT])?.split_first_chunk()?;
        let (places, descriptor) = rest.split_at_checked(Self::SITES * Self::AXES)?;
        let (descriptor, []) = descriptor.as_chunks() else {
            return None;
        };
        Self {
            fingerprint: u32::from_le_bytes(*fingerprint),
            descriptor: descriptor.iter().map(|&x| f32::from_le_bytes(x)).collect(),
            places: (places.as_chunks().0.iter())
                .map(|place: &[u8; Self::AXES]| place.map(|x| x as i8))
                .collect(),
        }
        .checked()
    }
}

/// A pair's map from sites to sites, both ways. The default has no image for any site.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "Vec<u8>", try_from = "Vec<u8>")]
pub struct SiteMap {
    fingerprints: [u32; 2],
    mirrored: bool,
    images: Box<[[u8; Portrait::SITES]; 2]>,
}

impl Default for SiteMap {
    fn default() -> Self {
        Self::new([0; 2], false, |_, _| None)
    }
}

impl SiteMap {
    /// Side 0 is the source, and side 1 the target. `image` takes a side and one of its sites to
    /// a site of the other side, or to `None` if that has no counterpart.
    pub fn new(
        fingerprints: [u32; 2],
        mirrored: bool,
        mut image: impl FnMut(usize, u8) -> Option<u8>,
    ) -> Self {
        let images = [0, 1]
            .map(|side| std::array::from_fn(|site| image(side, site as u8).unwrap_or(NOWHERE)));
        Self {
            fingerprints,
            mirrored,
            images: Box::new(images),
        }
    }

    /// Those of the source's sites and of the target's, as [`Portrait::fingerprint`].
    pub fn fingerprints(&self) -> [u32; 2] {
        self.fingerprints
    }

    /// Whether the map includes a reflection.
    pub fn mirrored(&self) -> bool {
        self.mirrored
    }

    /// Where a site of the source (side 0) or of the target (side 1) lies on the other.
    #[inline]
    pub fn image(&self, side: usize, site: u8) -> Option<u8> {
        let image = *self.images.get(side)?.get(usize::from(site))?;
        (image != NOWHERE).then_some(image)
    }

    /// The form that is sent and stored.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = vec![FORMAT, self.mirrored.into()];
        bytes.extend(self.fingerprints.iter().flat_map(|x| x.to_le_bytes()));
        bytes.extend(self.images.as_flattened());
        bytes
    }

    /// `None` if the bytes are no site map.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let [FORMAT, mirrored @ (0 | 1), rest @ ..] = bytes else {
            return None;
        };
        let (source, rest) = rest.split_first_chunk()?;
        let (target, rest) = rest.split_first_chunk()?;
        let (&[forward, backward], []) = rest.as_chunks() else {
            return None;
        };
        Some(Self {
            fingerprints: [*source, *target].map(u32::from_le_bytes),
            mirrored: *mirrored == 1,
            images: Box::new([forward, backward]),
        })
    }
}

impl From<SiteMap> for Vec<u8> {
    fn from(map: SiteMap) -> Self {
        map.to_bytes()
    }
}

impl TryFrom<Vec<u8>> for SiteMap {
    type Error = &'static str;

    fn try_from(bytes: Vec<u8>) -> Result<Self, Self::Error> {
        Self::from_bytes(&bytes).ok_or("these bytes are no site map")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn on_a_line() -> Portrait {
        let place = |site| std::array::from_fn(|axis| [0.003, 0.004, 0.0][axis.min(2)] * site);
        let places: Vec<_> = (0..Portrait::SITES).map(|k| place(k as f32)).collect();
        Portrait::new(7, vec![1.5, -2.0], &places).unwrap()
    }

    #[test]
    fn distances_survive_rounding() {
        assert!((on_a_line().distance(20, 220) - 1.0).abs() < STEP);
    }

    #[test]
    fn both_come_back_from_their_bytes_and_from_no_others() {
        let portrait = on_a_line();
        let map = SiteMap::new([3, 4], true, |side, site| site.checked_sub(9 * side as u8));
        assert_eq!((map.image(1, 8), map.image(1, 10)), (None, Some(1)));
        let (of_portrait, of_map) = (portrait.to_bytes(), map.to_bytes());
        assert_eq!(Portrait::from_bytes(&of_portrait), Some(portrait));
        assert_eq!(SiteMap::from_bytes(&of_map), Some(map));
        assert!((0..of_map.len()).all(|end| SiteMap::from_bytes(&of_map[..end]).is_none()));
        let (head, _) = of_portrait.split_last_chunk::<4>().unwrap();
        for end in [&f32::NAN.to_le_bytes()[..], &[0]] {
            assert_eq!(Portrait::from_bytes(&[head, end].concat()), None);
        }
    }
}
