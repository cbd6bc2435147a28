//! Section III-A-2: the vehicle's pose in the local grid.

mod motion;
mod refine;
mod timing;
mod vote;

use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, Odometry, Point, Pose, VehiclePose};

use self::motion::Path;
pub use self::motion::{PredictedMotion, Step, predict_motion};
use self::refine::{Belief, refine};
pub use self::timing::{BeamTiming, time_beams};
use self::vote::Ballot;
use crate::kernels::Instructions;
use crate::map::{GridSurface, Map};
use crate::movers::FollowedBlob;
use crate::{Return, Sweep};

/// How the match of a tick's scans ended.
#[data]
pub enum Outcome {
    /// Too few returns fell on known cells to tell, as in the first scan or an open field.
    Unjudged,
    /// The scans agree with the map.
    Matched,
    /// They contradict it, even after a wider search. The pose is the prediction.
    Failed,
    /// They have done so for too long, and a new map starts here.
    Restarted,
}

/// What `match-grid` knows from the last scans.
#[component]
#[derive(Default)]
pub struct Localisation {
    /// Of the latest match.
    pub outcome: Outcome,
    /// How many matches in a row have failed.
    pub failures: u32,
    /// The latest poses.
    pub path: Path,
}

#[settings]
pub struct Settings {
    /// How many poses are drawn from the motion model.
    #[param(default = 200, min = 1, max = 100_000)]
    samples: usize,
    /// Whether the best of them is refined continuously.
    #[param(default = true)]
    refine: bool,
    /// A match fails if less than this share of the returns on known cells lies on obstacles.
    #[param(default = 0.5, min = 0.0, max = 1.0)]
    min_quality: f64,
    /// A failed match is retried with the motion's errors multiplied by this, and then by its square.
    #[param(default = 4.0, min = 1.0, max = 30.0)]
    widening: f64,
    /// After this many failures in a row, the map is given up and a new one starts.
    #[param(default = 25, min = 1)]
    patience: u32,
    /// Which instructions score the poses.
    #[param(default = Instructions::Fastest)]
    instructions: Instructions,
}

/// With fewer returns than this on known cells, a match cannot be judged.
const FEWEST_RETURNS: usize = 12;
/// A retry draws this many times the samples.
const RETRY_SAMPLES: usize = 8;

/// Finds the vehicle's pose by matching the tick's scans to the grid of the scans before.
#[stage]
#[expect(clippy::too_many_arguments, reason = "they are the stage's ports")]
pub fn match_grid(
    params: Params<Settings>,
    cx: Context,
    sweeps: Query<&Sweep>,
    motion: Query<&PredictedMotion>,
    grid: Query<&Grid>,
    surface: OptionalQuery<&GridSurface>,
    followed: OptionalQuery<&FollowedBlob>,
    mut state: State<Localisation>,
    mut poses: Spawn<VehiclePose>,
) -> Result {
    let Some(motion) = motion.first() else { return Ok(()) };
    let (belief, agreement) = match (state.path.last(), grid.first().filter(|grid| !grid.log_odds.is_empty()))
    {
        (Some(last), Some(grid)) => {
            let outlines = followed.iter().map(|object| object.expected(motion.stamp));
            let movers = outlines
                .map(|outline| {
                    (outline.pose.position(), outline.length.max(outline.width) / 2.0 + 2.0 * grid.resolution)
                })
                .collect();
            let map = Map::new(grid, surface.first());
            let returns = thinned(sweeps.iter(), grid.resolution);
            Matcher::new(map, returns, movers, &params, cx.threads()).locate(last, motion, &mut cx.random())
        }
        (last, _) => {
            let pose = last.map_or(Pose::default(), |last| last * motion.step.mean);
            (Belief::new(pose, motion.step.deviation), Agreement::default())
        }
    };

    state.outcome = agreement.outcome(params.min_quality);
    state.failures = if state.outcome == Outcome::Failed { state.failures + 1 } else { 0 };
    if state.failures >= params.patience {
        cx.log().warn("the scans stopped fitting the map, so a new map was started from the predicted pose");
        (state.outcome, state.failures) = (Outcome::Restarted, 0);
    }
    state.path.push(motion.stamp, belief.pose);
    poses.spawn(VehiclePose {
        stamp: motion.stamp,
        pose: belief.pose,
        covariance: belief.covariance(),
        velocity: state.path.velocity().unwrap_or(motion.velocity),
        quality: agreement.quality(),
    });
    Ok(())
}

/// Offers each pose as an odometry reading, for stages that should follow it in place of the wheels.
#[stage]
pub fn pose_odometry(poses: Query<&VehiclePose>, mut odometry: Spawn<Odometry>) -> Result {
    odometry.extend(poses.iter().map(|vehicle| Odometry { stamp: vehicle.stamp, pose: vehicle.pose }));
    Ok(())
}

/// About one return for each cell, so that what is near does not outvote the rest.
fn thinned<'a>(sweeps: impl Iterator<Item = &'a Sweep>, resolution: f64) -> Vec<Return> {
    let mut returns: Vec<_> = sweeps.flat_map(|sweep| &sweep.returns).copied().collect();
    returns.dedup_by(|next, kept| next.point.distance(kept.point) < resolution);
    returns
}

