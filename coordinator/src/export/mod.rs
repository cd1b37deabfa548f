//! A run's results in files that other tools open.
