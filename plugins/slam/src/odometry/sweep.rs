//! Learning in which order a laser really measures its beams.
//!
//! Drivers of lasers that turn clockwise, such as the RPLIDAR, list the beams counter-clockwise and
//! still declare a positive time between them. Believing that doubles the skew instead of removing it.

use scanloom_sdk::prelude::*;
use scanloom_types::{Scan, Twist};

use crate::Surfel;
use crate::matching::{displacement, surfels_of};

/// Only a scan that is skewed by this much tells the orders apart. Metres.
const TELLING: f64 = 0.05;
/// The question is settled after this many such scans.
const TRIALS: u32 = 200;
/// The head start of the declared order, in summed quality.
const BENEFIT_OF_DOUBT: f64 = 0.1;
/// The scan as declared, as swept backwards, and as taken in an instant.
const READINGS: [fn(&Scan) -> Scan; 3] =
    [Scan::clone, backwards, |scan| Scan { beam_interval: 0.0, ..scan.clone() }];

/// How well each reading of a laser's scans has fitted the map.
#[data]
#[derive(Default)]
pub struct Sweep {
    trials: u32,
    fits: [f64; 3],
}

impl Sweep {
    /// The scan in the likeliest order.
    pub fn retimed(&self, scan: &Scan) -> Scan {
        let [declared, reversed, instant] = self.fits;
        let doubted = reversed.max(instant) > declared + BENEFIT_OF_DOUBT;
        READINGS[if doubted { 1 + usize::from(instant > reversed) } else { 0 }](scan)
    }

    /// Tries each reading of a scan; `fit` gives the quality of its surfaces' match.
    pub fn learn(&mut self, scan: &Scan, velocity: Twist, fit: impl Fn(&[Surfel]) -> f64) {
        if self.trials < TRIALS && displacement(velocity.over(scan.delay(scan.ranges.len()))) > TELLING {
            self.trials += 1;
            for (sum, reading) in self.fits.iter_mut().zip(READINGS) {
                *sum += fit(&surfels_of(&reading(scan), velocity));
            }
        }
    }
}

fn backwards(scan: &Scan) -> Scan {
    Scan {
        first_angle: scan.first_angle + scan.angle_step * (scan.ranges.len() as f64 - 1.0),
        angle_step: -scan.angle_step,
        ranges: scan.ranges.iter().rev().copied().collect(),
        ..scan.clone()
    }
}

#[cfg(test)]
mod tests {
    use scanloom_types::Pose;

    use super::*;
    use crate::matching::settle;
    use crate::testing::{room, survey, sweep};

    #[test]
    fn beams_that_are_listed_backwards_are_put_right_and_others_left() {
        let (map, velocity) = (survey(&room(), [0.0]), Twist { yaw_rate: 1.0, ..Twist::default() });
        let truth = sweep(&room(), Pose::default(), velocity);
        for listed in [truth.clone(), backwards(&truth)] {
            let mut order = Sweep::default();
            (0..3).for_each(|_| {
                order.learn(&listed, velocity, |surfels| settle(surfels, &map, Pose::default()).quality)
            });
            assert_eq!(order.retimed(&listed).ranges, truth.ranges);
        }
    }
}
