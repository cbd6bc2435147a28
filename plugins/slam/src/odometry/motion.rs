//! The motion model: where the vehicle will be at the next scan.

use nalgebra::Matrix3;
use scanloom_estimation::covariance::{PoseSigma, diagonal, inverse};
use scanloom_estimation::least_squares::cauchy_weight;
use scanloom_estimation::odometry::{OdometryReader, Step};
use scanloom_estimation::odometry_check::{Finding, OdometryCheck, TrustedStep};
use scanloom_mapping::gap::{Gap, GapDetector};
use scanloom_mapping::matching::{Alignment, Prior, Support};
use scanloom_mapping::standstill::Standstill;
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
/// Its bias is averaged over about this many scans.
const BIAS_SCANS: f64 = 100.0;
/// Velocity is measured over at least this long, because stamps come in bursts. Seconds.
const VELOCITY_BASELINE: f64 = 0.08;
/// A velocity says nothing about later than this. Seconds.
const MAX_EXTRAPOLATION: f64 = 4.0;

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
    /// If scans were lost, and odometry did not measure the step.
    pub gap: Option<Gap>,
    /// The parts of odometry's step that the prior rests on.
    pub wheels: TrustedStep,
    reported: Step,
    steps: Option<WheelSteps>,
}

impl Prediction {
    /// Whether odometry measured the translation, or at least reports no motion at all.
    pub fn has_odometry(&self, is_standing: bool) -> bool {
        self.wheels.translation.is_some() || (is_standing && self.reported == Step::Measured(Pose::default()))
    }
}

/// The vehicle's recent motion, by the laser and by the wheels.
#[data]
#[derive(Copy, Default)]
pub struct MotionModel {
    pub odometry: OdometryReader,
    pub standstill: Standstill,
    check: OdometryCheck,
    /// That of the last match.
    support: Support,
    started: bool,
    last: StampedPose,
    last_step: Pose,
    /// Where the measurement of velocity began, and the time and motion from there to the middle of that sweep.
    #[alias("mark")]
    baseline_start: StampedPose,
    baseline_half_sweep: StampedPose,
    velocity: Twist,
    last_wheel_step: Pose,
    calibration: Calibration,
    /// The fraction of the heading's assumed process noise that odometry has shown it does not need.
    #[alias("heading_credit")]
    heading_noise_reduction: f64,
    /// A running mean of the heading's innovation, in standard deviations.
    heading_bias: f64,
    gaps: GapDetector,
    was_gap: bool,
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

    /// Forgets the velocity.
    pub fn stop(&mut self) {
        self.last_step = Pose::default();
        self.velocity = Twist::default();
        self.baseline_half_sweep.pose = Pose::default();
    }

    /// For a scan with this stamp. `noise` is that of odometry, as a fraction of the step.
    pub fn predict(&mut self, stamp: f64, noise: f64) -> Prediction {
        let reported = Some(self.odometry.advance(stamp)).filter(|_| self.started).unwrap_or(Step::Missing);
        let wheels = self.check.trusted(reported, self.support.is_sparse());
        let elapsed = if self.started { stamp - self.last.stamp } else { 0.0 };
        let coasting = self.velocity.over(elapsed.clamp(0.0, MAX_EXTRAPOLATION));
        let is_gap = self.gaps.is_gap(elapsed);
        // The steps on the two sides of a gap are not alike, and say nothing of odometry's lead.
        let is_regular = !(std::mem::replace(&mut self.was_gap, is_gap) || is_gap);
        let previous = Some(self.last_wheel_step).filter(|_| is_regular);
        let steps = wheels.whole().map(|latest| WheelSteps { latest, previous: previous.unwrap_or(latest) });
        let gap = (is_gap && wheels.translation.is_none()).then_some(Gap {
            last: self.last.pose,
            velocity: self.velocity,
            seconds: elapsed,
            turn: wheels.turn,
        });
        let (step, covariance) = match (steps, gap) {
            (Some(steps), _) => self.by_wheels(steps, noise),
            (None, Some(gap)) => (gap.step(), gap.sigma().covariance()),
            (None, None) => self.by_last_step(wheels, noise),
        };
        let pose = self.last.pose * step * Pose::at(self.standstill.creep(), 0.0);
        let is_long = wheels.translation.is_some_and(|step| step.norm() > LONG_STEP);
        let is_measured = wheels.turn.is_some() && (wheels.translation.is_none() || self.check.is_proven());
        let measured_velocity = self.velocity_at(StampedPose { stamp, pose }).filter(|_| is_measured);
        Prediction {
            prior: Prior { pose, information: inverse(covariance) },
            constant_step: self.last.pose * self.last_step,
            constant_velocity: self.last.pose * coasting,
            velocity: measured_velocity.unwrap_or(self.velocity),
            elapsed,
            leapt: is_long || (reported == Step::Jumped && self.check.is_credible()),
            gap,
            wheels,
            reported,
            steps,
        }
    }

