use crate::emulators::{Model, Moment, hex, seek};

/// An LMS200 in a 16 m mode, with a flag set above each range, and with indices.
pub struct Lms200 {
    baud: u32,
    /// The field of view in degrees, and the step in hundredths.
    variant: (u16, u16),
    is_streaming: bool,
}

impl Default for Lms200 {
    fn default() -> Self {
        Self { baud: 9600, variant: (100, 100), is_streaming: false }
    }
}

impl Lms200 {
    fn checksum(bytes: &[u8]) -> [u8; 2] {
        let mut sum = 0u32;
        for (at, &byte) in bytes.iter().enumerate() {
            sum <<= 1;
            sum ^= if sum > 0xffff { 0x1_8005 } else { 0 };
            sum ^= u32::from(byte) + at.checked_sub(1).map_or(0, |before| 256 * u32::from(bytes[before]));
        }
        (sum as u16).to_le_bytes()
    }

    pub fn telegram(payload: &[u8]) -> Vec<u8> {
        let body = [&[2, 0x80][..], &(payload.len() as u16 + 1).to_le_bytes(), payload, &[0x10]].concat();
        [&body[..], &Self::checksum(&body)].concat()
    }
}

impl Model for Lms200 {
    fn hear(&mut self, input: &mut Vec<u8>) -> Option<(String, Vec<u8>)> {
        seek(input, &[2, 0])?;
        let end = 4 + usize::from(*input.get(2)?);
        assert_eq!(input.get(end..end + 2)?, Self::checksum(&input[..end]));
        let request = input.drain(..end + 2).as_slice()[4..end].to_vec();
        let answer = match request[..] {
            [0x20, mode @ (0x24 | 0x25)] => {
                self.is_streaming = mode == 0x24;
                vec![0xa0, 0]
            }
            _ if self.is_streaming => vec![0x92],
            [0x20, mode @ (0x40 | 0x48)] => {
                self.baud = if mode == 0x40 { 38_400 } else { 500_000 };
                vec![0xa0, 0]
            }
            [0x74] => [&[0xf4, 0, 0, 0x46, 0, 0, 4, 1][..], &[0; 25]].concat(),
            [0x3b, view, 0, step, 0] => {
                self.variant = (view.into(), step.into());
                vec![0xbb, 1, view, 0, step, 0]
            }
            _ => vec![0x92],
        };
        Some((hex(&request), [vec![6], Self::telegram(&answer)].concat()))
    }

    fn is_streaming(&self) -> bool {
        self.is_streaming
    }

    fn frame(&mut self, moment: &Moment) -> Vec<u8> {
        let (view, step) = self.variant;
        let count = view * 100 / step + 1;
        let range =
            |beam| moment.millimetres(f64::from(beam * step) / 100.0 - f64::from(view) / 2.0) | 0x4000;
        let words = [count | 0x4000].into_iter().chain((0..count).map(range)).chain([moment.count as u16]);
        Self::telegram(&[0xb0].into_iter().chain(words.flat_map(u16::to_le_bytes)).collect::<Vec<_>>())
    }

    fn baud(&self) -> u32 {
        self.baud
    }
}
