//! Beyond the paper: the true order and pace of a spinning laser's beams.
//!
//! Many all-round lasers turn clockwise, while their drivers list the beams anticlockwise with
//! rising times. De-skewing by those times doubles the skew. Other logs have no times at all.

use nalgebra::{Matrix4, Vector4};
use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, Point, Pose, Scan, Twist, VehiclePose};

use super::refine::{offset_from_surface, weight};
use crate::map::{GridSurface, Map};
use crate::{Localisation, Outcome, ReturnClass, Sweep};

/// How far off a declared sweep time may be, and the least that a learned one is, in seconds.
const FIRST_DEVIATION: f64 = 0.05;
const LEAST_DEVIATION: f64 = 0.005;
/// No spinning laser takes longer for a turn, in seconds.
const SLOWEST: f64 = 0.3;
/// A fan this wide, in radians, comes from a laser that spins as a whole.
const ALL_ROUND: f64 = 6.0;
/// Bounds the memory, whatever the lasers' names do.
const MOST_LASERS: usize = 64;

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

impl BeamTiming {
    /// The scan with these times. Its middle beam keeps its own.
    pub(crate) fn applied_to(&self, scan: &Scan) -> Scan {
        let stamp = scan.stamp + (sweep_time(scan) - self.sweep_time) / 2.0;
        Scan { stamp, beam_interval: self.sweep_time / scan.ranges.len().max(1) as f64, ..scan.clone() }
    }
}

fn sweep_time(scan: &Scan) -> f64 {
    Some(scan.delay(scan.ranges.len())).filter(|seconds| seconds.abs() <= SLOWEST).unwrap_or(0.0)
}

/// Learns the beam times of each all-round laser from how its scans bend against the map.
///
/// `deskew` then uses them in place of those that the scans declare.
#[stage]
pub fn time_beams(
    sweeps: Query<&Sweep>,
    poses: Query<&VehiclePose>,
    localisation: OptionalQuery<&Localisation>,
    grid: Query<&Grid>,
    surface: OptionalQuery<&GridSurface>,
    mut timings: Owned<BeamTiming>,
) -> Result {
    let matched = localisation.first().is_none_or(|localisation| localisation.outcome == Outcome::Matched);
    let (Some(vehicle), Some(grid), true) = (poses.first(), grid.first(), matched) else { return Ok(()) };
    let mut all: Vec<_> = timings.iter().cloned().collect();
    for sweep in sweeps
        .iter()
        .filter(|sweep| sweep.scan.angle_step.abs() * sweep.scan.ranges.len() as f64 >= ALL_ROUND)
    {
        let sensor = &sweep.scan.sensor;
        if all.len() < MOST_LASERS && all.iter().all(|timing| timing.sensor != *sensor) {
            let (sweep_time, information) = (sweep_time(&sweep.scan), FIRST_DEVIATION.powi(-2));
            all.push(BeamTiming { sensor: sensor.clone(), sweep_time, information });
        }
        let timing = all.iter_mut().find(|timing| timing.sensor == *sensor);
        if let Some((timing, (error, information))) =
            timing.zip(measure(Map::new(grid, surface.first()), sweep, vehicle.pose))
        {
            // A Kalman update that never becomes quite sure, since the map shares the error.
            let measured = sweep_time(&sweep.scan) - error;
            let gain = information / (timing.information + information);
            timing.sweep_time =
                (timing.sweep_time + gain * (measured - timing.sweep_time)).clamp(-SLOWEST, SLOWEST);
            timing.information = (timing.information + information).min(LEAST_DEVIATION.powi(-2));
        }
    }
    timings.assign(all);
    Ok(())
}

/// The error of the sweep time and its information: one Gauss–Newton step for it and the pose.
fn measure(map: Map, sweep: &Sweep, pose: Pose) -> Option<(f64, f64)> {
    let (Twist { forward, left, yaw_rate }, to_map) = (sweep.velocity, pose.transform());
    let (turn, weight) = (Pose::new(0.0, 0.0, pose.yaw).transform(), weight(map, sweep.returns.len()));
    let (mut hessian, mut gradient) = (Matrix4::zeros(), Vector4::zeros());
    for hit in
        sweep.returns.iter().filter(|hit| hit.normal != Point::ZERO && hit.class != ReturnClass::Moving)
    {
        let Some(offset) = offset_from_surface(map, to_map(hit.point)) else { continue };
        let from_middle = f64::from(hit.beam) / sweep.scan.ranges.len() as f64 - 0.5;
        let shift = (Point::new(forward, left) + hit.point.perpendicular() * yaw_rate) * from_middle;
        let jacobian =
            Vector4::new(hit.normal.x, hit.normal.y, hit.point.cross(hit.normal), shift.dot(hit.normal));
        let distance = offset.dot(turn(hit.normal));
        hessian += jacobian * jacobian.transpose() * weight(distance);
        gradient += jacobian * (distance * weight(distance));
    }
    let covariance = hessian.try_inverse()?;
    let (error, information) = ((covariance * gradient).w, covariance.m44.recip());
    (error.is_finite() && information.is_finite() && information > 0.0).then_some((error, information))
}
