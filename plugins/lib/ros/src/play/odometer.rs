//! The recent odometry, and its value at a scan's stamp.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;

use scanloom_sdk::prelude::*;
use scanloom_types::{Pose, wrap_angle};

use super::Warnings;
use super::clock::Clock;
use super::gyro::Gyro;
use crate::messages::{Decoder, Imu, Isometry, Transform, planar};
use crate::storage::{Message, Topic};

/// Readings count for a scan if they were logged within this many seconds of it.
pub const WINDOW: f64 = 5.0;
/// Between two readings, the stamp gains this many seconds on the log time only if the clock jumps.
const CLOCK_JUMP: f64 = 1.0;
/// For how many seconds the first or last reading stands in for a missing one.
const MAX_HOLD: f64 = 0.5;
const MAX_READINGS: usize = 16_384;

pub enum Origin {
    Topic(Arc<Topic>),
    Tf { topics: Vec<Arc<Topic>>, parent: String, child: String },
    Imu { topic: Arc<Topic>, gyro: Gyro },
}

impl Origin {
    pub fn reads(&self, topic: &Topic) -> bool {
        match self {
            Self::Topic(own) | Self::Imu { topic: own, .. } => **own == *topic,
            Self::Tf { topics, .. } => topics.iter().any(|own| **own == *topic),
        }
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Topic(topic) | Self::Imu { topic, .. } => f.write_str(&topic.name),
            Self::Tf { parent, child, .. } => write!(f, "tf ({parent} → {child})"),
        }
    }
}

#[derive(Clone, Copy)]
struct Reading {
    stamp: f64,
    /// See [`Clock::logged`].
    logged: f64,
    pose: Pose,
}

pub struct Odometer {
    pub origin: Origin,
    pub clock: Clock,
    /// The vehicle's frame in the frame that the odometry follows.
    base: Isometry,
    delay: f64,
    readings: VecDeque<Reading>,
}

impl Odometer {
    pub fn new(origin: Origin, clock: Clock, base: Isometry, delay: f64) -> Self {
        Self { origin, clock, base, delay, readings: VecDeque::new() }
    }

    pub fn last_logged(&self) -> Option<f64> {
        self.readings.back().map(|last| last.logged)
    }

    /// Takes over the readings of one that follows the same thing, or else says that it does not.
    pub fn continue_from(&mut self, old: Self) -> bool {
        if self.origin.to_string() != old.origin.to_string() || self.base != old.base {
            return false;
        }
        let stamp_change = self.clock.shift() + self.delay - old.clock.shift() - old.delay;
        let logged_change = self.clock.logged(0.0) - old.clock.logged(0.0);
        self.readings = old.readings;
        for reading in &mut self.readings {
            reading.stamp += stamp_change;
            reading.logged += logged_change;
        }
        if let (Origin::Imu { gyro, .. }, Origin::Imu { gyro: old, .. }) = (&mut self.origin, old.origin) {
            gyro.continue_from(&old);
        }
        true
    }

    /// Its latest reading, moved on to `stamp` by the steps of `other`, which is at `other_pose` then.
    pub fn propagated(&self, stamp: f64, other: &Self, other_pose: Pose) -> Option<Pose> {
        let last = self.readings.back().filter(|last| (0.0..=MAX_HOLD).contains(&(stamp - last.stamp)))?;
        Some(last.pose * other.between(last.stamp, last.logged, true)?.between(other_pose))
    }

    /// An IMU gives only the heading.
    pub fn has_position(&self) -> bool {
        !matches!(self.origin, Origin::Imu { .. })
    }

    pub fn add(&mut self, message: &Message, mut content: Decoder, warnings: &mut Warnings) -> Result {
        if let Origin::Imu { topic, gyro } = &mut self.origin {
            let stamp = self.clock.stamp(content.header()?.stamp, message.logged);
            if let Some(heading) = gyro.integrate(&Imu::decode(content)?, stamp, &topic.name, warnings) {
                self.insert(stamp, message.logged, Pose::new(0.0, 0.0, wrap_angle(heading)));
            }
            return Ok(());
        }
        Transform::each(content, message.topic.kind, |transform| {
            if let Origin::Tf { parent, child, .. } = &self.origin
                && (*parent != transform.parent || *child != transform.child)
            {
                return;
            }
            let Some(pose) = transform.pose else {
                return warnings.once(
                    &message.topic.name,
                    "has poses that are beyond 100,000 km, not finite or without a rotation, which were left out",
                );
            };
            let stamp = self.clock.stamp(transform.stamp, message.logged);
            self.insert(stamp, message.logged, planar(&(pose * self.base)));
        })
    }

