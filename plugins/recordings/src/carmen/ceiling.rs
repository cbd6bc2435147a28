//! The range from which a reading means "no return".

/// A SICK LMS2xx counts centimetres in 13 bits, and the last values, from 81.83 m, are codes for a
/// missing return.
const SICK_CEILING: f32 = 81.8;
const SICK_LAST_CODE: f32 = 81.92;
/// Older scanners reach 50 m, and report values up to about 51.2 m for a missing return.
const OLD_CEILING: f32 = 50.0;
const OLD_LAST_CODE: f32 = 52.0;
/// No real surface is the furthest yet and equally far on this many beams of a scan...
const MIN_SATURATED_BEAMS: usize = 8;
/// ...unless it is as close as this, in metres, where rounding makes ranges equal.
const MIN_CEILING: f32 = 3.9;

/// The ceiling of a scanner that declares its maximum range.
pub fn declared(max_range: f32) -> f32 {
    if (SICK_CEILING..=SICK_LAST_CODE).contains(&max_range) { SICK_CEILING } else { max_range }
}

/// Learns the ceiling of a scanner that declares none from its readings so far.
#[derive(Default)]
pub struct Ceiling {
    longest: f32,
    saturated: bool,
    /// The readings among each kind's codes, less those beyond them. One stray value changes nothing.
    old_votes: i64,
    sick_votes: i64,
}

impl Ceiling {
    /// Takes in a scan, and returns the ceiling that holds for it.
    pub fn learn(&mut self, ranges: &[f32]) -> f32 {
        let longest = ranges.iter().copied().filter(|range| range.is_finite()).fold(self.longest, f32::max);
        let is_saturated = longest >= MIN_CEILING
            && ranges.iter().filter(|range| **range == longest).count() >= MIN_SATURATED_BEAMS;
        self.saturated = is_saturated || (self.saturated && longest == self.longest);
        self.longest = longest;
        for &range in ranges.iter().filter(|range| (OLD_CEILING..f32::INFINITY).contains(*range)) {
            self.old_votes += if range <= OLD_LAST_CODE { 1 } else { -1 };
            self.sick_votes += if range > SICK_LAST_CODE { -1 } else { i64::from(range >= SICK_CEILING) };
        }
        match longest {
            _ if self.sick_votes > 0 => SICK_CEILING,
            _ if self.old_votes > 0 => OLD_CEILING,
            _ if self.saturated => longest,
            ..OLD_CEILING => OLD_CEILING,
            _ => longest.next_up().max(SICK_CEILING),
        }
    }
}
