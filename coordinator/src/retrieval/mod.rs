//! Distances between shapes, and retrieval by them.
