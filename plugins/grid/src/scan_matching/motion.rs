//! The control u of equation 2: how the vehicle has moved since the last scan, and how surely.

use scanloom_estimation::odometry::OdometryReader;
use scanloom_sdk::prelude::*;
use scanloom_types::{Odometry, Pose, Scan, StampedPose, Twist};

use super::GridMatch;

/// A guess at the vehicle's motion from one scan to the next.
#[data]
#[derive(Copy, Default)]
pub struct Step {
    /// The new pose as seen from the old.
    pub mean: Pose,
    /// The standard deviations of its forward, sideways and turning parts, in metres and radians.
    #[alias("deviation")]
    pub sigma: [f64; 3],
}

/// What is known of the vehicle's motion before a tick's scans are matched.
#[component]
#[derive(Copy, Default)]
pub struct PredictedMotion {
    /// The stamp of the tick's first scan, in seconds.
    pub stamp: f64,
    /// By odometry if there is any, and else the same as `constant_velocity`.
    pub step: Step,
    /// If the vehicle has kept its velocity.
    #[alias("coasting")]
    pub constant_velocity: Step,
    /// The velocity now.
    pub velocity: Twist,
}

/// What `predict-motion` remembers of the odometry.
#[component(private)]
#[derive(Default)]
pub struct OdometryMemory {
    /// The stamp of the last scan.
    stamp: f64,
    /// The readings at the last scans, back to the first scan that had none.
    path: RecentPath,
    /// The newest reading since the last scan, if there is one.
    pending: Buf<Pose>,
    pending_stamp: f64,
    reader: OdometryReader,
}

/// The last few poses, for a velocity that jittering stamps do not spoil.
#[data]
#[derive(Default)]
pub struct RecentPath {
    /// The oldest first.
    pub poses: Buf<StampedPose>,
}

impl RecentPath {
    /// A velocity is taken over at least this many seconds.
    const BASELINE: f64 = 0.15;
    /// Bounds the memory if stamps stand still.
    const MAX_POSES: usize = 64;

    pub(super) fn push(&mut self, stamp: f64, pose: Pose) {
        let old_enough = self.poses.iter().rposition(|old| stamp - old.stamp >= Self::BASELINE);
        let first = old_enough.unwrap_or(0).max(self.poses.len().saturating_sub(Self::MAX_POSES));
        self.poses = self.poses[first..].iter().copied().chain([StampedPose { stamp, pose }]).collect();
    }

    pub(super) fn last(&self) -> Option<Pose> {
        self.poses.last().map(|last| last.pose)
    }

    fn last_step(&self) -> Option<Pose> {
        self.poses.last_chunk().map(|[before, last]| before.pose.between(last.pose))
    }

    pub(super) fn velocity(&self) -> Option<Twist> {
        let (first, last) = (self.poses.first()?, self.poses.last()?);
        let seconds = last.stamp - first.stamp;
        (seconds > Self::BASELINE / 10.0).then(|| Twist::reaching(first.pose.between(last.pose), seconds))
    }
}

#[settings]
pub struct Settings {
    /// The error of any step's position, however short the step.
    #[param(default = 0.03, min = 0.0001, max = 10.0, unit = "m")]
    position_noise: f64,
    /// The error of any step's heading.
    #[param(default = 0.004, min = 0.00001, max = 1.0, unit = "rad")]
    heading_noise: f64,
    /// The odometry's further error, as a fraction of the distance driven and of the angle turned.
    #[param(default = 0.05, min = 0.0, max = 10.0)]
    slip: f64,
    /// Without odometry: the usual change of speed.
    #[param(default = 3.0, min = 0.0, max = 1000.0, unit = "m/s²")]
    acceleration: f64,
    /// Without odometry: the usual change of yaw rate.
    #[param(default = 1.0, min = 0.0, max = 1000.0, unit = "rad/s²")]
    yaw_acceleration: f64,
    /// Without odometry: the speed that the vehicle may have at the start.
    #[param(default = 15.0, min = 0.0, max = 200.0, unit = "m/s")]
    initial_speed: f64,
}

