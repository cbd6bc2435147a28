//! Section III-A-2: scan matching against the local grid.

mod motion;
mod refine;
mod search;
mod timing;
mod vote;

use scanloom_mapping::diagnosis::{Diagnosis, MatchReport};
use scanloom_mapping::ego_motion::EgoMotion;
use scanloom_mapping::matching::Support;
use scanloom_mapping::occupancy::Instructions;
use scanloom_mapping::standstill::Standstill;
use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, Pose, Rectangle, Twist, VehiclePose};

use self::motion::RecentPath;
pub use self::motion::{PredictedMotion, Step, predict_motion};
use self::refine::PoseEstimate;
use self::search::{Agreement, Matcher, thinned};
pub use self::timing::time_beams;
use crate::Sweep;
use crate::map::{GridSurface, Map};
use crate::movers::FollowedBlob;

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
#[component(alias = "Localisation")]
#[derive(Default)]
pub struct GridMatch {
    /// Of the latest match.
    pub outcome: Outcome,
    /// How many matches in a row have failed.
    pub failures: u32,
    /// The latest poses.
    pub path: RecentPath,
    /// The same at the middles of their sweeps.
    middles: RecentPath,
    /// Which directions the latest match measured.
    support: Support,
    standstill: Standstill,
    diagnosis: Diagnosis,
}

impl GridMatch {
    /// It is taken between the middles of the sweeps. A wrong velocity displaces their starts, and would
    /// so feed back on itself.
    fn velocity(&self) -> Option<Twist> {
        self.middles.velocity().or_else(|| self.path.velocity())
    }

    /// Moves on to the pose of some sweeps that were de-skewed for this motion and took so many seconds.
    fn advance(&mut self, pose: Pose, motion: &PredictedMotion, sweep_time: f64, log: Log) {
        let report = MatchReport {
            stamp: motion.stamp,
            support: self.support,
            distance: self.path.last().map_or(0.0, |last| last.position().distance(pose.position())),
            has_odometry: motion.has_odometry,
            is_poor: matches!(self.outcome, Outcome::Failed | Outcome::Restarted),
        };
        self.diagnosis.observe(report, log);
        self.path.push(motion.stamp, pose);
        self.middles.push(motion.stamp + sweep_time / 2.0, pose * motion.velocity.over(sweep_time / 2.0));
    }
}

#[settings]
pub struct Settings {
    /// How many poses are drawn from the motion model.
    #[param(default = 200, min = 1, max = 100_000)]
    samples: usize,
    /// Whether the best of them is refined continuously.
    #[param(default = true)]
    refine: bool,
    /// A match fails if less than this fraction of the returns on known cells lies on obstacles.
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

/// Scan matching: finds the vehicle's pose by matching the tick's scans to the grid of the scans before.
#[stage(finish)]
#[expect(clippy::too_many_arguments, reason = "they are the stage's ports")]
pub fn match_grid(
    params: Params<Settings>,
    cx: Context,
    sweeps: Query<&Sweep>,
    motion: Query<&PredictedMotion>,
    grid: Query<&Grid>,
    surface: OptionalQuery<&GridSurface>,
    followed: OptionalQuery<&FollowedBlob>,
    mut state: State<GridMatch>,
    mut ego_motion: State<EgoMotion>,
    mut poses: Spawn<VehiclePose>,
) -> Result {
    if cx.finishing() {
        state.diagnosis.conclude(cx.log());
    }
    let Some(motion) = motion.first() else { return Ok(()) };
    let grid = grid.first().filter(|grid| !grid.log_odds.is_empty());
    let (estimate, agreement) = match (state.path.last(), grid) {
        (Some(last), Some(grid)) => {
            let circle = |outline: Rectangle| {
                (outline.pose.position(), outline.length.max(outline.width) / 2.0 + 2.0 * grid.resolution)
            };
            let movers = followed.iter().map(|object| circle(object.expected(motion.stamp))).collect();
            let map = Map::new(grid, surface.first());
            let returns = thinned(sweeps.iter(), grid.resolution);
            Matcher::new(map, returns, movers, &params, cx.threads()).locate(last, motion, &mut cx.random())
        }
        (last, _) => {
            let pose = last.map_or(Pose::default(), |last| last * motion.step.mean);
            (PoseEstimate::new(pose, motion.step.sigma), Agreement::default())
        }
    };

    state.outcome = agreement.outcome(params.min_quality);
    state.failures = if state.outcome == Outcome::Failed { state.failures + 1 } else { 0 };
    if state.failures >= params.patience {
        let fault = "the scans stopped fitting the map, so a new map was started from the predicted pose";
        state.diagnosis.warn(fault, cx.log());
        state.outcome = Outcome::Restarted;
        state.failures = 0;
    }
    state.support = estimate.support;
    let wheel_step = motion.has_odometry.then_some(motion.wheel_step);
    let pose = match params.refine {
        true => state.standstill.update(
            motion.stamp,
            estimate.pose,
            estimate.support,
            wheel_step.map(Pose::position),
        ),
        false => state.standstill.leave(motion.stamp, estimate.pose),
    };
    let sweep_time = sweeps.first().map_or(0.0, |sweep| sweep.view().sweep_time());
    state.advance(pose, motion, sweep_time, cx.log());
    let velocity = state.velocity().unwrap_or(motion.velocity);
    ego_motion.advance(motion.stamp, pose, motion.velocity, wheel_step);
    poses.spawn(VehiclePose {
        stamp: motion.stamp,
        pose,
        covariance: estimate.covariance(),
        velocity,
        quality: agreement.quality(),
    });
    Ok(())
}
