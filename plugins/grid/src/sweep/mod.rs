//! A scan with the vehicle's own motion taken out.

mod normals;

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Scan, Twist};

use crate::PredictedMotion;
use crate::localisation::BeamTiming;

/// What a return came from.
#[data]
pub enum ReturnClass {
    /// A place that was not seen before.
    Unknown,
    /// Part of the static map.
    Static,
    /// Something that moves.
    Moving,
}

/// Where one beam ended.
#[data]
#[derive(Copy, Default)]
pub struct Return {
    /// In the vehicle frame at the sweep's stamp.
    pub point: Point,
    /// The unit normal of the straight surface that it lies on; zero if it lies on none.
    pub normal: Point,
    /// Its index in the scan.
    pub beam: u32,
    /// What it came from.
    pub class: ReturnClass,
}

/// One scan's returns as if all had been measured at one instant.
#[component]
#[derive(Default)]
pub struct Sweep {
    /// The scan as it was measured, with any beam times that `time-beams` has learned.
    pub scan: Scan,
    /// That instant, in seconds: the same for all the sweeps of a tick.
    pub stamp: f64,
    /// The vehicle's velocity during the scan.
    pub velocity: Twist,
    /// In the order of their beams.
    pub returns: Buf<Return>,
}

/// No planar laser sees this many metres, so a longer range is a fault.
const FARTHEST: f64 = 10_000.0;
/// No laser takes this many seconds for a scan, so a longer delay is a fault.
const LONGEST_DELAY: f64 = 1.0;

impl Sweep {
    fn new(scan: Scan, stamp: f64, velocity: Twist, settings: &Settings) -> Self {
        let mut sweep = Self { scan, stamp, velocity, returns: Buf::new() };
        let scan = &sweep.scan;
        let reach = settings.min_range..FARTHEST;
        let mut returns: Vec<_> = scan
            .hits()
            .filter(|&(beam, _)| reach.contains(&scan.ranges[beam].into()))
            .map(|(beam, point)| Return {
                point: sweep.steadied(beam, point),
                beam: beam as u32,
                ..Return::default()
            })
            .collect();
        normals::estimate(&mut returns, settings.surface_span);
        sweep.returns = returns.into();
        sweep
    }

    fn delay(&self, beam: usize) -> f64 {
        let delay = self.scan.stamp - self.stamp + self.scan.delay(beam);
        if delay.abs() <= LONGEST_DELAY { delay } else { 0.0 }
    }

    /// A point in the vehicle frame of a beam's instant, in that of the sweep's stamp.
    pub fn steadied(&self, beam: usize, point: Point) -> Point {
        self.steadying(beam)(point)
    }

    /// The same for several points of one beam.
    pub(crate) fn steadying(&self, beam: usize) -> impl Fn(Point) -> Point {
        let delay = self.delay(beam);
        let shift = (delay != 0.0).then(|| self.velocity.over(delay).transform());
        move |point| shift.map_or(point, |shift| shift(point))
    }

    /// Where the laser was when it measured a beam.
    pub fn origin(&self, beam: usize) -> Point {
        self.steadied(beam, self.scan.mount.position())
    }

    /// The beam that passed nearest to a point, and the point's range along it.
    pub(crate) fn beam_towards(&self, point: Point) -> Option<(usize, f64)> {
        let (scan, Twist { forward, left, yaw_rate }) = (&self.scan, self.velocity);
        let (way, step) = (point - scan.mount.position(), scan.angle_step.abs());
        let turn = (quick_angle(way) - scan.bearing(0)) * scan.angle_step.signum() + step / 2.0;
        let turn = within_one_turn(turn);
        // The point's shift by that beam's time, to first order: well within a beam.
        let shift = -(Point::new(forward, left) + point.perpendicular() * yaw_rate)
            * self.delay((turn / step) as u32 as usize);
        let beam = turn / step + way.cross(shift) / (way.dot(way) * scan.angle_step);
        (0.0..scan.ranges.len() as f64).contains(&beam).then(|| (beam as usize, (way + shift).norm()))
    }

