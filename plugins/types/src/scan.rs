use scanloom_sdk::{Buf, Text, component};

use crate::{Point, Pose};

/// One sweep of a planar laser.
#[component(pooled)]
#[derive(Default)]
pub struct Scan {
    /// The laser's name, which tells several apart.
    pub sensor: Text,
    /// When the first beam was measured, in seconds.
    pub stamp: f64,
    /// The laser in the vehicle frame.
    pub mount: Pose,
    /// The first beam's direction in the laser's frame, seen from above.
    pub first_angle: f64,
    /// From one beam to the next; negative for a laser that turns clockwise or hangs upside down.
    pub angle_step: f64,
    /// Seconds from one beam to the next; 0 if unknown.
    pub beam_interval: f64,
    /// How far the laser sees, in metres.
    pub max_range: f64,
    /// Metres for a hit, infinity for no return, and NaN for an invalid reading.
    pub ranges: Buf<f32>,
}

/// What one beam found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Beam {
    /// Something at this range.
    Hit(f64),
    /// Nothing within the laser's reach, or nothing that reflects.
    NoReturn,
    /// The reading says nothing.
    Invalid,
}

impl Scan {
    /// In [`Scan::ranges`], a beam without a return.
    pub const NO_RETURN: f32 = f32::INFINITY;
    /// In [`Scan::ranges`], a reading that says nothing.
    pub const INVALID: f32 = f32::NAN;
    /// The most beams that a source may put in one scan.
    pub const MAX_BEAMS: usize = 65_536;

    /// What a beam found.
    #[inline]
    pub fn beam(&self, index: usize) -> Beam {
        match self.ranges[index] {
            Self::NO_RETURN => Beam::NoReturn,
            range if range > 0.0 => Beam::Hit(range.into()),
            _ => Beam::Invalid,
        }
    }

    /// The same scan, in which every return nearer than `min_range` metres is invalid.
    pub fn with_min_range(mut self, min_range: f64) -> Self {
        if min_range > 0.0 {
            for range in self.ranges.make_mut() {
                if *range < min_range as f32 {
                    *range = Self::INVALID;
                }
            }
        }
        self
    }

    /// A beam's direction in the vehicle frame.
    #[inline]
    pub fn bearing(&self, index: usize) -> f64 {
        self.mount.yaw + self.first_angle + self.angle_step * index as f64
    }

    /// Seconds from the stamp to a beam.
    #[inline]
    pub fn delay(&self, index: usize) -> f64 {
        self.beam_interval * index as f64
    }

    /// The beam nearest to a point in the vehicle frame, if the fan covers it.
    pub fn beam_towards(&self, point: Point) -> Option<usize> {
        let turn = ((point - self.mount.position()).angle() - self.bearing(0)) * self.angle_step.signum();
        let step = self.angle_step.abs();
        let index = ((turn + step / 2.0).rem_euclid(std::f64::consts::TAU) / step) as usize;
        (index < self.ranges.len()).then_some(index)
    }

    /// Each hit's beam index and point in the vehicle frame.
    pub fn hits(&self) -> impl Iterator<Item = (usize, Point)> {
        let step = Pose::new(0.0, 0.0, self.angle_step).transform();
        let directions =
            std::iter::successors(Some(Point::polar(1.0, self.bearing(0))), move |last| Some(step(*last)));
        (0..self.ranges.len()).zip(directions).filter_map(|(index, direction)| match self.beam(index) {
            Beam::Hit(range) => Some((index, self.mount.position() + direction * range)),
            _ => None,
        })
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use super::*;

    #[test]
    fn only_returns_below_the_minimum_range_become_invalid() {
        let ranges = vec![0.6, 0.7, 2.0, Scan::NO_RETURN, Scan::INVALID].into();
        let scan = Scan { ranges, ..Scan::default() }.with_min_range(0.7);
        assert_eq!(
            [0, 1, 2, 3, 4].map(|index| scan.beam(index)),
            [Beam::Invalid, Beam::Hit(0.7_f32.into()), Beam::Hit(2.0), Beam::NoReturn, Beam::Invalid]
        );
    }

    #[test]
    fn hits_follow_the_mount_and_a_clockwise_sweep() {
        let scan = Scan {
            mount: Pose::new(1.0, 0.0, FRAC_PI_2),
            angle_step: -FRAC_PI_2,
            ranges: vec![2.0, Scan::NO_RETURN, 3.0].into(),
            ..Scan::default()
        };
        let hits: Vec<_> = scan.hits().collect();
        assert_eq!((hits.len(), hits[1].0), (2, 2));
        assert!(
            hits[0].1.distance(Point::new(1.0, 2.0)) < 1e-9
                && hits[1].1.distance(Point::new(1.0, -3.0)) < 1e-9
        );
        assert_eq!(scan.beam_towards(Point::new(1.1, -5.0)), Some(2));
        assert_eq!(scan.beam_towards(Point::new(-5.0, 0.0)), None);
    }
}
