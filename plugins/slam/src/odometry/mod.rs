//! The front end: scan matching against the surfaces of the last few keyframes.

mod calibration;
mod keyframes;
mod local_map;
mod motion;
mod placed;
mod scan_matching;

use scanloom_estimation::covariance::inverse;
use scanloom_mapping::beam_timing::{self, BeamTiming};
use scanloom_mapping::deskew::Deskewed;
use scanloom_mapping::ego_motion::EgoMotion;
use scanloom_mapping::matching::{Alignment, SurfelMap, surfels_of};
use scanloom_sdk::prelude::*;
use scanloom_types::{Odometry, Scan};

use self::keyframes::{LaserKeyframes, Spacing};
use self::motion::{MotionModel, Prediction};
pub use self::placed::place_scans;
use crate::MatchedScan;

/// A match is poor below this fraction of the recent quality.
const POOR_MATCH: f64 = 0.75;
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
    lasers: Buf<LaserKeyframes>,
    /// A running mean of the matches' quality.
    #[alias("usual_quality")]
    recent_quality: f64,
}

/// Scan matching: follows the vehicle by point-to-line ICP against the last few metres of map.
///
/// Wheel odometry is optional; its scale, lead and offset are learned while driving, and so are each
/// laser's beam times.
#[stage(frame = "odom", if_empty = "no scans came in")]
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
        matched.spawn(state.follow(scan, &mut learned, &mut ego_motion, &params)?);
    }
    timings.assign(learned);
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
    ) -> Result<MatchedScan> {
        let scan = beam_timing::retimed(recorded, &*timings);
        let prediction = self.motion.predict(scan.stamp, settings.odometry_noise);
        let surfels = surfels_of(&scan, prediction.velocity);
        let poor_quality = POOR_MATCH * self.recent_quality;
        let found = scan_matching::best_alignment(&surfels, &self.map, &prediction, poor_quality);
        if is_new_recording(&prediction, found.quality < poor_quality) {
            *self = Self { run: self.run + 1, motion: self.motion.restarted(), ..Self::default() };
            *ego_motion = EgoMotion::default();
            return self.follow(recorded, timings, ego_motion, settings);
        }

        let starts_map = self.map.surfels().is_empty() && !surfels.is_empty();
        let is_keyframe =
            keyframes::select(&mut self.lasers, &scan, found.pose, &settings.keyframes)? || starts_map;
        if is_keyframe {
            let view = Deskewed::new(&scan, prediction.velocity);
            beam_timing::learn(timings, view, self.map.residuals(view, &surfels, found.pose));
            self.add_keyframe(&surfels, found.pose);
        }
        let step_covariance = self.step_covariance(&prediction, &found, &settings.keyframes);
        self.motion.correct(scan.stamp, &prediction, &found);
        self.recent_quality += QUALITY_GAIN * (found.quality - self.recent_quality);
        ego_motion.advance(scan.stamp, found.pose, prediction.velocity, prediction.wheel_step());
        Ok(MatchedScan {
            scan,
            run: self.run,
            local: found.pose,
            step_covariance,
            velocity: prediction.velocity,
            quality: found.quality,
            key: is_keyframe,
            surfels: surfels.into(),
        })
    }

    /// The map's error is renewed with each keyframe, but odometry's with each scan.
    fn step_covariance(
        &self,
        prediction: &Prediction,
        found: &Alignment,
        spacing: &Spacing,
    ) -> [[f64; 3]; 3] {
        let renewed = spacing.renewed_by(self.motion.pose().between(found.pose));
        inverse(found.information / renewed + prediction.prior.information_at(found.pose)).into()
    }
}

/// Whether the clock restarted, or two of these came together: a pause, a leap of odometry, a new view.
fn is_new_recording(prediction: &Prediction, is_poor_match: bool) -> bool {
    let signs = [prediction.elapsed > LONG_PAUSE, prediction.leapt, is_poor_match];
    prediction.elapsed < -MAX_STEP_BACK || signs.into_iter().filter(|sign| *sign).count() >= 2
}

#[cfg(test)]
mod tests {
    use scanloom_mapping::testing::{assert_near, room, scan};
    use scanloom_types::Pose;

    use super::*;

    fn follow(state: &mut LaserOdometry, stamp: f64, truth: Pose, wheels: Pose) -> MatchedScan {
        state.motion.odometry.read(Odometry { stamp, pose: wheels });
        let scan = Scan { stamp, beam_interval: 0.0, ..scan(&room(), truth) };
        let matched =
            state.follow(&scan, &mut Vec::new(), &mut EgoMotion::default(), &Settings::default()).unwrap();
        assert_near(matched.local, truth, 0.02);
        matched
    }

    /// Follows a drive through the room; `wheels` gives odometry's reading for a true pose.
    fn drive(state: &mut LaserOdometry, step: Pose, wheels: impl Fn(Pose) -> Pose) -> Vec<MatchedScan> {
        let poses = std::iter::successors(Some(Pose::default()), |last| Some(*last * step));
        (0..30)
            .zip(poses)
            .map(|(index, truth)| follow(state, 0.2 * f64::from(index), truth, wheels(truth)))
            .collect()
    }

    #[test]
    fn turning_on_the_spot_makes_keyframes() {
        let matched = drive(&mut LaserOdometry::default(), Pose::new(0.0, 0.0, 0.11), |truth| truth);
        assert_eq!(matched.iter().filter(|scan| scan.key).count(), 10);
    }

    #[test]
    fn it_copes_with_odometry_that_is_dead_or_takes_reversing_for_advancing() {
        drive(&mut LaserOdometry::default(), Pose::new(0.1, 0.0, 0.03), |_| Pose::default());
        drive(&mut LaserOdometry::default(), Pose::new(-0.1, 0.0, 0.0), Pose::inverse);
    }

    #[test]
    fn it_bridges_a_gap_that_both_the_scans_and_odometry_lost() {
        let mut state = LaserOdometry::default();
        drive(&mut state, Pose::new(0.1, 0.0, 0.0), |truth| truth);
        follow(&mut state, 7.8, Pose::new(4.1, -0.2, 0.3), Pose::new(3.0, 0.0, 0.0));
    }

    #[test]
    fn a_clock_that_starts_again_starts_a_mapping_run() {
        let mut state = LaserOdometry::default();
        for run in 0..2 {
            let matched = drive(&mut state, Pose::new(0.1, 0.0, 0.0), |truth| truth);
            assert!(matched.iter().all(|scan| scan.run == run));
        }
    }
}
