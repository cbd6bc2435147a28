//! Where the vehicle will be at the next scan.

use scanloom_sdk::prelude::*;
use scanloom_types::{Pose, StampedPose, Twist};

use super::wheels::{Calibration, WheelSteps};
use crate::matching::{Alignment, Prior};
use crate::uncertainty::{chi_square, deviations, inverse, vector};

/// Odometry that moves farther than this between scans was reset. Metres.
const RESET: f64 = 5.0;
/// The least doubt in a step, in metres and in radians.
const JITTER: f64 = 0.004;
/// The doubt in a step that is only assumed to equal the last, in metres and in radians.
const COASTING_NOISE: (f64, f64) = (0.03, 0.1);
/// Such a step shrinks by this factor, lest the speed run away along a blank corridor.
const FRICTION: f64 = 0.98;
/// A step that misses its prediction by more than this χ² teaches little: the wheels slipped.
const SLIP: f64 = 9.0;
/// The heading's variance tends, at this rate a scan, to `CAUTION` times what is observed, but never to nothing.
const CREDIT_RATE: f64 = 0.01;
const CAUTION: f64 = 1.5;
const MOST_CREDIT: f64 = 0.98;
/// Velocity is measured over at least this long, because stamps come in bursts. Seconds.
const VELOCITY_SPAN: f64 = 0.08;
/// A velocity says nothing about later than this. Seconds.
const LONGEST_CRUISE: f64 = 2.0;

/// What is expected of a scan.
pub struct Prediction {
    pub prior: Prior,
    /// The pose if the last step repeats, and if the last velocity holds.
    pub coasting: Pose,
    pub cruising: Pose,
    pub velocity: Twist,
    /// Seconds since the last scan.
    pub elapsed: f64,
    /// Whether odometry was reset since.
    pub jumped: bool,
    steps: Option<WheelSteps>,
}

impl Prediction {
    /// Whether wheel odometry made it.
    pub fn by_wheels(&self) -> bool {
        self.steps.is_some()
    }
}

/// The vehicle's recent motion, by the laser and by the wheels.
#[data]
#[derive(Copy, Default)]
pub struct Motion {
    started: bool,
    last: StampedPose,
    last_step: Pose,
    /// Where the measurement of velocity began.
    mark: StampedPose,
    velocity: Twist,
    has_reading: bool,
    /// Whether odometry has ever moved. Some recordings fill it with zeros.
    has_wheels: bool,
    reading: Pose,
    reading_at_last_scan: Pose,
    last_wheel_step: Pose,
    calibration: Calibration,
    /// The share of the assumed variance of the heading that odometry has shown it does not need.
    heading_credit: f64,
}

impl Motion {
    /// The vehicle at the last scan.
    pub fn pose(&self) -> Pose {
        self.last.pose
    }

    /// The same vehicle at the start of a new chain.
    pub fn restarted(&self) -> Self {
        Self { has_reading: self.has_reading, reading: self.reading, ..Self::default() }
    }

    /// Takes in a reading of wheel odometry.
    pub fn read(&mut self, reading: Pose) {
        if !vector(reading).norm().is_finite() {
            return;
        }
        if !self.has_reading {
            self.reading_at_last_scan = reading;
        }
        self.has_wheels |= self.has_reading && reading != self.reading;
        (self.has_reading, self.reading) = (true, reading);
    }

    pub fn predict(&self, stamp: f64, noise: f64) -> Prediction {
        let latest = self.reading_at_last_scan.between(self.reading);
        let jumped = self.started && self.has_wheels && latest.position().norm() > RESET;
        let steps = (self.started && self.has_wheels && !jumped)
            .then_some(WheelSteps { latest, previous: self.last_wheel_step });
        let (step, covariance) = match steps {
            Some(steps) => {
                let step = self.calibration.correct(steps);
                let distance = step.position().norm().max(latest.position().norm());
                let turn = latest.yaw.abs().max(steps.previous.yaw.abs());
                // Turning makes wheels slip, and a little mistiming shows most in the heading.
                let (metres, radians) = (distance + 0.3 * turn, 2.0 * turn + 0.5 * distance);
                let radians = (JITTER + noise * radians) * (1.0 - self.heading_credit).sqrt();
                (step, deviations(JITTER + noise * metres, radians))
            }
            None => {
                let step = Pose::at(self.last_step.position() * FRICTION, self.last_step.yaw);
                (step, deviations(COASTING_NOISE.0, COASTING_NOISE.1))
            }
        };
        let pose = self.last.pose * step;
        let elapsed = if self.started { stamp - self.last.stamp } else { 0.0 };
        Prediction {
            prior: Prior { pose, information: inverse(covariance) },
            coasting: self.last.pose * self.last_step,
            cruising: self.last.pose * self.velocity.over(elapsed.clamp(0.0, LONGEST_CRUISE)),
            velocity: self.velocity_at(StampedPose { stamp, pose }).unwrap_or(self.velocity),
            elapsed,
            jumped,
            steps,
        }
    }

    /// Moves on to where a scan was found.
    pub fn arrive(&mut self, stamp: f64, prediction: &Prediction, found: &Alignment) {
        let now = StampedPose { stamp, pose: found.pose };
        self.last_step = self.last.pose.between(found.pose);
        if let Some(steps) = prediction.steps {
            let surprise =
                chi_square(prediction.prior.pose.between(found.pose), &prediction.prior.information);
            self.calibration.learn(steps, self.last_step, found.quality / (1.0 + surprise / SLIP));
            if steps.latest != Pose::default() {
                self.judge_heading(&prediction.prior, found);
            }
        }
        if let Some(velocity) = self.velocity_at(now) {
            (self.velocity, self.mark) = (velocity, now);
        } else if !self.started || stamp < self.mark.stamp {
            self.mark = now;
        }
        self.last_wheel_step = prediction.steps.unwrap_or_default().latest;
        (self.started, self.last, self.reading_at_last_scan) = (true, now, self.reading);
    }

    /// Trusts a gyroscope's heading more than that of mere wheels, judging by the scans that fix it well.
    fn judge_heading(&mut self, prior: &Prior, found: &Alignment) {
        let needed = 1.0 - self.heading_credit;
        let surprise = prior.pose.between(found.pose).yaw.powi(2) * prior.information.m33;
        let say = found.information.m33 / (found.information.m33 + prior.information.m33);
        let needed = needed * (1.0 + CREDIT_RATE * say * (CAUTION * surprise.min(SLIP) - 1.0));
        self.heading_credit = (1.0 - needed).clamp(0.0, MOST_CREDIT);
    }

    fn velocity_at(&self, now: StampedPose) -> Option<Twist> {
        let span = now.stamp - self.mark.stamp;
        (self.started && span >= VELOCITY_SPAN)
            .then(|| Twist::reaching(self.mark.pose.between(now.pose), span))
    }
}
