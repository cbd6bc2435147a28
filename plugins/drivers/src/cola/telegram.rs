//! The framing of the two dialects, and their fields.

use scanloom_transport::{Decoder, Event, Events, MAX_FRAME_BYTES, RawScan, Step};

use super::scan::ScanData;

const STX: u8 = 2;
const ETX: u8 = 3;
/// Four STX and the length.
const BINARY_HEADER: usize = 8;
/// A longer leap of the telegram counter is a restart, not a loss.
const MAX_MISSED: u16 = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Ascii,
    Binary,
}

#[derive(Clone, Copy)]
pub enum Argument {
    U8(u8),
    U32(u32),
}

#[derive(Debug, PartialEq)]
pub enum Reply {
    Answer { name: String, value: Option<u32> },
    Refusal,
}

impl Dialect {
    pub fn request(self, command: &str, arguments: &[Argument]) -> Vec<u8> {
        let mut payload = command.as_bytes().to_vec();
        for (index, argument) in arguments.iter().enumerate() {
            if index == 0 || self == Self::Ascii {
                payload.push(b' ');
            }
            match (self, *argument) {
                (Self::Ascii, Argument::U8(value)) => payload.extend(format!("{value:X}").bytes()),
                (Self::Ascii, Argument::U32(value)) => payload.extend(format!("{value:X}").bytes()),
                (Self::Binary, Argument::U8(value)) => payload.push(value),
                (Self::Binary, Argument::U32(value)) => payload.extend(value.to_be_bytes()),
            }
        }
        match self {
            Self::Ascii => [&[STX], &payload[..], &[ETX]].concat(),
            Self::Binary => {
                [&[STX; 4][..], &(payload.len() as u32).to_be_bytes(), &payload, &[xor(&payload)]].concat()
            }
        }
    }
}

fn xor(payload: &[u8]) -> u8 {
    payload.iter().fold(0, |sum, byte| sum ^ byte)
}

/// The dialect, payload and whole length of the telegram at the front.
fn unframe(bytes: &[u8]) -> Result<(Dialect, &[u8], usize), Step> {
    match *bytes {
        [STX, STX, STX, STX, a, b, c, d, b's', ..] => {
            let length = u32::from_be_bytes([a, b, c, d]) as usize;
            if length >= MAX_FRAME_BYTES - BINARY_HEADER {
                return Err(Step::Corrupt(1, format!("it claims {length} bytes")));
            }
            let (&sum, payload) = bytes
                .get(BINARY_HEADER..=BINARY_HEADER + length)
                .and_then(<[u8]>::split_last)
                .ok_or(Step::More)?;
            if xor(payload) != sum {
                // Skipping the header keeps its last STX from being taken for a CoLa-A telegram.
                return Err(Step::Corrupt(BINARY_HEADER, "its checksum is wrong".into()));
            }
            Ok((Dialect::Binary, payload, BINARY_HEADER + length + 1))
        }
        [STX, b's', ..] => {
            let end = 1 + bytes[1..].iter().position(|&byte| byte < b' ').ok_or(Step::More)?;
            match (bytes[end], &bytes[1..end]) {
                (ETX, payload @ [_, b'A'..=b'Z', b'A'..=b'Z', b' ', ..]) => {
                    Ok((Dialect::Ascii, payload, end + 1))
                }
                (_, [_, b'A'..=b'Z', b'A'..=b'Z', b' ', ..]) => {
                    Err(Step::Corrupt(end, "it breaks off".into()))
                }
                _ => Err(Step::Noise(end)),
            }
        }
        _ if bytes.len() <= BINARY_HEADER && bytes.iter().take(4).all(|&byte| byte == STX) => Err(Step::More),
        _ => Err(Step::Noise(1)),
    }
}

/// The fields of a payload, read in order.
pub struct Fields<'a> {
    dialect: Dialect,
    rest: &'a [u8],
}

impl<'a> Fields<'a> {
    /// An unsigned number that is `width` bytes wide in CoLa-B. Signed ones come as two's complement.
    pub fn number(&mut self, width: usize) -> Option<u32> {
        if self.dialect == Dialect::Binary {
            return Some(
                self.rest.split_off(..width)?.iter().fold(0, |sum, &byte| sum << 8 | u32::from(byte)),
            );
        }
        let word = str::from_utf8(self.word()?).ok()?;
        if word.starts_with(['+', '-']) {
            return word.parse().ok().map(i32::cast_unsigned);
        }
        u32::from_str_radix(word, 16).ok()
    }

    /// Text of a fixed length.
    pub fn text(&mut self, length: usize) -> Option<&'a [u8]> {
        match self.dialect {
            Dialect::Ascii => self.word().filter(|word| word.len() == length),
            Dialect::Binary => self.rest.split_off(..length),
        }
    }

    fn word(&mut self) -> Option<&'a [u8]> {
        let word = self.rest.split(|&byte| byte == b' ').next().filter(|word| !word.is_empty())?;
        self.rest = self.rest.get(word.len() + 1..).unwrap_or_default();
        Some(word)
    }
}

pub struct Cola {
    /// That of the last reply.
    pub dialect: Dialect,
    layer: i32,
    max_range: f64,
    counter: Option<u16>,
    scans: u32,
}

impl Cola {
    pub fn new(layer: i32, max_range: f64) -> Self {
        Self { dialect: Dialect::Binary, layer, max_range, counter: None, scans: 0 }
    }

    /// Whether any scan has come.
    pub fn has_scans(&self) -> bool {
        self.counter.is_some()
    }

    fn scan(&mut self, data: ScanData, events: &mut Events<Self>) {
        let step = self.counter.replace(data.counter).map(|last| data.counter.wrapping_sub(last));
        if let Some(step @ 2..MAX_MISSED) = step {
            events.push_back(Event::Missed(u32::from(step) - 1));
        }
        events.extend(data.complaint(self.scans).map(|text| Event::Warning(text.into())));
        self.scans = self.scans.saturating_add(1);
        if i32::from(data.layer) == self.layer {
            events.push_back(Event::Frame(RawScan { max_range: self.max_range, ..data.sweep }, data.timing));
        }
    }
}

impl Decoder for Cola {
    type Frame = RawScan;
    type Reply = Reply;

    fn decode(&mut self, bytes: &[u8], events: &mut Events<Self>) -> Step {
        let (dialect, payload, length) = match unframe(bytes) {
            Ok(telegram) => telegram,
            Err(step) => return step,
        };
        let mut fields = Fields { dialect, rest: payload };
        let reply = match (fields.word().unwrap_or_default(), fields.word().unwrap_or_default()) {
            (b"sSN" | b"sRA", b"LMDscandata") => {
                match ScanData::read(&mut fields) {
                    Some(data) => self.scan(data, events),
                    None => return Step::Corrupt(length, "the scan's fields make no sense".into()),
                }
                None
            }
            (b"sRA" | b"sWA" | b"sAN" | b"sEA", name) => {
                Some(Reply::Answer { name: String::from_utf8_lossy(name).into(), value: fields.number(1) })
            }
            ([b's', b'F', b'A', ..], _) => Some(Reply::Refusal),
            _ => None,
        };
        if let Some(reply) = reply {
            self.dialect = dialect;
            events.push_back(Event::Reply(reply));
        }
        Step::Used(length)
    }
}
