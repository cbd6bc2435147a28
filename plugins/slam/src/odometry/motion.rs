//! The motion model: where the vehicle will be at the next scan.

use nalgebra::Matrix3;
use scanloom_estimation::covariance::{PoseSigma, diagonal, inverse};
use scanloom_estimation::least_squares::cauchy_weight;
use scanloom_estimation::odometry::{OdometryReader, Step};
use scanloom_mapping::matching::{Alignment, Prior};
use scanloom_sdk::prelude::*;
use scanloom_types::{Pose, StampedPose, Twist};

use super::calibration::{Calibration, WheelSteps};

/// Odometry that moves farther than this between scans hints at a new recording. Metres.
const LONG_STEP: f64 = 5.0;
/// The least standard deviation of a step, in metres and in radians.
const MIN_SIGMA: f64 = 0.004;
/// That of a step which is only assumed to equal the last.
const CONSTANT_STEP_SIGMA: PoseSigma = PoseSigma { metres: 0.03, radians: 0.1 };
/// Such a step shrinks by this factor, lest the speed run away along a blank corridor.
const DAMPING: f64 = 0.98;
/// A step that misses its prediction by more than this χ² teaches little: the wheels slipped.
const SLIP_CHI_SQUARE: f64 = 9.0;
/// The heading's process noise adapts at this rate a scan, until it is `NOISE_MARGIN` times the observed
/// variance, but never loses more than `MAX_NOISE_REDUCTION` of what was assumed.
const ADAPTATION_RATE: f64 = 0.01;
const NOISE_MARGIN: f64 = 1.5;
const MAX_NOISE_REDUCTION: f64 = 0.98;
/// Velocity is measured over at least this long, because stamps come in bursts. Seconds.
const VELOCITY_BASELINE: f64 = 0.08;
/// A velocity says nothing about later than this. Seconds.
const MAX_EXTRAPOLATION: f64 = 2.0;

/// What is expected of a scan.
pub struct Prediction {
    pub prior: Prior,
    /// The pose if the last step repeats.
    pub constant_step: Pose,
    /// The pose if the last velocity holds.
    pub constant_velocity: Pose,
    pub velocity: Twist,
    /// Seconds since the last scan.
    pub elapsed: f64,
    /// Whether odometry was reset since, or went farther than scans overlap.
    pub leapt: bool,
    steps: Option<WheelSteps>,
}

impl Prediction {
    /// What wheel odometry measured, if the prediction rests on that.
    pub fn wheel_step(&self) -> Option<Pose> {
        self.steps.map(|steps| steps.latest)
    }
}

/// The vehicle's recent motion, by the laser and by the wheels.
#[data]
#[derive(Copy, Default)]
pub struct MotionModel {
    pub odometry: OdometryReader,
    started: bool,
    last: StampedPose,
    last_step: Pose,
    /// Where the measurement of velocity began.
    #[alias("mark")]
    baseline_start: StampedPose,
    velocity: Twist,
    last_wheel_step: Pose,
    calibration: Calibration,
    /// The fraction of the heading's assumed process noise that odometry has shown it does not need.
    #[alias("heading_credit")]
    heading_noise_reduction: f64,
}

impl MotionModel {
    /// The vehicle at the last scan.
    pub fn pose(&self) -> Pose {
        self.last.pose
    }

    /// The same vehicle at the start of a new mapping run.
    pub fn restarted(&self) -> Self {
        Self { odometry: self.odometry.restarted(), ..Self::default() }
    }

    /// For a scan with this stamp. `noise` is that of odometry, as a fraction of the step.
    pub fn predict(&mut self, stamp: f64, noise: f64) -> Prediction {
        let reported = self.odometry.advance(stamp);
        let wheel_step = reported.measured().filter(|_| self.started && self.odometry.has_moved());
        let steps = wheel_step.map(|latest| WheelSteps { latest, previous: self.last_wheel_step });
        let (step, covariance) = match steps {
            Some(steps) => self.by_wheels(steps, noise),
            None => {
                let damped = Pose::at(self.last_step.position() * DAMPING, self.last_step.yaw);
                (damped, CONSTANT_STEP_SIGMA.covariance())
            }
        };
        let pose = self.last.pose * step;
        let elapsed = if self.started { stamp - self.last.stamp } else { 0.0 };
        let is_long = wheel_step.is_some_and(|step| step.position().norm() > LONG_STEP);
        Prediction {
            prior: Prior { pose, information: inverse(covariance) },
            constant_step: self.last.pose * self.last_step,
            constant_velocity: self.last.pose * self.velocity.over(elapsed.clamp(0.0, MAX_EXTRAPOLATION)),
            velocity: self.velocity_at(StampedPose { stamp, pose }).unwrap_or(self.velocity),
            elapsed,
            leapt: self.started && (reported == Step::Jumped || is_long),
            steps,
        }
    }

    /// The calibrated step and its covariance.
    fn by_wheels(&self, steps: WheelSteps, noise: f64) -> (Pose, Matrix3<f64>) {
        let step = self.calibration.correct(steps);
        let distance = step.position().norm().max(steps.latest.position().norm());
        let turn = steps.latest.yaw.abs().max(steps.previous.yaw.abs());
        // Turning makes wheels slip, and a little mistiming shows most in the heading.
        let metres = MIN_SIGMA + noise * (distance + 0.3 * turn);
        let radians = MIN_SIGMA + noise * (2.0 * turn + 0.5 * distance);
        (step, diagonal(metres, radians * (1.0 - self.heading_noise_reduction).sqrt()))
    }

    /// Moves on to where a scan was found.
    pub fn correct(&mut self, stamp: f64, prediction: &Prediction, found: &Alignment) {
        let now = StampedPose { stamp, pose: found.pose };
        self.last_step = self.last.pose.between(found.pose);
        if let Some(steps) = prediction.steps {
            let weight = cauchy_weight(prediction.prior.chi_square(found.pose), SLIP_CHI_SQUARE);
            self.calibration.learn(steps, self.last_step, found.quality * weight);
            if steps.latest != Pose::default() {
                self.adapt_heading_noise(&prediction.prior, found);
            }
        }
        if let Some(velocity) = self.velocity_at(now) {
            self.velocity = velocity;
            self.baseline_start = now;
        } else if !self.started || stamp < self.baseline_start.stamp {
            self.baseline_start = now;
        }
        self.last_wheel_step = prediction.wheel_step().unwrap_or_default();
        self.started = true;
        self.last = now;
    }

    /// Adapts the heading's process noise by the normalised innovation, so that a gyroscope is trusted
    /// more than mere wheels. A scan counts by its Kalman gain: by how well it fixes the heading.
    fn adapt_heading_noise(&mut self, prior: &Prior, found: &Alignment) {
        let normalised_innovation = prior.pose.between(found.pose).yaw.powi(2) * prior.information.m33;
        let gain = found.information.m33 / (found.information.m33 + prior.information.m33);
        let excess = NOISE_MARGIN * normalised_innovation.min(SLIP_CHI_SQUARE) - 1.0;
        let noise_scale = (1.0 - self.heading_noise_reduction) * (1.0 + ADAPTATION_RATE * gain * excess);
        self.heading_noise_reduction = (1.0 - noise_scale).clamp(0.0, MAX_NOISE_REDUCTION);
    }

    fn velocity_at(&self, now: StampedPose) -> Option<Twist> {
        let seconds = now.stamp - self.baseline_start.stamp;
        (self.started && seconds >= VELOCITY_BASELINE)
            .then(|| Twist::reaching(self.baseline_start.pose.between(now.pose), seconds))
    }
}
