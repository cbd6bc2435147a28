//! Section III-A-2: scan matching against the local grid.

mod gap;
mod motion;
mod odometry;
mod recent_path;
mod refine;
mod search;
mod state;
mod timing;
mod vote;

use scanloom_mapping::deskew::other_velocities;
use scanloom_mapping::diagnosis::NEW_MAP;
use scanloom_mapping::ego_motion::EgoMotion;
use scanloom_mapping::occupancy::Instructions;
use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, Pose, Rectangle, VehiclePose};

pub use self::motion::{PredictedMotion, Step, predict_motion};
use self::refine::PoseEstimate;
use self::search::{Agreement, Matcher, thinned};
pub use self::state::GridMatch;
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
///
/// If the velocity has changed noticeably, it de-skews the sweeps anew.
#[stage(finish)]
#[expect(clippy::too_many_arguments, reason = "they are the stage's ports")]
pub fn match_grid(
    params: Params<Settings>,
    cx: Context,
    mut sweeps: Query<&mut Sweep>,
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
    let sweep_time = sweeps.first().map_or(0.0, |sweep| sweep.view().sweep_time());
    let mut motion = state.across_any_gap(sweeps.first(), *motion, cx.log());
    let grid = grid.first().filter(|grid| !grid.log_odds.is_empty());
    let (estimate, agreement) = match (state.path.last(), grid) {
        (Some(last), Some(grid)) => {
            let circle = |outline: Rectangle| {
                (outline.pose.position(), outline.length.max(outline.width) / 2.0 + 2.0 * grid.resolution)
            };
            let matcher = |sweeps: &[Sweep]| {
                let movers = followed.iter().map(|object| circle(object.expected(motion.stamp))).collect();
                let returns = thinned(sweeps.iter(), grid.resolution);
                Matcher::new(Map::new(grid, surface.first()), returns, movers, &params, cx.threads())
            };
            let seen: Vec<_> = sweeps.iter().cloned().collect();
            let mut found = matcher(&seen).locate(last, &motion, &mut cx.random());
            // The velocity was that before the sweep, and the match tells of that during it.
            let (used, start) = (motion.velocity, found.0.pose);
            let matched =
                state.velocity_up_to(start, &motion, sweep_time).filter(|_| found.0.support.is_complete());
            for (velocity, shift) in other_velocities(sweep_time, used, matched.unwrap_or(used)) {
                let steadier: Vec<_> = seen.iter().map(|sweep| sweep.with_velocity(velocity)).collect();
                let again = matcher(&steadier).refine_from(start * shift, last, motion.step);
                if again.1.outcome(params.min_quality) == Outcome::Matched
                    && again.1.quality() >= found.1.quality()
                {
                    (found, motion.velocity) = (again, velocity);
                    sweeps.iter_mut().zip(steadier).for_each(|(sweep, steadier)| *sweep = steadier);
                }
            }
            found
        }
        (last, _) => {
            let pose = last.map_or(Pose::default(), |last| last * motion.step.mean);
            (PoseEstimate::new(pose, motion.step.sigma), Agreement::default())
        }
    };

    state.outcome = agreement.outcome(params.min_quality);
    state.failures = if state.outcome == Outcome::Failed { state.failures + 1 } else { 0 };
    if state.failures >= params.patience {
        state.diagnosis.warn(NEW_MAP, cx.log());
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
    state.advance(pose, &motion, sweep_time, cx.log());
    if let Some(sweep) = sweeps.first() {
        state.recent.keep(sweep, pose);
    }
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
