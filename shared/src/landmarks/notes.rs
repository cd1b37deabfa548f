//! The further columns in which tables say how a landmark was found.

use super::set::{Landmark, LandmarkSet};

/// Which columns are needed. Plain landmarks need none.
pub(super) struct NoteColumns {
    estimated: bool,
    spread: bool,
    mirrored: bool,
}

impl NoteColumns {
    pub fn of(sets: &[LandmarkSet]) -> Self {
        let landmarks = || sets.iter().flat_map(|set| &set.landmarks);
        Self {
            estimated: landmarks().any(|landmark| landmark.estimated),
            spread: landmarks().any(|landmark| landmark.spread.is_some()),
            mirrored: sets.iter().any(|set| set.mirrored),
        }
    }

    /// Each name after a comma.
    pub fn header(&self) -> String {
        self.join(["estimated", "spread", "mirrored"])
    }

    /// Each cell after a comma.
    pub fn cells(&self, set: &LandmarkSet, landmark: &Landmark) -> String {
        let flag = |is_set| if is_set { "true" } else { "false" };
        let spread = landmark
            .finite_spread()
            .map_or("NA".into(), |spread| spread.to_string());
        self.join([flag(landmark.estimated), &spread, flag(set.mirrored)])
    }

    fn join(&self, cells: [&str; 3]) -> String {
        let cells = cells
            .into_iter()
            .zip([self.estimated, self.spread, self.mirrored]);
        cells
            .filter(|cell| cell.1)
            .flat_map(|cell| [",", cell.0])
            .collect()
    }
}
