//! Finding the pose in a saved map, following it, and finding it again when lost.

mod outline;
mod saved;
mod start;

use nalgebra::Matrix3;
use scanloom_estimation::covariance::{PoseSigma, inverse, propagated, rotated};
use scanloom_mapping::matching::{
    CorrelativeSearch, Prior, SurfelMap, Window, displacement, icp, icp_after_search,
};
use scanloom_sdk::prelude::*;
use scanloom_types::{
    Covariance3, Grid, InitialPose, MapTransform, Pose, StampedPose, Trajectory, TransformSince, VehiclePose,
};

pub use self::saved::saved_map;
use crate::background::{Deadline, Job, Worker};
use crate::{MatchedScan, Surfel};

/// A search uses the surfaces of this many keyframes.
const SEARCH_KEYFRAMES: usize = 32;
/// Searches are at least this many keyframes apart, and so are the two that must agree.
const SEARCH_EVERY: u32 = 3;
/// Two searches agree if their surfaces differ by less than this. Metres.
const AGREEMENT: f64 = 0.5;
/// The weights of a keyframe and of any other scan in the running mean of the fit.
const KEYFRAME_GAIN: f64 = 0.2;
const SCAN_GAIN: f64 = 0.05;
/// How far off a search's answer may be.
const FIX_ERROR: PoseSigma = PoseSigma { metres: 0.125, radians: 0.05 };
/// A grid is no more exact than this.
const MAP_ERROR: PoseSigma = PoseSigma { metres: 0.02, radians: 0.005 };

#[settings]
pub struct Settings {
    /// Roughly where the vehicle starts in the map: x and y in metres, and yaw in radians.
    start: Option<[f64; 3]>,
    /// The least score of a search's match, from 0 (no overlap) to 1 (every point on a surface).
    #[param(default = 0.45, min = 0.05, max = 1.0)]
    min_score: f64,
    /// A match is refused if a different pose reaches this fraction of its score.
    #[param(default = 0.9, min = 0.1, max = 1.0)]
    ambiguity: f64,
    /// The pose is searched for again while less than this fraction of the recent scans fits the map.
    #[param(default = 0.45, min = 0.0, max = 1.0)]
    lost_below: f64,
    /// How long a search runs in the background, by the stamps. Its result takes effect exactly then.
    #[param(default = 1.0, min = 0.0, max = 60.0, unit = "s")]
    delay: f64,
}

/// A keyframe's surfaces, and its pose in the odom frame.
#[data]
#[derive(Default)]
struct RecentKeyframe {
    local: Pose,
    surfels: Buf<Surfel>,
}

/// A search of the whole map for the recent keyframes.
#[data]
#[derive(Default)]
pub struct MapSearch {
    recent: Buf<RecentKeyframe>,
    map: SurfelMap,
    search: CorrelativeSearch,
}

impl Job for MapSearch {
    /// The motion from the odom frame to the map frame.
    type Output = Option<Pose>;

    fn run(&self) -> Option<Pose> {
        let (latest, target) = (self.recent.last()?.local, self.map.surfels());
        let mut query = SurfelMap::default();
        self.recent.iter().for_each(|keyframe| query.fuse(&keyframe.surfels, latest.between(keyframe.local)));
        let found = self.search.locate(query.surfels(), target, Window::over(target))?;
        Some(icp_after_search(query.surfels(), &self.map, found).pose * latest.inverse())
    }
}

/// What `localize` remembers.
#[component(private, alias = "Localization")]
#[derive(Default)]
pub struct Localizer {
    /// Whether the pose has been found in this mapping run.
    found: bool,
    /// A running mean of the fraction of each scan that fits the map.
    fit: f64,
    #[alias("chain")]
    run: u32,
    /// The last scan's pose in the odom frame.
    local: Pose,
    /// The motion from the odom frame to the map frame, and what the last search proposed for it.
    correction: Pose,
    proposal: Pose,
    has_proposal: bool,
    covariance: Covariance3,
    recent: Buf<RecentKeyframe>,
    /// Keyframes until the next search may start.
    #[alias("rest")]
    cooldown: u32,
    /// Searches in a row that found nothing. Each makes the next wait longer.
    failures: u32,
    deadline: Deadline,
    job: MapSearch,
    /// Every scan's pose in the map frame, and those in the odom frame that a new fix would revise.
    path: Buf<StampedPose>,
    #[alias("unsure")]
    unconfirmed: Buf<Pose>,
    /// Where a user says that the vehicle is, until the next scan.
    guess: Buf<Pose>,
}

