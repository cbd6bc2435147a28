//! The lines of a CARMEN log that hold scans.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use scanloom_sdk::prelude::*;
use scanloom_types::{Pose, Scan};

/// Far above any stamp, coordinate or angle.
const MAX_NUMBER: f64 = 1e12;

/// A scan as its line has it.
pub struct Line {
    pub rear: bool,
    pub first_angle: f64,
    pub angle_step: f64,
    /// Only `ROBOTLASER` lines declare it.
    pub max_range: Option<f32>,
    pub ranges: Vec<f32>,
    pub laser: Pose,
    pub odometry: Pose,
    pub stamp: f64,
    /// Whether a line of the other kind has repeated it.
    pub has_duplicate: bool,
}

impl Line {
    /// `None` for a line that holds no scan.
    pub fn parse(text: &[u8]) -> Result<Option<Self>> {
        let mut words = Words(text);
        let kind = words.next().unwrap_or_default();
        let is = |name: &str| kind.eq_ignore_ascii_case(name.as_bytes());
        let line = if is("FLASER") || is("RLASER") {
            Self::old_laser(&mut words, is("RLASER"))?
        } else if is("ROBOTLASER1") || is("ROBOTLASER2") {
            Self::robot_laser(&mut words, is("ROBOTLASER2"))?
        } else {
            return Ok(None);
        };
        // With more words or a number for a host, every field after the count has been misread.
        let host = words.next();
        let _logger_stamp = words.next();
        let more = words.next();
        let shifted = host.and_then(parse::<f64>).is_some_and(|host| host != 0.0);
        ensure!(
            !shifted && more.is_none_or(|more| more.starts_with(b"#")),
            "it has more values than its count of ranges says"
        );
        ensure!(host.is_some() || text.ends_with(b"\n"), "it ends within the stamp");
        Ok(Some(line))
    }

    /// `n ranges… laser_pose(3) odometry_pose(3) stamp`
    fn old_laser(words: &mut Words, rear: bool) -> Result<Self> {
        let ranges = words.readings("ranges")?;
        // An even count is a half circle without its last beam: 180 and 181 beams both step by 1°.
        let angle_step = PI / (ranges.len() / 2 * 2).max(1) as f64;
        let mut laser = words.pose("the laser's pose")?;
        let odometry = words.pose("the odometry")?;
        // Some loggers give the rear laser the robot's own heading.
        if rear && odometry.between(laser).yaw.abs() < FRAC_PI_2 {
            laser.yaw += PI;
        }
        let stamp = words.number("the stamp")?;
        Ok(Self {
            rear,
            first_angle: -FRAC_PI_2,
            angle_step,
            max_range: None,
            ranges,
            laser,
            odometry,
            stamp,
            has_duplicate: false,
        })
    }

    /// `type start fov step max_range accuracy remission_mode n ranges… m remissions… laser_pose(3)
    /// odometry_pose(3) tv rv forward side turn_axis stamp`
    fn robot_laser(words: &mut Words, rear: bool) -> Result<Self> {
        words.skip(1, "the laser's type")?;
        let first_angle = words.number("the start angle")?;
        words.skip(1, "the field of view")?;
        let angle_step = words.number("the angle step")?;
        let max_range = words.number("the maximum range")?;
        words.skip(2, "the accuracy and remission mode")?;
        let ranges = words.readings("ranges")?;
        let fan = angle_step.abs() * ranges.len().saturating_sub(1) as f64;
        ensure!(
            ranges.len() < 2 || (fan > 0.0 && fan <= 1.1 * TAU),
            "{} beams cannot lie {angle_step} rad apart",
            ranges.len()
        );
        words.readings("remissions")?;
        let laser = words.pose("the laser's pose")?;
        let odometry = words.pose("the odometry")?;
        words.skip(5, "the velocities and safety distances")?;
        let stamp = words.number("the stamp")?;
        Ok(Self {
            rear,
            first_angle,
            angle_step,
            max_range: Some(max_range as f32),
            ranges,
            laser,
            odometry,
            stamp,
            has_duplicate: false,
        })
    }
}

/// What is left of a line.
pub struct Words<'a>(pub &'a [u8]);

impl<'a> Words<'a> {
    pub fn next(&mut self) -> Option<&'a [u8]> {
        let rest = self.0.trim_ascii_start();
        let word;
        (word, self.0) = rest.split_at(rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len()));
        (!word.is_empty()).then_some(word)
    }

    fn word(&mut self, what: &str) -> Result<&'a [u8]> {
        self.next().ok_or_else(|| anyhow!("it ends before {what}"))
    }

    fn skip(&mut self, count: usize, what: &str) -> Result {
        (0..count).try_for_each(|_| self.word(what).map(drop))
    }

    pub fn number(&mut self, what: &str) -> Result<f64> {
        let word = self.word(what)?;
        parse::<f64>(word).filter(|number| number.abs() <= MAX_NUMBER).ok_or_else(|| bad_value(word, what))
    }

    fn pose(&mut self, what: &str) -> Result<Pose> {
        Ok(Pose::new(self.number(what)?, self.number(what)?, self.number(what)?))
    }

    /// A count, and that many numbers.
    fn readings(&mut self, what: &str) -> Result<Vec<f32>> {
        let word = self.word(what)?;
        let count: usize = parse(word).ok_or_else(|| bad_value(word, &format!("the count of {what}")))?;
        ensure!(count <= Scan::MAX_BEAMS, "it has {count} {what}, and the limit is {}", Scan::MAX_BEAMS);
        let mut readings = Vec::with_capacity(count);
        for index in 0..count {
            let word = self.next().ok_or_else(|| anyhow!("it ends after {index} of its {count} {what}"))?;
            readings.push(
                short_decimal(word)
                    .or_else(|| parse(word))
                    .ok_or_else(|| bad_value(word, &format!("one of the {what}")))?,
            );
        }
        Ok(readings)
    }
}

fn parse<T: std::str::FromStr>(word: &[u8]) -> Option<T> {
    str::from_utf8(word).ok()?.parse().ok()
}

/// Nearly every word of a log is like `12.34`. Seven digits and their power of ten are exact in an
/// `f32`, so one division rounds just as the general parser does.
fn short_decimal(word: &[u8]) -> Option<f32> {
    const POWERS: [f32; 7] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6];
    if word.len() > POWERS.len() {
        return None;
    }
    let mut digits = 0;
    let mut decimals = None;
    for (index, byte) in word.iter().enumerate() {
        match byte {
            b'0'..=b'9' => digits = digits * 10 + u32::from(byte - b'0'),
            b'.' if decimals.is_none() && index > 0 => decimals = Some(word.len() - 1 - index),
            _ => return None,
        }
    }
    Some(digits as f32 / POWERS[decimals.unwrap_or(0)])
}

fn bad_value(word: &[u8], what: &str) -> scanloom_sdk::Error {
    anyhow!("`{}` cannot be {what}", word[..word.len().min(40)].escape_ascii())
}
