//! The subscriber's end of the protocol, for one key.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use scanloom_sdk::prelude::*;

use crate::Mode;
use crate::frame::{Frame, MAX_FRAME_BYTES};
use crate::network::{ACKS, FRAMES, Link, Outgoing};
use crate::report::{LinkStatus, Warnings};
use crate::wire::{Ack, HEARTBEAT, Header, Reader, Writer, new_id};

/// Twice what a publisher may have outstanding. Only one that does not hear us sends so much.
const MAX_QUEUED_FRAMES: usize = 2048;
const MAX_QUEUED_BYTES: usize = 4 * MAX_FRAME_BYTES;

/// How many replaced publishers are remembered, so that two on one key do not take turns.
const MAX_REPLACED: usize = 16;

struct Queued {
    /// None if its publisher has since started anew.
    position: Option<u64>,
    stamp: f64,
    bytes: Arc<[u8]>,
}

/// The frames that have come and are not yet used.
pub struct Inbox {
    pub status: LinkStatus,
    pub warnings: Warnings,
    /// Whether the first frame has been announced to the engine, and so must stay.
    pub offered: bool,
    /// The frame of the publisher's finishing run.
    pub last_words: Option<Arc<[u8]>>,
    mode: Mode,
    timeout: Duration,
    /// The next answer, except for `used`.
    ack: Ack,
    next_ack: Option<Instant>,
    /// The publisher's last message, and when it came.
    latest: Option<(Header, Instant)>,
    stream: u64,
    replaced: VecDeque<u64>,
    queue: VecDeque<Queued>,
    bytes: usize,
    left: bool,
}

impl Inbox {
    pub fn new(key: &str, mode: Mode, timeout: Duration) -> Self {
        Self {
            status: LinkStatus { key: key.into(), ..LinkStatus::default() },
            warnings: Warnings::default(),
            offered: false,
            last_words: None,
            mode,
            timeout,
            ack: Ack { subscriber: new_id(), ..Ack::default() },
            next_ack: None,
            latest: None,
            stream: 0,
            replaced: VecDeque::new(),
            queue: VecDeque::new(),
            bytes: 0,
            left: false,
        }
    }

    pub fn next_stamp(&self) -> Option<f64> {
        self.queue.front().map(|frame| frame.stamp)
    }

    pub fn take(&mut self) -> Option<Arc<[u8]>> {
        let frame = self.queue.pop_front()?;
        self.bytes -= frame.bytes.len();
        self.status.frames += 1;
        (self.offered, self.next_ack) = (false, None);
        Some(frame.bytes)
    }

    pub fn heard(&self) -> Option<Instant> {
        self.latest.map(|(_, heard)| heard)
    }

    /// Whether both sides want every frame to arrive.
    pub fn is_reliable(&self) -> bool {
        self.mode == Mode::Reliable && self.latest.is_none_or(|(header, _)| header.reliable)
    }

    /// Whether the publisher has finished, and nothing of it is still to come.
    pub fn has_ended(&self) -> bool {
        self.latest.is_some_and(|(header, _)| header.ended && self.ack.expected >= header.made)
    }

    /// Tells the publisher not to wait for us any more.
    pub fn leave(&mut self) {
        (self.left, self.next_ack) = (true, None);
    }

    /// Once the input is `over`, only a snapshot follows, and its run should wait for more.
    pub fn save(&self, over: bool) -> Vec<u8> {
        let (mut writer, LinkStatus { frames, lost, gaps, .. }) = (Writer::default(), &self.status);
        writer.numbers([self.ack.subscriber, self.stream, self.first_unused(), *frames, *lost, *gaps]);
        // Once the publisher has been told to go, nobody else has these.
        let is_done = self.has_ended() && self.queue.is_empty();
        writer.flags([is_done && !over]);
        writer.block(self.last_words.as_deref().filter(|_| is_done).unwrap_or_default());
        writer.0
    }

    /// Carries on at the first frame that was not used, which a reliable publisher still has.
    pub fn restore(&mut self, saved: &[u8], now: Instant) -> Result {
        let mut reader = Reader(saved);
        let [predecessor, stream, expected, frames, lost, gaps] = reader.numbers()?;
        (self.stream, self.ack) = (stream, Ack { predecessor, expected, ..self.ack });
        self.status = LinkStatus { frames, lost, gaps, ..self.status.clone() };
        let ([ended], last_words) = (reader.flags()?, reader.block()?);
        self.latest = ended.then_some((Header { made: expected, ended, ..Header::default() }, now));
        self.last_words = (!last_words.is_empty()).then(|| last_words.into());
        Ok(())
    }

    fn first_unused(&self) -> u64 {
        self.queue.iter().find_map(|frame| frame.position).unwrap_or(self.ack.expected)
    }

