//! The front end: scan matching against the surfaces of the last few keyframes.

mod calibration;
mod keyframes;
mod local_map;
mod motion;
mod placed;
mod scan_matching;
#[cfg(test)]
mod tests;
mod verdict;

use scanloom_mapping::beam_timing::{self, BeamTiming};
use scanloom_mapping::deskew::{Deskewed, other_velocities};
use scanloom_mapping::diagnosis::{self, Diagnosis, MatchReport};
use scanloom_mapping::ego_motion::EgoMotion;
use scanloom_mapping::gap::{self, Bridge};
use scanloom_mapping::matching::{Alignment, Surfel, SurfelMap, icp, surfels_of};
use scanloom_mapping::placed_scan::PlacedScan;
use scanloom_sdk::prelude::*;
use scanloom_types::{Odometry, Scan, StampedPose, Twist};

use self::keyframes::{LaserKeyframes, Spacing};
use self::motion::{MotionModel, Prediction};
pub use self::placed::place_scans;
use self::verdict::{POOR_MATCH, Verdict};
use crate::MatchedScan;

/// Without odometry, the local map is given up after this many failures in a row.
const PATIENCE: u32 = 3;
/// Stamps that step back by more than this are a new recording's. Seconds.
const MAX_STEP_BACK: f64 = 3.0;
/// A pause this long hints at a new recording. Seconds.
const LONG_PAUSE: f64 = 10.0;

#[settings]
pub struct Settings {
    /// When a scan becomes a keyframe.
    #[param(default)]
    keyframes: Spacing,
    /// The standard deviation of wheel odometry from scan to scan, as a fraction of the step.
    #[param(default = 0.1, min = 0.001, max = 10.0)]
    odometry_noise: f64,
}

/// What `laser-odometry` remembers.
#[component(private)]
#[derive(Default)]
pub struct LaserOdometry {
    #[alias("chain")]
    run: u32,
    motion: MotionModel,
    map: SurfelMap,
    /// For each surfel of the map, the keyframe that last saw it.
    last_seen: Buf<u32>,
    keyframes: u32,
    views: Buf<PlacedScan>,
    lasers: Buf<LaserKeyframes>,
    /// A running mean of the matches' quality.
    #[alias("usual_quality")]
    recent_quality: f64,
    /// Matches in a row that have failed without odometry.
    failures: u32,
    diagnosis: Diagnosis,
}

/// Scan matching: follows the vehicle by point-to-line ICP against the last few metres of map.
///
/// Wheel odometry is optional; its scale, lead and offset are learned while driving, and so are each
/// laser's beam times.
#[stage(finish, frame = "odom", if_empty = "no scans came in")]
#[allow(clippy::too_many_arguments, reason = "each is a port")]
pub fn laser_odometry(
    params: Params<Settings>,
    cx: Context,
    scans: Query<&Scan>,
    odometry: OptionalQuery<&Odometry>,
    mut state: State<LaserOdometry>,
    mut ego_motion: State<EgoMotion>,
    mut timings: Owned<BeamTiming>,
    mut matched: Spawn<MatchedScan>,
) -> Result {
    for fault in odometry.iter().filter_map(|reading| state.motion.odometry.read(*reading)) {
        cx.log().warn(fault);
    }
    let mut learned: Vec<_> = timings.iter().cloned().collect();
    for scan in scans.iter() {
        matched.spawn(state.follow(scan, &mut learned, &mut ego_motion, &params, cx.log())?);
    }
    timings.assign(learned);
    if cx.finishing() {
        state.diagnosis.conclude(cx.log());
    }
    Ok(())
}

