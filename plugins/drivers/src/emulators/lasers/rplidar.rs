use crate::emulators::{Model, Moment, hex, seek, xor};

/// An RPLIDAR at 256000 baud, which scans once its motor runs. A turn has 640 samples.
#[derive(Default)]
pub struct Rplidar {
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
            [0xf0, 2, low, high] => self.motor_runs = [low, high] != [0, 0],
            [0x20] | [0x82, 5, 0, 0, 0, 0, 0] if !self.is_faulty => {
                let (size, kind) =
                    if request[0] == 0x20 { (5, 0x81) } else { (84, 0x82 + 3 * u8::from(self.is_dense)) };
                (self.packet_type, answer) = (Some(kind), vec![0xa5, 0x5a, size, 0, 0, 0x40, kind]);
            }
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
