//! What stages get from the engine, and what they hand back.

use std::rc::Rc;
use std::sync::{Arc, OnceLock};

use rayon::{ThreadPool, ThreadPoolBuilder};
use scanloom_sdk::reflect::Value;

use super::{Level, Mode};
use crate::document::Files;
use crate::plugins::Registry;
use crate::world::{Change, Kind, Lifetime};

pub struct Services {
    pub files: Rc<Files>,
    pub registry: Rc<Registry>,
    pub workers: Arc<Workers>,
}

impl Services {
    pub fn new(files: &Rc<Files>, registry: &Rc<Registry>, workers: Arc<Workers>) -> Self {
        Self { files: files.clone(), registry: registry.clone(), workers }
    }
}

/// The tick as one stage sees it.
#[derive(Clone, Copy, Default)]
pub struct Moment {
    pub tick: u64,
    pub time: f64,
    pub seed: u64,
    pub finishing: bool,
}

/// What a stage has asked for in one call. Only the messages count if it fails.
#[derive(Default)]
pub struct Effects {
    pub last_id: u64,
    pub changes: Vec<Change>,
    pub outputs: Vec<(String, Vec<u8>, Mode)>,
    pub messages: Vec<(Level, String)>,
    pub kept: Vec<u8>,
}

impl Effects {
    pub fn spawn(&mut self, lifetime: Lifetime, component: Kind, value: Value) -> u64 {
        self.last_id += 1;
        self.changes.push(Change::Spawn { id: self.last_id, lifetime, component, value });
        self.last_id
    }
}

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
        // If the system refuses more threads, the work still gets done here.
        let start = || ThreadPoolBuilder::new().num_threads(self.helpers).build().ok();
        match (helpers > 0).then(|| self.pool.get_or_init(start)) {
            Some(Some(pool)) => pool.in_place_scope(|scope| {
                (0..helpers).for_each(|_| scope.spawn(|_| work()));
                work();
            }),
            _ => work(),
        }
    }
}

/// Stirs two numbers into a seed, with the SplitMix64 finaliser. Results depend on it for good.
pub fn mix(seed: u64, value: u64) -> u64 {
    let mut bits = seed.wrapping_add(value.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}
