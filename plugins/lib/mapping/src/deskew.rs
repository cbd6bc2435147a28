//! Motion compensation: a vehicle moves while its laser sweeps, which skews the scan.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use scanloom_types::{Point, Pose, Scan, Twist};

use crate::matching::displacement;

/// No laser takes this many seconds for a scan, so a longer delay is a fault.
const MAX_DELAY: f64 = 1.0;
/// From one sweep to the next. Metres per second.
const MAX_SPEED_CHANGE: f64 = 0.3;
/// Less skew than this is lost in the noise. Metres.
const NOTICEABLE_SKEW: f64 = 0.02;

/// A scan in the vehicle frame of one instant, given a constant velocity during the sweep.
#[derive(Clone, Copy)]
pub struct Deskewed<'a> {
    /// The scan as it was measured.
    pub scan: &'a Scan,
    pub(crate) velocity: Twist,
    /// Seconds from the instant to the scan's stamp.
    lag: f64,
}

impl<'a> Deskewed<'a> {
    /// At the scan's own stamp.
    #[inline]
    pub fn new(scan: &'a Scan, velocity: Twist) -> Self {
        Self { scan, velocity, lag: 0.0 }
    }

    /// At another stamp, such as that of a second laser's scan.
    #[inline]
    pub fn at(self, stamp: f64) -> Self {
        Self { lag: self.scan.stamp - stamp, ..self }
    }

    /// Seconds from the scan's first beam to its last; 0 if its beam times are not usable.
    pub fn sweep_time(&self) -> f64 {
        Some(self.scan.delay(self.scan.ranges.len())).filter(|time| time.abs() <= MAX_DELAY).unwrap_or(0.0)
    }

    /// Takes a point from the vehicle frame of a beam's instant to that of the common one.
    #[inline]
    pub fn point(&self, beam: usize, point: Point) -> Point {
        let delay = self.delay(beam);
        if delay == 0.0 {
            return point;
        }
        // The exponential map's series, which is exact to 0.01% of the range up to a turn of 0.4 rad.
        let turn = self.velocity.yaw_rate * delay;
        let shift = self.point_velocity(point) * delay;
        let along = 1.0 - turn * turn / 6.0 * (1.0 - turn * turn / 20.0);
        let across = turn / 2.0 * (1.0 - turn * turn / 12.0);
        point + shift * along + shift.perpendicular() * across
    }

    /// Each hit's beam index and point.
    #[inline]
    pub fn returns(self) -> impl Iterator<Item = (usize, Point)> + use<'a> {
        self.scan.hits().map(move |(beam, point)| (beam, self.point(beam, point)))
    }

    /// Where the laser was when it measured a beam.
    #[inline]
    pub fn origin(&self, beam: usize) -> Point {
        self.point(beam, self.scan.mount.position())
    }

    /// The beam that passed nearest to a point, and the point's range along it.
    #[inline]
    pub fn beam_towards(&self, point: Point) -> Option<(usize, f64)> {
        let scan = self.scan;
        let ray = point - scan.mount.position();
        let step = scan.angle_step.abs();
        let turn = (quick_angle(ray) - scan.bearing(0)) * scan.angle_step.signum() + step / 2.0;
        let unskewed_beam = within_one_turn(turn) / step;
        // The point's shift by that beam's time, to first order: well within a beam.
        let shift = -self.point_velocity(point) * self.delay(unskewed_beam as u32 as usize);
        let beam = unskewed_beam + ray.cross(shift) / (ray.dot(ray) * scan.angle_step);
        (0.0..scan.ranges.len() as f64).contains(&beam).then(|| (beam as usize, (ray + shift).norm()))
    }

    /// The velocity of a point that moves with the vehicle.
    #[inline]
    pub(crate) fn point_velocity(&self, point: Point) -> Point {
        let Twist { forward, left, yaw_rate } = self.velocity;
        Point::new(forward, left) + point.perpendicular() * yaw_rate
    }

    #[inline]
    fn delay(&self, beam: usize) -> f64 {
        let delay = self.lag + self.scan.delay(beam);
        if delay.abs() <= MAX_DELAY { delay } else { 0.0 }
    }
}

/// Velocities that may de-skew a matched sweep better than the one that was used. Each comes with how the pose
/// at the sweep's start then moves, as that at its middle stays. Those that change little are left out.
pub fn other_velocities(sweep_time: f64, used: Twist, matched: Twist) -> impl Iterator<Item = (Twist, Pose)> {
    // A wrong yaw rate also displaces the match, and a vehicle's speed changes far more slowly.
    let towards =
        |used: f64, matched: f64| used + (matched - used).clamp(-MAX_SPEED_CHANGE, MAX_SPEED_CHANGE);
    let (forward, left) = (towards(used.forward, matched.forward), towards(used.left, matched.left));
    // The matched velocity is the mean of two half sweeps, so a turn that has just begun is twice as fast.
    let yaw_rates = [matched.yaw_rate, 2.0 * matched.yaw_rate - used.yaw_rate];
    let with_shift = move |yaw_rate: f64| {
        let velocity = Twist { forward, left, yaw_rate };
        (velocity, used.over(sweep_time / 2.0) * velocity.over(-sweep_time / 2.0))
    };
    yaw_rates.into_iter().map(with_shift).take_while(|(_, shift)| displacement(*shift) > NOTICEABLE_SKEW)
}

/// The same angle, from 0 to 2π. Most are that already.
#[inline]
fn within_one_turn(angle: f64) -> f64 {
    if (0.0..TAU).contains(&angle) {
        return angle;
    }
    angle - TAU * ((angle / TAU) as i64 as f64 - f64::from(angle < 0.0))
}

/// A direction to 2·10⁻⁵ rad, by Hastings's polynomial, which is far quicker than `atan2`.
#[inline]
fn quick_angle(Point { x, y }: Point) -> f64 {
    let ratio = x.abs().min(y.abs()) / x.abs().max(y.abs());
    let terms = [0.020_835_1, -0.085_133, 0.180_141, -0.330_299_5, 0.999_866];
    let octant = ratio * terms.into_iter().fold(0.0, |sum, term| sum * ratio * ratio + term);
    let quadrant = if y.abs() > x.abs() { FRAC_PI_2 - octant } else { octant };
    (if x < 0.0 { PI - quadrant } else { quadrant }).copysign(y)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_follows_the_arc() {
        let scan = Scan { beam_interval: 0.1, ..Scan::default() };
        let velocity = Twist { forward: 20.0, left: 1.0, yaw_rate: 4.0 };
        let point = Point::new(8.0, -6.0);
        assert!(Deskewed::new(&scan, velocity).point(1, point).distance(velocity.over(0.1) * point) < 1e-3);
    }

    #[test]
    fn each_return_lies_on_its_own_beam_whichever_way_the_laser_turns() {
        for (angle_step, yaw) in [(0.01, 0.0), (-0.01, 3.0), (0.01, -9.0)] {
            let mount = Pose::new(1.0, -0.5, yaw);
            let ranges = vec![15.0; 600].into();
            let scan =
                Scan { mount, first_angle: -2.0, angle_step, beam_interval: 5e-5, ranges, ..Scan::default() };
            let deskewed = Deskewed::new(&scan, Twist { forward: 20.0, left: 0.0, yaw_rate: 0.3 });
            for (own, point) in deskewed.returns() {
                let (beam, range) = deskewed.beam_towards(point).unwrap();
                assert!(beam == own && (range - 15.0).abs() < 0.02, "{beam} at {range} m for {own}");
            }
        }
    }
}
