//! Framing, checksum and scans. Page numbers are those of the telegram listing.

use scanloom_transport::{Decoder, Event, Events, RawScan, Step, Timing};
use scanloom_types::Scan;

pub const MODE: u8 = 0x20;
pub const VARIANT: u8 = 0x3b;
pub const READ_CONFIGURATION: u8 = 0x74;
const POWER_ON: u8 = 0x10;
const NOT_NOW: u8 = 0x12;
const SCAN: u8 = 0x30;
/// Set in the address and the command of a reply.
const REPLY: u8 = 0x80;

const STX: u8 = 0x02;
const ACK: u8 = 0x06;
const NAK: u8 = 0x15;
const HEADER: usize = 4;
const MAX_PAYLOAD_BYTES: usize = 808;
const TURNS_PER_SECOND: f64 = 75.0;

#[derive(Debug, PartialEq)]
pub enum Reply {
    To { command: u8, accepted: bool },
    NotNow,
}

/// Not a standard CRC-16 (p. 107).
fn checksum(bytes: &[u8]) -> u16 {
    let step = |(sum, previous): (u16, u8), &byte: &u8| {
        let shifted = (sum << 1) ^ if sum & 0x8000 == 0 { 0 } else { 0x8005 };
        (shifted ^ u16::from_be_bytes([previous, byte]), byte)
    };
    bytes.iter().fold((0, 0), step).0
}

/// A telegram to the broadcast address.
pub fn request(payload: &[u8]) -> Vec<u8> {
    let mut telegram = [&[STX, 0][..], &(payload.len() as u16).to_le_bytes(), payload].concat();
    telegram.extend(checksum(&telegram).to_le_bytes());
    telegram
}

pub struct Telegrams {
    pub baud: u32,
    /// A scan does not say which of its bits are flags; the scanner's configuration does.
    pub range_bits: u8,
}

impl Decoder for Telegrams {
    type Frame = RawScan;
    type Reply = Reply;

    fn decode(&mut self, bytes: &[u8], events: &mut Events<Self>) -> Step {
        let payload_length = match *bytes {
            [ACK | NAK, ..] => return Step::Used(1),
            [STX] | [STX, 0x80 | 0x81] | [STX, 0x80 | 0x81, _] => return Step::More,
            [STX, 0x80 | 0x81, low, high, ..] => usize::from(u16::from_le_bytes([low, high])),
            _ => return Step::Noise(1),
        };
        if !(2..=MAX_PAYLOAD_BYTES).contains(&payload_length) {
            return Step::Noise(1);
        }
        let length = HEADER + payload_length + 2;
        let Some((telegram, &sum)) = bytes.get(..length).and_then(<[u8]>::split_last_chunk) else {
            return Step::More;
        };
        let (&[command, ref data @ .., status], true) =
            (&telegram[HEADER..], checksum(telegram) == u16::from_le_bytes(sum))
        else {
            return Step::Corrupt(1, "its checksum is wrong".into());
        };
        events.extend(complaint(status).map(|text| Event::Warning(text.into())));
        let answer = |accepted| Event::Reply(Reply::To { command: command & !REPLY, accepted });
        events.push_back(match command & !REPLY {
            SCAN => match self.scan(data, length) {
                Ok((sweep, timing)) => Event::Frame(sweep, timing),
                Err(why) => return Step::Corrupt(length, why.into()),
            },
            POWER_ON => Event::Fault("the scanner has restarted".into()),
            NOT_NOW => Event::Reply(Reply::NotNow),
            MODE => answer(data.first() == Some(&0)),
            VARIANT => answer(data.first() == Some(&1)),
            READ_CONFIGURATION => answer(self.configure(data)),
            _ => answer(true),
        });
        Step::Used(length)
    }
}

impl Telegrams {
    /// Takes the width of a range from the measuring mode (p. 98), unless that mode measures no ranges.
    fn configure(&mut self, configuration: &[u8]) -> bool {
        self.range_bits = match configuration.get(5) {
            Some(0..=2) => 13,
            Some(3 | 4) => 14,
            Some(5 | 6 | 0x0f) => 15,
            _ => return false,
        };
        true
    }

    /// The reply 0xB0 (pp. 47–49), in a telegram of `length` bytes.
    fn scan(&self, data: &[u8], length: usize) -> Result<(RawScan, Timing), &'static str> {
        let mut words = data.as_chunks().0.iter().map(|word| u16::from_le_bytes(*word));
        let header = words.next().ok_or("the scan is empty")?;
        let count = usize::from(header & 0x3ff);
        let unit = match header >> 13 {
            0b000 => 0.01,
            0b010 => 0.001,
            0b001 | 0b011 => return Err("interlaced scans are not supported"),
            _ => return Err("the scan's unit is unknown"),
        };
        let (view, step): (f64, f64) = match count {
            181 => (180.0, 1.0),
            361 => (180.0, 0.5),
            101 => (100.0, 1.0),
            201 => (100.0, 0.5),
            401 => (100.0, 0.25),
            _ => return Err("the number of beams fits no field of view"),
        };
        // Two bytes of indices may follow the ranges.
        if !matches!(words.len().checked_sub(count), Some(0 | 1)) {
            return Err("the scan's length does not fit its number of beams");
        }
        // The top nine values are codes (p. 124).
        let no_echo = (1 << self.range_bits) - 1;
        let too_far = no_echo - 8;
        let range = |word: u16| match word & no_echo {
            value if value == no_echo || value == too_far => Scan::NO_RETURN,
            value if value == 0 || value > too_far => Scan::INVALID,
            value => f32::from(value) * unit,
        };
        let sweep = RawScan {
            first_angle: (-view / 2.0).to_radians(),
            angle_step: step.to_radians(),
            beam_interval: step / (360.0 * TURNS_PER_SECOND),
            max_range: (f32::from(too_far) * unit).into(),
            ranges: words.take(count).map(range).collect(),
        };
        // A turn measures in whole degrees, so finer scans merge several (p. 19). A byte takes ten bits.
        let measuring = 1.0 / (step * TURNS_PER_SECOND);
        let sending = 10.0 * length as f64 / f64::from(self.baud);
        Ok((sweep, Timing::every(measuring * (sending / measuring).ceil()).aged(measuring + sending)))
    }
}

/// From the status byte (p. 106).
fn complaint(status: u8) -> Option<&'static str> {
    match status {
        _ if status & 0b111 >= 3 => Some("the scanner reports an error"),
        _ if status & 0x80 != 0 => Some("the scanner's window is dirty"),
        _ if status & 0x40 != 0 => Some("the scanner reports implausible values"),
        _ => None,
    }
}
