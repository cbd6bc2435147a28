//! Reads a recording on a thread of its own, so that unpacking it overlaps with the stages' work.

use std::sync::mpsc::{Receiver, sync_channel};
use std::thread;

use scanloom_ros::Event;
use scanloom_sdk::prelude::*;

use crate::open::Reader;

/// Events cross in batches, because waking a thread costs as much as parsing a scan.
const BATCH_BYTES: usize = 128 << 10;
/// Enough to bridge the unpacking of a bzip2 block.
const BATCHES_AHEAD: usize = 8;

/// An event or the end, and the reader's progress there.
type Item = (Result<Option<Event>>, f64);

pub struct ReadAhead {
    batches: Receiver<Vec<Item>>,
    batch: std::vec::IntoIter<Item>,
    ended: bool,
    pub progress: f64,
}

impl ReadAhead {
    /// The thread ends with the recording, or with its next batch once this is dropped.
    pub fn start(mut reader: Box<dyn Reader>) -> Result<Self> {
        let (sender, batches) = sync_channel(BATCHES_AHEAD);
        thread::Builder::new().name("recording".into()).spawn(move || {
            let mut more = true;
            while more {
                let mut batch = Vec::new();
                let mut bytes = 0;
                while more && bytes < BATCH_BYTES {
                    let event = reader.next();
                    more = matches!(event, Ok(Some(_)));
                    bytes += size_of::<Item>();
                    if let Ok(Some(Event::Tick(tick))) = &event {
                        bytes += tick.scans.iter().map(|scan| size_of_val(&scan.ranges[..])).sum::<usize>();
                    }
                    batch.push((event, reader.progress()));
                }
                more &= sender.send(batch).is_ok();
            }
        })?;
        Ok(Self { batches, batch: Vec::new().into_iter(), ended: false, progress: 0.0 })
    }

    pub fn next(&mut self) -> Result<Option<Event>> {
        while !self.ended {
            if let Some((event, progress)) = self.batch.next() {
                (self.ended, self.progress) = (!matches!(event, Ok(Some(_))), progress);
                return event;
            }
            self.batch = self.batches.recv().context("the recording's reader stopped")?.into_iter();
        }
        Ok(None)
    }
}
