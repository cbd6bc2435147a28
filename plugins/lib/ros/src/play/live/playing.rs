//! A plan at work: each scan with its odometry, and with the vehicle's place in tf.

use scanloom_sdk::prelude::*;
use scanloom_types::Pose;

use super::attachment::RobotFrames;
use super::backlog::{Backlog, Received};
use crate::Tick;
use crate::play::join::{Joiner, WaitingScan};
use crate::play::odometer::Odometer;
use crate::play::plan::Plan;

/// A scan waits this many seconds for its odometry. Once that has been silent for as long, none waits.
const PATIENCE: f64 = 1.0;

#[derive(Default)]
pub struct Playing {
    pub joiner: Joiner,
    tf_odometer: Option<Odometer>,
    frames: RobotFrames,
    odometry_silence: Silence,
    tf_silence: Silence,
}

/// For how long a topic has been silent while scans kept coming.
#[derive(Default)]
struct Silence {
    since: Option<f64>,
    last_scan: f64,
}

impl Silence {
    fn note_scan(&mut self, logged: f64) {
        let is_resuming = logged - std::mem::replace(&mut self.last_scan, logged) > PATIENCE;
        self.since = self.since.filter(|_| !is_resuming).or(Some(logged));
    }

    /// Whether a scan that was logged then has waited long enough.
    fn is_overdue(&self, logged: f64, now: f64) -> bool {
        now - self.since.map_or(logged, |since| since.min(logged)) > PATIENCE
    }
}

impl Playing {
    pub fn new(mut plan: Plan, frames: RobotFrames) -> Self {
        Self { tf_odometer: plan.tf_odometer.take(), joiner: Joiner::new(plan), frames, ..Self::default() }
    }

    /// Takes over the odometry so far, or else finds it in the backlog.
    pub fn continue_from(&mut self, old: Self, backlog: &Backlog) {
        let Joiner { odometer, warnings, .. } = &mut self.joiner;
        for (new, old) in [(odometer, old.joiner.odometer), (&mut self.tf_odometer, old.tf_odometer)] {
            let Some(new) = new else { continue };
            if old.is_some_and(|old| new.continue_from(old)) {
                continue;
            }
            for received in backlog.iter() {
                if new.origin.reads(&received.message.topic) {
                    // Any damage was reported when the message came.
                    _ = received.content().and_then(|content| new.add(&received.message, content, warnings));
                }
            }
        }
    }

    pub fn add(&mut self, received: &Received) -> Result {
        let message = &received.message;
        if self.joiner.lasers.iter().any(|laser| laser.topic == message.topic) {
            self.odometry_silence.note_scan(message.logged);
            self.tf_silence.note_scan(message.logged);
        }
        // Other links keep tf busy, so only a new reading ends a silence.
        let latest = |odometer: &Option<Odometer>| odometer.as_ref().and_then(Odometer::last_logged);
        let before = [latest(&self.joiner.odometer), latest(&self.tf_odometer)];
        self.joiner.add(message, || received.content())?;
        if let Some(tf) = self.tf_odometer.as_mut().filter(|tf| tf.origin.reads(&message.topic)) {
            tf.add(message, received.content()?, &mut self.joiner.warnings)?;
        }
        if latest(&self.joiner.odometer) != before[0] {
            self.odometry_silence.since = None;
        }
        if latest(&self.tf_odometer) != before[1] {
            self.tf_silence.since = None;
        }
        Ok(())
    }

    /// The oldest scan, once there is nothing more to wait for.
    pub fn release(&mut self, now: f64) -> Option<(Tick, RobotFrames)> {
        let &WaitingScan { ref scan, logged, expected } = self.joiner.oldest()?;
        let stamp = scan.stamp;
        // With odometry to carry it on, the last transform will do.
        let awaits_tf = !self.joiner.odometer.as_ref().is_some_and(Odometer::has_position)
            && !self.tf_silence.is_overdue(logged, now)
            && self.tf_odometer.as_ref().is_some_and(|tf| tf.between(stamp, expected, false).is_none());
        if awaits_tf {
            return None;
        }
        let tick = self.joiner.release(self.odometry_silence.is_overdue(logged, now))?;
        let vehicle = self.vehicle_in_root(&tick, expected);
        let frames = RobotFrames {
            stamp,
            vehicle: vehicle.unwrap_or_default(),
            is_known: vehicle.is_some(),
            ..self.frames.clone()
        };
        Some((tick, frames))
    }

    fn vehicle_in_root(&mut self, tick: &Tick, expected: f64) -> Option<Pose> {
        let odometry = tick.odometry.first().map(|reading| reading.pose);
        let Some(tf) = &mut self.tf_odometer else {
            return if self.frames.is_odom { odometry } else { Some(self.frames.vehicle) };
        };
        let odometer = self.joiner.odometer.as_ref().filter(|odometer| odometer.has_position());
        let vehicle = (tf.between(tick.time, expected, false))
            .or_else(|| tf.propagated(tick.time, odometer?, odometry?))
            .or_else(|| tf.between(tick.time, expected, true))
            .or_else(|| tf.nearest(tick.time, expected));
        tf.forget(expected);
        if vehicle.is_none() {
            let origin = tf.origin.to_string();
            self.joiner.warnings.once(&origin, "has a gap, in which the vehicle cannot be tied to the map");
        }
        vehicle
    }
}
