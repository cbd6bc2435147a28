//! The latest update on each topic, for browsers to poll. Nothing queues, so a slow one only skips some.

use std::collections::BTreeMap;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// A kind of update, in the order that the page must read them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Pipeline,
    Dictionary,
    /// Of the channel with this number.
    Frame(u8),
    Ending,
    Status,
}

/// Shared between the engine's thread and the server's.
#[derive(Default)]
pub struct Updates {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    latest: BTreeMap<Topic, Update>,
    /// Counts the publications.
    sequence: u64,
    /// The highest sequence number that some browser has been sent.
    delivered: u64,
    last_visit: Option<Instant>,
}

struct Update {
    sequence: u64,
    packets: Arc<[u8]>,
}

impl Updates {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Replaces the packets of these topics, all under the next sequence number.
    pub fn publish(&self, batch: Vec<(Topic, Vec<u8>)>) {
        if batch.is_empty() {
            return;
        }
        let mut state = self.lock();
        state.sequence += 1;
        for (topic, packets) in batch {
            let update = Update { sequence: state.sequence, packets: packets.into() };
            state.latest.insert(topic, update);
        }
        self.changed.notify_all();
    }

    /// Notes that a browser is there.
    pub fn visit(&self) {
        self.lock().last_visit = Some(Instant::now());
    }

    pub fn visited_within(&self, time: Duration) -> bool {
        self.lock().last_visit.is_some_and(|visit| visit.elapsed() < time)
    }

    /// Waits for a sequence number above `known`. Gives the latest, and the packets that are newer than `known`.
    pub fn since(&self, known: u64, timeout: Duration) -> (u64, Vec<Arc<[u8]>>) {
        let waited = self.changed.wait_timeout_while(self.lock(), timeout, |state| state.sequence <= known);
        let (state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        let newer = state.latest.values().filter(|update| update.sequence > known);
        (state.sequence, newer.map(|update| update.packets.clone()).collect())
    }

    pub fn mark_delivered(&self, sequence: u64) {
        let mut state = self.lock();
        state.delivered = state.delivered.max(sequence);
        self.changed.notify_all();
    }

    /// Waits until some browser has been sent the latest updates.
    pub fn await_delivery(&self, timeout: Duration) {
        drop(self.changed.wait_timeout_while(self.lock(), timeout, |state| state.delivered < state.sequence));
    }
}
