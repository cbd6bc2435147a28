//! The `LMDscandata` telegram.

use std::f64::consts::TAU;

use scanloom_transport::{RawScan, Timing};
use scanloom_types::Scan;

use super::telegram::Fields;

/// The clock counts microseconds in 32 bits.
const CLOCK_WRAP: f64 = 4_294.967_296;
/// Smaller values are codes: 0 for no echo, and the rest for invalid readings.
const FIRST_RANGE: u32 = 16;
/// Angles come in these parts of a degree.
const PER_DEGREE: f64 = 1e4;

pub struct ScanData {
    status: u32,
    pub counter: u16,
    /// In 0.01°; 0 for a scanner with one layer.
    pub layer: i16,
    pub sweep: RawScan,
    pub timing: Timing,
}

impl ScanData {
    /// Reads the first echo. Intensities and the optional blocks at the end are not needed.
    pub fn read(fields: &mut Fields) -> Option<Self> {
        skip(fields, &[2, 2, 4, 1])?; // version, device number, serial number, first status byte
        let status = fields.number(1)?;
        let counter = fields.number(2)? as u16;
        skip(fields, &[2])?; // scan counter
        let seconds = f64::from(fields.number(4)?) / 1e6;
        skip(fields, &[4, 1, 1, 1, 1])?; // time of sending, inputs, outputs
        let layer = fields.number(2)? as i16;
        let turns_per_second = f64::from(fields.number(4)?) / 100.0;
        skip(fields, &[4])?; // shot frequency, which some firmware gets wrong
        for _encoder in 0..fields.number(2)? {
            skip(fields, &[4, 2])?;
        }
        let mut sweep = None;
        for _ in 0..fields.number(2)? {
            let (name, channel) = (fields.text(5)?, channel(fields)?);
            if name.starts_with(b"DIST") {
                sweep.get_or_insert(channel);
            }
        }
        // CoLa-A has no checksum, but a lost or split value shows as a wrong count here.
        if fields.number(2)? > 0 && !fields.text(5)?.starts_with(b"RSSI") {
            return None;
        }
        let mut sweep = sweep?;
        if turns_per_second > 0.0 {
            sweep.beam_interval = sweep.angle_step / (TAU * turns_per_second);
        }
        let timing = Timing::clock(seconds, CLOCK_WRAP).aged(sweep.duration().min(1.0));
        Some(Self { status, counter, layer, sweep, timing })
    }

    pub fn complaint(&self) -> Option<&'static str> {
        match self.status {
            0 => None,
            2 => Some("the scanner's window is getting dirty"),
            4 => Some("the scanner's window is too dirty"),
            _ => Some("the scanner reports an error"),
        }
    }
}

fn skip(fields: &mut Fields, widths: &[usize]) -> Option<()> {
    widths.iter().try_for_each(|&width| fields.number(width).map(drop))
}

/// A 16-bit channel after its name, read as ranges.
fn channel(fields: &mut Fields) -> Option<RawScan> {
    let scale = f32::from_bits(fields.number(4)?);
    let offset = f32::from_bits(fields.number(4)?);
    let first = f64::from(fields.number(4)?.cast_signed()) / PER_DEGREE;
    let (step, count) = (exact_step(fields.number(2)?), fields.number(2)?);
    let is_sane = (1e-3..=1e3).contains(&scale)
        && offset.abs() <= 1e6
        && first.abs() <= 360.0
        && step > 0.0
        && (1..=Scan::MAX_BEAMS).contains(&(count as usize))
        && step * f64::from(count - 1) <= 361.0;
    if !is_sane {
        return None;
    }
    let range = |_| match fields.number(2)? {
        0 => Some(Scan::NO_RETURN),
        1..FIRST_RANGE => Some(Scan::INVALID),
        value @ FIRST_RANGE..=0xffff => Some((value as f32 * scale + offset) / 1000.0),
        _ => None,
    };
    let ranges = (0..count).map(range).collect::<Option<_>>()?;
    // The scanner's 90° is straight ahead.
    Some(RawScan {
        first_angle: (first - 90.0).to_radians(),
        angle_step: step.to_radians(),
        ranges,
        ..RawScan::default()
    })
}

/// In degrees. A third or a sixth of a degree comes rounded, which would add up over a scan.
fn exact_step(rounded: u32) -> f64 {
    let degrees = f64::from(rounded) / PER_DEGREE;
    let fraction = (degrees * 24.0).round() / 24.0;
    if (fraction - degrees).abs() < 1.0 / PER_DEGREE { fraction } else { degrees }
}
