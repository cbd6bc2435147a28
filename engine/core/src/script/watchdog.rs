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
    last_growth: Cell<usize>,
    /// Rhai does not count what is curried into a function, so each operation on such values may double them.
    pub may_curry: Cell<bool>,
}

impl Watchdog {
    pub fn new() -> Self {
        Self {
            began: Cell::new(Instant::now()),
            next_check: Cell::new(CHECK_EVERY),
            first_bytes: Cell::new(None),
            last_growth: Cell::new(0),
            may_curry: Cell::new(true),
        }
    }

    pub fn start(&self) {
        self.began.set(Instant::now());
        self.next_check.set(CHECK_EVERY);
        self.first_bytes.set(None);
        self.last_growth.set(0);
    }

    /// Why the run must end, if it must.
    pub fn objection(&self, operations: u64) -> Option<String> {
        if !self.may_curry.get() && !operations.is_multiple_of(OPERATIONS_PER_CLOCK_READ) {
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
        let growth = bytes.saturating_sub(first);
        let step = growth.saturating_sub(self.last_growth.replace(growth));
        let next_step = if self.may_curry.get() { 2 * step } else { 0 };
        let verb = if growth > MAX_GROWTH_BYTES { "took" } else { "would take" };
        (growth + next_step > MAX_GROWTH_BYTES)
            .then(|| format!("it {verb} more than {} MiB of memory", MAX_GROWTH_BYTES >> 20))
    }
}
