//! The search for the pose: the vote, ICP from its winner, and wider tries if the map contradicts that.

use scanloom_mapping::matching::Support;
use scanloom_sdk::{Random, Threads};
use scanloom_types::{Point, Pose};

use super::refine::{PoseEstimate, mean_range, refine};
use super::vote::Voting;
use super::{Outcome, PredictedMotion, Settings, Step};
use crate::map::Map;
use crate::{Return, Sweep};

/// With fewer returns than this on known cells, a match cannot be judged.
const MIN_RETURNS: usize = 12;
/// A retry draws this many times the samples.
const RETRY_SAMPLES: usize = 8;
/// Odometry that departs from the last velocity by this many metres and standard deviations may be wild.
const WILD_STEP: f64 = 0.5;
const WILD_SIGMAS: f64 = 5.0;
/// The usual samples cover a step whose standard deviations span this many cells in all three dimensions.
const USUAL_CELLS: f64 = 3.0;

/// About one return for each cell, so that what is near does not outvote the rest.
pub fn thinned<'a>(sweeps: impl Iterator<Item = &'a Sweep>, resolution: f64) -> Vec<Return> {
    let mut returns: Vec<_> = sweeps.flat_map(|sweep| &sweep.returns).copied().collect();
    returns.dedup_by(|next, kept| next.point.distance(kept.point) < resolution);
    returns
}

/// How many returns lie on mapped obstacles, and how many in free space.
#[derive(Clone, Copy, Default)]
pub struct Agreement {
    agreeing: usize,
    contradicting: usize,
}

impl Agreement {
    pub fn quality(self) -> f64 {
        self.agreeing as f64 / (self.agreeing + self.contradicting).max(1) as f64
    }

    pub fn outcome(self, min_quality: f64) -> Outcome {
        if self.agreeing + self.contradicting < MIN_RETURNS {
            Outcome::Unjudged
        } else if self.quality() < min_quality {
            Outcome::Failed
        } else {
            Outcome::Matched
        }
    }
}

pub struct Matcher<'a> {
    map: Map<'a>,
    returns: Vec<Return>,
    /// The centre and radius of each thing that may be moving.
    movers: Vec<(Point, f64)>,
    voting: Voting<'a>,
    settings: &'a Settings,
}

impl<'a> Matcher<'a> {
    pub fn new(
        map: Map<'a>,
        returns: Vec<Return>,
        movers: Vec<(Point, f64)>,
        settings: &'a Settings,
        threads: Threads<'a>,
    ) -> Self {
        let endpoints = returns.iter().map(|hit| hit.point).collect();
        let voting = Voting {
            grid: map.grid,
            endpoints,
            count: returns.len(),
            instructions: settings.instructions,
            threads,
        };
        Self { map, returns, movers, voting, settings }
    }

    /// The pose after `last`: by the usual search, else by wider ones, else as predicted.
    pub fn locate(
        &self,
        last: Pose,
        motion: &PredictedMotion,
        random: &mut Random,
    ) -> (PoseEstimate, Agreement) {
        let Settings { samples, min_quality, widening, .. } = *self.settings;
        let found = self.search(last, motion.step, samples * self.sample_factor(motion.step), random);
        let (estimate, agreement) = self.least_contradicted(found, last, motion.step);
        if motion.has_odometry && (self.returns.len() as f64) < Support::LONE_OBJECT {
            // If the one thing in view contradicts the odometry, it is the thing that has moved.
            return match agreement.outcome(min_quality) {
                Outcome::Matched => (estimate, agreement),
                _ => (PoseEstimate::new(last * motion.step.mean, motion.step.sigma), Agreement::default()),
            };
        }
        if let Some(coasting) = self.despite_wild_odometry(last, motion, agreement, random) {
            return coasting;
        }
        // Among so many poses one may fit by chance, so a retry has to do better than pass.
        let convincing = min_quality.midpoint(1.0);
        // The constant-velocity prediction is for wheels that spin or skid.
        let retries = [
            (motion.step, widening),
            (motion.constant_velocity, widening),
            (motion.step, widening * widening),
        ];
        let (retries, otherwise) = match agreement.outcome(min_quality) {
            Outcome::Failed => (&retries[..], PoseEstimate::new(last * motion.step.mean, motion.step.sigma)),
            Outcome::Matched if min_quality > 0.0 && agreement.quality() < convincing => {
                (&retries[..1], estimate)
            }
            _ => return (estimate, agreement),
        };
        let mut results = retries.iter().map(|&(step, factor)| {
            let wider = Step { sigma: step.sigma.map(|sigma| sigma * factor), ..step };
            self.search(last, wider, samples * RETRY_SAMPLES, random)
        });
        let is_better = |other: Agreement| {
            other.outcome(convincing) == Outcome::Matched && other.agreeing > agreement.agreeing
        };
        results.find(|(_, other)| is_better(*other)).unwrap_or((otherwise, agreement))
    }

