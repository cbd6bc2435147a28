//! The front end: scan matching against the surfaces of the last few keyframes.

mod calibration;
mod keyframes;
mod local_map;
mod motion;
mod placed;
mod scan_matching;
#[cfg(test)]
mod tests;

use scanloom_estimation::covariance::{inverse, vector};
use scanloom_mapping::beam_timing::{self, BeamTiming};
use scanloom_mapping::deskew::{Deskewed, other_velocities};
use scanloom_mapping::diagnosis::{self, Diagnosis, MatchReport};
use scanloom_mapping::ego_motion::EgoMotion;
use scanloom_mapping::gap::{self, Bridge};
use scanloom_mapping::matching::{Alignment, Surfel, SurfelMap, icp, surfels_of};
use scanloom_mapping::placed_scan::PlacedScan;
use scanloom_sdk::prelude::*;
use scanloom_types::{Covariance3, Odometry, Scan, StampedPose, Twist};

use self::keyframes::{LaserKeyframes, Spacing};
use self::motion::{MotionModel, Prediction};
pub use self::placed::place_scans;
use crate::MatchedScan;

/// A match is poor below this fraction of the recent quality, and has failed below the second.
const POOR_MATCH: f64 = 0.75;
const FAILED_MATCH: f64 = 0.5;
/// Loop closures may overrule a match that is wrong with more than this probability.
const DOUBTFUL: f64 = 0.5;
/// It has also failed below this quality, if its scan has at least `MIN_SURFELS`.
const MIN_QUALITY: f64 = 0.35;
const MIN_SURFELS: usize = 30;
/// Without odometry, the local map is given up after this many failures in a row.
const PATIENCE: u32 = 3;
/// The weight of each scan in the recent quality.
const QUALITY_GAIN: f64 = 0.2;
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
        let sweep_time = Deskewed::new(&scan, Twist::default()).sweep_time();
        let mut prediction = self.motion.predict(scan.stamp, settings.odometry_noise);
        let (mut surfels, mut found, is_lost) = match prediction.gap.filter(|_| !self.views.is_empty()) {
            Some(gap) => {
                let Bridge { found, velocity, is_sure } = gap.bridge(&scan, &self.map, &self.views);
                prediction.velocity = velocity;
                (surfels_of(&scan, velocity), found, !is_sure)
            }
            None => {
                let (surfels, found) = self.align(&scan, sweep_time, &mut prediction);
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
        let step_covariance = self.step_covariance(&prediction, &found, is_lost, &settings.keyframes);
        let doubtful = is_lost || self.failures > 0 || self.is_doubtful(&prediction, &found);
        let has_failed = self.has_failed(&found, surfels.len());
        self.diagnose(scan.stamp, &prediction, &found, has_failed, log);
        if is_lost {
            self.diagnosis.warn(gap::UNBRIDGED, log);
            if self.doubt(&found) > DOUBTFUL {
                self.clear_map();
            }
        }
        if let Some(finding) = self.motion.correct(scan.stamp, &prediction, &found, sweep_time) {
            self.diagnosis.warn(finding, log);
        }
        self.failures = if has_failed && wheels.whole().is_none() { self.failures + 1 } else { 0 };
        if self.failures >= PATIENCE {
            self.start_over(log);
            prediction.velocity = Twist::default();
            surfels = surfels_of(&scan, prediction.velocity);
        }

        let velocity = prediction.velocity;
        let starts_map = self.map.surfels().is_empty() && !surfels.is_empty();
        let is_keyframe =
            keyframes::select(&mut self.lasers, &scan, found.pose, &settings.keyframes)? || starts_map;
        if is_keyframe {
            let view = Deskewed::new(&scan, velocity);
            beam_timing::learn(timings, view, self.map.residuals(view, &surfels, found.pose));
            self.add_keyframe(&surfels, PlacedScan { scan: scan.clone(), velocity, pose: found.pose });
        }
        self.recent_quality += QUALITY_GAIN * (found.quality - self.recent_quality);
        ego_motion.advance(scan.stamp, found.pose, velocity, wheels.whole());
        Ok(MatchedScan {
            scan,
            run: self.run,
            local: found.pose,
            step_covariance,
            velocity,
            quality: found.quality,
            key: is_keyframe,
            surfels: surfels.into(),
            doubtful,
        })
    }

    /// A scan's surfels and their pose. The predicted velocity is that before the sweep, and the match corrects it.
    fn align(&self, scan: &Scan, sweep_time: f64, prediction: &mut Prediction) -> (Vec<Surfel>, Alignment) {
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

    /// The map's error is renewed with each keyframe, but odometry's with each scan.
    fn step_covariance(
        &self,
        prediction: &Prediction,
        found: &Alignment,
        is_lost: bool,
        spacing: &Spacing,
    ) -> Covariance3 {
        let renewed = spacing.renewed_by(self.motion.pose().between(found.pose));
        let if_right = inverse(found.information / renewed + prediction.prior.information_at(found.pose));
        // A poor match may be a wrong one. The truth is then at the prediction, or anywhere in a gap.
        let innovation = vector(found.pose.between(prediction.prior.pose));
        let if_wrong = match prediction.gap {
            Some(gap) => gap.sigma().covariance() * f64::from(is_lost),
            None => innovation * innovation.transpose() * self.doubt(found),
        };
        (if_right + if_wrong).into()
    }

    /// Roughly the probability that a match is wrong: 0 unless it is poor, and 1 if it has failed.
    fn doubt(&self, found: &Alignment) -> f64 {
        let relative = if self.recent_quality > 0.0 { found.quality / self.recent_quality } else { 1.0 };
        ((POOR_MATCH - relative) / (POOR_MATCH - FAILED_MATCH)).clamp(0.0, 1.0)
    }

    /// Whether nothing rules out a blunder: the match is poor, or had too little to go by.
    fn is_doubtful(&self, prediction: &Prediction, found: &Alignment) -> bool {
        let is_blind = found.support().is_sparse() && !self.motion.standstill.is_standing();
        // After a gap, the overlap is less.
        is_blind || (prediction.gap.is_none() && self.doubt(found) > DOUBTFUL)
    }

    fn has_failed(&self, found: &Alignment, surfels: usize) -> bool {
        let can_be_judged = surfels >= MIN_SURFELS && !self.map.surfels().is_empty();
        can_be_judged && found.quality < MIN_QUALITY.max(FAILED_MATCH * self.recent_quality)
    }

    /// Forgets the map, and the velocity that failed matches gave and that would run away.
    fn start_over(&mut self, log: Log) {
        self.diagnosis.warn(diagnosis::NEW_MAP, log);
        self.clear_map();
        self.motion.stop();
        self.failures = 0;
    }

    fn diagnose(&mut self, stamp: f64, prediction: &Prediction, found: &Alignment, is_poor: bool, log: Log) {
        let report = MatchReport {
            stamp,
            support: found.support(),
            distance: self.motion.pose().between(found.pose).position().norm(),
            has_odometry: prediction.has_odometry(self.motion.standstill.is_standing()),
            is_poor,
        };
        self.diagnosis.observe(report, log);
    }
}

/// Whether the clock restarted, or two of these came together: a pause, a leap of odometry, a new view.
fn is_new_recording(prediction: &Prediction, is_poor_match: bool) -> bool {
    let signs = [prediction.elapsed > LONG_PAUSE, prediction.leapt, is_poor_match];
    prediction.elapsed < -MAX_STEP_BACK || signs.into_iter().filter(|sign| *sign).count() >= 2
}
