//! The publisher's end of the protocol: a sliding window that goes back to a missing frame.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use scanloom_sdk::prelude::*;

use crate::Mode;
use crate::frame::MAX_FRAME_BYTES;
use crate::network::{ACKS, FRAMES, Link, Outgoing};
use crate::report::{LinkStatus, Warnings};
use crate::wire::{Ack, HEARTBEAT, Header, Reader, Writer, new_id};

pub const MAX_SUBSCRIBERS: usize = 1000;

struct Subscriber {
    used: u64,
    heard: Instant,
}

/// The frames that some subscriber may still need.
pub struct Outbox {
    pub status: LinkStatus,
    pub warnings: Warnings,
    /// Until this many subscribers are there, every frame is kept for them.
    pub awaited: usize,
    window: usize,
    timeout: Duration,
    /// What the next message starts with. `frames` runs from its `oldest` to its `made`.
    header: Header,
    frames: VecDeque<Vec<u8>>,
    bytes: usize,
    subscribers: BTreeMap<u64, Subscriber>,
    /// The awaited subscribers that have come and already left.
    departed: BTreeSet<u64>,
    /// The furthest that any subscriber has come.
    delivered: u64,
    next_heartbeat: Option<Instant>,
}

impl Outbox {
    pub fn new(key: &str, mode: Mode, subscribers: usize, window: usize, timeout: Duration) -> Self {
        let (id, reliable) = (new_id(), mode == Mode::Reliable);
        Self {
            status: LinkStatus { key: key.into(), ..LinkStatus::default() },
            warnings: Warnings::default(),
            awaited: if reliable { subscribers } else { 0 },
            window,
            timeout,
            header: Header { publisher: id, stream: id, reliable, ..Header::default() },
            frames: VecDeque::new(),
            bytes: 0,
            subscribers: BTreeMap::new(),
            departed: BTreeSet::new(),
            delivered: 0,
            next_heartbeat: None,
        }
    }

    pub fn push(&mut self, frame: Vec<u8>) {
        if !self.header.reliable {
            self.status.lost += self.header.made - self.header.position;
            self.discard_before(self.header.made);
        }
        self.keep(frame);
        self.status.frames += 1;
    }

    /// Ends the stream with the frame of the finishing run.
    pub fn end(&mut self, frame: Vec<u8>) {
        self.keep(frame);
        self.header.ended = true;
    }

    pub fn has_room(&self) -> bool {
        !self.header.reliable || (self.frames.len() < self.window && self.bytes < MAX_FRAME_BYTES)
    }

    /// Whether everything is sent, and every subscriber has left.
    pub fn is_drained(&self) -> bool {
        self.frames.is_empty() && self.subscribers.is_empty()
    }

    pub fn subscribers(&self) -> usize {
        self.subscribers.len()
    }

    /// The ticks' frames that no subscriber has confirmed, and that are not yet counted as lost.
    pub fn unconfirmed(&self) -> u64 {
        self.status.frames.saturating_sub(self.delivered.max(self.header.oldest))
    }

    pub fn save(&self) -> Vec<u8> {
        let (mut writer, LinkStatus { frames, lost, gaps, .. }) = (Writer::versioned(), &self.status);
        let present = self.awaited.max(self.subscribers.len()) as u64;
        writer.block(self.status.key.as_bytes());
        writer.numbers([
            self.header.stream,
            self.header.oldest,
            self.delivered,
            present,
            *frames,
            *lost,
            *gaps,
        ]);
        self.frames.iter().for_each(|frame| writer.block(frame));
        writer.0
    }

    /// Carries a stream on, and keeps its frames until the subscribers that it had are back.
    pub fn restore(&mut self, saved: &[u8]) -> Result {
        let mut reader = Reader::versioned(saved)?;
        if reader.block()? != self.status.key.as_bytes() {
            return Ok(());
        }
        let [stream, oldest, delivered, present, frames, lost, gaps] = reader.numbers()?;
        self.header = Header { stream, oldest, position: oldest, made: oldest, ..self.header };
        self.status = LinkStatus { frames, lost, gaps, ..self.status.clone() };
        (self.delivered, self.awaited) = (delivered, self.awaited.min(present as usize));
        while !reader.0.is_empty() {
            self.keep(reader.block()?.to_vec());
        }
        Ok(())
    }

