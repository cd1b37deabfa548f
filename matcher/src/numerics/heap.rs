//! Keeps the allocator from handing a pair's buffers back to the system between stages.

use std::sync::Once;

/// Larger than nearly all buffers, and within the 32 MiB up to which glibc adapts.
const KEPT_BYTES: usize = 24 << 20;

/// Freeing one large block makes glibc serve smaller ones from its heap, and keep twice that much
/// free (see `M_MMAP_THRESHOLD` in mallopt(3)). That spares the page faults of mapping each
/// buffer anew. The block is never touched, and other allocators just ignore it.
pub(crate) fn keep_freed_memory() {
    static DONE: Once = Once::new();
    DONE.call_once(|| {
        let mut block = Vec::<u8>::new();
        _ = block.try_reserve_exact(KEPT_BYTES);
        std::hint::black_box(block);
    });
}
