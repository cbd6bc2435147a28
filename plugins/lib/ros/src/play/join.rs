//! Holds each scan back until the odometry around its stamp has come.

use std::collections::VecDeque;

use scanloom_sdk::prelude::*;
use scanloom_types::Scan;

use super::exact::Exact;
use super::laser::Laser;
use super::odometer::{Odometer, WINDOW};
use super::plan::Plan;
use crate::Tick;
use crate::messages::Decoder;
use crate::storage::Message;

/// The most beams that wait for their odometry, or for the end of their tick.
pub const MAX_WAITING_BEAMS: usize = 8 << 20;
/// What a waiting scan costs besides its beams, counted in beams.
const SCAN_OVERHEAD: usize = 64;

/// Warnings on their way out.
#[derive(Default)]
pub struct Warnings {
    pub waiting: VecDeque<String>,
    said: Vec<(String, &'static str)>,
}

impl Warnings {
    pub fn once(&mut self, subject: &str, words: &'static str) {
        if !self.said.iter().any(|said| said.0 == subject && said.1 == words) {
            self.said.push((subject.into(), words));
            self.waiting.push_back(format!("{subject} {words}"));
        }
    }
}

#[derive(Default)]
pub struct Joiner {
    pub lasers: Vec<Laser>,
    pub odometer: Option<Odometer>,
    pub warnings: Warnings,
    waiting: VecDeque<WaitingScan>,
    waiting_beams: usize,
    /// The log time of the latest message that matters.
    now: f64,
    /// For a recording of our own, which says itself what each tick held.
    exact: Option<Exact>,
}

pub struct WaitingScan {
    pub scan: Scan,
    pub logged: f64,
    /// The log time less the laser's usual latency.
    pub expected: f64,
}

impl Joiner {
    pub fn new(Plan { lasers, odometer, warnings, exact, .. }: Plan) -> Self {
        let warnings = Warnings { waiting: warnings.into(), said: Vec::new() };
        Self { lasers, odometer, warnings, exact: exact.then(Exact::default), ..Self::default() }
    }

    pub fn add<'a>(&mut self, message: &Message, content: impl Fn() -> Result<Decoder<'a>>) -> Result {
        if let Some(exact) = &mut self.exact {
            exact.add(message, content, &mut self.warnings)?;
        } else if let Some(laser) = self.lasers.iter_mut().find(|laser| laser.topic == message.topic) {
            let scan = laser.scan(content()?, message.logged, &mut self.warnings)?;
            self.waiting_beams += scan.ranges.len() + SCAN_OVERHEAD;
            let expected = laser.clock.logged(message.logged);
            self.waiting.push_back(WaitingScan { scan, logged: message.logged, expected });
            self.now = message.logged;
        } else if let Some(odometer) =
            self.odometer.as_mut().filter(|odometer| odometer.origin.reads(&message.topic))
        {
            odometer.add(message, content()?, &mut self.warnings)?;
            self.now = message.logged;
        }
        Ok(())
    }

    pub fn oldest(&self) -> Option<&WaitingScan> {
        self.waiting.front()
    }

    /// The oldest scan, once there is nothing more to wait for.
    pub fn release(&mut self, ended: bool) -> Option<Tick> {
        if let Some(exact) = &mut self.exact {
            return exact.release(ended, &mut self.warnings);
        }
        let &WaitingScan { scan: Scan { stamp, .. }, logged, expected } = self.waiting.front()?;
        let mut pose = None;
        if let Some(odometer) = &mut self.odometer {
            let is_overdue =
                ended || (self.now - logged).abs() > WINDOW || self.waiting_beams > MAX_WAITING_BEAMS;
            pose = odometer.between(stamp, expected, is_overdue);
            if pose.is_none() && !is_overdue {
                return None;
            }
            pose = pose.or_else(|| odometer.nearest(stamp, expected));
            odometer.forget(expected);
            if pose.is_none() {
                self.warnings
                    .once(&odometer.origin.to_string(), "has a gap, so some scans come without odometry");
            }
        }
        let scan = self.waiting.pop_front()?.scan;
        self.waiting_beams -= scan.ranges.len() + SCAN_OVERHEAD;
        Some(Tick::of(scan, pose))
    }
}