    /// The match at the last velocity, if odometry leads out of reach of that and the map agrees less with it.
    fn despite_wild_odometry(
        &self,
        last: Pose,
        motion: &PredictedMotion,
        by_odometry: Agreement,
        random: &mut Random,
    ) -> Option<(PoseEstimate, Agreement)> {
        let Settings { samples, min_quality, .. } = *self.settings;
        let step = motion.constant_velocity;
        let departure = motion.step.mean.position().distance(step.mean.position());
        if !motion.has_odometry || departure <= WILD_STEP.max(WILD_SIGMAS * step.sigma[0]) {
            return None;
        }
        let (estimate, agreement) = self.search(last, step, samples * self.sample_factor(step), random);
        let is_convincing = agreement.outcome(min_quality.midpoint(1.0)) == Outcome::Matched;
        (is_convincing && agreement.agreeing > by_odometry.agreeing).then_some((estimate, agreement))
    }

    /// How many times the usual samples a step needs, for them to lie no more than a few cells apart.
    fn sample_factor(&self, Step { sigma: [forward, sideways, turn], .. }: Step) -> usize {
        let mean_range = mean_range(&self.returns);
        let cells = forward * sideways * turn * mean_range / self.map.grid.resolution.powi(3);
        if self.settings.refine { ((cells / USUAL_CELLS) as usize).clamp(1, RETRY_SAMPLES) } else { 1 }
    }

    /// Refines a pose that is nearly right.
    pub fn refine_from(&self, start: Pose, last: Pose, step: Step) -> (PoseEstimate, Agreement) {
        let estimate =
            refine(self.map, &self.returns, start, PoseEstimate::new(last * step.mean, step.sigma));
        (estimate, self.agreement(estimate.pose))
    }

    fn search(
        &self,
        last: Pose,
        step: Step,
        samples: usize,
        random: &mut Random,
    ) -> (PoseEstimate, Agreement) {
        let best = self.voting.best_pose(last, step, samples, random);
        if self.settings.refine {
            self.refine_from(best, last, step)
        } else {
            (PoseEstimate::new(best, step.sigma), self.agreement(best))
        }
    }

    /// At an unknown speed the vote favours standing still, which lays the returns from walls along
    /// the way exactly on the last ones. So this also starts from every other cell along the way.
    fn least_contradicted(
        &self,
        found: (PoseEstimate, Agreement),
        last: Pose,
        step: Step,
    ) -> (PoseEstimate, Agreement) {
        const MAX_STARTS: f64 = 20.0;
        /// Staying on the last endpoints gains agreeing returns by itself, so they count for less.
        const AGREEING_WEIGHT: f64 = 0.2;
        let prior = PoseEstimate::new(last * step.mean, step.sigma);
        let spacing = 2.0 * self.map.grid.resolution;
        if !self.settings.refine || step.sigma[0] < spacing {
            return found;
        }
        let count = (3.0 * step.sigma[0] / spacing).min(MAX_STARTS) as i32;
        let starts =
            (-count..=count).map(|index| prior.pose * Pose::new(f64::from(index) * spacing, 0.0, 0.0));
        let estimates = starts.map(|start| refine(self.map, &self.returns, start, prior));
        let cost = |(estimate, agreement): &(PoseEstimate, Agreement)| {
            let from_prior = prior.pose.between(estimate.pose).x / step.sigma[0];
            agreement.contradicting as f64 - AGREEING_WEIGHT * agreement.agreeing as f64
                + from_prior * from_prior / 2.0
        };
        let others = estimates.map(|estimate| (estimate, self.agreement(estimate.pose)));
        others.fold(found, |best, other| if cost(&other) < cost(&best) { other } else { best })
    }

    fn agreement(&self, pose: Pose) -> Agreement {
        let mut agreement = Agreement::default();
        for point in self.returns.iter().map(|hit| hit.point).map(pose.transform()) {
            let on_obstacle = self.map.max_log_odds_near(point, 1) > 0;
            let on_mover = || self.movers.iter().any(|(centre, radius)| point.distance(*centre) <= *radius);
            agreement.agreeing += usize::from(on_obstacle);
            agreement.contradicting +=
                usize::from(!on_obstacle && self.map.grid.at(point) < 0 && !on_mover());
        }
        agreement
    }
}
