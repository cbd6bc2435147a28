use crate::emulators::{Model, Moment, hex, seek, xor};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Series {
    /// Its motor runs by itself, and its firmware has no express scans.
    OldA1,
    /// Its motor takes PWM, and it lists no scan modes.
    #[default]
    A2,
    /// Its motor runs by itself, and its mode 1 has dense capsules.
    C1,
    /// Its motor takes a speed, and its mode 1 has ultra-dense capsules.
    S3,
}

/// An RPLIDAR at 256000 baud, which scans once its motor runs. A turn has 640 samples.
#[derive(Default)]
pub struct Rplidar {
    series: Series,
    /// Whether it answers a request for express scans with dense capsules, as an S1 does.
    is_dense: bool,
    /// Whether it needs a reset first.
    is_faulty: bool,
    motor_runs: bool,
    packet_type: Option<u8>,
}

impl Rplidar {
    const STEP: f64 = 360.0 / 640.0;

    pub fn new(is_dense: bool, is_faulty: bool) -> Self {
        Self { is_dense, is_faulty, ..Self::default() }
    }

    pub fn of(series: Series) -> Self {
        Self { series, motor_runs: matches!(series, Series::OldA1 | Series::C1), ..Self::default() }
    }

    /// The type of the packets in an express scan of this mode, if it has the mode.
    fn express_type(&self, mode: u8) -> Option<u8> {
        match (self.series, mode) {
            (Series::A2, 0) => Some(if self.is_dense { 0x85 } else { 0x82 }),
            (Series::C1, 1) => Some(0x85),
            (Series::S3, 1) => Some(0x86),
            _ => None,
        }
    }

    fn setting(&self, key: u8, mode: Option<u8>) -> Vec<u8> {
        let value = match (key, mode) {
            (0x01, None) => vec![0xd0, 0x02, 0, 0],
            (0x70, None) => vec![2, 0],
            (0x7c, None) => vec![1, 0],
            (0x71, Some(mode)) => vec![128, 39 - 8 * mode, 0, 0],
            (0x75, Some(mode)) => vec![self.express_type(mode).unwrap_or(0x81)],
            _ => return Vec::new(),
        };
        [vec![0xa5, 0x5a, 4 + value.len() as u8, 0, 0, 0, 0x20, key, 0, 0, 0], value].concat()
    }

    fn start(&mut self, packet_type: Option<u8>) -> Vec<u8> {
        self.packet_type = packet_type;
        let descriptor = |kind| vec![0xa5, 0x5a, if kind == 0x81 { 5 } else { 84 }, 0, 0, 0x40, kind];
        packet_type.map(descriptor).unwrap_or_default()
    }

    fn capsule(first: u32, data: Vec<u8>) -> Vec<u8> {
        let body = [((f64::from(first) * Self::STEP * 64.0) as u16).to_le_bytes().to_vec(), data].concat();
        [vec![0xa0 | xor(&body) & 0xf, 0x50 | xor(&body) >> 4], body].concat()
    }
}

impl Model for Rplidar {
    fn hear(&mut self, input: &mut Vec<u8>) -> Option<(String, Vec<u8>)> {
        seek(input, &[0xa5])?;
        let has_payload = *input.get(1)? >= 0x80;
        let length = if has_payload { 4 + usize::from(*input.get(2)?) } else { 2 };
        assert!(xor(input.get(..length)?) == 0 || !has_payload);
        let request = input.drain(..length).as_slice()[1..length - usize::from(has_payload)].to_vec();
        let mut answer = Vec::new();
        match request[..] {
            [0x25] => self.packet_type = None,
            [0x40] => self.is_faulty = false,
            [0x52] => answer = vec![0xa5, 0x5a, 3, 0, 0, 0, 0x06, 2 * u8::from(self.is_faulty), 9, 0],
            [0x59] => answer = vec![0xa5, 0x5a, 4, 0, 0, 0, 0x15, 39, 0, 39, 0],
            [0x50] => {
                let model = [0x18, 0x28, 0x41, 0x81][self.series as usize];
                answer = [&[0xa5, 0x5a, 20, 0, 0, 0, 0x04, model][..], &[1; 19]].concat();
            }
            [0xff, 4, 0, 0, 0, 0] if self.series == Series::A2 => {
                answer = vec![0xa5, 0x5a, 4, 0, 0, 0, 0xff, 1, 0, 0, 0];
            }
            [0x84, _, key, 0, 0, 0, ref mode @ ..] if matches!(self.series, Series::C1 | Series::S3) => {
                answer = self.setting(key, mode.first().copied());
            }
            [0xf0, 2, low, high] if self.series == Series::A2 => self.motor_runs = [low, high] != [0, 0],
            [0xa8, 2, low, high] if self.series == Series::S3 => self.motor_runs = [low, high] != [0, 0],
            [0x20] if !self.is_faulty => answer = self.start(Some(0x81)),
            [0x82, 5, mode, 0, 0, 0, 0] if !self.is_faulty => answer = self.start(self.express_type(mode)),
            _ => {}
        }
        Some((hex(&request), answer))
    }

    fn is_streaming(&self) -> bool {
        self.motor_runs && self.packet_type.is_some()
    }

    fn frame(&mut self, moment: &Moment) -> Vec<u8> {
        let range = |sample: u32, back: f64| moment.millimetres(back - f64::from(sample) * Self::STEP);
        let node = |sample: u32| {
            let angle = ((f64::from(sample) * Self::STEP * 64.0) as u16 * 2 + 1).to_le_bytes();
            let range = (4 * range(sample, 0.0)).to_le_bytes();
            [if sample == 0 { 0x3d } else { 0x3e }, angle[0], angle[1], range[0], range[1]]
        };
        // Corrections of 45 and 36 eighths of a degree.
        let cabin = |sample| {
            let [first, second] =
                [range(sample, 5.625) << 2 | 2, range(sample + 1, 4.5) << 2 | 2].map(u16::to_le_bytes);
            [first[0], first[1], second[0], second[1], 0x4d]
        };
        let express = |first| Self::capsule(first, (first..first + 32).step_by(2).flat_map(cabin).collect());
        let dense = |first| {
            Self::capsule(first, (first..first + 40).flat_map(|at| range(at, 0.0).to_le_bytes()).collect())
        };
        match self.packet_type {
            Some(0x81) => (0..640).flat_map(node).collect(),
            Some(0x82) => (0..640).step_by(32).flat_map(express).collect(),
            _ => (0..640).step_by(40).flat_map(dense).collect(),
        }
    }

    fn baud(&self) -> u32 {
        256_000
    }
}
