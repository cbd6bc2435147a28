//! Where the run leaves its latest news for browsers. Nothing queues, so a slow one only skips some.

use std::collections::BTreeMap;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// A kind of news, in the order that the page must read them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Slot {
    Pipeline,
    Dictionary,
    Frame(u8),
    Ending,
    Status,
}

#[derive(Default)]
pub struct Board {
    news: Mutex<News>,
    changed: Condvar,
}

#[derive(Default)]
struct News {
    /// Each slot's packets, and the edition that brought them.
    slots: BTreeMap<Slot, (u64, Arc<[u8]>)>,
    edition: u64,
    delivered: u64,
    last_visit: Option<Instant>,
}

impl Board {
    fn news(&self) -> MutexGuard<'_, News> {
        self.news.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn post(&self, items: Vec<(Slot, Vec<u8>)>) {
        if items.is_empty() {
            return;
        }
        let mut news = self.news();
        news.edition += 1;
        let edition = news.edition;
        news.slots.extend(items.into_iter().map(|(slot, packets)| (slot, (edition, packets.into()))));
        self.changed.notify_all();
    }

    /// Notes that a browser is there.
    pub fn visit(&self) {
        self.news().last_visit = Some(Instant::now());
    }

    pub fn visited_within(&self, time: Duration) -> bool {
        self.news().last_visit.is_some_and(|visit| visit.elapsed() < time)
    }

    /// Waits for an edition after the given one, and gives the latest with what is new in it.
    pub fn since(&self, known: u64, patience: Duration) -> (u64, Vec<Arc<[u8]>>) {
        let waited = self.changed.wait_timeout_while(self.news(), patience, |news| news.edition <= known);
        let (news, _) = waited.unwrap_or_else(PoisonError::into_inner);
        let fresh = news.slots.values().filter(|(edition, _)| *edition > known);
        (news.edition, fresh.map(|(_, packets)| packets.clone()).collect())
    }

    pub fn mark_delivered(&self, edition: u64) {
        let mut news = self.news();
        news.delivered = news.delivered.max(edition);
        self.changed.notify_all();
    }

    /// Waits until some browser has been sent the latest edition.
    pub fn await_delivery(&self, patience: Duration) {
        drop(self.changed.wait_timeout_while(self.news(), patience, |news| news.delivered < news.edition));
    }
}
