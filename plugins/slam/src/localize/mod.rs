//! Finding the pose in a saved map, following it, and finding it again when lost.

mod outline;
mod saved;

use nalgebra::Matrix3;
use scanloom_sdk::prelude::*;
use scanloom_types::{Covariance3, Grid, Pose, StampedPose, Trajectory, VehiclePose};

pub use self::saved::saved_map;
use crate::background::{Deadline, Job, Worker};
use crate::matching::{Prior, Search, SurfelMap, Window, align, displacement, settle};
use crate::uncertainty::{along_map_axes, carried, deviations, inverse};
use crate::{MatchedScan, Surfel};

/// A search uses the surfaces of this many keyframes.
const RECENT: usize = 32;
/// Searches are at least this many keyframes apart, and so are the two that must agree.
const SEARCH_EVERY: u32 = 3;
/// Two searches agree if their surfaces differ by less than this. Metres.
const AGREEMENT: f64 = 0.5;
/// The shares that a keyframe and any other scan have in the running mean of the fit.
const RESPONSE: (f64, f64) = (0.2, 0.05);
/// The doubt in a search's answer, in metres and in radians.
const FIX_ERROR: (f64, f64) = (0.125, 0.05);
/// A grid is no more exact than this, in metres and in radians.
const MAP_ERROR: (f64, f64) = (0.02, 0.005);

#[settings]
pub struct Settings {
    /// The least score of a search's match, from 0 (no overlap) to 1 (every point on a surface).
    #[param(default = 0.45, min = 0.05, max = 1.0)]
    min_score: f64,
    /// A match is refused if a different pose reaches this share of its score.
    #[param(default = 0.9, min = 0.1, max = 1.0)]
    ambiguity: f64,
    /// The pose is searched for again while less than this share of the recent scans fits the map.
    #[param(default = 0.45, min = 0.0, max = 1.0)]
    lost_below: f64,
    /// How long a search runs in the background, by the stamps. Its result takes effect exactly then.
    #[param(default = 1.0, min = 0.0, max = 60.0, unit = "s")]
    delay: f64,
}

/// A keyframe's surfaces, and its pose in the chain's frame.
#[data]
#[derive(Default)]
struct Glimpse {
    local: Pose,
    surfels: Buf<Surfel>,
}

/// A search of the whole map for the recent keyframes.
#[data]
#[derive(Default)]
pub struct MapSearch {
    recent: Buf<Glimpse>,
    map: SurfelMap,
    search: Search,
}

impl Job for MapSearch {
    /// The motion from the chain's frame to the map frame.
    type Output = Option<Pose>;

    fn run(&self) -> Option<Pose> {
        let (latest, target) = (self.recent.last()?.local, self.map.surfels());
        let mut query = SurfelMap::default();
        self.recent.iter().for_each(|glimpse| query.fuse(&glimpse.surfels, latest.between(glimpse.local)));
        let found = self.search.locate(query.surfels(), target, Window::over(target))?;
        Some(settle(query.surfels(), &self.map, found).pose * latest.inverse())
    }
}

/// What `localize` remembers.
#[component]
#[derive(Default)]
pub struct Localization {
    /// Whether the pose has been found in this chain.
    found: bool,
    /// A running mean of the share of each scan that fits the map.
    fit: f64,
    chain: u32,
    /// The last scan's pose in the chain's frame.
    local: Pose,
    /// The motion from the chain's frame to the map frame, and what the last search proposed for it.
    correction: Pose,
    proposal: Pose,
    has_proposal: bool,
    covariance: Covariance3,
    recent: Buf<Glimpse>,
    /// Keyframes until the next search may start.
    rest: u32,
    /// Searches in a row that found nothing. Each makes the next wait longer.
    failures: u32,
    deadline: Deadline,
    job: MapSearch,
    /// Every scan's pose in the map frame, and those in the chain's frame that a new fix would revise.
    path: Buf<StampedPose>,
    unsure: Buf<Pose>,
}

/// The surfaces of the grid, kept until that changes.
#[derive(Default)]
pub struct Outline {
    grid: Grid,
    map: SurfelMap,
}

