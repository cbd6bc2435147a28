//! The state of localisation, and its changes between searching, following and being lost.

mod searching;

use nalgebra::Matrix3;
use scanloom_estimation::covariance::PoseSigma;
use scanloom_mapping::matching::CorrelativeSearch;
use scanloom_sdk::prelude::*;
use scanloom_types::{
    Covariance3, InitialPose, MapTransform, Pose, StampedPose, TransformSince, VehiclePose,
};

use super::hypotheses::{Hypotheses, is_same_place};
use super::keyframes::RecentKeyframe;
use super::messages::{self, Outage};
use super::reference::ReferenceMap;
use super::search::MapSearch;
use super::{Settings, filter, start};
use crate::MatchedScan;
use crate::background::Deadline;

/// The weights of a keyframe and of any other scan in the running mean of the fit.
const KEYFRAME_GAIN: f64 = 0.2;
const SCAN_GAIN: f64 = 0.05;
/// What a pose states as its error while it is not known.
const UNKNOWN_ERROR: PoseSigma = PoseSigma { metres: 100.0, radians: std::f64::consts::PI };

/// What the stage has at hand in one tick.
pub struct Tick<'a> {
    pub settings: &'a Settings,
    pub map: &'a ReferenceMap,
    pub transform: &'a mut MapTransform,
    pub cx: &'a Context<'a>,
}

impl Tick<'_> {
    fn criteria(&self) -> CorrelativeSearch {
        CorrelativeSearch { min_score: self.settings.min_score, ambiguity: self.settings.ambiguity }
    }
}

/// What `localize` remembers.
#[component(private, alias = "Localization")]
#[derive(Default)]
pub struct Localizer {
    /// Whether the pose has been found or given in this mapping run.
    found: bool,
    /// Whether it has ceased to fit since. It is still followed, as it may fit again.
    lost: bool,
    times_lost: u64,
    /// A running mean of how well each scan fits the map.
    fit: f64,
    #[alias("chain")]
    run: u32,
    /// The last scan's pose in the odom frame.
    local: Pose,
    /// The motion from the odom frame to the map frame.
    correction: Pose,
    covariance: Covariance3,
    /// The setting `start` as it was last taken, if it ever was.
    start: Buf<f64>,
    /// Where a user says that the vehicle is, until a scan comes to match there.
    initial_pose: Buf<InitialPose>,
    recent: Buf<RecentKeyframe>,
    hypotheses: Hypotheses,
    outage: Outage,
    /// Keyframes until the next search may start.
    #[alias("rest")]
    cooldown: u32,
    /// Searches in a row that did not find the pose. Each makes the next wait longer.
    failures: u32,
    deadline: Deadline,
    job: MapSearch,
    /// Whether the pending search has been overtaken by events.
    job_is_stale: bool,
    /// Every scan's pose in the map frame, and those in the odom frame that a new fix would revise.
    path: Buf<StampedPose>,
    #[alias("unsure")]
    unconfirmed: Buf<Pose>,
}

impl Localizer {
    fn is_localized(&self) -> bool {
        self.found && !self.lost
    }

    /// Notes a user's pose. `start` counts once, so that a resumed run does not go back there.
    pub fn take_initial_pose(&mut self, given: Option<&InitialPose>, tick: &Tick) {
        let start = tick.settings.start.filter(|start| self.start[..] != start[..]).map(|[x, y, yaw]| {
            self.start = vec![x, y, yaw].into();
            InitialPose { pose: Pose::new(x, y, yaw), ..InitialPose::default() }
        });
        match given.copied().or(start) {
            Some(initial) if start::is_valid(&initial) => self.initial_pose = vec![initial].into(),
            Some(_) => messages::invalid_start(tick.cx),
            None => {}
        }
    }

    /// Places a scan in the map.
    pub fn follow(&mut self, scan: &MatchedScan, tick: &mut Tick) -> VehiclePose {
        if scan.run != self.run {
            self.begin_run(scan, tick);
        }
        let step = std::mem::replace(&mut self.local, scan.local).between(scan.local);
        let step = if self.apply_initial_pose(scan, step, tick) { Pose::default() } else { step };
        let (quality, fit) = if self.found { self.track(scan, step, tick) } else { (0.0, 0.0) };

        self.path.push(StampedPose { stamp: scan.scan.stamp, pose: self.correction * scan.local });
        tick.transform.history.push(TransformSince { tick: tick.cx.tick(), transform: self.correction });
        if self.is_localized() && fit >= tick.settings.lost_below {
            self.end_search();
        } else {
            self.gather_evidence(scan, tick);
        }

        let pose = self.correction * scan.local;
        let (quality, covariance) = if self.is_localized() {
            (quality, filter::stated_covariance(self.covariance.into(), pose))
        } else {
            (0.0, UNKNOWN_ERROR.covariance())
        };
        let (stamp, velocity) = (scan.scan.stamp, scan.velocity);
        VehiclePose { stamp, pose, velocity, quality, covariance: covariance.into() }
    }

