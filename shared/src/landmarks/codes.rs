//! The numbers that morphometric programs put in place of a missing landmark.

use super::set::LandmarkSet;

/// In all three coordinates, these are no point that anyone placed.
const CODES: [f64; 8] = [
    999.0, -999.0, 9999.0, -9999.0, 99999.0, -99999.0, -99.0, -999999.0,
];

/// Takes the position from each landmark that holds such a code, with a warning.
pub(super) fn mark_missing(set: &mut LandmarkSet) {
    let positions = || {
        set.landmarks
            .iter()
            .filter_map(|landmark| landmark.position)
    };
    // The corners of a made-up cube have the coordinates of tpsDig's code.
    let is_corner = |point: [f64; 3]| point.iter().all(|x| x.abs() == 1.0) && point != [-1.0; 3];
    let minus_one = (!positions().any(is_corner)).then_some(-1.0);
    // One landmark may well be the origin, but hardly several among others.
    let at_origin = positions().filter(|&point| point == [0.0; 3]).count();
    let zero = (at_origin > 1).then_some(0.0);
    for index in 0..set.landmarks.len() {
        let position = &mut set.landmarks[index].position;
        let mut codes = CODES.into_iter().chain(minus_one).chain(zero);
        if let Some(code) = codes.find(|&code| *position == Some([code; 3])) {
            *position = None;
            set.warn(format!(
                "landmark {} is taken as missing, since `{code} {code} {code}` is a code for that",
                index + 1
            ));
        }
    }
}
