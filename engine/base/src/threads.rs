//! Small helpers for work on several threads.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks `mutex`, ignoring poison, so that only the first thread's panic is reported.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `here` on this thread and `aside` on another, or after it if none can be had. For one
/// job, this is quicker than starting a pool with a thread for each core.
pub fn both<A, B: Send>(here: impl FnOnce() -> A, aside: impl Fn() -> B + Sync) -> (A, B) {
    std::thread::scope(|scope| {
        // As much stack as a main thread has, since `aside` may be as deep as its input.
        let thread = std::thread::Builder::new()
            .stack_size(8 << 20)
            .spawn_scoped(scope, &aside);
        let first = here();
        let second = thread.map_or_else(|_| Ok(aside()), |thread| thread.join());
        (
            first,
            second.unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        )
    })
}