/// Over a longer gap between scans, in seconds, the old velocity says nothing.
const MAX_EXTRAPOLATION: f64 = 1.0;
/// Wheels slip sideways about this much for each part that they slip forwards.
const SIDEWAYS_SLIP: f64 = 0.3;

/// Predicts the vehicle's step since the last scan: by odometry, or else from its matched velocity.
#[stage]
pub fn predict_motion(
    params: Params<Settings>,
    cx: Context,
    scans: Query<&Scan>,
    odometry: OptionalQuery<&Odometry>,
    localisation: OptionalQuery<&GridMatch>,
    mut memory: State<OdometryMemory>,
    mut motion: Spawn<PredictedMotion>,
) -> Result {
    if let Some(reading) = odometry.iter().last() {
        memory.pending = Buf::filled(1, reading.pose);
        memory.pending_stamp = reading.stamp;
    }
    let Some(stamp) = scans.iter().map(|scan| scan.stamp).find(|stamp| stamp.is_finite()) else {
        return Ok(());
    };
    let seconds = (stamp - std::mem::replace(&mut memory.stamp, stamp)).clamp(0.0, MAX_EXTRAPOLATION);
    let matched = localisation.first().map(|last| &last.path);
    let matched_velocity = matched.and_then(RecentPath::velocity);
    let constant_velocity = extrapolated(matched_velocity, seconds, &params);

    let expected =
        matched.and_then(RecentPath::last_step).map(|last_step| [last_step, constant_velocity.mean]);
    let wheel_step = memory.wheel_step(stamp, cx.log());
    let step = wheel_step.map_or(constant_velocity, |step| measured(step, expected, &params));
    let velocity = memory.path.velocity().or(matched_velocity).unwrap_or_default();
    motion.spawn(PredictedMotion { stamp, step, constant_velocity, velocity });
    Ok(())
}

impl OdometryMemory {
    /// What odometry measured from the last scan to the one with this stamp.
    fn wheel_step(&mut self, stamp: f64, log: Log) -> Option<Pose> {
        let reading = std::mem::take(&mut self.pending)
            .first()
            .map(|&pose| Odometry { stamp: self.pending_stamp, pose });
        if let Some(fault) = reading.and_then(|reading| self.reader.read(reading)) {
            log.warn(fault);
        }
        let step = self.reader.advance(stamp).measured();
        if step.is_none() {
            self.path = RecentPath::default();
        }
        if let Some(pose) = self.reader.frame_pose() {
            self.path.push(stamp, pose);
        }
        step
    }
}

/// Odometry errs most where it changes abruptly, since it stutters and lags. So the step is also
/// uncertain by its innovation: how far it is from the nearer of the `expected` ones.
fn measured(mean: Pose, expected: Option<[Pose; 2]>, settings: &Settings) -> Step {
    let innovation = |part: fn(Pose) -> f64| {
        expected
            .map_or(0.0, |[one, other]| part(one.between(mean)).abs().min(part(other.between(mean)).abs()))
    };
    let distance_error = (settings.slip * mean.position().norm()).hypot(innovation(|pose| pose.x));
    let turn_error = (settings.slip * mean.yaw).hypot(innovation(|pose| pose.yaw));
    step(mean, distance_error, turn_error, settings)
}

/// The constant-velocity prediction.
fn extrapolated(velocity: Option<Twist>, seconds: f64, settings: &Settings) -> Step {
    // The velocity is that of half a baseline ago.
    let age = seconds + RecentPath::BASELINE / 2.0;
    let speed_error = if velocity.is_some() { settings.acceleration * age } else { settings.initial_speed };
    let mean = velocity.unwrap_or_default().over(seconds);
    step(mean, speed_error * seconds, settings.yaw_acceleration * age * seconds, settings)
}

fn step(mean: Pose, distance_error: f64, turn_error: f64, settings: &Settings) -> Step {
    let Settings { position_noise, heading_noise, .. } = *settings;
    let sideways = position_noise + (SIDEWAYS_SLIP * distance_error).min(2.0 * position_noise);
    Step { mean, sigma: [position_noise + distance_error, sideways, heading_noise + turn_error] }
}
