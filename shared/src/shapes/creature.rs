//! Articulated creatures. Each stands along y and faces z, with its left side towards x.

use super::rig::Rig;
use crate::Mesh;

const X: [f64; 3] = [1.0, 0.0, 0.0];
const Y: [f64; 3] = [0.0, 1.0, 0.0];
const Z: [f64; 3] = [0.0, 0.0, 1.0];

/// An articulated shape of about 3,000 vertices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Creature {
    /// At rest, walking, waving and kicking.
    Person,
    /// At rest, trotting, rearing and grazing.
    Horse,
    /// Gliding, with wings up, with wings down, and banking.
    Bird,
}

impl Creature {
    /// Every creature.
    pub const ALL: [Self; 3] = [Self::Person, Self::Horse, Self::Bird];

    /// A lower-case name, fit for files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Person => "person",
            Self::Horse => "horse",
            Self::Bird => "bird",
        }
    }

    /// Four poses with one numbering, the rest pose first.
    pub fn poses(self) -> Vec<Mesh> {
        match self {
            Self::Person => person(),
            Self::Horse => horse(),
            Self::Bird => bird(),
        }
    }
}

#[rustfmt::skip]
fn person() -> Vec<Mesh> {
    let mut rig = Rig::default();
    let hips = rig.bone(None, [0.0, 0.95, -0.01, 0.15], [0.0, 1.08, 0.0, 0.135]);
    let chest = rig.bone(Some(hips), [0.0, 1.08, 0.0, 0.135], [0.0, 1.33, 0.01, 0.175]);
    rig.squash(hips, [1.0, 0.8, 0.78]);
    rig.squash(chest, [1.0, 0.7, 0.7]);
    let neck = rig.limb(chest, &[[0.0, 1.44, -0.01, 0.05], [0.0, 1.56, 0.01, 0.048]]);
    let head = rig.bone(Some(neck), [0.0, 1.6, 0.05, 0.07], [0.0, 1.67, 0.015, 0.1]);
    rig.limb(head, &[[0.0, 1.65, 0.09, 0.025], [0.0, 1.625, 0.125, 0.024]]);
    let [left_arm, right_arm] = rig.limbs(chest, &[
        [0.17, 1.38, 0.0, 0.062], [0.43, 1.26, -0.02, 0.046],
        [0.65, 1.15, 0.05, 0.036], [0.74, 1.1, 0.08, 0.043],
    ]);
    let [left_leg, right_leg] = rig.limbs(hips, &[
        [0.095, 0.89, 0.0, 0.088], [0.16, 0.5, 0.025, 0.06],
        [0.2, 0.08, -0.03, 0.044], [0.23, 0.04, 0.15, 0.038],
    ]);
    rig.skin(0.029, &[
        vec![],
        vec![
            (left_leg, X, -28.0), (left_leg + 1, X, 15.0), (right_leg, X, 18.0),
            (right_leg + 1, X, 35.0), (left_arm, Z, -35.0), (left_arm, X, 30.0),
            (right_arm, Z, 35.0), (right_arm, X, -25.0), (right_arm + 1, Y, 45.0),
        ],
        vec![
            (left_arm, Z, 45.0), (left_arm + 1, Z, 60.0), (right_arm, Z, 30.0),
            (chest, Z, 10.0), (neck, Y, 25.0), (left_leg, Z, 10.0),
        ],
        vec![
            (right_leg, X, -55.0), (right_leg + 1, X, 55.0), (chest, X, 10.0), (chest, Y, -15.0),
            (left_arm, Y, -40.0), (left_arm + 1, Y, -45.0), (right_arm, Z, -25.0),
        ],
    ])
}

