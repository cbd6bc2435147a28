use scanloom_types::Scan;

use crate::Reading;

/// What a laser's decoder yields: a [`Scan`] in the laser's own frame, without a stamp.
#[derive(Clone, Debug, Default)]
pub struct RawScan {
    /// The first beam's direction in radians, counter-clockwise from the laser's front.
    pub first_angle: f64,
    /// From one beam to the next, in radians.
    pub angle_step: f64,
    /// Seconds from one beam to the next; 0 if unknown.
    pub beam_interval: f64,
    /// How far a beam without an echo counts as free, in metres. A hit may lie beyond it.
    pub max_range: f64,
    /// As in [`Scan::ranges`].
    pub ranges: Vec<f32>,
}

impl RawScan {
    /// Seconds from the first beam to the last.
    pub fn duration(&self) -> f64 {
        self.beam_interval * self.ranges.len().saturating_sub(1) as f64
    }
}

impl Reading<RawScan> {
    /// The scan of a laser that sits at `mount` (x, y, yaw) on the vehicle.
    pub fn into_scan(self, mount: [f64; 3], upside_down: bool) -> Scan {
        let RawScan { first_angle, angle_step, beam_interval, max_range, ranges } = self.frame;
        let sense = if upside_down { -1.0 } else { 1.0 };
        Scan {
            sensor: self.sensor,
            stamp: self.stamp,
            mount: mount.into(),
            first_angle: sense * first_angle,
            angle_step: sense * angle_step,
            beam_interval,
            max_range,
            ranges: ranges.into(),
        }
    }
}