impl LaserOdometry {
    /// De-skews a scan, matches it, and adds it to the local map if it is a keyframe.
    fn follow(
        &mut self,
        recorded: &Scan,
        timings: &mut Vec<BeamTiming>,
        ego_motion: &mut EgoMotion,
        settings: &Settings,
        log: Log,
    ) -> Result<MatchedScan> {
        let scan = beam_timing::retimed(recorded, &*timings);
        let mut prediction = self.motion.predict(scan.stamp, settings.odometry_noise);
        let (mut surfels, mut found, is_guess) = match prediction.gap.filter(|_| !self.views.is_empty()) {
            Some(gap) => {
                let Bridge { found, velocity, is_sure } = gap.bridge(&scan, &self.map, &self.views);
                prediction.velocity = velocity;
                (surfels_of(&scan, velocity), found, !is_sure)
            }
            None => {
                let (surfels, found) = self.align(&scan, &mut prediction);
                (surfels, found, false)
            }
        };
        if is_new_recording(&prediction, found.quality < POOR_MATCH * self.recent_quality) {
            let Self { run, diagnosis, .. } = *self;
            *self = Self { run: run + 1, motion: self.motion.restarted(), diagnosis, ..Self::default() };
            *ego_motion = EgoMotion::default();
            return self.follow(recorded, timings, ego_motion, settings, log);
        }
        let wheels = prediction.wheels;
        found.pose =
            self.motion.standstill.update(scan.stamp, found.pose, found.support(), wheels.translation);
        let verdict = self.judge(&prediction, &found, surfels.len(), is_guess, &settings.keyframes);
        self.learn(&scan, &prediction, &found, &verdict, log);

        let mut velocity = prediction.velocity;
        if verdict.has_failed && self.map.surfels().is_empty() {
            velocity = Twist::default();
            surfels = surfels_of(&scan, velocity);
        }
        let starts_map = self.map.surfels().is_empty() && !surfels.is_empty();
        let is_keyframe =
            keyframes::select(&mut self.lasers, &scan, found.pose, &settings.keyframes)? || starts_map;
        if is_keyframe {
            let view = Deskewed::new(&scan, velocity);
            beam_timing::learn(timings, view, self.map.residuals(view, &surfels, found.pose));
            self.add_keyframe(&surfels, PlacedScan { scan: scan.clone(), velocity, pose: found.pose });
        }
        ego_motion.advance(scan.stamp, found.pose, velocity, wheels.whole());
        Ok(MatchedScan {
            scan,
            run: self.run,
            local: found.pose,
            step_covariance: verdict.step_covariance,
            velocity,
            quality: found.quality,
            key: is_keyframe,
            surfels: surfels.into(),
            doubtful: verdict.is_doubtful,
        })
    }

    /// A scan's surfels and their pose. The predicted velocity is that before the sweep, and the match corrects it.
    fn align(&self, scan: &Scan, prediction: &mut Prediction) -> (Vec<Surfel>, Alignment) {
        let sweep_time = sweep_time(scan);
        let surfels = surfels_of(scan, prediction.velocity);
        let poor_quality = POOR_MATCH * self.recent_quality;
        let found = scan_matching::best_alignment(&surfels, &self.map, prediction, poor_quality);
        let now = StampedPose { stamp: scan.stamp, pose: found.pose };
        let (used, mut best) = (prediction.velocity, (surfels, found));
        let matched =
            self.motion.matched_velocity(now, used, sweep_time).filter(|_| found.support().is_complete());
        for (velocity, shift) in other_velocities(sweep_time, used, matched.unwrap_or(used)) {
            let surfels = surfels_of(scan, velocity);
            let again = icp(&surfels, &self.map, found.pose * shift, &prediction.prior);
            if again.quality >= best.1.quality {
                prediction.velocity = velocity;
                best = (surfels, again);
            }
        }
        best
    }

    /// Moves the motion model on, tells the user of faults, and gives the map up if the pose is lost in it.
    fn learn(
        &mut self,
        scan: &Scan,
        prediction: &Prediction,
        found: &Alignment,
        verdict: &Verdict,
        log: Log,
    ) {
        let report = MatchReport {
            stamp: scan.stamp,
            support: found.support(),
            distance: self.motion.pose().between(found.pose).position().norm(),
            has_odometry: prediction.has_odometry(self.motion.standstill.is_standing()),
            is_poor: verdict.has_failed,
        };
        self.diagnosis.observe(report, log);
        if let Some(finding) = self.motion.correct(scan.stamp, prediction, found, sweep_time(scan)) {
            self.diagnosis.warn(finding, log);
        }
        self.recent_quality = verdict.recent_quality;

        let is_adrift = verdict.has_failed && prediction.wheels.whole().is_none();
        self.failures = if is_adrift { self.failures + 1 } else { 0 };
        if self.failures >= PATIENCE {
            self.diagnosis.warn(diagnosis::NEW_MAP, log);
            self.failures = 0;
            self.clear_map();
            // Failed matches give a velocity that would run away.
            self.motion.stop();
        } else if verdict.is_guess {
            self.diagnosis.warn(gap::UNBRIDGED, log);
            if verdict.is_likely_wrong {
                self.clear_map();
            }
        }
    }
}

fn sweep_time(scan: &Scan) -> f64 {
    Deskewed::new(scan, Twist::default()).sweep_time()
}

/// Whether the clock restarted, or two of these came together: a pause, a leap of odometry, a new view.
fn is_new_recording(prediction: &Prediction, is_poor_match: bool) -> bool {
    let signs = [prediction.elapsed > LONG_PAUSE, prediction.leapt, is_poor_match];
    prediction.elapsed < -MAX_STEP_BACK || signs.into_iter().filter(|sign| *sign).count() >= 2
}