#[rustfmt::skip]
fn horse() -> Vec<Mesh> {
    let mut rig = Rig::default();
    let rump = rig.bone(None, [0.0, 0.8, -0.33, 0.175], [0.0, 0.77, 0.0, 0.165]);
    let chest = rig.bone(Some(rump), [0.0, 0.77, 0.0, 0.165], [0.0, 0.79, 0.28, 0.18]);
    let neck = rig.limb(chest, &[
        [0.0, 0.85, 0.33, 0.125], [0.0, 1.2, 0.56, 0.075], [0.0, 1.07, 0.8, 0.05],
    ]);
    rig.limbs(neck + 1, &[[0.045, 1.24, 0.55, 0.032], [0.075, 1.32, 0.54, 0.028]]);
    let tail = rig.limb(rump, &[
        [0.0, 0.88, -0.47, 0.04], [0.0, 0.83, -0.69, 0.052], [0.0, 0.6, -0.83, 0.036],
    ]);
    let [left_fore, right_fore] = rig.limbs(chest, &[
        [0.11, 0.7, 0.3, 0.075], [0.125, 0.36, 0.32, 0.045], [0.125, 0.04, 0.32, 0.043],
    ]);
    let [left_hind, right_hind] = rig.limbs(rump, &[
        [0.11, 0.73, -0.33, 0.105], [0.13, 0.38, -0.43, 0.047], [0.13, 0.04, -0.4, 0.043],
    ]);
    rig.skin(0.034, &[
        vec![],
        vec![
            (left_fore, X, -45.0), (left_fore + 1, X, 60.0), (right_fore, X, 18.0),
            (left_hind, X, 25.0), (right_hind, X, -22.0), (tail, X, 25.0), (neck, X, 12.0),
        ],
        vec![
            (rump, X, -30.0), (chest, X, -10.0), (left_hind, X, 22.0), (right_hind, X, 12.0),
            (left_fore, X, -35.0), (left_fore + 1, X, 65.0), (right_fore, X, -15.0),
            (right_fore + 1, X, 50.0), (tail, X, 35.0), (neck, X, 15.0),
        ],
        vec![
            (neck, X, 55.0), (neck + 1, X, -25.0), (neck, Y, 15.0), (chest, X, 8.0),
            (left_fore, X, -22.0), (right_hind, X, -15.0), (tail, Y, 35.0),
        ],
    ])
}

#[rustfmt::skip]
fn bird() -> Vec<Mesh> {
    let mut rig = Rig::default();
    let body = rig.bone(None, [0.0, -0.03, 0.08, 0.14], [0.0, 0.0, -0.28, 0.07]);
    let neck = rig.limb(body, &[[0.0, 0.0, 0.17, 0.08], [0.0, 0.08, 0.38, 0.048]]);
    let head = rig.limb(neck, &[[0.0, 0.1, 0.42, 0.066], [0.0, 0.105, 0.46, 0.066]]);
    rig.limb(head, &[[0.0, 0.095, 0.5, 0.038], [0.0, 0.07, 0.62, 0.021]]);
    let tail = rig.bone(Some(body), [0.0, 0.0, -0.3, 0.07], [0.0, 0.02, -0.5, 0.125]);
    rig.squash(tail, [1.0, 0.3, 0.7]);
    let [left, right] = rig.limbs(body, &[
        [0.13, 0.03, 0.02, 0.15], [0.45, 0.06, 0.08, 0.14], [0.86, 0.05, -0.09, 0.075],
    ]);
    for wing in [left, right] {
        rig.squash(wing, [0.7, 0.3, 1.0]);
        rig.squash(wing + 1, [0.7, 0.3, 1.0]);
    }
    rig.skin(0.024, &[
        vec![],
        vec![
            (left, Z, 38.0), (left + 1, Z, 15.0), (right, Z, -38.0), (right + 1, Z, -15.0),
            (tail, X, -15.0),
        ],
        vec![
            (left, Z, -15.0), (left + 1, Z, -35.0), (right, Z, 15.0), (right + 1, Z, 35.0),
            (neck, X, -15.0), (tail, X, 20.0),
        ],
        vec![
            (left, Z, 30.0), (left + 1, Z, -35.0), (right, Z, -5.0), (right + 1, Z, 25.0),
            (neck, Y, 30.0), (tail, Z, 20.0),
        ],
    ])
}
