//! The front end: each scan is aligned with the surfaces of the last few keyframes.

mod motion;
mod wheels;

use scanloom_sdk::prelude::*;
use scanloom_types::{Odometry, Point, Pose, Scan};

use self::motion::{Motion, Prediction};
use crate::matching::{Alignment, Search, SurfelMap, Window, align, displacement, settle, surfels_of};
use crate::uncertainty::inverse;
use crate::{MatchedScan, Surfel};

/// A surfel leaves the local map when this many keyframes have not seen it.
const MEMORY: u32 = 48;
/// Sightings within this distance are one surfel of the local map. Metres.
const MERGE_RADIUS: f64 = 0.1;
/// A start within `NEARBY` of the best pose leads to it, and one beyond `FAR` is a leap. Metres.
const NEARBY: f64 = 0.1;
const FAR: f64 = 0.3;
/// How much quality a leap must gain.
const CLEARLY: f64 = 0.12;
/// A match is suspect below this share of the recent quality.
const SUSPECT: f64 = 0.75;
/// The window that is then searched, in metres and in radians.
const LEAP: (f64, f64) = (1.5, 0.7);
/// Stamps that step back by more than this, or forward by more while the view changes, start a new chain. Seconds.
const CLOCK_JUMP: f64 = 3.0;
/// More lasers than this on one vehicle are a mistake in their names.
const MAX_LASERS: usize = 16;

#[settings]
pub struct Settings {
    /// A scan is a keyframe after driving this far.
    #[param(default = 0.3, min = 0.02, max = 10.0, unit = "m")]
    key_distance: f64,
    /// A scan is a keyframe after turning this far, also on the spot.
    #[param(default = 0.3, min = 0.02, max = 3.0, unit = "rad")]
    key_turn: f64,
    /// The standard deviation of wheel odometry from scan to scan, as a share of the step.
    #[param(default = 0.1, min = 0.001, max = 10.0)]
    odometry_noise: f64,
}

/// Where a laser's last keyframe was taken.
#[data]
#[derive(Default)]
struct LastKey {
    sensor: Text,
    pose: Pose,
}

/// What `laser-odometry` remembers.
#[component]
#[derive(Default)]
pub struct LaserOdometry {
    chain: u32,
    motion: Motion,
    map: SurfelMap,
    /// For each surfel of the map, the keyframe that last saw it.
    last_seen: Buf<u32>,
    keyframes: u32,
    last_keys: Buf<LastKey>,
    /// A running mean of the matches' quality.
    usual_quality: f64,
}

/// Follows the vehicle by aligning each scan with the last few metres of map.
///
/// Wheel odometry is optional; its scale, lead and offset are learnt while driving.
#[stage(if_empty = "no scans came in")]
pub fn laser_odometry(
    params: Params<Settings>,
    scans: Query<&Scan>,
    odometry: OptionalQuery<&Odometry>,
    mut state: State<LaserOdometry>,
    mut matched: Spawn<MatchedScan>,
) -> Result {
    odometry.iter().for_each(|reading| state.motion.read(reading.pose));
    for scan in scans.iter() {
        matched.spawn(state.follow(scan, &params)?);
    }
    Ok(())
}

impl LaserOdometry {
    pub fn follow(&mut self, scan: &Scan, settings: &Settings) -> Result<MatchedScan> {
        let prediction = self.motion.predict(scan.stamp, settings.odometry_noise);
        let surfels = surfels_of(scan, prediction.velocity);
        let found = self.best_alignment(&surfels, &prediction);
        if self.is_new_recording(&prediction, &found) {
            *self = Self { chain: self.chain + 1, motion: self.motion.restarted(), ..Self::default() };
            return self.follow(scan, settings);
        }

        // The map's error is renewed with each keyframe, but odometry's with each scan.
        let in_keyframes = |step: Pose| {
            (step.position().norm() / settings.key_distance).max(step.yaw.abs() / settings.key_turn)
        };
        let renewed = in_keyframes(self.motion.pose().between(found.pose)).clamp(0.01, 1.0);
        let step_covariance =
            inverse(found.information / renewed + prediction.prior.information_at(found.pose));
        self.motion.arrive(scan.stamp, &prediction, &found);
        self.usual_quality += 0.2 * (found.quality - self.usual_quality);

        let last_key = self.last_keys.iter().find(|last| last.sensor == scan.sensor);
        let key = last_key.is_none_or(|last| in_keyframes(last.pose.between(found.pose)) >= 1.0)
            || (self.map.surfels().is_empty() && !surfels.is_empty());
        if key {
            self.last_keys.retain(|last| last.sensor != scan.sensor);
            ensure!(self.last_keys.len() < MAX_LASERS, "scans come from more than {MAX_LASERS} lasers");
            self.last_keys.push(LastKey { sensor: scan.sensor.clone(), pose: found.pose });
            self.remember(&surfels, found.pose);
        }
        Ok(MatchedScan {
            scan: scan.clone(),
            chain: self.chain,
            local: found.pose,
            step_covariance: step_covariance.into(),
            velocity: prediction.velocity,
            quality: found.quality,
            key,
            surfels: surfels.into(),
        })
    }

