use crate::emulators::{Model, Moment, take_line};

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
