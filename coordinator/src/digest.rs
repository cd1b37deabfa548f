//! Hashes that are short enough to be keys in the store.

/// Stores hold these, so they never change.
pub(crate) fn shortened(hash: blake3::Hash) -> i64 {
    i64::from_le_bytes(hash.as_bytes().as_chunks().0[0])
}
