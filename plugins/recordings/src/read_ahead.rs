//! Reads a recording on a thread of its own, so that unpacking it overlaps with the stages' work.

use std::sync::mpsc::{Receiver, TryRecvError, sync_channel};
use std::thread;

use scanloom_ros::Event;
use scanloom_sdk::Waker;
use scanloom_sdk::prelude::*;

use crate::open::Reader;

/// Events cross in batches, because waking a thread costs as much as parsing a scan.
const BATCH_BYTES: usize = 128 << 10;
/// Enough to bridge the unpacking of a bzip2 block.
const BATCHES_AHEAD: usize = 8;
const PIPE_EVENTS_AHEAD: usize = 256;

/// An event or the end, and the reader's progress there.
type Item = (Result<Option<Event>>, f64);

pub struct ReadAhead {
    batches: Receiver<Vec<Item>>,
    batch: std::vec::IntoIter<Item>,
    is_pipe: bool,
    ended: bool,
    pub progress: f64,
}

impl ReadAhead {
    /// The thread ends with the recording, or with its next batch once this is dropped. A pipe may fall
    /// quiet at any time, so each of its events crosses at once, and calls `pipe_waker`.
    pub fn start(mut reader: Box<dyn Reader>, pipe_waker: Option<Waker>) -> Result<Self> {
        let is_pipe = pipe_waker.is_some();
        let (sender, batches) = sync_channel(if is_pipe { PIPE_EVENTS_AHEAD } else { BATCHES_AHEAD });
        let batch_bytes = if is_pipe { 1 } else { BATCH_BYTES };
        thread::Builder::new().name("recording".into()).spawn(move || {
            let mut more = true;
            while more {
                let mut batch = Vec::new();
                let mut bytes = 0;
                while more && bytes < batch_bytes {
                    let event = reader.next();
                    more = matches!(event, Ok(Some(_)));
                    bytes += size_of::<Item>();
                    if let Ok(Some(Event::Tick(tick))) = &event {
                        bytes += tick.scans.iter().map(|scan| size_of_val(&scan.ranges[..])).sum::<usize>();
                    }
                    batch.push((event, reader.progress()));
                }
                more &= sender.send(batch).is_ok();
                pipe_waker.into_iter().for_each(Waker::wake);
            }
        })?;
        Ok(Self { batches, batch: Vec::new().into_iter(), is_pipe, ended: false, progress: 0.0 })
    }

    /// Whether [`Self::next`] would have to wait for a pipe, which may take for ever.
    pub fn would_block(&mut self) -> bool {
        if !self.is_pipe || self.ended || self.batch.len() > 0 {
            return false;
        }
        let received = self.batches.try_recv().map(|batch| self.batch = batch.into_iter());
        received == Err(TryRecvError::Empty)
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
