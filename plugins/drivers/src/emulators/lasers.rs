//! The lasers.

use super::{Model, Moment, hex, seek, take_line, xor};

/// An LMS111 whose motor has to be started, deaf to the other dialect.
#[derive(Default)]
pub struct Lms111 {
    is_binary: bool,
    is_logged_in: bool,
    is_measuring: bool,
    is_subscribed: bool,
}

impl Lms111 {
    pub fn new(is_binary: bool) -> Self {
        Self { is_binary, ..Self::default() }
    }

    /// Each field is its value and its width. A width of 5 is the channel's name.
    fn telegram(&self, head: &str, fields: &[(u32, usize)]) -> Vec<u8> {
        let mut payload = format!("{head}{}", if self.is_binary { " " } else { "" }).into_bytes();
        for &(value, width) in fields {
            match (self.is_binary, width) {
                (true, 5) => payload.extend(b"DIST1"),
                (true, _) => payload.extend(&value.to_be_bytes()[4 - width..]),
                (false, 5) => payload.extend(b" DIST1"),
                (false, _) => payload.extend(format!(" {value:X}").bytes()),
            }
        }
        if self.is_binary {
            return [&[2; 4][..], &(payload.len() as u32).to_be_bytes(), &payload, &[xor(&payload)]].concat();
        }
        [&[2], &payload[..], &[3]].concat()
    }

    fn request(&self, input: &mut Vec<u8>) -> Option<String> {
        if !self.is_binary {
            seek(input, b"\x02s")?;
            let end = input.iter().position(|&byte| byte == 3)?;
            return Some(String::from_utf8_lossy(&input.drain(..=end).as_slice()[1..end]).into());
        }
        seek(input, &[2, 2, 2, 2, 0])?;
        let end = 8 + usize::from(*input.get(7)?);
        assert_eq!(*input.get(end)?, xor(&input[8..end]));
        let payload = input.drain(..=end).as_slice()[8..end].to_vec();
        let (command, arguments) =
            payload.split_at(payload.iter().position(|&byte| byte < 4).unwrap_or(end - 8));
        let arguments = arguments.split_first().map(|(first, rest)| format!("{first} {}", hex(rest)));
        Some(
            (String::from_utf8_lossy(command).into_owned() + &arguments.unwrap_or_default())
                .trim_end()
                .into(),
        )
    }
}

impl Model for Lms111 {
    fn hear(&mut self, input: &mut Vec<u8>) -> Option<(String, Vec<u8>)> {
        let request = self.request(input)?;
        let (head, value) = match request.as_str() {
            "sMN SetAccessMode 3 F4724744" => {
                self.is_logged_in = true;
                ("sAN SetAccessMode", 1)
            }
            "sMN LMCstartmeas" if self.is_logged_in => {
                self.is_measuring = true;
                ("sAN LMCstartmeas", 0)
            }
            "sMN Run" => {
                self.is_logged_in = false;
                ("sAN Run", 1)
            }
            "sEN LMDscandata 0" | "sEN LMDscandata 1" => {
                self.is_subscribed = request.ends_with('1');
                ("sEA LMDscandata", self.is_subscribed.into())
            }
            _ => ("sFA", 1),
        };
        Some((request, self.telegram(head, &[(value, 1)])))
    }

    fn is_streaming(&self) -> bool {
        self.is_measuring && self.is_subscribed && !self.is_logged_in
    }

    fn frame(&mut self, moment: &Moment) -> Vec<u8> {
        let (count, time) = (moment.count & 0xffff, (moment.time * 1e6) as u64 as u32);
        let mut fields =
            vec![(1, 2), (1, 2), (7, 4), (0, 1), (0, 1), (count, 2), (count, 2), (time, 4), (time, 4)];
        fields.extend([(0, 1), (0, 1), (0, 1), (0, 1), (0, 2), (5000, 4), (360, 4), (0, 2), (1, 2)]);
        fields.extend([
            (0, 5),
            (1f32.to_bits(), 4),
            (0, 4),
            ((-450_000i32).cast_unsigned(), 4),
            (5000, 2),
            (541, 2),
        ]);
        fields.extend((0..541).map(|beam| (moment.millimetres(f64::from(beam) / 2.0 - 135.0).into(), 2)));
        fields.extend([(0, 2); 6]);
        self.telegram("sSN LMDscandata", &fields)
    }
}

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

/// A URG-04LX that boots in SCIP 1.1 at 19200 baud.
pub struct Urg {
    baud: u32,
    speaks_scip2: bool,
    is_streaming: bool,
}

impl Default for Urg {
    fn default() -> Self {
        Self { baud: 19_200, speaks_scip2: false, is_streaming: false }
    }
}

impl Urg {
    const STREAM: &str = "MD0044072501000";

    fn line(text: &str, separator: &str) -> String {
        let sum: u32 = text.bytes().map(u32::from).sum();
        format!("{text}{separator}{}\n", char::from((sum % 64) as u8 + 48))
    }

    fn encode(value: u32, characters: u32) -> String {
        (0..characters).rev().map(|place| char::from((value >> (6 * place)) as u8 % 64 + 48)).collect()
    }
}

impl Model for Urg {
    fn hear(&mut self, input: &mut Vec<u8>) -> Option<(String, Vec<u8>)> {
        let request = take_line(input)?;
        if !self.speaks_scip2 {
            self.speaks_scip2 = request == "SCIP2.0";
            let answer = format!("{request}\n0\n\n");
            return Some((request, answer.into()));
        }
        let mut answer = Self::line("00", "");
        match request.as_str() {
            "QT" => self.is_streaming = false,
            "SS115200" => self.baud = 115_200,
            "PP" => {
                let facts = "MODL:URG-04LX DMIN:20 DMAX:5600 ARES:1024 AMIN:44 AMAX:725 AFRT:384 SCAN:600";
                answer.extend(facts.split(' ').map(|fact| Self::line(fact, ";")));
            }
            Self::STREAM => self.is_streaming = true,
            _ => answer = Self::line("0E", ""),
        }
        let answer = format!("{request}\n{answer}\n");
        Some((request, answer.into()))
    }

    fn is_streaming(&self) -> bool {
        self.is_streaming
    }

    fn frame(&mut self, moment: &Moment) -> Vec<u8> {
        let range = |step| Self::encode(moment.millimetres(f64::from(step - 384) * 360.0 / 1024.0).into(), 3);
        let data: String = (44..=725).map(range).collect();
        let lines: String =
            data.as_bytes().chunks(64).map(|line| Self::line(str::from_utf8(line).unwrap(), "")).collect();
        let time = Self::line(&Self::encode((moment.time * 1e3).round() as u32, 4), "");
        format!("{}\n99b\n{time}{lines}\n", Self::STREAM).into()
    }

    fn baud(&self) -> u32 {
        self.baud
    }
}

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
