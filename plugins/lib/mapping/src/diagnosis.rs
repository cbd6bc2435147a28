//! Telling the user when scan matching cannot be relied on.

use std::fmt::Display;

use scanloom_sdk::prelude::*;

use crate::matching::Support;

/// A direction is not measured if fewer points than this face it.
const MIN_SUPPORT: f64 = 1.0;
/// A stretch without measurement is reported when it has lasted this many seconds or metres.
const UNMEASURED_SECONDS: f64 = 3.0;
const UNMEASURED_METRES: f64 = 1.0;
/// With odometry, when the laser has had next to nothing in view for this many metres.
const BLIND_METRES: f64 = 5.0;
/// Poor matches are reported when they are this share of about the last `RECENT_SCANS`.
const POOR_SHARE: f64 = 0.25;
const RECENT_SCANS: f64 = 30.0;
/// A kind of warning is repeated no sooner than this (seconds), and twice as late each time.
const FIRST_PAUSE: f64 = 30.0;

/// What to tell the user when a scan matcher gives its map up.
pub const NEW_MAP: &str = "the scans stopped fitting the map, so a new map was started from the predicted pose. \
                           Is the laser level, and was the vehicle carried?";

/// What a scan matcher makes of one match.
#[derive(Clone, Copy)]
pub struct MatchReport {
    /// The scan's stamp.
    pub stamp: f64,
    /// Which directions it measured.
    pub support: Support,
    /// The length of the step that led to it, in metres.
    pub distance: f64,
    /// Whether odometry measured that step too.
    pub has_odometry: bool,
    /// Whether the scan does not fit the map.
    pub is_poor: bool,
}

/// Spaces out the warnings of one kind.
#[data]
#[derive(Copy, Default)]
struct Backoff {
    /// Seconds after the first scan before which it is silent.
    until: f64,
    pause: f64,
}

impl Backoff {
    fn allows(&mut self, seconds: f64) -> bool {
        let is_due = seconds >= self.until;
        if is_due {
            self.pause = (2.0 * self.pause).max(FIRST_PAUSE);
            self.until = seconds + self.pause;
        }
        is_due
    }
}

/// Keep it in a scan matcher's `State`.
#[data]
#[derive(Copy, Default)]
pub struct Diagnosis {
    scans: u64,
    poor_scans: u64,
    last_stamp: f64,
    /// Since the first scan, without the clock's steps back.
    seconds: f64,
    /// A running mean of the share of poor matches.
    recently_poor: f64,
    /// The stretch that has not been measured.
    unmeasured_seconds: f64,
    unmeasured_metres: f64,
    blind_metres: f64,
    of_poor_matches: Backoff,
    of_unmeasured: Backoff,
    of_faults: Backoff,
}

impl Diagnosis {
    /// Takes in a match, and warns of what it shows.
    pub fn observe(&mut self, report: MatchReport, log: Log) {
        let elapsed = report.stamp - std::mem::replace(&mut self.last_stamp, report.stamp);
        let elapsed = if self.scans > 0 && elapsed.is_finite() { elapsed } else { 0.0 };
        self.seconds = (self.seconds + elapsed).max(0.0);
        self.scans = self.scans.saturating_add(1);
        self.watch_quality(report.is_poor, log);
        self.watch_support(report, elapsed, log);
        self.watch_view(report, log);
    }

    /// Warns of a fault that the last match has shown, with its time.
    pub fn warn(&mut self, fault: impl Display, log: Log) {
        if self.of_faults.allows(self.seconds) {
            log.warn(format!("{:.1} s after the first scan, {fault}", self.seconds));
        }
    }

    /// Adds the share of poor matches to the run's results.
    pub fn conclude(&self, log: Log) {
        if self.scans > 0 {
            log.result("poor_matches_share", self.poor_scans as f64 / self.scans as f64);
        }
    }

    fn watch_quality(&mut self, is_poor: bool, log: Log) {
        self.poor_scans = self.poor_scans.saturating_add(is_poor.into());
        self.recently_poor += (f64::from(is_poor) - self.recently_poor) / RECENT_SCANS;
        if self.recently_poor > POOR_SHARE && self.of_poor_matches.allows(self.seconds) {
            log.warn(format!(
                "{:.1} s after the first scan, many scans do not fit the ones before, so the pose may be wrong. \
                 The laser must stay level: if it tilts or hits the floor, a shorter `laser.max_range` may help. \
                 If it sees the vehicle or a crowd, set `laser.min_range`",
                self.seconds
            ));
        }
    }

    fn watch_view(&mut self, report: MatchReport, log: Log) {
        self.blind_metres =
            if report.support.is_sparse() { self.blind_metres + report.distance } else { 0.0 };
        if report.has_odometry && self.blind_metres >= BLIND_METRES && self.of_unmeasured.allows(self.seconds)
        {
            log.warn(format!(
                "{:.1} s after the first scan, the laser has had too little in view for {:.0} m, so the pose drifts \
                 with the odometry. A longer `laser.max_range` helps, or a route nearer to walls",
                self.seconds, self.blind_metres
            ));
        }
    }

    fn watch_support(&mut self, report: MatchReport, elapsed: f64, log: Log) {
        if report.has_odometry || report.support.along >= Support::PERSON || self.scans == 1 {
            self.unmeasured_seconds = 0.0;
            self.unmeasured_metres = 0.0;
            return;
        }
        // So few points may be a passer-by, and do not end the stretch.
        if report.support.along >= MIN_SUPPORT {
            return;
        }
        self.unmeasured_seconds += elapsed;
        self.unmeasured_metres += report.distance;
        let is_long =
            self.unmeasured_seconds >= UNMEASURED_SECONDS || self.unmeasured_metres >= UNMEASURED_METRES;
        if is_long && self.of_unmeasured.allows(self.seconds) {
            log.warn(format!(
                "from {:.1} s after the first scan, nothing in view measures how far the vehicle moves, as in a \
                 blank corridor or an open hall, so that distance is a guess. Wheel odometry (`laser.odometry`) \
                 or a longer `laser.max_range` helps",
                (self.seconds - self.unmeasured_seconds).max(0.0)
            ));
        }
    }
}
