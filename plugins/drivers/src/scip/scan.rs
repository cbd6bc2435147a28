//! A scanner's parameters, and the scans that they give angles to.

use std::f64::consts::TAU;
use std::ops::{Range, RangeInclusive};

use scanloom_transport::{RawScan, Timing};
use scanloom_types::Scan;

/// The clock counts milliseconds in 24 bits.
const CLOCK_WRAP: f64 = 16_777.216;
/// Smaller values are error codes, whatever the model's shortest range.
const FIRST_RANGE: u32 = 20;

pub struct Model {
    pub steps: RangeInclusive<u32>,
    front_step: u32,
    steps_per_turn: u32,
    turns_per_minute: u32,
    longest_range: u32,
    /// The error codes that mean "nothing within reach".
    no_return: &'static [u32],
}

impl Model {
    /// From the lines of the reply to `PP`.
    pub fn read(lines: &[&str]) -> Option<Self> {
        let text = |key| lines.iter().find_map(|line| line.strip_prefix(key)?.strip_prefix(':'));
        let number = |key| text(key)?.trim().parse::<u32>().ok();
        let model = Self {
            steps: number("AMIN")?..=number("AMAX").filter(|&last| last <= 9999)?,
            front_step: number("AFRT")?,
            steps_per_turn: number("ARES").filter(|&steps| steps > 0)?,
            turns_per_minute: number("SCAN").filter(|&turns| turns >= 60)?,
            longest_range: number("DMAX").filter(|&range| range > FIRST_RANGE)?,
            no_return: if text("MODL")?.contains("-04LX") { &[0, 6] } else { &[1] },
        };
        (!model.steps.is_empty()).then_some(model)
    }

    /// The reply to `GD`, `GS`, `GE` or their streaming forms, whose echo says which steps it holds.
    pub fn scan(&self, echo: &str, lines: &[&str]) -> Option<(RawScan, Timing)> {
        let parameter = |at: Range<usize>| echo.get(at)?.parse::<u32>().ok();
        let first = parameter(2..6)?;
        let last = parameter(6..10)?;
        let group = parameter(10..12)?.max(1);
        // The characters of a range, and of a range with its intensity.
        let (width, stride) = match echo.get(1..2)? {
            "S" => (2, 2),
            "E" => (3, 6),
            _ => (3, 3),
        };
        let (time, lines) = lines.split_first().filter(|(time, _)| time.len() == 4)?;
        // A value may straddle two lines.
        let data = lines.concat().into_bytes();
        if data.len() != (last.checked_sub(first)? / group + 1) as usize * stride {
            return None;
        }
        let per_turn = f64::from(self.steps_per_turn);
        let middle = f64::from(first) + f64::from(group - 1) / 2.0;
        let sweep = RawScan {
            first_angle: (middle - f64::from(self.front_step)) * TAU / per_turn,
            angle_step: f64::from(group) * TAU / per_turn,
            beam_interval: f64::from(group) * 60.0 / (f64::from(self.turns_per_minute) * per_turn),
            max_range: f64::from(self.longest_range) / 1000.0,
            ranges: data
                .chunks(stride)
                .map(|value| Some(self.range(number(&value[..width])?)))
                .collect::<Option<_>>()?,
        };
        let timing =
            Timing::clock(f64::from(number(time.as_bytes())?) / 1000.0, CLOCK_WRAP).aged(sweep.duration());
        Some((sweep, timing))
    }

    fn range(&self, millimetres: u32) -> f32 {
        match millimetres {
            code if code > self.longest_range || self.no_return.contains(&code) => Scan::NO_RETURN,
            0..FIRST_RANGE => Scan::INVALID,
            _ => millimetres as f32 / 1000.0,
        }
    }
}

/// Six bits to a character, the highest first.
fn number(characters: &[u8]) -> Option<u32> {
    let digit = |character: u8| character.checked_sub(b'0').filter(|&digit| digit < 64);
    characters.iter().try_fold(0, |sum, &character| Some(sum << 6 | u32::from(digit(character)?)))
}