    /// The calibrated step and its covariance.
    fn by_wheels(&self, steps: WheelSteps, noise: f64) -> (Pose, Matrix3<f64>) {
        let step = self.calibration.correct(steps);
        if steps.latest == Pose::default() && self.support.is_complete() {
            // The vehicle has stopped, or else the odometry has. The scan is to say which.
            let (distance, turn) = (self.last_step.position().norm(), self.last_step.yaw.abs());
            return (step, diagonal(MIN_SIGMA.max(distance), MIN_SIGMA.max(turn)));
        }
        let distance = step.position().norm().max(steps.latest.position().norm());
        let turn = steps.latest.yaw.abs().max(steps.previous.yaw.abs());
        let PoseSigma { metres, radians } = wheel_sigma(distance, turn, noise);
        (step, diagonal(metres, radians * (1.0 - self.heading_noise_reduction).sqrt()))
    }

    /// The last step once more, but for any part that odometry does measure.
    fn by_last_step(&self, wheels: TrustedStep, noise: f64) -> (Pose, Matrix3<f64>) {
        let repeated = match self.standstill.is_standing() {
            true => Pose::default(),
            false => Pose::at(self.last_step.position() * DAMPING, self.last_step.yaw),
        };
        let step = wheels.or(repeated);
        let measured = wheel_sigma(step.position().norm(), step.yaw.abs().max(repeated.yaw.abs()), noise);
        let metres = wheels.translation.map_or(CONSTANT_STEP_SIGMA.metres, |_| measured.metres);
        // Without the distance to calibrate by, the turn may lead or lag by a scan.
        let mistimed = measured.radians + (step.yaw - repeated.yaw).abs();
        (step, diagonal(metres, wheels.turn.map_or(CONSTANT_STEP_SIGMA.radians, |_| mistimed)))
    }

    /// The velocity up to a scan that was de-skewed with `velocity`, if it comes long enough after the last.
    ///
    /// It is taken between the middles of the sweeps. A wrong velocity displaces their starts, and would
    /// so feed back on itself.
    pub fn matched_velocity(&self, now: StampedPose, velocity: Twist, sweep_time: f64) -> Option<Twist> {
        let (start, half_sweep) = (self.baseline_start, self.baseline_half_sweep);
        let seconds = now.stamp + sweep_time / 2.0 - start.stamp - half_sweep.stamp;
        let motion = (start.pose * half_sweep.pose).between(now.pose * velocity.over(sweep_time / 2.0));
        (self.started && seconds >= VELOCITY_BASELINE).then(|| Twist::reaching(motion, seconds))
    }

    /// Moves on to where a scan was found, and says what that shows to be wrong with the odometry.
    pub fn correct(
        &mut self,
        stamp: f64,
        prediction: &Prediction,
        found: &Alignment,
        sweep_time: f64,
    ) -> Option<Finding> {
        let now = StampedPose { stamp, pose: found.pose };
        let step = self.last.pose.between(found.pose);
        if let Some(steps) = prediction.steps {
            let weight = cauchy_weight(prediction.prior.chi_square(found.pose), SLIP_CHI_SQUARE);
            self.calibration.learn(steps, step, found.quality * weight);
            if steps.latest != Pose::default() {
                self.adapt_heading_noise(&prediction.prior, found);
            }
        }
        let velocity = self.matched_velocity(now, prediction.velocity, sweep_time);
        if velocity.is_some() || !self.started || stamp < self.baseline_start.stamp {
            self.velocity = velocity.unwrap_or(self.velocity);
            self.baseline_start = now;
            self.baseline_half_sweep =
                StampedPose { stamp: sweep_time / 2.0, pose: prediction.velocity.over(sweep_time / 2.0) };
        }
        // A step across a gap is not one to repeat.
        if !self.was_gap {
            self.last_step = step;
        }
        self.last_wheel_step = prediction.wheels.whole().unwrap_or_default();
        self.started = true;
        self.last = now;
        self.support = found.support();
        self.check.learn(prediction.reported, step, self.support.is_complete())
    }

    /// Adapts the heading's process noise by the normalised innovation, so that a gyroscope is trusted
    /// more than mere wheels. A scan counts by its Kalman gain: by how well it fixes the heading.
    fn adapt_heading_noise(&mut self, prior: &Prior, found: &Alignment) {
        let innovation = prior.pose.between(found.pose).yaw * prior.information.m33.sqrt();
        self.heading_bias += (innovation.clamp(-3.0, 3.0) - self.heading_bias) / BIAS_SCANS;
        // A steady pull adds up over the scans of the local map, and would bend it.
        let normalised_innovation = innovation.powi(2) + BIAS_SCANS * self.heading_bias.powi(2);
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

/// Turning makes wheels slip, and a little mistiming shows most in the heading.
fn wheel_sigma(distance: f64, turn: f64, noise: f64) -> PoseSigma {
    PoseSigma {
        metres: MIN_SIGMA + noise * (distance + 0.3 * turn),
        radians: MIN_SIGMA + noise * (2.0 * turn + 0.5 * distance),
    }
}
