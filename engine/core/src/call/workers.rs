//! The threads on which a stage may share out its work.

use std::sync::OnceLock;

use rayon::{ThreadPool, ThreadPoolBuilder};

/// The threads that all stages share, started when first needed.
#[derive(Default)]
pub struct Workers {
    /// Beside the calling thread.
    helpers: usize,
    pool: OnceLock<Option<ThreadPool>>,
}

impl Workers {
    pub fn new(threads: usize) -> Self {
        Self { helpers: threads.saturating_sub(1), pool: OnceLock::new() }
    }

    /// Runs `work` on this thread and on as many others as `items` can keep busy.
    pub fn share(&self, items: usize, work: &(dyn Fn() + Sync)) {
        let helpers = self.helpers.min(items.saturating_sub(1));
        let Some(pool) = (if helpers > 0 { self.pool() } else { None }) else { return work() };
        pool.in_place_scope(|scope| {
            (0..helpers).for_each(|_| scope.spawn(|_| work()));
            work();
        });
    }

    /// None if the system refuses more threads; the calling thread then does all the work.
    fn pool(&self) -> Option<&ThreadPool> {
        self.pool.get_or_init(|| ThreadPoolBuilder::new().num_threads(self.helpers).build().ok()).as_ref()
    }
}
