//! The limits that Rhai's own cannot give: one operation may copy a huge value, and its limits on
//! size hold for each value, not for their sum.

use std::cell::Cell;
use std::time::{Duration, Instant};

const MAX_TIME: Duration = Duration::from_secs(10);
const MAX_GROWTH_BYTES: usize = 512 << 20;
/// Asking for the memory in use is slow, so a run that is quick is never asked.
const CHECK_EVERY: Duration = Duration::from_millis(10);
const OPERATIONS_PER_CLOCK_READ: u64 = 16;

pub struct Watchdog {
    began: Cell<Instant>,
    next_check: Cell<Duration>,
    first_bytes: Cell<Option<usize>>,
}

impl Watchdog {
    pub fn new() -> Self {
        Self {
            began: Cell::new(Instant::now()),
            next_check: Cell::new(CHECK_EVERY),
            first_bytes: Cell::new(None),
        }
    }

    pub fn start(&self) {
        self.began.set(Instant::now());
        self.next_check.set(CHECK_EVERY);
        self.first_bytes.set(None);
    }

    /// Why the run must end, if it must.
    pub fn objection(&self, operations: u64) -> Option<String> {
        if !operations.is_multiple_of(OPERATIONS_PER_CLOCK_READ) {
            return None;
        }
        let elapsed = self.began.get().elapsed();
        if elapsed < self.next_check.get() {
            return None;
        }
        self.next_check.set(elapsed + CHECK_EVERY);
        if elapsed > MAX_TIME {
            return Some(format!("it ran for more than {} s", MAX_TIME.as_secs()));
        }
        let bytes = memory_stats::memory_stats()?.physical_mem;
        let first = self.first_bytes.get().unwrap_or(bytes);
        self.first_bytes.set(Some(first));
        (bytes > first + MAX_GROWTH_BYTES)
            .then(|| format!("it took more than {} MiB of memory", MAX_GROWTH_BYTES >> 20))
    }
}
