//! Samples, from standard nodes and from express capsules.

pub const NODE_BYTES: usize = 5;
pub const CAPSULE_BYTES: usize = 84;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    /// Clockwise seen from above.
    pub degrees: f32,
    /// 0 if there was no echo.
    pub millimetres: f32,
    pub starts_turn: bool,
}

/// The shorter way from one angle to another, in degrees.
pub fn degrees_between(from: f32, to: f32) -> f32 {
    (to - from + 180.0).rem_euclid(360.0) - 180.0
}

impl Sample {
    /// A standard node, if its check bits are right.
    pub fn from_node([flags, a0, a1, r0, r1]: [u8; NODE_BYTES]) -> Option<Self> {
        let degrees = f32::from(u16::from_le_bytes([a0, a1]) >> 1) / 64.0;
        let millimetres = f32::from(u16::from_le_bytes([r0, r1])) / 4.0;
        let is_node = matches!(flags & 0b11, 0b01 | 0b10) && a0 & 1 == 1 && degrees <= 360.0;
        is_node.then_some(Self { degrees, millimetres, starts_turn: flags & 1 == 1 })
    }
}

#[derive(Clone, Copy)]
pub struct Capsule([u8; CAPSULE_BYTES]);

impl Capsule {
    /// The capsule, if its checksum is right.
    pub fn new(bytes: [u8; CAPSULE_BYTES]) -> Option<Self> {
        let sum = bytes[2..].iter().fold(0, |sum, byte| sum ^ byte);
        Some(Self(bytes)).filter(|capsule| sum == bytes[0] & 0xf | bytes[1] << 4 && capsule.start() <= 360.0)
    }

    /// Whether it does not continue the capsule before it.
    pub fn restarts(&self) -> bool {
        self.0[3] & 0x80 != 0
    }

    /// Where the head pointed at the first sample, in degrees.
    pub fn start(&self) -> f32 {
        f32::from(u16::from_le_bytes([self.0[2], self.0[3] & 0x7f])) / 64.0
    }

    /// Its samples, which are spread evenly up to the start of the next capsule.
    pub fn samples(&self, next: &Self, is_dense: bool) -> impl Iterator<Item = Sample> {
        let (start, data) = (self.start(), &self.0[4..]);
        let count: u8 = if is_dense { 40 } else { 32 };
        let step = (next.start() - start).rem_euclid(360.0) / f32::from(count);
        let word = |at: usize| u16::from_le_bytes([data[at], data[at + 1]]);
        let mut has_wrapped = false;
        (0..count).map(move |index| {
            let (pair, half) = (usize::from(index / 2), usize::from(index % 2));
            // The correction, in eighths of a degree, is unsigned as in the SDK; the 2016 protocol gives it a sign.
            let (millimetres, correction) = if is_dense {
                (word(2 * usize::from(index)), 0)
            } else {
                let packed = word(5 * pair + 2 * half);
                (packed >> 2, (packed & 0b11) << 4 | u16::from(data[5 * pair + 4] >> (4 * half) & 0xf))
            };
            let head = start + step * f32::from(index);
            // The sample during which the head passes zero. The last one looks at the next capsule
            // itself, so that rounding cannot hide the passage.
            let passes_zero = next.start() < start && (index + 1 == count || head + step >= 360.0);
            let starts_turn = passes_zero && !std::mem::replace(&mut has_wrapped, true);
            Sample {
                degrees: head - f32::from(correction) / 8.0,
                millimetres: millimetres.into(),
                starts_turn,
            }
        })
    }
}