    /// Turns to a publisher that has started, restarted or been reloaded.
    fn follow(&mut self, header: Header) {
        let key = &self.status.key;
        if self.mode == Mode::Reliable && !header.reliable {
            self.warnings.add(format!("`{key}` is published in latest mode, so frames may be lost"));
        }
        // A publisher that resumes from a snapshot takes its last words back.
        let had_finished = self.last_words.take().is_some();
        self.ack.expected = self.ack.expected.saturating_sub(had_finished.into());
        if header.stream != self.stream || header.made < self.ack.expected {
            if self.stream != 0 && !had_finished {
                let expected = self.ack.expected;
                self.warnings.add(format!(
                    "`{key}` has restarted; whatever followed its first {expected} frames is lost"
                ));
                self.status.gaps += u64::from(self.status.connected);
            }
            self.queue.iter_mut().for_each(|frame| frame.position = None);
            (self.stream, self.ack.expected) = (header.stream, 0);
        }
        self.replaced.truncate(MAX_REPLACED);
        self.replaced.push_front(self.ack.publisher);
        (self.ack.publisher, self.next_ack) = (header.publisher, None);
    }

    /// Gives up on the frames before `position`.
    fn skip_to(&mut self, position: u64) {
        let (key, expected) = (&self.status.key, self.ack.expected);
        if position > expected {
            if self.is_reliable() {
                self.warnings.add(format!("frames {expected} to {} of `{key}` were missed", position - 1));
            }
            self.status.lost += position - expected;
            self.ack.expected = position;
        }
    }

    fn accept(&mut self, frame: &Frame, bytes: &[u8]) {
        if frame.finishing {
            self.last_words = Some(bytes.into());
        } else {
            if !self.is_reliable() {
                for stale in self.queue.drain(usize::from(self.offered)..) {
                    self.bytes -= stale.bytes.len();
                    self.status.lost += 1;
                }
            }
            if self.queue.len() >= MAX_QUEUED_FRAMES || self.bytes + bytes.len() > MAX_QUEUED_BYTES {
                return;
            }
            self.bytes += bytes.len();
            let position = Some(self.ack.expected);
            self.queue.push_back(Queued { position, stamp: frame.stamp, bytes: bytes.into() });
        }
        self.ack.expected += 1;
    }

    fn receive(&mut self, message: &[u8], now: Instant) -> Result {
        let (header, bytes) = Header::decode(message)?;
        let frame = (!bytes.is_empty()).then(|| Frame::parse(bytes)).transpose()?;
        let is_rival =
            self.replaced.contains(&header.publisher) && self.status.connected && !self.has_ended();
        if header.publisher != self.ack.publisher {
            ensure!(!is_rival, "two publishers use this key, and only the later one is followed");
            self.follow(header);
        } else if let Some(heard) = self.heard().filter(|_| !self.status.connected && !self.has_ended()) {
            self.warnings.add(format!("`{}` is back after {:.1?}", self.status.key, now - heard));
        }
        (self.latest, self.status.connected) = (Some((header, now)), true);

        self.skip_to(if self.is_reliable() { header.oldest } else { header.position });
        match frame {
            Some(frame) if header.position == self.ack.expected => self.accept(&frame, bytes),
            // Messages come in order, so this heartbeat has overtaken nothing.
            None if header.position > self.ack.expected => self.ack.missing = true,
            _ => {}
        }
        if self.ack.missing || self.has_ended() || (header.reliable && !self.is_reliable()) {
            self.next_ack = None;
        }
        Ok(())
    }

    /// Notices a publisher's silence.
    pub fn watch(&mut self, now: Instant) {
        if self.status.connected && self.heard().is_some_and(|heard| now - heard > self.timeout) {
            self.status.connected = false;
            if !self.has_ended() {
                let (key, expected) = (&self.status.key, self.ack.expected);
                self.warnings.add(format!("`{key}` fell silent at frame {expected}"));
                self.status.gaps += 1;
            }
        }
    }
}

impl Link for Inbox {
    const RECEIVES: &str = FRAMES;
    const SENDS: &str = ACKS;

    fn key(&self) -> &str {
        &self.status.key
    }

    fn handle_message(&mut self, message: &[u8], now: Instant) {
        if let Err(error) = self.receive(message, now) {
            self.warnings.ignore(&self.status.key, error);
        }
    }

    fn poll_transmit(&mut self, now: Instant) -> Option<Outgoing> {
        if self.ack.publisher == 0 || self.next_ack.is_some_and(|due| now < due) {
            return None;
        }
        let used = if self.is_reliable() { self.first_unused() } else { self.ack.expected };
        let leaving = self.left || (self.has_ended() && used == self.ack.expected);
        let ack = Ack { used, leaving, ..self.ack };
        (self.ack.missing, self.next_ack) = (false, Some(now + HEARTBEAT));
        Some(Outgoing { bytes: ack.encode(), expendable: !leaving })
    }
}
