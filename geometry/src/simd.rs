//! Runs loops with the widest vector instructions that this processor has.
//!
//! Work that is dispatched here must not let the number of lanes decide the order of a sum, so
//! that all processors with a fused multiply-add give the same bits.

use std::ops::{Mul, SubAssign};
use std::sync::LazyLock;

use pulp::{Arch, Simd, WithSimd};

/// Names the widest instructions that may be used: `avx512`, `avx2` or `baseline`.
const LIMIT_VARIABLE: &str = "HYPERMATCH_SIMD";

static WIDEST: LazyLock<Result<Arch, String>> = LazyLock::new(|| {
    let limit = std::env::var_os(LIMIT_VARIABLE).unwrap_or_default();
    match limit.to_string_lossy().trim().to_lowercase().as_str() {
        "" | "avx512" => Ok(Arch::new()),
        "avx2" => Ok(within_256_bits(Arch::new())),
        "baseline" => Ok(Arch::Scalar),
        _ => Err(format!(
            "{LIMIT_VARIABLE} is {limit:?}, but must be avx512, avx2 or baseline"
        )),
    }
});

fn within_256_bits(arch: Arch) -> Arch {
    match arch {
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        Arch::V4(simd) => Arch::V3(*simd),
        narrow => narrow,
    }
}

/// Refuses a limit that names no instruction set.
#[inline]
pub fn check_limit() -> Result<(), String> {
    WIDEST.clone().map(drop)
}

/// The instructions to use. They are chosen at run time, since cluster nodes differ.
#[inline]
pub fn widest() -> Arch {
    *WIDEST.as_ref().unwrap_or(&Arch::Scalar)
}

/// As [`Arch::dispatch`] on [`widest`], for work that is laid out in vectors of 256 bits.
#[inline]
pub fn dispatch_narrow<Work: WithSimd>(work: Work) -> Work::Output {
    // Spelt out, so that no copy is compiled for wider vectors.
    match within_256_bits(widest()) {
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        Arch::V3(simd) => Simd::vectorize(simd, work),
        #[cfg(target_arch = "aarch64")]
        Arch::Neon(simd) => Simd::vectorize(simd, work),
        _ => Simd::vectorize(pulp::Scalar::new(), work),
    }
}

/// Compiles `work` for each instruction set and runs it with the [`widest`]. The closure and all
/// that it calls must be `#[inline(always)]`.
#[inline]
pub fn vectorised(work: impl FnMut()) {
    // pulp's own wrapper calls through `FnOnce`, whose shim is not inlined and stays scalar.
    struct Work<F>(F);
    impl<F: FnMut()> WithSimd for Work<F> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(mut self, _: S) {
            (self.0)();
        }
    }
    widest().dispatch(Work(work));
}

/// `sum -= scale * of`, in a form that becomes vector instructions within [`vectorised`].
#[inline(always)]
pub fn subtract_multiple<T: Copy + SubAssign + Mul<Output = T>, const LANES: usize>(
    sum: &mut [T; LANES],
    scale: T,
    of: &[T; LANES],
) {
    let mut result = *sum;
    for lane in 0..LANES {
        result[lane] -= scale * of[lane];
    }
    *sum = result;
}
