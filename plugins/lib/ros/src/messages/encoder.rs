//! Writing a message's fields, in little-endian CDR.

use scanloom_types::Pose;

/// The four bytes that name the encoding. Alignment counts from behind them.
const PREFIX: [u8; 4] = [0, 1, 0, 0];

/// A message in little-endian CDR.
pub struct Encoder(pub(crate) Vec<u8>);

impl Encoder {
    /// Its bytes, with the four that name the encoding.
    pub fn into_bytes(self) -> Vec<u8> {
        self.0
    }

    pub(crate) fn new() -> Self {
        Self(PREFIX.into())
    }

    pub(crate) fn bytes(&mut self, bytes: impl IntoIterator<Item = u8>) -> &mut Self {
        self.0.extend(bytes);
        self
    }

    fn numbers<const N: usize>(&mut self, numbers: impl ExactSizeIterator<Item = [u8; N]>) -> &mut Self {
        if numbers.len() > 0 {
            self.0.resize((self.0.len() - PREFIX.len()).next_multiple_of(N) + PREFIX.len(), 0);
        }
        self.bytes(numbers.flatten())
    }

    pub(crate) fn i32(&mut self, number: i32) -> &mut Self {
        self.numbers([number.to_le_bytes()].into_iter())
    }

    pub(crate) fn count(&mut self, count: usize) -> &mut Self {
        self.i32(count as i32)
    }

    pub(crate) fn f32s(&mut self, numbers: &[f32]) -> &mut Self {
        self.numbers(numbers.iter().map(|number| number.to_le_bytes()))
    }

    pub(crate) fn f64s(&mut self, numbers: &[f64]) -> &mut Self {
        self.numbers(numbers.iter().map(|number| number.to_le_bytes()))
    }

    pub(crate) fn text(&mut self, text: &str) -> &mut Self {
        self.count(text.len() + 1).bytes(text.bytes().chain([0]))
    }

    pub(crate) fn time(&mut self, seconds: f64) -> &mut Self {
        let nanoseconds = ((seconds - seconds.floor()) * 1e9).round().min(999_999_999.0);
        self.i32(seconds.floor() as i32).i32(nanoseconds as i32)
    }

    pub(crate) fn header(&mut self, stamp: f64, frame: &str) -> &mut Self {
        self.time(stamp).text(frame)
    }

    /// As a `Pose` or a `Transform`, which are laid out alike.
    pub(crate) fn pose(&mut self, pose: Pose, z: f64) -> &mut Self {
        let (sin, cos) = (pose.yaw / 2.0).sin_cos();
        self.f64s(&[pose.x, pose.y, z, 0.0, 0.0, sin, cos])
    }
}
