//! Requests, reply descriptors, and the stream of packets that follows a scan's descriptor.

use scanloom_transport::{Decoder, Event, Events, RawScan, Step, Timing};

use super::Mode;
use super::sample::{CAPSULE_BYTES, Capsule, NODE_BYTES, Sample, degrees_between};
use super::turn::Turn;

const DESCRIPTOR_BYTES: usize = 7;
/// Noise passes for a node one time in six, so it takes this many in a row to trust the alignment.
const NODES_TO_SYNCHRONISE: usize = 8;
/// Neighbouring nodes lie closer than this many degrees, even with their parallax corrections.
const MAX_STEP_DEGREES: f32 = 20.0;
/// A capsule spans less than this many degrees.
const MAX_CAPSULE_DEGREES: f32 = 90.0;
/// One that spans this many times more than the one before has lost its neighbour.
const MAX_CAPSULE_GROWTH: f32 = 1.7;

#[derive(Debug, PartialEq)]
pub enum Reply {
    Info,
    Health { state: u8, code: u16 },
    SampleTime,
    Scanning { understood: bool },
}

pub fn request(command: u8, payload: &[u8]) -> Vec<u8> {
    let mut bytes = vec![0xa5, command];
    if !payload.is_empty() {
        bytes.push(payload.len() as u8);
        bytes.extend(payload);
        bytes.push(bytes.iter().fold(0, |sum, byte| sum ^ byte));
    }
    bytes
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Nodes,
    Capsules { is_dense: bool },
    Unsupported,
}

pub struct Packets {
    format: Format,
    max_range: f64,
    /// The time from one sample to the next, in each kind of scan.
    standard_microseconds: u16,
    express_microseconds: u16,
    /// The last node, while the alignment is trusted.
    node: Option<Sample>,
    /// The last capsule, whose angles the next one completes.
    capsule: Option<Capsule>,
    /// In degrees, of the capsule before that.
    span: f32,
    turn: Turn,
}

impl Decoder for Packets {
    type Frame = RawScan;
    type Reply = Reply;

    fn decode(&mut self, bytes: &[u8], events: &mut Events<Self>) -> Step {
        let step = self.reply(bytes, events).unwrap_or_else(|| match self.format {
            Format::Nodes => self.node(bytes, events),
            Format::Capsules { is_dense } => self.capsule(bytes, is_dense, events),
            Format::Unsupported => Step::Noise(1),
        });
        if matches!(step, Step::Noise(_) | Step::Corrupt(..)) {
            self.lose_sync();
        }
        step
    }
}

impl Packets {
    pub fn new(mode: Mode, max_range: f64) -> Self {
        let format =
            if mode == Mode::Standard { Format::Nodes } else { Format::Capsules { is_dense: false } };
        Self {
            format,
            max_range,
            standard_microseconds: 500,
            express_microseconds: 250,
            node: None,
            capsule: None,
            span: MAX_CAPSULE_DEGREES,
            turn: Turn::default(),
        }
    }

    fn lose_sync(&mut self) {
        (self.node, self.capsule) = (None, None);
        self.turn.abandon();
    }

    /// None unless a descriptor is at the front: A5 5A, the packet's size, single or streamed, and the type.
    fn reply(&mut self, bytes: &[u8], events: &mut Events<Self>) -> Option<Step> {
        let size = match *bytes {
            [0xa5, 0x5a, 20, 0, 0, 0, 0x04, ..] => 20,
            [0xa5, 0x5a, 3, 0, 0, 0, 0x06, ..] => 3,
            [0xa5, 0x5a, 4, 0, 0, 0, 0x15, ..] => 4,
            [0xa5, 0x5a, _, 0, 0, 0x40, 0x81..=0x86, ..] => 0,
            [0xa5] | [0xa5, 0x5a, ..] if bytes.len() < DESCRIPTOR_BYTES => return Some(Step::More),
            _ => return None,
        };
        let Some(data) = bytes.get(DESCRIPTOR_BYTES..DESCRIPTOR_BYTES + size) else {
            return Some(Step::More);
        };
        let word = |at: usize| u16::from_le_bytes([data[at], data[at + 1]]);
        let reply = match bytes[6] {
            0x04 => Reply::Info,
            0x06 => Reply::Health { state: data[0], code: word(1) },
            0x15 => {
                self.standard_microseconds = word(0).clamp(1, 2000);
                self.express_microseconds = word(2).clamp(1, 2000);
                Reply::SampleTime
            }
            kind => {
                self.format = match kind {
                    0x81 => Format::Nodes,
                    0x82 | 0x85 => Format::Capsules { is_dense: kind == 0x85 },
                    _ => Format::Unsupported,
                };
                if self.format == Format::Unsupported {
                    events.push_back(Event::Warning(format!("scans of type {kind:#x} are not supported")));
                }
                Reply::Scanning { understood: self.format != Format::Unsupported }
            }
        };
        self.lose_sync();
        events.push_back(Event::Reply(reply));
        Some(Step::Used(DESCRIPTOR_BYTES + size))
    }

    fn node(&mut self, bytes: &[u8], events: &mut Events<Self>) -> Step {
        let needed = if self.node.is_some() { 1 } else { NODES_TO_SYNCHRONISE };
        let nodes = bytes.as_chunks::<NODE_BYTES>().0;
        let mut first = None;
        let mut last = self.node;
        for &node in nodes.iter().take(needed) {
            let follows = |sample: &Sample| {
                last.is_none_or(|last| {
                    degrees_between(last.degrees, sample.degrees).abs() <= MAX_STEP_DEGREES
                })
            };
            let Some(sample) = Sample::from_node(node).filter(follows) else { return Step::Noise(1) };
            (first, last) = (first.or(Some(sample)), Some(sample));
        }
        let Some(sample) = first.filter(|_| nodes.len() >= needed) else { return Step::More };
        self.node = Some(sample);
        self.add(sample, self.standard_microseconds, events);
        Step::Used(NODE_BYTES)
    }

    fn capsule(&mut self, bytes: &[u8], is_dense: bool, events: &mut Events<Self>) -> Step {
        if bytes.iter().zip([0xa, 0x5]).any(|(byte, nibble)| byte >> 4 != nibble) {
            return Step::Noise(1);
        }
        let Some(&bytes) = bytes.first_chunk() else { return Step::More };
        let Some(next) = Capsule::new(bytes) else { return Step::Noise(1) };
        if let Some(last) = self.capsule.replace(next) {
            let span = (next.start() - last.start()).rem_euclid(360.0);
            let max_span = (std::mem::replace(&mut self.span, span) * MAX_CAPSULE_GROWTH)
                .clamp(1.0, MAX_CAPSULE_DEGREES);
            if next.restarts() || span > max_span {
                events
                    .extend(self.turn.abandon().then(|| Event::Corrupt("part of a turn is missing".into())));
            } else {
                last.samples(&next, is_dense)
                    .for_each(|sample| self.add(sample, self.express_microseconds, events));
            }
        }
        Step::Used(CAPSULE_BYTES)
    }

    fn add(&mut self, sample: Sample, microseconds: u16, events: &mut Events<Self>) {
        events.extend(self.turn.add(sample).map(|turn| match turn {
            Ok(fan) => {
                let beam_interval = f64::from(microseconds) / 1e6;
                let period = beam_interval * fan.ranges.len() as f64;
                Event::Frame(
                    RawScan { beam_interval, max_range: self.max_range, ..fan },
                    Timing::every(period).aged(period),
                )
            }
            Err(why) => Event::Corrupt(why.into()),
        }));
    }
}
