//! Sparing the allocator work that a short command does not need.

/// glibc grows and shrinks its heap in small steps, each a system call. Freeing a large block
/// raises the size that it keeps in reserve, and a second, smaller one then sets that much aside.
/// Pages that are never touched take no memory.
pub fn reserve_heap() {
    if cfg!(all(target_os = "linux", target_env = "gnu")) {
        for size in [4 << 20, 3 << 20] {
            drop(std::hint::black_box(Vec::<u8>::with_capacity(size)));
        }
    }
}

/// Leaves `value`'s memory for the system to reclaim, which is quicker than freeing thousands of
/// small blocks. It is for plain data that a command makes once.
pub fn keep_until_exit<T>(value: T) {
    std::mem::forget(value);
}