    /// The odom frame has started afresh, so nothing is known of the pose.
    fn begin_run(&mut self, scan: &MatchedScan, tick: &Tick) {
        if self.is_localized() && self.initial_pose.is_empty() {
            self.times_lost += 1;
            messages::lost_at_break(tick.cx);
        }
        self.end_search();
        self.run = scan.run;
        self.local = scan.local;
        self.found = false;
        self.lost = false;
        self.correction = Pose::default();
    }

    /// Starts afresh near a user's pose, if there is one and the scan shows anything.
    fn apply_initial_pose(&mut self, scan: &MatchedScan, step: Pose, tick: &mut Tick) -> bool {
        let Some(&initial) = self.initial_pose.first() else { return false };
        if scan.surfels.is_empty() {
            // The vehicle may drive on meanwhile.
            self.initial_pose.make_mut()[0].pose = initial.pose * step;
            return false;
        }
        self.initial_pose = Buf::new();
        let start = start::refine(&initial, &scan.surfels, tick.map);
        if start.fit >= tick.settings.lost_below {
            self.fix(start.pose * scan.local.inverse(), start.covariance, start.fit, tick);
        } else {
            messages::start_does_not_fit(initial.pose, start.fit, tick.cx);
            // A crowd may hide the map, so the pose is followed like any other that was lost.
            self.correction = initial.pose * scan.local.inverse();
            self.revise_path(self.correction, tick.transform);
            self.forget_hypotheses();
            self.covariance = start.covariance.into();
            self.fit = start.fit;
            self.found = true;
            self.lost = true;
        }
        true
    }

    /// One step of the filter, and the check on whether it is lost. Gives the match's quality and fit.
    fn track(&mut self, scan: &MatchedScan, step: Pose, tick: &Tick) -> (f64, f64) {
        let lost_below = tick.settings.lost_below;
        let predicted = self.correction * scan.local;
        let estimate =
            filter::step(predicted, self.covariance.into(), step, scan, tick.map, lost_below / 2.0);
        self.correction = estimate.pose * scan.local.inverse();
        self.covariance = estimate.covariance.into();

        let fit = tick.map.fit(&scan.surfels, estimate.pose);
        if !scan.surfels.is_empty() {
            self.fit += (fit - self.fit) * if scan.key { KEYFRAME_GAIN } else { SCAN_GAIN };
        }
        if !self.lost && self.fit < lost_below {
            self.lost = true;
            self.times_lost += 1;
            messages::lost(estimate.pose, lost_below, tick.cx);
        }
        (estimate.quality, fit)
    }

    fn fix(&mut self, correction: Pose, covariance: Matrix3<f64>, fit: f64, tick: &mut Tick) {
        // A pose that was right all along has placed its scans better than one rigid motion would.
        if !(self.found && is_same_place(self.correction, correction, self.local)) {
            self.revise_path(correction, tick.transform);
        }
        self.end_search();
        self.found = true;
        self.lost = false;
        self.fit = fit.max(tick.settings.lost_below);
        self.correction = correction;
        self.covariance = covariance.into();
        messages::found(correction * self.local, tick.cx);
    }

    /// Places the scans since the pose was lost by a new correction.
    fn revise_path(&mut self, correction: Pose, transform: &mut MapTransform) {
        for (placed, local) in self.path.make_mut().iter_mut().rev().zip(self.unconfirmed.iter().rev()) {
            placed.pose = correction * *local;
        }
        for entry in transform.history.make_mut().iter_mut().rev().take(self.unconfirmed.len()) {
            entry.transform = correction;
        }
        transform.revision += 1;
    }

    pub fn publish(&self, transform: &mut MapTransform) {
        transform.current = self.correction;
        transform.searching = !self.found;
        transform.run = self.run;
    }
}
