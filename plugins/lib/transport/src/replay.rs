//! A capture, read at the pipeline's pace, so that equal runs give equal results.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use scanloom_sdk::prelude::*;

use super::clock::Clock;
use super::inbox::{Poll, Stamped};
use super::port::READ_BYTES;
use super::status::Diagnostics;
use super::{Decoder, Event, Stream};

pub struct Replay<D: Decoder> {
    file: File,
    length: u64,
    bytes_read: u64,
    stream: Stream<D>,
    clock: Clock,
}

impl<D: Decoder> Replay<D> {
    pub fn open(path: &Path, decoder: D) -> Result<Self> {
        let file = File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
        Ok(Self {
            length: file.metadata()?.len(),
            bytes_read: 0,
            file,
            stream: Stream::new(decoder),
            clock: Clock::default(),
        })
    }

    pub fn next(&mut self, diagnostics: &mut Diagnostics) -> Result<Poll<D::Frame>> {
        loop {
            match self.stream.next() {
                Some(Event::Frame(frame, timing)) => {
                    let jumps = self.clock.jumps;
                    let stamp = self.clock.recorded(timing);
                    diagnostics.counts.clock_jumps += u64::from(self.clock.jumps - jumps);
                    return Ok(Poll::Frame(Stamped { frame, stamp, epoch: self.clock.jumps.into() }));
                }
                Some(event) => diagnostics.record(event),
                None if self.stream.has_ended() => return Ok(Poll::End),
                None => self.read()?,
            }
        }
    }

    pub fn progress(&self) -> f64 {
        let decoded = self.bytes_read.saturating_sub(self.stream.unread() as u64);
        (decoded as f64 / self.length.max(1) as f64).min(1.0)
    }

    fn read(&mut self) -> Result {
        let mut chunk = [0; READ_BYTES];
        match self.file.read(&mut chunk).context("cannot read the capture")? {
            0 => self.stream.end(),
            length => {
                self.bytes_read += length as u64;
                self.stream.push(&chunk[..length]);
            }
        }
        Ok(())
    }
}
