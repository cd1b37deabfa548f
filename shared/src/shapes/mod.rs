//! Generated shapes for the demo, the experiments and the tests.
