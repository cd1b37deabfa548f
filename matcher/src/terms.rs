//! The terms of a start's score and of a match's doubt. The same fields hold their weights.

/// Declares a struct of numbers that can be listed by name, for the script that fits weights to them.
macro_rules! terms {
    ($(#[$about:meta])* $name:ident { $($(#[$doc:meta])* $field:ident,)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Default)]
        pub(crate) struct $name {
            $($(#[$doc])* pub $field: f64,)*
        }

        impl $name {
            pub fn named(&self) -> Vec<(&'static str, f64)> {
                vec![$((stringify!($field), self.$field)),*]
            }

            pub fn weighed(&self, weights: &Self) -> f64 {
                0.0 $(+ self.$field * weights.$field)*
            }
        }
    };
}

terms! {
    /// Errors are logarithms of means over the matched samples.
    Terms {
        /// Across the target's surface.
        gap,
        normal,
        /// Its squared error.
        curvature,
        /// Its variance, against which the errors count: anything fits a featureless patch.
        variety,
        /// The change of distances along the surface.
        distance,
        /// How differently the body's parts have turned.
        turning,

        /// How far the scale lies from the files' own, as a logarithm.
        resizing,
        /// 1 for a partial pair. The terms after it are 0 for wholes.
        partial,
        /// How far the scale lies from 1, as a logarithm: a small part fits in many places.
        scale,
        /// The share of the area that has no counterpart though no boundary explains that, of the shape
        /// that loses less.
        unexplained,
    }
}

terms! {
    /// What speaks against a finished map. The misfit and the distortion are logarithms, and are of
    /// the body as stiff springs hold it.
    Doubts {
        /// Always 1.
        constant,
        misfit,
        distortion,
        /// The logarithm of the force norm. A map that tears or crumples takes more force to follow.
        force,
        /// The correlation of the multiscale curvature across the map.
        agreement,
        /// The root of the start's lead.
        lead,
        /// 1 for a partial pair: a part fits well in more places than a whole.
        partial,
        /// The share of its area that even the better covered shape has lost.
        loss,
    }
}
