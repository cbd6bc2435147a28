//! Calibration during the run. It cannot look ahead, so it tries early and again as the drive grows.

use std::thread::{self, JoinHandle};

use super::backlog::Received;
use crate::Options;
use crate::messages::Kind;
use crate::play::calibrate::{Correction, Drive, calibrate};
use crate::play::join::Joiner;
use crate::play::odometer::Odometer;
use crate::play::plan::Plan;

/// The first try has this many scans in motion, and each later one twice as many.
const FIRST_SCANS: usize = 50;
/// A delay of fewer seconds than this is not worth a jump in the odometry.
const MIN_DELAY: f64 = 0.06;

pub struct Calibration {
    /// Joins the scans and the odometry as they come, without any correction.
    joiner: Joiner,
    drive: Drive,
    next_try: usize,
    find_mount: bool,
    find_timing: bool,
    min_range: f64,
    running: Option<JoinHandle<Correction>>,
}

impl Calibration {
    /// `None` unless there is one planar laser, and odometry to check it against.
    pub fn new(mut plan: Plan, options: &Options) -> Option<Self> {
        let laser = plan.only_laser().filter(|laser| laser.topic.kind != Kind::Cloud)?;
        let find_mount = !laser.placed;
        plan.lasers.retain(|laser| laser.used);
        (options.calibrate && plan.odometer.as_ref().is_some_and(Odometer::has_position)).then(|| Self {
            joiner: Joiner::new(plan),
            drive: Drive::default(),
            next_try: FIRST_SCANS,
            find_mount,
            find_timing: options.odometry_delay == 0.0,
            min_range: options.calibration_min_range,
            running: None,
        })
    }

    pub fn add(&mut self, received: &Received) {
        if self.drive.is_full() {
            return;
        }
        // Playing proper reports any damage.
        _ = self.joiner.add(&received.message, || received.content());
        while let Some(tick) = self.joiner.release(false) {
            if !self.drive.is_continued_at(tick.time) {
                self.drive = Drive::default();
            }
            self.drive.add(tick, self.min_range);
        }
    }

    /// The result of a try that has ended. Tries run on a thread, as one takes longer than a scan may wait.
    pub fn poll(&mut self) -> Option<Correction> {
        if self.running.is_none() && self.drive.0.len() >= self.next_try {
            self.next_try *= 2;
            let (drive, find_mount, find_timing) = (self.drive.0.clone(), self.find_mount, self.find_timing);
            let thread = thread::Builder::new().name("calibration".into());
            self.running = thread
                .spawn(move || {
                    let scan = &drive[0].0;
                    without_reversal(
                        calibrate(&drive, find_mount, find_timing),
                        scan.delay(scan.ranges.len()),
                    )
                })
                .ok();
        }
        self.running.take_if(|thread| thread.is_finished())?.join().ok()
    }
}

/// The same timing for beams that stay in their order, where beam 0 may be measured a whole `sweep` after the
/// first. The scan matcher has learned that order by now, and turning the beams around would undo its work.
fn without_reversal(found: Correction, sweep: f64) -> Correction {
    let delay = found.delay - if found.reversed { sweep } else { 0.0 };
    Correction { reversed: false, delay: if delay.abs() < MIN_DELAY { 0.0 } else { delay }, ..found }
}
