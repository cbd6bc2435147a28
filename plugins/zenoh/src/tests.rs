//! The two ends of the protocol against each other, over a network that loses what a test says.

use std::time::{Duration, Instant};

use crate::Mode;
use crate::frame::Frame;
use crate::network::Link;
use crate::publish::outbox::Outbox;
use crate::subscribe::inbox::Inbox;
use crate::wire::{Ack, HEARTBEAT, Header};

const WINDOW: usize = 8;
const TIMEOUT: Duration = Duration::from_secs(5);

fn frame(number: u32) -> Vec<u8> {
    Frame::start(number.into(), false).0
}

struct Pair {
    outbox: Outbox,
    inbox: Inbox,
    now: Instant,
    made: u32,
    used: Vec<u32>,
}

impl Pair {
    fn new(mode: Mode) -> Self {
        let (outbox, inbox) = (Outbox::new("k", mode, 1, WINDOW, TIMEOUT), Inbox::new("k", mode, TIMEOUT));
        Self { outbox, inbox, now: Instant::now(), made: 0, used: Vec::new() }
    }

    /// One heartbeat's time, in which the publisher makes what it may of `frames`.
    fn step(&mut self, frames: u32, mut arrives: impl FnMut() -> bool) {
        self.now += HEARTBEAT;
        for _ in 0..frames {
            if self.outbox.has_room() {
                self.outbox.push(frame(self.made));
                self.made += 1;
            }
        }
        while let Some(message) = self.outbox.poll_transmit(self.now) {
            arrives().then(|| self.inbox.handle_message(&message.bytes, self.now));
        }
        while let Some(message) = self.inbox.poll_transmit(self.now) {
            arrives().then(|| self.outbox.handle_message(&message.bytes, self.now));
        }
        self.inbox.watch(self.now);
    }

    fn consume(&mut self) {
        while let Some(stamp) = self.inbox.next_stamp() {
            self.used.push(stamp as u32);
            self.inbox.take();
        }
    }

    fn run(&mut self, steps: u32, mut arrives: impl FnMut() -> bool) {
        for _ in 0..steps {
            self.step(3, &mut arrives);
            self.consume();
        }
    }

    fn finish(&mut self) {
        self.outbox.end(Frame::start(0.0, true).0);
        for _ in 0..5 {
            self.step(0, || true);
            self.consume();
        }
        assert!(self.outbox.is_drained() && self.inbox.has_ended() && self.inbox.last_words.is_some());
    }

    #[track_caller]
    fn assert_complete(&self) {
        assert_eq!(self.used, (0..self.made).collect::<Vec<_>>());
        assert_eq!((self.outbox.status.lost, self.inbox.status.lost), (0, 0));
        assert_eq!([&self.outbox.warnings.waiting[..], &self.inbox.warnings.waiting].concat(), [""; 0]);
    }
}

#[test]
fn a_lossy_network_and_a_late_subscriber_lose_nothing() {
    let (mut pair, mut state) = (Pair::new(Mode::Reliable), 1u32);
    pair.run(200, || false);
    assert_eq!(pair.made as usize, WINDOW);
    pair.run(2000, || {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        state >> 30 != 0
    });
    pair.finish();
    assert!(pair.made > 1000);
    pair.assert_complete();
}

#[test]
fn a_stalled_subscriber_holds_the_publisher_for_as_long_as_it_lives() {
    let mut pair = Pair::new(Mode::Reliable);
    (0..500).for_each(|_| pair.step(3, || true));
    assert_eq!(pair.made as usize, WINDOW);
    pair.finish();
    pair.assert_complete();
}

