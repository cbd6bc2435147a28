//! The control u of equation 2: how the vehicle has moved since the last scan, and how surely.

use scanloom_sdk::prelude::*;
use scanloom_types::{Odometry, Pose, Scan, StampedPose, Twist};

use super::Localisation;

/// A guess at the vehicle's motion from one scan to the next.
#[data]
#[derive(Copy, Default)]
pub struct Step {
    /// The new pose as seen from the old.
    pub mean: Pose,
    /// The standard deviations of its forward, sideways and turning parts, in metres and radians.
    pub deviation: [f64; 3],
}

/// What is known of the vehicle's motion before a tick's scans are matched.
#[component]
#[derive(Copy, Default)]
pub struct PredictedMotion {
    /// The stamp of the tick's first scan, in seconds.
    pub stamp: f64,
    /// By odometry if there is any, and else the same as `coasting`.
    pub step: Step,
    /// If the vehicle has kept its velocity.
    pub coasting: Step,
    /// The velocity now.
    pub velocity: Twist,
}

/// What `predict-motion` remembers of the odometry.
#[component]
#[derive(Default)]
pub struct OdometryMemory {
    /// The stamp of the last scan.
    stamp: f64,
    /// The readings at the last scans, back to the first scan that had none.
    path: Path,
    /// The newest reading since the last scan, if there is one.
    pending: Buf<Pose>,
}

/// The last few poses, for a velocity that jittering stamps do not spoil.
#[data]
#[derive(Default)]
pub struct Path {
    /// The oldest first.
    pub poses: Buf<StampedPose>,
}

impl Path {
    /// A velocity is taken over at least this many seconds.
    const BASELINE: f64 = 0.15;
    /// Bounds the memory if stamps stand still.
    const MOST: usize = 64;

    pub(super) fn push(&mut self, stamp: f64, pose: Pose) {
        let old_enough = self.poses.iter().rposition(|old| stamp - old.stamp >= Self::BASELINE);
        let first = old_enough.unwrap_or(0).max(self.poses.len().saturating_sub(Self::MOST));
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
    /// The odometry's further error, as a share of the distance driven and of the angle turned.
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
const LONGEST_COAST: f64 = 1.0;
/// Odometry beyond this many metres or radians is a fault; the Earth is smaller.
const LARGEST_READING: f64 = 1e8;
/// Wheels slip sideways about this much for each part that they slip forwards.
const SIDEWAYS: f64 = 0.3;

/// Predicts the vehicle's step since the last scan: by odometry, or else from its matched velocity.
#[stage]
pub fn predict_motion(
    params: Params<Settings>,
    cx: Context,
    scans: Query<&Scan>,
    odometry: OptionalQuery<&Odometry>,
    localisation: OptionalQuery<&Localisation>,
    mut memory: State<OdometryMemory>,
    mut motion: Spawn<PredictedMotion>,
) -> Result {
    for Odometry { pose, .. } in odometry.iter() {
        if [pose.x, pose.y, pose.yaw].iter().all(|value| value.abs() < LARGEST_READING) {
            memory.pending = Buf::filled(1, *pose);
        } else {
            cx.log().warn("odometry readings that are not numbers, or are absurdly large, are skipped");
        }
    }
    let Some(stamp) = scans.iter().map(|scan| scan.stamp).find(|stamp| stamp.is_finite()) else {
        return Ok(());
    };
    let seconds = (stamp - std::mem::replace(&mut memory.stamp, stamp)).clamp(0.0, LONGEST_COAST);
    let matched = localisation.first().map(|localisation| &localisation.path);
    let matched_velocity = matched.and_then(Path::velocity);
    let coasting = coast(matched_velocity, seconds, &params);

    let now = std::mem::take(&mut memory.pending).first().copied();
    if now.is_some_and(|now| has_jumped(&memory.path, now, seconds, &params)) {
        cx.log().warn("the odometry jumped, so the vehicle was taken to have kept its velocity");
        memory.path = Path::default();
    }
    let before = memory.path.last();
    match now {
        Some(now) => memory.path.push(stamp, now),
        None => memory.path = Path::default(),
    }
    let usual = matched.and_then(Path::last_step).map(|last_step| [last_step, coasting.mean]);
    let step =
        before.zip(now).map_or(coasting, |(before, now)| measured(before.between(now), usual, &params));
    let velocity = memory.path.velocity().or(matched_velocity).unwrap_or_default();
    motion.spawn(PredictedMotion { stamp, step, coasting, velocity });
    Ok(())
}

/// Whether a reading is out of all reach of those before, as when a driver restarts.
fn has_jumped(path: &Path, now: Pose, seconds: f64, settings: &Settings) -> bool {
    const METRES: f64 = 1.5;
    const DEVIATIONS: f64 = 10.0;
    let expected = coast(path.velocity(), seconds, settings);
    let error = |last: Pose| (last * expected.mean).position().distance(now.position());
    seconds < LONGEST_COAST
        && path.last().is_some_and(|last| error(last) > METRES + DEVIATIONS * expected.deviation[0])
}

/// Odometry errs most where it changes abruptly, since it stutters and lags. So the step is also
/// uncertain by how far it is from the nearer of the `usual` ones.
fn measured(mean: Pose, usual: Option<[Pose; 2]>, settings: &Settings) -> Step {
    let surprise = |part: fn(Pose) -> f64| {
        usual.map_or(0.0, |[one, other]| part(one.between(mean)).abs().min(part(other.between(mean)).abs()))
    };
    let distance_error = (settings.slip * mean.position().norm()).hypot(surprise(|pose| pose.x));
    step(mean, distance_error, (settings.slip * mean.yaw).hypot(surprise(|pose| pose.yaw)), settings)
}

fn coast(velocity: Option<Twist>, seconds: f64, settings: &Settings) -> Step {
    // The velocity is that of half a baseline ago.
    let stale = seconds + Path::BASELINE / 2.0;
    let speed_error = if velocity.is_some() { settings.acceleration * stale } else { settings.initial_speed };
    let mean = velocity.unwrap_or_default().over(seconds);
    step(mean, speed_error * seconds, settings.yaw_acceleration * stale * seconds, settings)
}

fn step(mean: Pose, distance_error: f64, turn_error: f64, settings: &Settings) -> Step {
    let Settings { position_noise, heading_noise, .. } = *settings;
    let sideways = position_noise + (SIDEWAYS * distance_error).min(2.0 * position_noise);
    Step { mean, deviation: [position_noise + distance_error, sideways, heading_noise + turn_error] }
}
