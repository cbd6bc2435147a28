//! Finding the pose in a saved map, following it, and finding it again when lost.
//!
//! While the pose is unknown, a [`search`] of the whole map proposes [`hypotheses`], and the drive
//! weighs them until one is left: multi-hypothesis localisation.

mod filter;
mod hypotheses;
mod keyframes;
mod localizer;
mod messages;
mod outline;
mod reference;
mod saved;
mod search;
mod start;
mod wall_ends;

use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, InitialPose, MapTransform, Trajectory, VehiclePose};

use self::localizer::{Localizer, Tick};
use self::reference::ReferenceMap;
pub use self::saved::saved_map;
use self::search::MapSearch;
use crate::MatchedScan;
use crate::background::Worker;

#[settings]
pub struct Settings {
    /// Roughly where the vehicle starts in the map: x and y in metres, and yaw in radians.
    start: Option<[f64; 3]>,
    /// The least score of a search's match, from 0 (no overlap) to 1 (every point on a surface).
    #[param(default = 0.45, min = 0.05, max = 1.0)]
    min_score: f64,
    /// A match is ambiguous while a different pose reaches this fraction of its score.
    #[param(default = 0.9, min = 0.1, max = 1.0)]
    ambiguity: f64,
    /// The pose is lost, and searched for again, when less than this fraction of the recent scans fits the map.
    #[param(default = 0.45, min = 0.0, max = 1.0)]
    lost_below: f64,
    /// How long a search runs in the background, by the stamps. In a recording its result takes effect exactly then.
    #[param(default = 1.0, min = 0.0, max = 60.0, unit = "s")]
    delay: f64,
}

/// Localisation: finds the vehicle in a grid, follows it, and searches again when it is lost.
///
/// It needs no starting guess, but takes one from `start`, or from an `InitialPose` at any time. Until the
/// pose is found it is that of the odom frame. Its quality is 0 then, and while it is lost. The final
/// trajectory places those scans by the pose that was found later.
#[stage(finish, frame = "map", in_odom = "matched")]
#[allow(clippy::too_many_arguments, reason = "each is a port")]
pub fn localize(
    params: Params<Settings>,
    matched: Query<&MatchedScan>,
    grids: Query<&Grid>,
    initial_poses: Every<&InitialPose>,
    mut state: State<Localizer>,
    mut transform: State<MapTransform>,
    mut map: Cache<ReferenceMap>,
    mut worker: Cache<Worker<MapSearch>>,
    mut poses: Spawn<VehiclePose>,
    mut trajectories: Spawn<Trajectory>,
    cx: Context,
) -> Result {
    if let Some(grid) = grids.first().filter(|grid| !map.is_of(grid)) {
        *map = ReferenceMap::of(grid)?;
    }
    let tick = &mut Tick { settings: &params, map: &map, transform: &mut transform, cx: &cx };
    state.take_initial_pose(initial_poses.iter().last(), tick);
    state.collect_search(&mut worker, tick);
    for scan in matched.iter() {
        poses.spawn(state.follow(scan, tick));
    }
    if cx.finishing() {
        trajectories.spawn(state.finish(tick));
    } else {
        state.start_search_if_due(&mut worker, tick);
    }
    state.publish(tick.transform);
    Ok(())
}