/// The surfaces of the grid, kept until that changes.
#[derive(Default)]
pub struct MapSurfaces {
    grid: Grid,
    map: SurfelMap,
}

/// Localisation: finds the vehicle in a grid without a starting guess, follows it, and searches again when lost.
///
/// Until the pose is found it is that of the odom frame, with a quality of 0. The final trajectory places
/// those scans by the pose that was found later.
#[stage(finish, frame = "map", in_odom = "matched")]
#[allow(clippy::too_many_arguments, reason = "each is a port")]
pub fn localize(
    params: Params<Settings>,
    matched: Query<&MatchedScan>,
    grids: Query<&Grid>,
    initial_poses: Every<&InitialPose>,
    mut state: State<Localizer>,
    mut transform: State<MapTransform>,
    mut surfaces: Cache<MapSurfaces>,
    mut worker: Cache<Worker<MapSearch>>,
    mut poses: Spawn<VehiclePose>,
    mut trajectories: Spawn<Trajectory>,
    cx: Context,
) -> Result {
    if let Some(grid) = grids.first().filter(|grid| !surfaces.is_of(grid)) {
        *surfaces = MapSurfaces { grid: grid.clone(), map: outline::surfaces(grid)? };
    }
    let state = &mut *state;
    if let Some(found) = worker.collect(&mut state.job, &mut state.deadline, &cx) {
        state.failures = if found.is_some() { 0 } else { state.failures + 1 };
        if found.is_some_and(|correction| state.consider(correction, cx.finishing(), &mut transform)) {
            let Pose { x, y, yaw } = state.correction * state.local;
            cx.log().info(format!(
                "found the pose at tick {}: x {x:.2} m, y {y:.2} m, yaw {yaw:.2} rad",
                cx.tick()
            ));
        }
    }
    let start = params.start.filter(|_| state.path.is_empty()).map(|[x, y, yaw]| Pose::new(x, y, yaw));
    let given = initial_poses.iter().last().map(|initial| initial.pose).or(start);
    if let Some(guess) = given.filter(|Pose { x, y, yaw }| (x + y + yaw).is_finite()) {
        state.guess = vec![guess].into();
    }
    for scan in matched.iter() {
        if let Some(&guess) = std::mem::take(&mut state.guess).first() {
            state.start_at(guess, scan, &surfaces.map, &mut transform);
        }
        poses.spawn(state.follow(scan, &surfaces.map, params.lost_below));
        transform.history.push(TransformSince { tick: cx.tick(), transform: state.correction });
    }
    transform.current = state.correction;
    transform.searching = !state.found;
    transform.run = state.run;
    if cx.finishing() {
        if !state.found && !state.path.is_empty() {
            cx.log().warn(
                "the pose was not found in the map, so the path is laser odometry's; is it the right map?",
            );
        }
        trajectories.spawn(Trajectory { poses: state.path.clone() });
    } else if state.wants_search(params.lost_below) {
        let search = CorrelativeSearch { min_score: params.min_score, ambiguity: params.ambiguity };
        let job = MapSearch { recent: state.recent.clone(), map: surfaces.map.clone(), search };
        state.deadline = worker.start(&job, params.delay, &cx);
        state.job = job;
        state.cooldown = (SEARCH_EVERY + state.failures).min(SEARCH_KEYFRAMES as u32);
    }
    Ok(())
}

impl MapSurfaces {
    fn is_of(&self, grid: &Grid) -> bool {
        let place = |grid: &Grid| (grid.origin, grid.resolution, grid.columns);
        self.grid.log_odds.shares_with(&grid.log_odds) && place(&self.grid) == place(grid)
    }
}

impl Localizer {
    fn is_lost(&self, lost_below: f64) -> bool {
        !self.found || self.fit < lost_below
    }

    fn wants_search(&self, lost_below: f64) -> bool {
        self.is_lost(lost_below) && self.cooldown == 0 && !self.recent.is_empty() && !self.deadline.pending
    }

