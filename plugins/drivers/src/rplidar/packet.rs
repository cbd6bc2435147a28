//! Requests, reply descriptors, and the stream of packets that follows a scan's descriptor.

use scanloom_transport::{Decoder, Event, Events, RawScan, Step, Timing};

use super::Mode;
use super::sample::{CAPSULE_BYTES, Capsule, NODE_BYTES, Sample, degrees_between};
use super::turn::Turn;

const DESCRIPTOR_BYTES: usize = 7;
/// The upper half of the model's number is its series. From this one on it may have an accessory board...
const FIRST_BOARD_SERIES: u8 = 2;
/// ...and from this one on it regulates its own motor.
const FIRST_RPM_SERIES: u8 = 6;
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
    Health {
        state: u8,
        code: u16,
    },
    SampleTime,
    AccessoryBoard,
    /// The first four bytes of a setting's value.
    Setting {
        key: u32,
        value: u32,
    },
    Scanning {
        understood: bool,
    },
}

/// How the motor is run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Motor {
    /// By DTR, as on an A1, or by the device itself, as on a C1.
    Unregulated,
    /// By the accessory board of an A2 or A3.
    Pwm,
    /// By a speed in turns a minute, on the S and T series.
    Rpm,
}

// The types of the packets in a scan.
pub const NODES: u8 = 0x81;
pub const CAPSULES: u8 = 0x82;
pub const DENSE_CAPSULES: u8 = 0x85;

/// The key of a scan mode's time per sample, in 1/256 µs.
pub const MODE_SAMPLE_TIME: u32 = 0x71;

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
    standard_microseconds: f64,
    express_microseconds: f64,
    series: Option<u8>,
    has_pwm_board: bool,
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
            standard_microseconds: 500.0,
            express_microseconds: 250.0,
            series: None,
            has_pwm_board: false,
            node: None,
            capsule: None,
            span: MAX_CAPSULE_DEGREES,
            turn: Turn::default(),
        }
    }

    /// Whether the model is one that has to be asked about its accessory board.
    pub fn may_have_board(&self) -> bool {
        self.series.is_some_and(|series| (FIRST_BOARD_SERIES..FIRST_RPM_SERIES).contains(&series))
    }

    /// By what the device has said of itself so far.
    pub fn motor(&self) -> Motor {
        match self.series {
            Some(FIRST_RPM_SERIES..) => Motor::Rpm,
            _ if self.has_pwm_board => Motor::Pwm,
            _ => Motor::Unregulated,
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
            [0xa5, 0x5a, 4, 0, 0, 0, 0x15 | 0xff, ..] => 4,
            [0xa5, 0x5a, size @ 4..=0xff, 0, 0, 0, 0x20, ..] => size.into(),
            [0xa5, 0x5a, _, 0, 0, 0x40, 0x81..=0x86, ..] => 0,
            [0xa5] | [0xa5, 0x5a, ..] if bytes.len() < DESCRIPTOR_BYTES => return Some(Step::More),
            _ => return None,
        };
        let Some(data) = bytes.get(DESCRIPTOR_BYTES..DESCRIPTOR_BYTES + size) else {
            return Some(Step::More);
        };
        let word = |at: usize| u16::from_le_bytes([data[at], data[at + 1]]);
        let reply = match bytes[6] {
            0x04 => {
                self.series = Some(data[0] >> 4);
                Reply::Info
            }
            0xff => {
                self.has_pwm_board = data[0] & 1 == 1;
                Reply::AccessoryBoard
            }
            0x20 => self.setting(data),
            0x06 => Reply::Health { state: data[0], code: word(1) },
            0x15 => {
                self.standard_microseconds = word(0).clamp(1, 2000).into();
                self.express_microseconds = word(2).clamp(1, 2000).into();
                Reply::SampleTime
            }
            kind => {
                self.format = match kind {
                    NODES => Format::Nodes,
                    CAPSULES | DENSE_CAPSULES => Format::Capsules { is_dense: kind == DENSE_CAPSULES },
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

    /// The answer does not name its scan mode. The dialogue asks for the sample time only of the mode
    /// that it is about to start.
    fn setting(&mut self, data: &[u8]) -> Reply {
        let little_endian =
            |bytes: &[u8]| bytes.iter().take(4).rev().fold(0, |value, byte| value << 8 | u32::from(*byte));
        let (key, value) = (little_endian(data), little_endian(&data[4..]));
        if key == MODE_SAMPLE_TIME && value > 0 {
            self.standard_microseconds = (f64::from(value) / 256.0).clamp(1.0, 2000.0);
            self.express_microseconds = self.standard_microseconds;
        }
        Reply::Setting { key, value }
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

    fn add(&mut self, sample: Sample, microseconds: f64, events: &mut Events<Self>) {
        events.extend(self.turn.add(sample).map(|turn| match turn {
            Ok(fan) => {
                let beam_interval = microseconds / 1e6;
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