#[test]
fn reloading_either_side_loses_and_repeats_nothing() {
    let mut pair = Pair::new(Mode::Reliable);
    for round in 0..12 {
        pair.run(3, || true);
        pair.step(3, || round % 2 == 0);
        let Pair { mut outbox, mut inbox, .. } = Pair::new(Mode::Reliable);
        if round % 3 != 0 {
            outbox.restore(&pair.outbox.save()).unwrap();
            pair.outbox = outbox;
        }
        if round % 3 != 1 {
            inbox.restore(&pair.inbox.save(false), pair.now).unwrap();
            pair.inbox = inbox;
        }
    }
    pair.finish();
    assert!(pair.made > 50);
    pair.assert_complete();
}

#[test]
fn both_sides_count_what_a_long_outage_cost() {
    let mut pair = Pair::new(Mode::Reliable);
    pair.run(10, || true);
    pair.step(0, || true);
    pair.run(100, || false);
    pair.run(10, || true);
    pair.finish();
    let lost = u64::from(pair.made) - pair.used.len() as u64;
    assert!(lost > 100 && pair.used.is_sorted());
    assert_eq!((pair.inbox.status.lost, pair.inbox.status.gaps, pair.outbox.status.gaps), (lost, 1, 1));
    // The publisher cannot know of the frames that arrived just before the first answer.
    assert!((lost..=lost + 3).contains(&pair.outbox.status.lost));
    assert!(pair.inbox.warnings.waiting.contains(&format!("frames 30 to {} of `k` were missed", 29 + lost)));
}

#[test]
fn latest_mode_keeps_the_newest_frame_and_the_one_on_offer() {
    let mut pair = Pair::new(Mode::Latest);
    pair.step(3, || true);
    pair.inbox.offered = true;
    (0..9).for_each(|_| pair.step(3, || true));
    pair.finish();
    assert_eq!((&pair.used[..], pair.inbox.status.lost), (&[2, 29][..], 28));
}

#[test]
fn of_two_publishers_on_one_key_the_later_is_followed() {
    let (mut pair, mut rival) = (Pair::new(Mode::Reliable), Pair::new(Mode::Reliable).outbox);
    pair.run(2, || true);
    pair.inbox.handle_message(&rival.poll_transmit(pair.now).unwrap().bytes, pair.now);
    pair.run(2, || true);
    assert_eq!(pair.used.len(), 6);
    assert!(pair.inbox.warnings.waiting[1].contains("two publishers use this key"));
}

#[test]
fn version_1_stays_as_it_is() {
    let numbers: Vec<u8> = (1..=5u64).flat_map(u64::to_le_bytes).collect();
    let bytes = [b"SLZ\x01", &numbers[..], &[1, 0]].concat();
    let header =
        Header { publisher: 1, stream: 2, oldest: 3, position: 4, made: 5, reliable: true, ended: false };
    let ack = Ack {
        subscriber: 1,
        predecessor: 2,
        publisher: 3,
        used: 4,
        expected: 5,
        missing: true,
        leaving: false,
    };
    assert_eq!((header.encode(&[]), ack.encode()), (bytes.clone(), bytes));
    assert!(Ack::decode(b"SLZ\x02").unwrap_err().to_string().contains("format version 2"));
}

#[test]
fn damaged_messages_break_neither_side() {
    let mut pair = Pair::new(Mode::Reliable);
    pair.run(3, || true);
    pair.outbox.push(frame(9));
    let (message, ack) = (
        pair.outbox.poll_transmit(pair.now).unwrap().bytes,
        pair.inbox.poll_transmit(pair.now).unwrap().bytes,
    );
    for sound in [message, ack] {
        for index in 0..sound.len() {
            let mut flipped = sound.clone();
            flipped[index] ^= 0xff;
            for damaged in [&sound[..index], &flipped] {
                pair.inbox.handle_message(damaged, pair.now);
                pair.outbox.handle_message(damaged, pair.now);
                pair.run(1, || true);
            }
        }
    }
    assert!(pair.inbox.warnings.waiting[0].contains("not in Scanloom's format"));
    assert!(Frame::parse(&Frame::start(f64::NAN, false).0).is_err());
}
