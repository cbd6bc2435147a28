use crate::emulators::{Model, Moment, hex, seek, xor};

pub const SICK_START: [&str; 5] =
    ["sEN LMDscandata 0", "sMN SetAccessMode 3 F4724744", "sMN LMCstartmeas", "sMN Run", "sEN LMDscandata 1"];
pub const SICK_STOP: [&str; 1] = ["sEN LMDscandata 0"];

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
