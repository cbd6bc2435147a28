//! The `LMDscandata` telegram.

use std::f64::consts::{FRAC_PI_2, TAU};

use scanloom_transport::{RawScan, Timing};
use scanloom_types::Scan;

use super::telegram::Fields;

/// The clock counts microseconds in 32 bits.
const CLOCK_WRAP: f64 = 4_294.967_296;
/// Smaller values are codes: 0 for no echo, and the rest for invalid readings.
const FIRST_RANGE: u32 = 16;
/// Angles come in these parts of a degree.
const PER_DEGREE: f64 = 1e4;
/// The scan frequency of the TiM240 and of no other model, in hertz.
const TIM240_FREQUENCY: f64 = 14.5;
/// The head of an MRS1000 or LMS1000 carries this many senders, and so gives as many scans in a turn.
const SENDERS: f64 = 4.0;

// The bits of the device status.
const DEVICE_ERROR: u32 = 1;
const DIRT_WARNING: u32 = 2;
const DIRT_ERROR: u32 = 4;
/// A sound LMS111 or LMS511 still sets the error bit in its first scans after a start, for up to 0.14 s.
const START_UP_SCANS: u32 = 16;

pub struct ScanData {
    status_bytes: [u32; 2],
    pub counter: u16,
    /// In 0.01°; 0 for a scanner with one layer.
    pub layer: i16,
    pub sweep: RawScan,
    pub timing: Timing,
}

impl ScanData {
    /// Reads the first echo. Intensities and the optional blocks at the end are not needed.
    pub fn read(fields: &mut Fields) -> Option<Self> {
        skip(fields, &[2, 2, 4])?; // version, device number, serial number
        // The listing has the bits in the second byte, and real scanners send them in the first.
        let status_bytes = [fields.number(1)?, fields.number(1)?];
        let counter = fields.number(2)? as u16;
        skip(fields, &[2])?; // scan counter
        let seconds = f64::from(fields.number(4)?) / 1e6;
        skip(fields, &[4, 1, 1, 1, 1])?; // time of sending, inputs, outputs
        let layer = fields.number(2)? as i16;
        let scan_frequency = f64::from(fields.number(4)?) / 100.0;
        let shot_frequency = fields.number(4)?;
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
        sweep.first_angle -= straight_ahead(sweep.first_angle, scan_frequency);
        sweep.beam_interval = beam_interval(sweep.angle_step, scan_frequency, shot_frequency);
        let timing = Timing::clock(seconds, CLOCK_WRAP).aged(sweep.duration().min(1.0));
        Some(Self { status_bytes, counter, layer, sweep, timing })
    }

    /// `earlier_scans` counts those of the connection so far.
    pub fn complaint(&self, earlier_scans: u32) -> Option<&'static str> {
        let is_starting = self.status_bytes == [DEVICE_ERROR, 0] && earlier_scans < START_UP_SCANS;
        match self.status_bytes[0] | self.status_bytes[1] {
            0 => None,
            _ if is_starting => None,
            DIRT_WARNING => Some("the scanner's window is getting dirty"),
            status if status & DIRT_ERROR == 0 => Some("the scanner reports an error"),
            status if status & DEVICE_ERROR == 0 => Some("the scanner's window is too dirty"),
            _ => Some("the scanner's window is too dirty, and it reports an error"),
        }
    }
}

/// The scanner's angle for its front: 90°, but 0° on a TiM240. That is told by its frequency, or by
/// a fan that would otherwise start beyond the scanner's back.
fn straight_ahead(first_angle: f64, scan_frequency: f64) -> f64 {
    if scan_frequency == TIM240_FREQUENCY || first_angle < -FRAC_PI_2 { 0.0 } else { FRAC_PI_2 }
}

/// By the rate at which the head turns. Some firmware gets the shot frequency wrong, so that only
/// tells whether a turn gives one scan or [`SENDERS`] of them.
fn beam_interval(angle_step: f64, scan_frequency: f64, shot_frequency: u32) -> f64 {
    if scan_frequency == 0.0 {
        return 0.0;
    }
    let interval = angle_step / (TAU * scan_frequency);
    // Its unit is 100 Hz, or 1 Hz in some firmware.
    let hertz = f64::from(shot_frequency) * if shot_frequency > 10_000 { 1.0 } else { 100.0 };
    let has_several_senders = (SENDERS * interval * hertz - 1.0).abs() < 0.05;
    if has_several_senders { SENDERS * interval } else { interval }
}

fn skip(fields: &mut Fields, widths: &[usize]) -> Option<()> {
    widths.iter().try_for_each(|&width| fields.number(width).map(drop))
}

/// A 16-bit channel after its name, read as ranges at the scanner's own angles.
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
    Some(RawScan {
        first_angle: first.to_radians(),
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
