//! Runs plain loops with the widest vector instructions that this processor has.

use pulp::{Arch, Simd, WithSimd};

/// Compiles `work` for each instruction set and picks one at run time, since cluster nodes
/// differ. The closure and all that it calls must be `#[inline(always)]`.
#[inline]
pub(crate) fn vectorised(work: impl FnMut()) {
    // pulp's own wrapper calls through `FnOnce`, whose shim is not inlined and stays scalar.
    struct Work<F>(F);
    impl<F: FnMut()> WithSimd for Work<F> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(mut self, _: S) {
            (self.0)();
        }
    }
    Arch::new().dispatch(Work(work));
}