/// Finds the vehicle in a grid without a starting guess, follows it, and searches again when lost.
///
/// Until the pose is found it is laser odometry's, with a quality of 0. The final trajectory places
/// those scans in hindsight.
#[stage(finish)]
#[allow(clippy::too_many_arguments, reason = "each is a port")]
pub fn localize(
    params: Params<Settings>,
    matched: Query<&MatchedScan>,
    grids: Query<&Grid>,
    mut state: State<Localization>,
    mut outline: Cache<Outline>,
    mut worker: Cache<Worker<MapSearch>>,
    mut poses: Spawn<VehiclePose>,
    mut trajectories: Spawn<Trajectory>,
    cx: Context,
) -> Result {
    if let Some(grid) = grids.first().filter(|grid| !outline.is_of(grid)) {
        *outline = Outline { grid: grid.clone(), map: outline::surfaces(grid)? };
    }
    let state = &mut *state;
    if let Some(found) = worker.collect(&mut state.job, &mut state.deadline, &cx) {
        state.failures = if found.is_some() { 0 } else { state.failures + 1 };
        if found.is_some_and(|correction| state.consider(correction, cx.finishing())) {
            let Pose { x, y, yaw } = state.correction * state.local;
            cx.log().info(format!(
                "found the pose at tick {}: x {x:.2} m, y {y:.2} m, yaw {yaw:.2} rad",
                cx.tick()
            ));
        }
    }
    for scan in matched.iter() {
        poses.spawn(state.follow(scan, &outline.map, params.lost_below));
    }
    if cx.finishing() {
        if !state.found && !state.path.is_empty() {
            cx.log().warn(
                "the pose was not found in the map, so the path is laser odometry's; is it the right map?",
            );
        }
        trajectories.spawn(Trajectory { poses: state.path.clone() });
    } else if state.wants_search(params.lost_below) {
        let search = Search { min_score: params.min_score, ambiguity: params.ambiguity };
        let job = MapSearch { recent: state.recent.clone(), map: outline.map.clone(), search };
        (state.deadline, state.job) = (worker.start(&job, params.delay, &cx), job);
        state.rest = (SEARCH_EVERY + state.failures).min(RECENT as u32);
    }
    Ok(())
}

impl Outline {
    fn is_of(&self, grid: &Grid) -> bool {
        let place = |grid: &Grid| (grid.origin, grid.resolution, grid.columns);
        self.grid.log_odds.shares_with(&grid.log_odds) && place(&self.grid) == place(grid)
    }
}

impl Localization {
    fn is_lost(&self, lost_below: f64) -> bool {
        !self.found || self.fit < lost_below
    }

    fn wants_search(&self, lost_below: f64) -> bool {
        self.is_lost(lost_below) && self.rest == 0 && !self.recent.is_empty() && !self.deadline.pending
    }

    /// Takes a search's answer if the one before agrees, or if it is the last chance of any.
    fn consider(&mut self, correction: Pose, last_chance: bool) -> bool {
        let difference = (self.proposal * self.local).between(correction * self.local);
        let confirmed = self.has_proposal && displacement(difference) < AGREEMENT;
        let taken = confirmed || (last_chance && !self.found);
        (self.proposal, self.has_proposal) = (correction, !taken);
        if taken {
            (self.found, self.fit, self.correction) = (true, 1.0, correction);
            self.covariance = deviations(FIX_ERROR.0, FIX_ERROR.1).into();
            let unsure = std::mem::take(&mut self.unsure);
            let revised = self.path.make_mut().iter_mut().rev().zip(unsure.iter().rev());
            revised.for_each(|(placed, local)| placed.pose = correction * *local);
        }
        taken
    }

    /// A Kalman filter's step: laser odometry predicts the pose, and the map corrects it.
    fn follow(&mut self, scan: &MatchedScan, map: &SurfelMap, lost_below: f64) -> VehiclePose {
        if scan.chain != self.chain {
            // This also drops a pending search, whose answer would be for the old chain.
            *self = Self { chain: scan.chain, path: std::mem::take(&mut self.path), ..Self::default() };
        }
        let step = std::mem::replace(&mut self.local, scan.local).between(scan.local);
        let (mut pose, mut covariance, mut quality) =
            (self.correction * scan.local, Covariance3::default(), 0.0);
        if self.found {
            let predicted = carried(self.covariance.into(), step) + Matrix3::from(scan.step_covariance);
            let prior =
                Prior { pose, information: inverse(predicted + deviations(MAP_ERROR.0, MAP_ERROR.1)) };
            let found = align(&scan.surfels, map, pose, &prior);
            // Where the map is out of date or ends, laser odometry is the better guide.
            let corrected = found.quality >= lost_below / 2.0;
            let posterior =
                if corrected { inverse(found.information + inverse(predicted)) } else { predicted };
            (pose, quality) = (if corrected { found.pose } else { pose }, found.quality);
            (self.correction, self.covariance) = (pose * scan.local.inverse(), posterior.into());
            covariance = along_map_axes(posterior + deviations(MAP_ERROR.0, MAP_ERROR.1), pose).into();
            if !scan.surfels.is_empty() {
                self.fit += (quality - self.fit) * if scan.key { RESPONSE.0 } else { RESPONSE.1 };
            }
        }
        if quality >= lost_below && !self.is_lost(lost_below) {
            (self.unsure, self.recent, self.has_proposal, self.rest) = (Buf::new(), Buf::new(), false, 0);
        } else {
            self.unsure.push(scan.local);
            self.glimpse(scan);
        }
        self.path.push(StampedPose { stamp: scan.scan.stamp, pose });
        VehiclePose { stamp: scan.scan.stamp, pose, covariance, velocity: scan.velocity, quality }
    }

    fn glimpse(&mut self, scan: &MatchedScan) {
        if scan.key || self.recent.is_empty() {
            let kept = self.recent.iter().skip(usize::from(self.recent.len() >= RECENT)).cloned();
            self.recent =
                kept.chain([Glimpse { local: scan.local, surfels: scan.surfels.clone() }]).collect();
            self.rest = self.rest.saturating_sub(1);
        }
    }
}
