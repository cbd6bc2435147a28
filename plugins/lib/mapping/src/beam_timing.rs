//! The true order and pace of a laser's beams.
//!
//! Many all-round lasers turn clockwise, while their drivers list the beams anticlockwise with rising
//! times. De-skewing by those times doubles the skew. Many logs have no times at all. A scan matcher
//! finds the true sweep time from how its scans bend against the map.

use scanloom_estimation::least_squares::{NormalEquations, point_to_line_jacobian};
use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Scan};

use crate::deskew::Deskewed;
use crate::matching::displacement;

/// The standard deviation of a declared sweep time, and the least of a learned one. Seconds.
const DECLARED_SIGMA: f64 = 0.05;
const MIN_SIGMA: f64 = 0.005;
/// No spinning laser takes longer for a turn. Seconds.
const MAX_SWEEP_TIME: f64 = 0.3;
/// A motion that skews a sweep of the usual time (seconds) by less than this (metres) teaches nothing.
const USUAL_SWEEP_TIME: f64 = 0.1;
const MIN_SKEW: f64 = 0.05;
/// A laser with a wider fan than this looks all round. Radians.
const ALL_ROUND: f64 = 5.5;
/// Bounds the memory, whatever the lasers' names do.
const MAX_LASERS: usize = 64;

/// What has been learned about one laser's beam times.
#[component]
#[derive(Default)]
pub struct BeamTiming {
    /// The laser's name.
    pub sensor: Text,
    /// Seconds from the first beam to the last; negative if the last is measured first.
    pub sweep_time: f64,
    /// The inverse of its variance.
    information: f64,
}

/// One return of a matched scan, against the map's surface. All is in the vehicle frame.
pub struct Residual {
    /// The index of its beam.
    pub beam: usize,
    /// The return, de-skewed.
    pub point: Point,
    /// The surface's unit normal.
    pub normal: Point,
    /// From the surface to the return, along that normal.
    pub distance: f64,
    /// The inverse variance of that distance, times the weight of any robust loss.
    pub weight: f64,
}

/// A scan with the beam times that were learned for its laser, if any, and its beams in the order of time.
pub fn retimed<'a>(scan: &Scan, timings: impl IntoIterator<Item = &'a BeamTiming>) -> Scan {
    let Some(timing) = timings.into_iter().find(|timing| timing.sensor == scan.sensor) else {
        return scan.clone();
    };
    let beam_interval = timing.sweep_time.abs() / scan.ranges.len().max(1) as f64;
    if timing.sweep_time >= 0.0 {
        return Scan { beam_interval, ..scan.clone() };
    }
    Scan {
        first_angle: scan.first_angle + scan.angle_step * (scan.ranges.len() as f64 - 1.0),
        angle_step: -scan.angle_step,
        beam_interval,
        ranges: scan.ranges.iter().rev().copied().collect(),
        ..scan.clone()
    }
}

/// Learns from a [`retimed`] scan that has been matched. The residuals are asked for only while the
/// vehicle moves.
pub fn learn(timings: &mut Vec<BeamTiming>, view: Deskewed, residuals: impl Iterator<Item = Residual>) {
    let scan = view.scan;
    if displacement(view.velocity.over(USUAL_SWEEP_TIME)) < MIN_SKEW {
        return;
    }
    let declared = Some(scan.delay(scan.ranges.len())).filter(|seconds| seconds.abs() <= MAX_SWEEP_TIME);
    let sweep_time = declared.unwrap_or(0.0);
    let is_new = timings.iter().all(|timing| timing.sensor != scan.sensor);
    // Only all-round lasers are known to declare wrong times, and a narrow fan measures them poorly.
    if is_new && sweep_time != 0.0 && scan.angle_step.abs() * (scan.ranges.len() as f64) < ALL_ROUND {
        return;
    }
    if is_new && timings.len() < MAX_LASERS {
        let information = DECLARED_SIGMA.powi(-2);
        timings.push(BeamTiming { sensor: scan.sensor.clone(), sweep_time, information });
    }
    let Some(timing) = timings.iter_mut().find(|timing| timing.sensor == scan.sensor) else { return };
    let Some((correction, information)) = measure(view, residuals) else { return };

    // The scan was listed backwards if the sweep time is negative.
    let order = if is_new { 1.0 } else { timing.sweep_time.signum() };
    let innovation = order * (sweep_time + correction) - timing.sweep_time;
    // A Kalman update that never becomes quite sure, since the map shares the error.
    let gain = information / (timing.information + information);
    timing.sweep_time = (timing.sweep_time + gain * innovation).clamp(-MAX_SWEEP_TIME, MAX_SWEEP_TIME);
    timing.information = (timing.information + information).min(MIN_SIGMA.powi(-2));
}

/// The correction of the sweep time and its information: one Gauss-Newton step for it and the pose.
fn measure(view: Deskewed, residuals: impl Iterator<Item = Residual>) -> Option<(f64, f64)> {
    let mut equations = NormalEquations::<4>::default();
    for Residual { beam, point, normal, distance, weight } in residuals {
        let from_middle = beam as f64 / view.scan.ranges.len() as f64 - 0.5;
        let by_sweep_time = view.point_velocity(point).dot(normal) * from_middle;
        let [by_x, by_y, by_yaw] = point_to_line_jacobian(point, normal);
        equations.add([by_x, by_y, by_yaw, by_sweep_time], distance, weight);
    }
    let solution = equations.solve()?;
    let (correction, information) = (solution.step.w, solution.covariance.m44.recip());
    (correction.is_finite() && information.is_finite() && information > 0.0)
        .then_some((correction, information))
}

#[cfg(test)]
mod tests {
    use scanloom_types::{Pose, Twist};

    use super::*;
    use crate::matching::{icp_after_search, surfels_of};
    use crate::testing::{room, survey, sweep};

    #[test]
    fn beams_that_are_listed_backwards_are_put_right_and_others_left() {
        let map = survey(&room(), [0.0]);
        let velocity = Twist { yaw_rate: 1.0, ..Twist::default() };
        let truth = sweep(&room(), Pose::default(), velocity);
        let backwards = retimed(&truth, &[BeamTiming { sweep_time: -0.1, ..BeamTiming::default() }]);
        for listed in [truth.clone(), backwards] {
            let mut timings = Vec::new();
            for _ in 0..10 {
                let scan = retimed(&listed, &timings);
                let surfels = surfels_of(&scan, velocity);
                let pose = icp_after_search(&surfels, &map, Pose::default()).pose;
                let view = Deskewed::new(&scan, velocity);
                learn(&mut timings, view, map.residuals(view, &surfels, pose));
            }
            let scan = retimed(&listed, &timings);
            assert_eq!(scan.ranges, truth.ranges);
            assert!((scan.delay(360) - 0.1).abs() < 0.01, "{timings:?}");
        }
    }
}