    fn insert(&mut self, stamp: f64, logged: f64, pose: Pose) {
        let (stamp, logged) = (stamp + self.delay, self.clock.logged(logged));
        if self.readings.back().is_some_and(|last| last.logged > logged + WINDOW) {
            // The recorder's own clock was set back.
            self.readings.clear();
        } else if self.readings.len() == MAX_READINGS {
            self.readings.pop_front();
        }
        // A reading that was merely overtaken on its way goes back in its place.
        let overtaken = self.readings.iter().rev().take(8).take_while(|later| later.stamp > stamp).count();
        let is_late = overtaken < 8 && self.readings.back().is_some_and(|last| last.stamp - stamp < MAX_HOLD);
        let place = self.readings.len() - if is_late { overtaken } else { 0 };
        self.readings.insert(place, Reading { stamp, logged, pose });
    }

    /// Drops what a scan logged at this time, or later, has no use for.
    pub fn forget(&mut self, logged: f64) {
        while self.readings.get(1).is_some_and(|second| second.logged < logged - WINDOW) {
            self.readings.pop_front();
        }
    }

    /// Interpolates between the readings on either side of the stamp. Where the clock has stepped
    /// back there are two such pairs, and the log time tells which one is meant: one that was logged
    /// at another time only counts once no better one can come.
    pub fn between(&self, stamp: f64, logged: f64, is_overdue: bool) -> Option<Pose> {
        let last = self.readings.back()?;
        let is_final = is_overdue || last.logged > logged + MAX_HOLD;
        if last.stamp < stamp && !is_final {
            return None;
        }
        let mut enclosing = self.pairs().filter(|(before, after)| {
            let gap = after.stamp - before.stamp;
            let longest = WINDOW.min(CLOCK_JUMP + (after.logged - before.logged).max(0.0));
            before.stamp <= stamp && stamp <= after.stamp && gap <= longest
        });
        let distance =
            |(before, after): &(&Reading, &Reading)| (before.logged - logged).max(logged - after.logged);
        let (before, after) = match is_final {
            true => enclosing
                .min_by(|a, b| distance(a).total_cmp(&distance(b)))
                .filter(|pair| distance(pair) <= WINDOW),
            false => enclosing.next().filter(|pair| distance(pair) <= MAX_HOLD),
        }?;
        Some(interpolate_readings(before, after, stamp - before.stamp, after.stamp - before.stamp))
    }

    /// For a stamp that no two readings enclose: a reading close to it or, where the two clocks have
    /// come apart, what the log times say.
    pub fn nearest(&self, stamp: f64, logged: f64) -> Option<Pose> {
        let close = self.readings.iter().filter(|reading| {
            (reading.stamp - stamp).abs() <= MAX_HOLD && (reading.logged - logged).abs() <= WINDOW
        });
        let close = close.min_by(|a, b| (a.stamp - stamp).abs().total_cmp(&(b.stamp - stamp).abs()));
        close.map(|reading| reading.pose).or_else(|| {
            let (before, after) =
                self.pairs().find(|(before, after)| before.logged <= logged && logged <= after.logged)?;
            let gap = after.logged - before.logged;
            (gap <= WINDOW).then(|| interpolate_readings(before, after, logged - before.logged, gap))
        })
    }

    /// Neighbouring readings, the newest first.
    fn pairs(&self) -> impl Iterator<Item = (&Reading, &Reading)> {
        self.readings.iter().rev().skip(1).zip(self.readings.iter().rev())
    }
}

fn interpolate_readings(before: &Reading, after: &Reading, elapsed: f64, gap: f64) -> Pose {
    if elapsed < gap { before.pose.interpolate(after.pose, elapsed / gap) } else { after.pose }
}