    /// Aligns from the prediction, and from other starts where that is in doubt.
    fn best_alignment(&self, surfels: &[Surfel], prediction: &Prediction) -> Alignment {
        let Prediction { prior, coasting, cruising, .. } = prediction;
        let mut best = align(surfels, &self.map, prior.pose, prior);
        let merit = |found: &Alignment| found.agreement - prior.cost(found.pose);
        if displacement(best.pose.between(*coasting)) > NEARBY {
            let other = align(surfels, &self.map, *coasting, prior);
            best = if merit(&other) > merit(&best) { other } else { best };
        }

        // Scans were dropped or the wheels slipped. A far pose must be clearly better, as overlap alone
        // favours staying where the map already is.
        let leap = |best: Alignment, start: Pose| {
            let far = displacement(best.pose.between(start)) > FAR;
            let other = far.then(|| settle(surfels, &self.map, start));
            other.filter(|other| other.quality > best.quality + CLEARLY).unwrap_or(best)
        };
        best = leap(best, *cruising);
        if best.quality < SUSPECT * self.usual_quality {
            let window = Window { centre: prior.pose, reach: Point::new(LEAP.0, LEAP.0), turn: LEAP.1 };
            let search = Search { min_score: 0.5, ambiguity: 0.9 };
            best = search.locate(surfels, self.map.surfels(), window).map_or(best, |start| leap(best, start));
        }
        best
    }

    fn is_new_recording(&self, prediction: &Prediction, found: &Alignment) -> bool {
        let disturbed = prediction.elapsed > CLOCK_JUMP || prediction.jumped;
        prediction.elapsed < -CLOCK_JUMP || (disturbed && found.quality < SUSPECT * self.usual_quality)
    }

    fn remember(&mut self, surfels: &[Surfel], pose: Pose) {
        self.keyframes += 1;
        for surfel in surfels.iter().map(Surfel::placed_at(pose)) {
            match self.last_seen.make_mut().get_mut(self.map.add(&surfel, MERGE_RADIUS)) {
                Some(seen) => *seen = self.keyframes,
                None => self.last_seen.push(self.keyframes),
            }
        }
        if self.keyframes.is_multiple_of(MEMORY / 4) {
            let oldest = self.keyframes.saturating_sub(MEMORY);
            let kept = self.map.surfels().iter().zip(&self.last_seen).filter(|(_, seen)| **seen > oldest);
            self.map = SurfelMap::of(kept.map(|(surfel, _)| *surfel));
            self.last_seen.retain(|seen| *seen > oldest);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_near, room, scan};

    /// Follows a drive through the room; `wheels` gives odometry's reading for a true pose.
    fn drive(state: &mut LaserOdometry, step: Pose, wheels: impl Fn(Pose) -> Pose) -> Vec<MatchedScan> {
        let mut truth = Pose::default();
        let follow = |index: i32| {
            state.motion.read(wheels(truth));
            let scan = Scan { stamp: 0.2 * f64::from(index), beam_interval: 0.0, ..scan(&room(), truth) };
            let matched = state.follow(&scan, &Settings::default()).unwrap();
            assert_near(matched.local, truth, 0.02);
            truth = truth * step;
            matched
        };
        (0..30).map(follow).collect()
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
    fn a_clock_that_starts_again_starts_a_chain() {
        let mut state = LaserOdometry::default();
        for chain in 0..2 {
            let matched = drive(&mut state, Pose::new(0.1, 0.0, 0.0), |truth| truth);
            assert!(matched.iter().all(|scan| scan.chain == chain));
        }
    }
}
