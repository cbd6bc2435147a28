//! What is done while the pose is in doubt: when to search, and when to believe the answer.

use scanloom_estimation::covariance::PoseSigma;
use scanloom_sdk::prelude::*;
use scanloom_types::Trajectory;

use super::{Localizer, Tick};
use crate::MatchedScan;
use crate::background::Worker;
use crate::localize::hypotheses::{Hypotheses, Verdict};
use crate::localize::keyframes;
use crate::localize::messages::Outage;
use crate::localize::search::MapSearch;

/// Searches are at least this many keyframes apart.
const SEARCH_EVERY: u32 = 3;
/// Each that fails adds one, up to this many.
const MAX_WAIT: u32 = 12;
/// How far off a search's answer may be.
const FIX_ERROR: PoseSigma = PoseSigma { metres: 0.125, radians: 0.05 };

impl Localizer {
    /// Keeps a scan whose pose is in doubt, and weighs the hypotheses by it.
    pub(super) fn gather_evidence(&mut self, scan: &MatchedScan, tick: &mut Tick) {
        self.unconfirmed.push(scan.local);
        self.outage.extend(scan.scan.stamp);
        if keyframes::may_have_slipped(scan) {
            // Searches that failed for this reason say nothing about the map.
            self.failures = 0;
        }
        if let Some(novelty) = keyframes::keep(&mut self.recent, scan) {
            // A lost pose that fits again need not wait out the searches that failed while it did not.
            let fits_again = self.lost && self.fit > (1.0 + tick.settings.lost_below) / 2.0;
            self.cooldown =
                self.cooldown.min(if fits_again { SEARCH_EVERY } else { u32::MAX }).saturating_sub(1);
            self.hypotheses.update(scan, novelty, tick.map, tick.criteria());
        }
        if !self.is_localized() {
            self.decide(tick);
        }
    }

    /// Takes a pose if the evidence suffices. One that was lost need only be as good as its look-alikes.
    fn decide(&mut self, tick: &mut Tick) {
        let leader = self.hypotheses.leader();
        let confirmed = self.hypotheses.confirming(self.correction, self.local).filter(|_| self.lost);
        let unique = leader.filter(|_| self.hypotheses.verdict() == Verdict::Unique);
        if let Some(winner) = confirmed.or(unique) {
            self.fix(winner.correction, FIX_ERROR.covariance(), winner.fit, tick);
        } else if self.failures > 0 || self.recent.is_empty() {
            self.outage.warn_if_long(&self.hypotheses, self.surfels_in_view(), tick.cx);
        }
    }

    pub(super) fn end_search(&mut self) {
        self.unconfirmed = Buf::new();
        self.recent = Buf::new();
        self.outage = Outage::default();
        self.forget_hypotheses();
    }

    pub(super) fn forget_hypotheses(&mut self) {
        self.hypotheses = Hypotheses::default();
        self.cooldown = 0;
        self.failures = 0;
        self.job_is_stale = self.deadline.pending;
    }

    pub fn start_search_if_due(&mut self, worker: &mut Worker<MapSearch>, tick: &Tick) {
        let is_wanted = !self.is_localized() && !self.hypotheses.is_worth_following();
        if !is_wanted || self.cooldown > 0 || self.recent.is_empty() || self.deadline.pending {
            return;
        }
        self.job = MapSearch {
            recent: self.recent.clone(),
            map: tick.map.surfaces.clone(),
            grid: tick.map.grid.clone(),
            search: tick.criteria(),
            expected: self.lost.then_some(self.correction).into_iter().collect(),
            misses: if self.failures > 0 { self.hypotheses.misses_for_next_search() } else { 0 },
        };
        self.job_is_stale = false;
        self.deadline = worker.start(&self.job, tick.settings.delay, tick.cx);
        self.cooldown = (SEARCH_EVERY + self.failures).min(MAX_WAIT);
    }

    pub fn collect_search(&mut self, worker: &mut Worker<MapSearch>, tick: &mut Tick) {
        let found = worker.collect(&mut self.job, &mut self.deadline, tick.cx);
        let Some(hypotheses) = found.filter(|_| !self.job_is_stale) else { return };
        if hypotheses.verdict() == Verdict::NoFit {
            // The older keyframes may be from outside the map, or from before the vehicle was carried.
            let half = self.recent.len().div_ceil(2);
            keyframes::keep_last(&mut self.recent, half);
        }
        self.hypotheses = hypotheses;
        self.failures = self.failures.saturating_add(1);
        self.decide(tick);
    }

    /// The whole path, with a warning if its end is in doubt.
    pub fn finish(&mut self, tick: &mut Tick) -> Trajectory {
        if !self.is_localized() && !self.unconfirmed.is_empty() {
            let guess = self.hypotheses.leader().filter(|_| self.hypotheses.verdict() == Verdict::Ambiguous);
            let placed = match guess {
                _ if self.found => "carried on from the last pose",
                Some(guess) => {
                    self.revise_path(guess.correction, tick.transform);
                    self.correction = guess.correction;
                    "a guess"
                }
                None => "laser odometry's",
            };
            self.outage.warn_at_end(&self.hypotheses, self.surfels_in_view(), placed, tick.cx);
        }
        tick.cx.log().result("times_lost", self.times_lost as f64);
        Trajectory { poses: self.path.clone() }
    }

    fn surfels_in_view(&self) -> usize {
        self.recent.iter().map(|keyframe| keyframe.surfels.len()).sum()
    }
}