    /// Takes a search's answer if the one before agrees, or if it is the last chance of any.
    fn consider(&mut self, correction: Pose, last_chance: bool, transform: &mut MapTransform) -> bool {
        let difference = (self.proposal * self.local).between(correction * self.local);
        let confirmed = self.has_proposal && displacement(difference) < AGREEMENT;
        let taken = confirmed || (last_chance && !self.found);
        self.proposal = correction;
        self.has_proposal = !taken;
        if taken {
            self.found = true;
            self.fit = 1.0;
            self.correction = correction;
            self.covariance = FIX_ERROR.covariance().into();
            self.revise_path(transform);
        }
        taken
    }

    fn start_at(&mut self, guess: Pose, scan: &MatchedScan, map: &SurfelMap, transform: &mut MapTransform) {
        let (found, covariance) = start::refine(&scan.surfels, map, guess);
        self.correction = found.pose * scan.local.inverse();
        self.revise_path(transform);
        *self = Self {
            found: true,
            fit: found.quality,
            run: scan.run,
            local: scan.local,
            correction: self.correction,
            covariance: covariance.into(),
            path: std::mem::take(&mut self.path),
            ..Self::default()
        };
    }

    /// Places the scans since the pose was lost by the new fix.
    fn revise_path(&mut self, transform: &mut MapTransform) {
        let unconfirmed = std::mem::take(&mut self.unconfirmed);
        for (placed, local) in self.path.make_mut().iter_mut().rev().zip(unconfirmed.iter().rev()) {
            placed.pose = self.correction * *local;
        }
        for entry in transform.history.make_mut().iter_mut().rev().take(unconfirmed.len()) {
            entry.transform = self.correction;
        }
        transform.revision += 1;
    }

    fn follow(&mut self, scan: &MatchedScan, map: &SurfelMap, lost_below: f64) -> VehiclePose {
        if scan.run != self.run {
            // This also drops a pending search, whose answer would be for the old odom frame.
            *self = Self { run: scan.run, path: std::mem::take(&mut self.path), ..Self::default() };
        }
        let step = std::mem::replace(&mut self.local, scan.local).between(scan.local);
        let mut vehicle = VehiclePose {
            stamp: scan.scan.stamp,
            pose: self.correction * scan.local,
            velocity: scan.velocity,
            ..VehiclePose::default()
        };
        if self.found {
            self.kalman_step(&mut vehicle, step, scan, map, lost_below);
        }
        if vehicle.quality >= lost_below && !self.is_lost(lost_below) {
            self.end_search();
        } else {
            self.keep_for_search(scan);
        }
        self.path.push(StampedPose { stamp: vehicle.stamp, pose: vehicle.pose });
        vehicle
    }

    /// Scan matching predicts the pose, and ICP against the map corrects it.
    fn kalman_step(
        &mut self,
        vehicle: &mut VehiclePose,
        step: Pose,
        scan: &MatchedScan,
        map: &SurfelMap,
        lost_below: f64,
    ) {
        let mut covariance = propagated(self.covariance.into(), step) + Matrix3::from(scan.step_covariance);
        let prior = Prior { pose: vehicle.pose, information: inverse(covariance + MAP_ERROR.covariance()) };
        let found = icp(&scan.surfels, map, prior.pose, &prior);
        // Where the map is out of date or ends, the prediction is the better guide.
        if found.quality >= lost_below / 2.0 {
            covariance = inverse(found.information + inverse(covariance));
            vehicle.pose = found.pose;
        }
        vehicle.quality = found.quality;
        vehicle.covariance = rotated(covariance + MAP_ERROR.covariance(), vehicle.pose.yaw).into();
        self.correction = vehicle.pose * scan.local.inverse();
        self.covariance = covariance.into();
        if !scan.surfels.is_empty() {
            self.fit += (found.quality - self.fit) * if scan.key { KEYFRAME_GAIN } else { SCAN_GAIN };
        }
    }

    fn end_search(&mut self) {
        self.unconfirmed = Buf::new();
        self.recent = Buf::new();
        self.has_proposal = false;
        self.cooldown = 0;
    }

    fn keep_for_search(&mut self, scan: &MatchedScan) {
        self.unconfirmed.push(scan.local);
        if scan.key || self.recent.is_empty() {
            let kept = self.recent.iter().skip(usize::from(self.recent.len() >= SEARCH_KEYFRAMES)).cloned();
            self.recent =
                kept.chain([RecentKeyframe { local: scan.local, surfels: scan.surfels.clone() }]).collect();
            self.cooldown = self.cooldown.saturating_sub(1);
        }
    }
}