    fn keep(&mut self, frame: Vec<u8>) {
        self.bytes += frame.len();
        self.frames.push_back(frame);
        self.header.made += 1;
    }

    fn discard_before(&mut self, position: u64) {
        let count = position.saturating_sub(self.header.oldest);
        self.bytes -= self.frames.drain(..count as usize).map(|frame| frame.len()).sum::<usize>();
        self.header.oldest += count;
        self.header.position = self.header.position.max(self.header.oldest);
    }

    /// Drops the frames that nobody will ask for again.
    fn slide(&mut self) {
        self.status.connected = !self.subscribers.is_empty();
        if self.subscribers.len() < self.awaited {
            return;
        }
        self.awaited = 0;
        let Header { oldest, position, reliable, .. } = self.header;
        let slowest = self.subscribers.values().map(|subscriber| subscriber.used).min();
        if slowest.is_none() {
            self.status.lost += position.min(self.status.frames).saturating_sub(oldest.max(self.delivered));
        }
        self.discard_before(slowest.filter(|_| reliable).unwrap_or(position));
    }

    fn forget_the_silent(&mut self, now: Instant) {
        let (key, timeout) = (&self.status.key, self.timeout);
        for (_, gone) in self.subscribers.extract_if(.., |_, subscriber| now - subscriber.heard > timeout) {
            self.status.gaps += 1;
            // One that has used everything has only failed to say goodbye.
            if !self.header.ended || gone.used < self.status.frames {
                let used = gone.used;
                self.warnings
                    .add(format!("a subscriber of `{key}` fell silent at frame {used}; going on without it"));
            }
        }
    }
}

impl Link for Outbox {
    const RECEIVES: &str = ACKS;
    const SENDS: &str = FRAMES;

    fn key(&self) -> &str {
        &self.status.key
    }

    fn handle_message(&mut self, message: &[u8], now: Instant) {
        let ack = match Ack::decode(message) {
            Ok(ack) if ack.publisher == self.header.publisher => ack,
            Ok(_) => return,
            Err(error) => return self.warnings.ignore(&self.status.key, error),
        };
        let (key, used) = (&self.status.key, ack.used.min(self.header.made));
        let is_new = !self.subscribers.contains_key(&ack.subscriber);
        self.subscribers.remove(&ack.predecessor);
        self.delivered = self.delivered.max(used);
        if ack.leaving {
            self.subscribers.remove(&ack.subscriber);
            if self.awaited > 0 && self.departed.insert(ack.subscriber) {
                self.awaited -= 1;
            }
        } else if !is_new || self.subscribers.len() < MAX_SUBSCRIBERS {
            self.subscribers.insert(ack.subscriber, Subscriber { used, heard: now });
            if is_new && self.status.gaps > 0 && self.awaited == 0 {
                let lost = self.status.lost;
                self.warnings
                    .add(format!("a subscriber of `{key}` joined at frame {used}; {lost} went unconfirmed"));
            }
        }
        if ack.missing {
            self.header.position = ack.expected.clamp(self.header.oldest, self.header.position);
        }
        self.slide();
    }

    fn poll_transmit(&mut self, now: Instant) -> Option<Outgoing> {
        self.forget_the_silent(now);
        self.slide();
        let header = self.header;
        // A heartbeat is what makes a subscriber ask for a missing frame, so frames never put it off.
        let bytes = if self.next_heartbeat.is_none_or(|due| now >= due) {
            self.next_heartbeat = Some(now + HEARTBEAT);
            header.encode(&[])
        } else {
            let bytes = header.encode(self.frames.get((header.position - header.oldest) as usize)?);
            self.header.position += 1;
            self.slide();
            bytes
        };
        Some(Outgoing { bytes, expendable: !header.reliable && !header.ended })
    }
}
