//! The front end: each scan is aligned with the surfaces of the last few keyframes.

mod keys;
mod motion;
mod sweep;
mod wheels;

use scanloom_sdk::prelude::*;
use scanloom_types::{Odometry, Point, Pose, Scan};

use self::keys::{Keys, Spacing};
use self::motion::{Motion, Prediction};
use self::sweep::Sweep;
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
/// The share that each scan has in the recent quality.
const RESPONSE: f64 = 0.2;
/// The search after a suspect match, and its widest window in metres and in radians.
const RESCUE: Search = Search { min_score: 0.5, ambiguity: 0.9 };
const LEAP: (f64, f64) = (1.5, 0.7);
/// Stamps that step back by more than this are a new recording's, and a pause this long hints at one. Seconds.
const STEP_BACK: f64 = 3.0;
const PAUSE: f64 = 10.0;
/// More lasers than this on one vehicle are a mistake in their names.
const MAX_LASERS: usize = 64;

#[settings]
pub struct Settings {
    /// When a scan becomes a keyframe.
    #[param(default)]
    keyframes: Spacing,
    /// The standard deviation of wheel odometry from scan to scan, as a share of the step.
    #[param(default = 0.1, min = 0.001, max = 10.0)]
    odometry_noise: f64,
}

/// Each laser has its own timing, and its own keyframes because it has its own view.
#[data]
#[derive(Default)]
struct Laser {
    sensor: Text,
    sweep: Sweep,
    keys: Keys,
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
    lasers: Buf<Laser>,
    /// A running mean of the matches' quality.
    usual_quality: f64,
}

/// Follows the vehicle by aligning each scan with the last few metres of map.
///
/// Wheel odometry is optional; its scale, lead and offset are learnt while driving, and so is the
/// direction in which each laser sweeps.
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
    fn follow(&mut self, recorded: &Scan, settings: &Settings) -> Result<MatchedScan> {
        let laser = self.laser(&recorded.sensor);
        ensure!(laser < MAX_LASERS, "scans come from more than {MAX_LASERS} lasers");
        let scan = &self.lasers[laser].sweep.retimed(recorded);
        let prediction = self.motion.predict(scan.stamp, settings.odometry_noise);
        let surfels = surfels_of(scan, prediction.velocity);
        let found = self.best_alignment(&surfels, &prediction);
        if self.is_new_recording(&prediction, &found) {
            *self = Self { chain: self.chain + 1, motion: self.motion.restarted(), ..Self::default() };
            return self.follow(recorded, settings);
        }
        let Laser { sweep, keys, .. } = &mut self.lasers.make_mut()[laser];
        sweep.learn(recorded, prediction.velocity, |surfels| settle(surfels, &self.map, found.pose).quality);
        let key = keys.take(scan.stamp, found.pose, &settings.keyframes)
            || (self.map.surfels().is_empty() && !surfels.is_empty());

        // The map's error is renewed with each keyframe, but odometry's with each scan.
        let renewed = settings.keyframes.share(self.motion.pose().between(found.pose)).clamp(0.01, 1.0);
        let step_covariance =
            inverse(found.information / renewed + prediction.prior.information_at(found.pose));
        self.motion.arrive(scan.stamp, &prediction, &found);
        self.usual_quality += RESPONSE * (found.quality - self.usual_quality);

        if key {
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

    /// The index of a laser, which is added if it is new.
    fn laser(&mut self, sensor: &Text) -> usize {
        self.lasers.iter().position(|laser| laser.sensor == *sensor).unwrap_or_else(|| {
            self.lasers.push(Laser { sensor: sensor.clone(), ..Laser::default() });
            self.lasers.len() - 1
        })
    }

    /// Aligns from the prediction, and from other starts where that is in doubt.
    fn best_alignment(&self, surfels: &[Surfel], prediction: &Prediction) -> Alignment {
        let Prediction { prior, coasting, cruising, .. } = prediction;
        // Where odometry and velocity agree, a match far from both has found a passing lorry.
        let reach = if prediction.by_wheels() { FAR } else { LEAP.0 }
            + 2.0 * prior.pose.position().distance(cruising.position());
        let plausible =
            |found: &Alignment| found.pose.position().distance(prior.pose.position()) < FAR + reach;
        let attempt = |start: Pose| Some(align(surfels, &self.map, start, prior)).filter(plausible);
        let merit = |found: &Alignment| found.agreement - prior.cost(found.pose);
        let mut best = attempt(prior.pose).unwrap_or(Alignment::blind(prior.pose));
        if displacement(best.pose.between(*coasting)) > NEARBY {
            best = attempt(*coasting).filter(|other| merit(other) > merit(&best)).unwrap_or(best);
        }

        // Scans were dropped or the wheels slipped. A far pose must be clearly better, as overlap alone
        // favours staying where the map already is.
        let leap = |best: Alignment, start: Pose| {
            let far = displacement(best.pose.between(start)) > FAR;
            let other = far.then(|| settle(surfels, &self.map, start)).filter(plausible);
            other.filter(|other| other.quality > best.quality + CLEARLY).unwrap_or(best)
        };
        best = leap(best, *cruising);
        if best.quality < SUSPECT * self.usual_quality {
            let reach = Point::new(1.0, 1.0) * reach.min(LEAP.0);
            let window = Window { centre: prior.pose, reach, turn: LEAP.1 };
            let found = RESCUE.locate(surfels, self.map.surfels(), window);
            best = found.map_or(best, |start| leap(best, start));
        }
        best
    }

    /// Whether the clock restarted, or two of these came together: a pause, a jump in odometry, a new view.
    fn is_new_recording(&self, prediction: &Prediction, found: &Alignment) -> bool {
        let signs =
            [prediction.elapsed > PAUSE, prediction.jumped, found.quality < SUSPECT * self.usual_quality];
        prediction.elapsed < -STEP_BACK || signs.into_iter().filter(|sign| *sign).count() >= 2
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
    fn it_leaps_a_gap_that_both_the_scans_and_odometry_lost() {
        let mut state = LaserOdometry::default();
        drive(&mut state, Pose::new(0.1, 0.0, 0.0), |truth| truth);
        let truth = Pose::new(4.1, -0.2, 0.3);
        state.motion.read(Pose::new(3.0, 0.0, 0.0));
        let late = Scan { stamp: 7.8, beam_interval: 0.0, ..scan(&room(), truth) };
        assert_near(state.follow(&late, &Settings::default()).unwrap().local, truth, 0.02);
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