    /// The distance between neighbouring beams at a point.
    pub(crate) fn spacing(&self, point: Point) -> f64 {
        point.distance(self.scan.mount.position()) * self.scan.angle_step.abs()
    }
}

/// The same angle, from 0 to 2π. Most are that already.
fn within_one_turn(angle: f64) -> f64 {
    if (0.0..TAU).contains(&angle) {
        return angle;
    }
    angle - TAU * ((angle / TAU) as i64 as f64 - f64::from(angle < 0.0))
}

/// A direction to 2·10⁻⁵ rad, by Hastings's polynomial, which is far quicker than `atan2`.
fn quick_angle(Point { x, y }: Point) -> f64 {
    let ratio = x.abs().min(y.abs()) / x.abs().max(y.abs());
    let terms = [0.020_835_1, -0.085_133, 0.180_141, -0.330_299_5, 0.999_866];
    let octant = ratio * terms.into_iter().fold(0.0, |sum, term| sum * ratio * ratio + term);
    let quadrant = if y.abs() > x.abs() { FRAC_PI_2 - octant } else { octant };
    (if x < 0.0 { PI - quadrant } else { quadrant }).copysign(y)
}

#[settings]
pub struct Settings {
    /// Whether to move each return by what the vehicle drove until its beam was measured.
    #[param(default = true)]
    compensate: bool,
    /// Returns nearer than this to the laser are of the vehicle itself, and are dropped.
    #[param(default = 0.0, min = 0.0, max = 100.0, unit = "m")]
    min_range: f64,
    /// A surface's direction is taken over at least this length to each side of a return.
    #[param(default = 0.4, min = 0.01, max = 10.0, unit = "m")]
    surface_span: f64,
}

/// Turns each scan into points in the vehicle frame of one instant, with their surface normals.
#[stage(if_empty = "no laser scan arrived: `scanloom info` lists the lasers of a recording")]
pub fn deskew(
    params: Params<Settings>,
    cx: Context,
    scans: Query<&Scan>,
    motion: Query<&PredictedMotion>,
    timings: OptionalQuery<&BeamTiming>,
    mut sweeps: Spawn<Sweep>,
) -> Result {
    let Some(motion) = motion.first() else { return Ok(()) };
    let velocity = if params.compensate { motion.velocity } else { Twist::default() };
    for scan in scans.iter() {
        let geometry = [scan.mount.x, scan.mount.y, scan.mount.yaw, scan.first_angle, scan.angle_step];
        if geometry.iter().all(|value| value.abs() < FARTHEST) && scan.angle_step != 0.0 {
            let timing = timings.iter().find(|timing| timing.sensor == scan.sensor);
            let scan = timing.map_or_else(|| scan.clone(), |timing| timing.applied_to(scan));
            sweeps.spawn(Sweep::new(scan, motion.stamp, velocity, &params));
        } else {
            cx.log().warn(format!(
                "scans of `{}` are skipped: their mount or angles are not usable",
                scan.sensor
            ));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use scanloom_types::Pose;

    use super::*;

    #[test]
    fn each_return_lies_on_its_own_beam_whichever_way_the_laser_turns() {
        for (angle_step, yaw) in [(0.01, 0.0), (-0.01, 3.0), (0.01, -9.0)] {
            let (mount, ranges) = (Pose::new(1.0, -0.5, yaw), vec![15.0; 600].into());
            let scan =
                Scan { mount, first_angle: -2.0, angle_step, beam_interval: 5e-5, ranges, ..Scan::default() };
            let velocity = Twist { forward: 20.0, left: 0.0, yaw_rate: 0.3 };
            let sweep = Sweep::new(scan, 0.0, velocity, &Settings::default());
            for hit in &sweep.returns {
                let (beam, range) = sweep.beam_towards(hit.point).unwrap();
                assert!(
                    beam == hit.beam as usize && (range - 15.0).abs() < 0.02,
                    "{beam} at {range} m for {hit:?}"
                );
            }
        }
    }
}
