//! The control u of equation 2: how the vehicle has moved since the last scan, and how surely.

use scanloom_estimation::odometry_check::TrustedStep;
use scanloom_sdk::prelude::*;
use scanloom_types::{Odometry, Pose, Scan, Twist};

use super::GridMatch;
use super::odometry::OdometryMemory;
use super::recent_path::RecentPath;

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
    /// Whether odometry measured the step's translation, or agrees that the vehicle stands.
    pub has_odometry: bool,
    /// The step by that odometry.
    pub wheel_step: Pose,
    /// Whether odometry measured the step's turn.
    pub has_turn: bool,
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
/// The time between scans that have no stamps. Seconds.
const USUAL_INTERVAL: f64 = 0.15;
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
        memory.hear(*reading);
    }
    let Some(stamp) = scans.iter().map(|scan| scan.stamp).find(|stamp| stamp.is_finite()) else {
        return Ok(());
    };
    let seconds = (stamp - std::mem::replace(&mut memory.stamp, stamp)).clamp(0.0, MAX_EXTRAPOLATION);
    let matched = localisation.first();
    if let Some(matched) = matched {
        memory.check_last_step(matched, stamp, cx.log());
    }
    let matched_velocity = matched.and_then(GridMatch::velocity);
    let last_step = matched.and_then(|matched| matched.path.last_step());
    let mut constant_velocity = extrapolated(matched_velocity, last_step, seconds, &params);
    if let Some(matched) = matched.filter(|matched| matched.standstill.is_standing()) {
        constant_velocity.mean = Pose::at(matched.standstill.creep(), 0.0);
    }

    // Without stamps or after a gap, scans may be any distance apart, so that no step is abrupt.
    let expected = last_step
        .filter(|_| matched_velocity.is_some() && seconds < MAX_EXTRAPOLATION)
        .map(|last| [last, constant_velocity.mean]);
    let wheels =
        memory.wheel_step(stamp, matched.is_none_or(|matched| matched.support.is_sparse()), cx.log());
    let step =
        combined(wheels, measured(wheels.or(constant_velocity.mean), expected, &params), constant_velocity);
    let velocity = wheels.whole().and(memory.velocity()).or(matched_velocity).unwrap_or_default();
    let both_stand = memory.reports_no_motion() && matched.is_some_and(|last| last.standstill.is_standing());
    let has_odometry = wheels.translation.is_some() || both_stand;
    let wheel_step = if both_stand { Pose::default() } else { step.mean };
    motion.spawn(PredictedMotion {
        stamp,
        step,
        constant_velocity,
        velocity,
        has_odometry,
        wheel_step,
        has_turn: wheels.turn.is_some(),
    });
    Ok(())
}

/// Each part of the step from odometry if that is trusted, and else from the constant velocity.
fn combined(wheels: TrustedStep, measured: Step, constant_velocity: Step) -> Step {
    let source = |is_trusted: bool| if is_trusted { measured.sigma } else { constant_velocity.sigma };
    let ([forward, sideways, _], [_, _, turn]) =
        (source(wheels.translation.is_some()), source(wheels.turn.is_some()));
    Step { mean: measured.mean, sigma: [forward, sideways, turn] }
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

/// The constant-velocity prediction. While the stamps stand still, the last step repeats.
fn extrapolated(velocity: Option<Twist>, last_step: Option<Pose>, seconds: f64, settings: &Settings) -> Step {
    if velocity.is_none() && seconds == 0.0 {
        let Some(mean) = last_step else { return extrapolated(None, None, USUAL_INTERVAL, settings) };
        let [forward, sideways, turn] =
            extrapolated(Some(Twist::default()), None, USUAL_INTERVAL, settings).sigma;
        return Step { mean, sigma: [forward + mean.position().norm() / 2.0, sideways, turn] };
    }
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
