//! Hyperelastic materials: energy density, stress and tangent of a deformation gradient F.

use hypermatch_geometry::algebra::{Mat3, Vec3, cofactor};
use hypermatch_shared::{MatchSettings, Material};

/// The shear modulus, which is the unit of stress.
const MU: f64 = 1.0;

/// The pairs of a tet's corners for which [`Law::tangent`] gives a block.
pub(crate) const CORNER_PAIRS: [(usize, usize); 10] = [
    (0, 0),
    (0, 1),
    (0, 2),
    (0, 3),
    (1, 1),
    (1, 2),
    (1, 3),
    (2, 2),
    (2, 3),
    (3, 3),
];

/// A stored-energy function. All forms agree at small strain.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Law {
    form: Form,
    /// Lame's first constant.
    lambda: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    Linear,
    Svk,
    /// With `slack` zero, infinite once inverted. With more, finite.
    Neo {
        slack: f64,
    },
}

/// Neo-Hookean energy as a function of I = |F|^2 and J = det F, with its derivatives.
struct Invariants {
    energy: f64,
    by_i: f64,
    by_j: f64,
    by_ij: f64,
    by_jj: f64,
}

impl Invariants {
    #[inline(always)]
    fn new(f: &Mat3, lambda: f64, slack: f64) -> Self {
        let (alpha, beta) = (MU / 2.0, lambda / 2.0 + MU / 3.0);
        let (i, j) = (f.norm_squared(), f.determinant());
        // A positive stand-in for J (Garanzha et al.), and the derivative of its logarithm.
        let root = if slack > 0.0 {
            (j * j + slack * slack).sqrt()
        } else {
            j.abs()
        };
        let positive = if j > 0.0 {
            (j + root) / 2.0
        } else {
            slack * slack / (2.0 * (root - j))
        };
        let growth = 1.0 / root;
        let by_i = alpha * inverse_cube_root(positive).powi(2);
        let by_ij = -2.0 / 3.0 * by_i * growth;
        Self {
            energy: if positive > 0.0 {
                by_i * i - 3.0 * alpha + beta * (j - 1.0).powi(2)
            } else {
                f64::INFINITY
            },
            by_i,
            by_j: by_ij * i + 2.0 * beta * (j - 1.0),
            by_ij,
            by_jj: -5.0 / 3.0 * by_ij * growth * i + 2.0 * beta,
        }
    }
}

/// For a positive, normal number, to rounding. The library's cube root takes four times as long.
#[inline(always)]
fn inverse_cube_root(x: f64) -> f64 {
    // A third of the exponent, negated, is within 4%, and each Newton step doubles the digits.
    let mut root = f64::from_bits(0x553e_f0ff_289d_d796_u64.wrapping_sub(x.to_bits() / 3));
    for _ in 0..4 {
        root += root * (1.0 / 3.0) * (1.0 - x * root * (root * root));
    }
    root
}

pub(crate) fn green_strain(f: &Mat3) -> Mat3 {
    (f.tr_mul(f) - Mat3::identity()) / 2.0
}

/// Hooke's energy and stress for a strain.
#[inline(always)]
fn hooke(strain: &Mat3, lambda: f64) -> (f64, Mat3) {
    let stress = strain * (2.0 * MU) + Mat3::identity() * (lambda * strain.trace());
    (stress.dot(strain) / 2.0, stress)
}

impl Law {
    pub fn new(material: Material, settings: &MatchSettings) -> Self {
        Self {
            form: match material {
                Material::Linear => Form::Linear,
                Material::Svk => Form::Svk,
                _ => Form::Neo { slack: 0.0 },
            },
            lambda: 2.0 * MU / (1.0 / settings.poisson - 2.0),
        }
    }

    /// The default Neo-Hookean law, with its barrier rounded over `slack` of the volume ratio.
    pub fn untangling(slack: f64) -> Self {
        Self {
            form: Form::Neo { slack },
            ..Self::new(Material::Neo, &MatchSettings::default())
        }
    }

    pub fn is_linear(self) -> bool {
        self.form == Form::Linear
    }

