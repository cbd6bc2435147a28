//! CAN frames, and the lines in which `candump` writes them.

use std::fmt;

use scanloom_sdk::prelude::*;

use crate::{Step, TextLines};

/// One frame on a CAN bus.
#[derive(Clone, Debug, PartialEq)]
pub struct CanFrame {
    /// The identifier.
    pub id: u32,
    /// Whether the identifier has 29 bits rather than 11.
    pub extended: bool,
    /// The payload.
    pub data: Vec<u8>,
}

impl CanFrame {
    /// The most that a CAN FD frame holds.
    pub const MAX_DATA_BYTES: usize = 64;

    /// From `ID#DATA`, or for CAN FD `ID##FDATA` with a digit of flags.
    pub fn parse(text: &str) -> Option<Self> {
        let (id, data) = text.split_once('#')?;
        Self::from_hex(id, data.strip_prefix('#').map_or(Some(data), |data| data.get(1..))?)
    }

    fn from_hex(id: &str, data: &str) -> Option<Self> {
        let (pairs, odd) = data.as_bytes().as_chunks();
        if !matches!(id.len(), 3 | 8) || !odd.is_empty() || pairs.len() > Self::MAX_DATA_BYTES {
            return None;
        }
        let digit = |character: u8| char::from(character).to_digit(16);
        let data = pairs.iter().map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8));
        Some(Self {
            id: u32::from_str_radix(id, 16).ok()?,
            extended: id.len() == 8,
            data: data.collect::<Option<_>>()?,
        })
    }

    /// `length` bits, the most significant first, starting `from` bits after the top bit of byte 0.
    pub fn big_endian(&self, from: usize, length: usize) -> Option<u64> {
        (from..from + length)
            .try_fold(0, |sum, at| Some(sum << 1 | u64::from(self.data.get(at / 8)? >> (7 - at % 8) & 1)))
    }

    /// `length` bits, the least significant first, starting `from` bits after the bottom bit of byte 0.
    pub fn little_endian(&self, from: usize, length: usize) -> Option<u64> {
        (from..from + length)
            .rev()
            .try_fold(0, |sum, at| Some(sum << 1 | u64::from(self.data.get(at / 8)? >> (at % 8) & 1)))
    }
}

impl fmt::Display for CanFrame {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{:0width$X}#", self.id, width = if self.extended { 8 } else { 3 })?;
        self.data.iter().try_for_each(|byte| write!(out, "{byte:02X}"))
    }
}

/// The lines of `candump -L`, `(TIME) BUS ID#DATA`, or of `candump -ta`, `(TIME) BUS ID [N] BYTES`.
pub struct Candump {
    lines: TextLines,
    /// The only bus to read, if there are several.
    bus: Option<String>,
}

impl Candump {
    /// Reads the frames of one bus, or of all.
    pub fn new(bus: Option<String>) -> Self {
        Self { lines: TextLines::default(), bus }
    }

    /// Hands the first line's time and frame to `read`.
    pub fn decode(&mut self, bytes: &[u8], read: impl FnOnce(f64, CanFrame) -> Result) -> Step {
        self.lines.decode(bytes, |line| {
            let mut words = line.split_whitespace();
            let time = words.next().and_then(|word| word.strip_prefix('(')?.strip_suffix(')')?.parse().ok());
            let time = time.filter(|time| (0.0..1e11).contains(time));
            let time =
                time.context("it does not start with a time in brackets, as `candump -L` writes it")?;
            let bus = words.next().unwrap_or_default();
            let id = words.next().unwrap_or_default();
            let is_request = id.contains("#R") || line.ends_with("remote request");
            if is_request || self.bus.as_ref().is_some_and(|wanted| wanted != bus) {
                return Ok(());
            }
            let frame = CanFrame::parse(id).or_else(|| {
                let length = words.next()?.strip_prefix('[')?.strip_suffix(']')?.parse().ok()?;
                CanFrame::from_hex(id, &words.take(length).collect::<String>())
                    .filter(|frame| frame.data.len() == length)
            });
            read(time, frame.context("it holds no CAN frame")?)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(line: &str) -> std::result::Result<Option<String>, String> {
        let mut found = None;
        let step = Candump::new(Some("can0".into())).decode(format!("{line}\n").as_bytes(), |time, frame| {
            found = Some(format!("{time} {frame}"));
            Ok(())
        });
        if let Step::Corrupt(_, why) = step { Err(why) } else { Ok(found) }
    }

    #[test]
    fn each_of_candumps_timed_forms_is_read() {
        for line in [
            "(1.5) can0 60A#01C2",
            "\u{feff}(001.500000) can0 60a#01c2 R\r",
            "(1.5) can0 60A##101C2",
            " (1.5)  can0  60A   [2]  01 C2   '..'",
        ] {
            assert_eq!(read(line), Ok(Some("1.5 60A#01C2".into())), "{line}");
        }
        assert_eq!(read("(1.5) can1 60A#01C2"), Ok(None));
        assert_eq!(read("(1.5) can0 60A#R"), Ok(None));
    }

    #[test]
    fn other_lines_are_explained() {
        assert!(read("can0  60A   [2]  01 C2").unwrap_err().contains("candump -L"));
        assert!(read("(NaN) can0 60A#01").unwrap_err().contains("time"));
        for line in ["(1.5) can0 60A#01C", "(1.5) can0 60A [3] 01 C2", "(1.5) can0"] {
            assert_eq!(read(line), Err("line 1: it holds no CAN frame".into()));
        }
    }
}