/// How many returns lie on mapped obstacles, and how many in free space.
#[derive(Clone, Copy, Default)]
struct Agreement {
    agreeing: usize,
    contradicting: usize,
}

impl Agreement {
    fn quality(self) -> f64 {
        self.agreeing as f64 / (self.agreeing + self.contradicting).max(1) as f64
    }

    fn outcome(self, min_quality: f64) -> Outcome {
        if self.agreeing + self.contradicting < FEWEST_RETURNS {
            Outcome::Unjudged
        } else if self.quality() < min_quality {
            Outcome::Failed
        } else {
            Outcome::Matched
        }
    }
}

struct Matcher<'a> {
    map: Map<'a>,
    returns: Vec<Return>,
    /// The centre and radius of each thing that may be moving.
    movers: Vec<(Point, f64)>,
    ballot: Ballot<'a>,
    settings: &'a Settings,
}

impl<'a> Matcher<'a> {
    fn new(
        map: Map<'a>,
        returns: Vec<Return>,
        movers: Vec<(Point, f64)>,
        settings: &'a Settings,
        threads: Threads<'a>,
    ) -> Self {
        let endpoints = returns.iter().map(|hit| hit.point).collect();
        let ballot = Ballot {
            grid: map.grid,
            endpoints,
            count: returns.len(),
            instructions: settings.instructions,
            threads,
        };
        Self { map, returns, movers, ballot, settings }
    }

    /// The pose after `last`: by the usual search, else by wider ones, else as predicted.
    fn locate(&self, last: Pose, motion: &PredictedMotion, random: &mut Random) -> (Belief, Agreement) {
        let Settings { samples, min_quality, widening, .. } = *self.settings;
        let found = self.search(last, motion.step, samples, random);
        let (belief, agreement) = self.least_contradicted(found, last, motion.step);
        // Among so many poses one may fit by chance, so a retry has to do better than pass.
        let convincing = min_quality.midpoint(1.0);
        // Coasting is for wheels that spin or skid.
        let retries =
            [(motion.step, widening), (motion.coasting, widening), (motion.step, widening * widening)];
        let (retries, otherwise) = match agreement.outcome(min_quality) {
            Outcome::Failed => (&retries[..], Belief::new(last * motion.step.mean, motion.step.deviation)),
            Outcome::Matched if min_quality > 0.0 && agreement.quality() < convincing => {
                (&retries[..1], belief)
            }
            _ => return (belief, agreement),
        };
        let mut results = retries.iter().map(|&(step, factor)| {
            let wider = Step { deviation: step.deviation.map(|deviation| deviation * factor), ..step };
            self.search(last, wider, samples * RETRY_SAMPLES, random)
        });
        let is_better = |other: Agreement| {
            other.outcome(convincing) == Outcome::Matched && other.agreeing > agreement.agreeing
        };
        results.find(|(_, other)| is_better(*other)).unwrap_or((otherwise, agreement))
    }

    fn search(&self, last: Pose, step: Step, samples: usize, random: &mut Random) -> (Belief, Agreement) {
        let best = self.ballot.best_pose(last, step, samples, random);
        let belief = if self.settings.refine {
            refine(self.map, &self.returns, best, Belief::new(last * step.mean, step.deviation))
        } else {
            Belief::new(best, step.deviation)
        };
        (belief, self.agreement(belief.pose))
    }

    /// At an unknown speed the vote favours standing still, which lays the returns from walls along
    /// the way exactly on the last ones. So this also starts from every other cell along the way.
    fn least_contradicted(&self, found: (Belief, Agreement), last: Pose, step: Step) -> (Belief, Agreement) {
        const MOST_RUNGS: f64 = 20.0;
        /// Staying on the last endpoints gains agreeing returns by itself, so they count for less.
        const AGREEING: f64 = 0.2;
        let (prior, spacing) =
            (Belief::new(last * step.mean, step.deviation), 2.0 * self.map.grid.resolution);
        if !self.settings.refine || step.deviation[0] < spacing {
            return found;
        }
        let rungs = (3.0 * step.deviation[0] / spacing).min(MOST_RUNGS) as i32;
        let starts = (-rungs..=rungs).map(|rung| prior.pose * Pose::new(f64::from(rung) * spacing, 0.0, 0.0));
        let beliefs = starts.map(|start| refine(self.map, &self.returns, start, prior));
        let cost = |(belief, agreement): &(Belief, Agreement)| {
            let from_prior = prior.pose.between(belief.pose).x / step.deviation[0];
            agreement.contradicting as f64 - AGREEING * agreement.agreeing as f64
                + from_prior * from_prior / 2.0
        };
        let others = beliefs.map(|belief| (belief, self.agreement(belief.pose)));
        others.fold(found, |best, other| if cost(&other) < cost(&best) { other } else { best })
    }

    fn agreement(&self, pose: Pose) -> Agreement {
        let mut agreement = Agreement::default();
        for point in self.returns.iter().map(|hit| hit.point).map(pose.transform()) {
            let on_obstacle = self.map.surest_near(point, 1) > 0;
            let on_mover = || self.movers.iter().any(|(centre, radius)| point.distance(*centre) <= *radius);
            agreement.agreeing += usize::from(on_obstacle);
            agreement.contradicting +=
                usize::from(!on_obstacle && self.map.grid.at(point) < 0 && !on_mover());
        }
        agreement
    }
}
