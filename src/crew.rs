//! Working on many meshes in this process, one on each core.

use std::{
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::{Mutex, mpsc},
    thread,
};

use anyhow::anyhow;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// What `work` makes of each item, in their order. The items are drawn on this thread, as the
/// others are ready for them. A panic fails only its own item.
pub fn share_out<I: Send, T: Send>(
    items: impl ExactSizeIterator<Item = I>,
    cores: usize,
    work: impl Fn(I) -> anyhow::Result<T> + Sync,
) -> anyhow::Result<Vec<anyhow::Result<T>>> {
    let crew = cores.min(items.len()).max(1);
    // In one pool, a thread that builds a shared shape's body could take up another item while it
    // waits, and then wait for that body.
    let pool = |_| {
        ThreadPoolBuilder::new()
            .num_threads(cores.div_ceil(crew))
            .build()
    };
    let pools: Vec<ThreadPool> = (0..crew).map(pool).collect::<Result<_, _>>()?;
    let (sender, receiver) = mpsc::sync_channel::<(usize, I)>(0);
    let receiver = Mutex::new(receiver);
    let serve = |pool: &ThreadPool| {
        let attempt = |item| {
            catch_unwind(AssertUnwindSafe(|| pool.install(|| work(item))))
                .unwrap_or_else(|_| Err(anyhow!("a bug in hypermatch ended the work on it")))
        };
        std::iter::from_fn(|| receiver.lock().ok()?.recv().ok())
            .map(|(number, item)| (number, attempt(item)))
            .collect::<Vec<_>>()
    };
    let mut outcomes: Vec<_> = thread::scope(|scope| {
        let threads = Vec::from_iter(pools.iter().map(|pool| scope.spawn(|| serve(pool))));
        // The receiver outlives this.
        let _ = (items.enumerate()).try_for_each(|item| sender.send(item));
        drop(sender);
        (threads.into_iter())
            .flat_map(|thread| thread.join().unwrap_or_else(|panic| resume_unwind(panic)))
            .collect()
    });
    outcomes.sort_by_key(|&(number, _)| number);
    Ok(outcomes.into_iter().map(|(_, outcome)| outcome).collect())
}