    /// The energy per unit rest volume, and its derivative: the first Piola-Kirchhoff stress.
    #[inline(always)]
    pub fn response(self, f: &Mat3) -> (f64, Mat3) {
        match self.form {
            Form::Linear => hooke(&((f + f.transpose()) / 2.0 - Mat3::identity()), self.lambda),
            Form::Svk => {
                let (energy, stress) = hooke(&green_strain(f), self.lambda);
                (energy, f * stress)
            }
            Form::Neo { slack } => {
                let w = Invariants::new(f, self.lambda, slack);
                (w.energy, f * (2.0 * w.by_i) + cofactor(f) * w.by_j)
            }
        }
    }

    /// The second Piola-Kirchhoff stress; for the linear material, Hooke's.
    pub fn rest_stress(self, f: &Mat3) -> Mat3 {
        match self.form {
            Form::Linear => self.response(f).1,
            Form::Svk => hooke(&green_strain(f), self.lambda).1,
            Form::Neo { .. } => f.try_inverse().unwrap_or_default() * self.response(f).1,
        }
    }

    /// The von Mises stress of the Cauchy stress; for the linear material, of Hooke's.
    pub fn von_mises(self, f: &Mat3) -> f64 {
        /// A flattened tet counts with this share of its volume, which keeps its stress finite.
        const LEAST_VOLUME_RATIO: f64 = 1e-6;
        let mut stress = self.response(f).1;
        if !self.is_linear() {
            stress *= f.transpose() / f.determinant().abs().max(LEAST_VOLUME_RATIO);
        }
        let deviator = stress - Mat3::from_diagonal_element(stress.trace() / 3.0);
        (1.5 * deviator.norm_squared()).sqrt()
    }

    /// For each of [`CORNER_PAIRS`] that has a bit in `wanted`, hands `take` its index and the derivative
    /// of the first corner's force by the second's position. `gradients` are those of the corners' shape functions, times the root of the volume.
    ///
    /// With slack, the terms that could make the matrix indefinite are left out.
    #[inline(always)]
    pub fn tangent(
        self,
        f: &Mat3,
        gradients: &[Vec3; 4],
        wanted: u16,
        mut take: impl FnMut(usize, Mat3),
    ) {
        let g = gradients;
        let identity = |scale: f64| Mat3::from_diagonal_element(scale);
        let pushed = g.map(|g| f * g);
        match self.form {
            Form::Linear => each_pair(wanted, &mut take, |a, b| {
                g[a] * g[b].transpose() * self.lambda
                    + g[b] * g[a].transpose() * MU
                    + identity(MU * g[a].dot(&g[b]))
            }),
            Form::Svk => {
                let (stress, left) = (hooke(&green_strain(f), self.lambda).1, f * f.transpose());
                each_pair(wanted, &mut take, |a, b| {
                    let outer = pushed[a] * pushed[b].transpose();
                    outer * self.lambda
                        + outer.transpose() * MU
                        + left * (MU * g[a].dot(&g[b]))
                        + identity(g[a].dot(&(stress * g[b])))
                })
            }
            Form::Neo { slack } => {
                let (w, cofactors) = (Invariants::new(f, self.lambda, slack), cofactor(f));
                let areas = g.map(|g| cofactors * g);
                let mixed: [Vec3; 4] = std::array::from_fn(|a| {
                    pushed[a] * (2.0 * w.by_ij) + areas[a] * (w.by_jj / 2.0)
                });
                let twist = if slack > 0.0 { 0.0 } else { w.by_j };
                each_pair(wanted, &mut take, |a, b| {
                    mixed[a] * areas[b].transpose()
                        + areas[a] * mixed[b].transpose()
                        + identity(2.0 * w.by_i * g[a].dot(&g[b]))
                        - (f * g[a].cross(&g[b]) * twist).cross_matrix()
                })
            }
        }
    }
}

#[inline(always)]
fn each_pair(
    mut wanted: u16,
    take: &mut impl FnMut(usize, Mat3),
    block: impl Fn(usize, usize) -> Mat3,
) {
    while wanted != 0 {
        let pair = wanted.trailing_zeros() as usize;
        let (a, b) = CORNER_PAIRS[pair];
        take(pair, block(a, b));
        wanted &= wanted - 1;
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_inverse_cube_root_is_right_to_rounding() {
        for x in (-3000..3000).map(|k| 1.23_f64.powi(k)) {
            assert!(
                (super::inverse_cube_root(x) * x.cbrt() - 1.0).abs() < 1e-15,
                "{x}"
            );
        }
    }
}
