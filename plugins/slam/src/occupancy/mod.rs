//! The occupancy grid of the keyframes, during the run.

pub mod draw;

use scanloom_mapping::matching::displacement;
use scanloom_mapping::placed_scan::PlacedScan;
use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, MapTransform, Point, Pose};

use self::draw::Drawing;
use crate::background::{Deadline, Job, Worker};
use crate::ordering::{ordered_keyframes, ordered_submaps, position};
use crate::{Keyframe, MatchedScan, Submap};

/// A grid that must grow does so by this much more, so that it seldom has to. Metres.
const BORDER: f64 = 4.0;
/// It is drawn anew when a submap has moved this many cells.
const SMALL_MOVE: f64 = 2.0;
/// A recording has no time to spare. Unless the move is of this many cells, it waits until the keyframes
/// since the last time are `SMALL_MOVE_SHARE` of all.
const LARGE_MOVE: f64 = 30.0;
const SMALL_MOVE_SHARE: f64 = 0.5;
/// The most keyframes that one tick adds. A longer backlog is drawn in the background.
const MAX_BATCH: usize = 32;

#[settings]
pub struct Settings {
    /// A cell's side. It is doubled until the map has at most 16 million cells.
    #[param(default = 0.05, min = 0.005, max = 10.0, unit = "m")]
    resolution: f64,
    /// How far beams without a return are taken to have crossed free space.
    #[param(default = draw::FREE_RANGE, min = 0.0, max = 100.0, unit = "m")]
    free_range: f64,
    /// The least time between two changes of the grid, by the stamps. Drawing it anew takes as long.
    #[param(default = 1.0, min = 0.0, max = 3600.0, unit = "s")]
    interval: f64,
}

/// Where a submap lay when it was drawn.
#[data]
#[derive(Copy, Default)]
struct DrawnSubmap {
    index: u32,
    pose: Pose,
}

/// Drawing all the keyframes as they lay at some tick.
#[data]
#[derive(Default)]
pub struct Redrawing {
    drawing: Drawing,
    scans: Buf<PlacedScan>,
}

impl Job for Redrawing {
    type Output = Grid;

    fn run(&self) -> Grid {
        self.drawing.grid_of(&self.scans, BORDER)
    }
}

/// What `live-map` remembers.
#[component(private)]
#[derive(Default)]
pub struct LiveMap {
    deadline: Deadline,
    job: Redrawing,
    /// What the grid shows, or will once the job is done.
    drawing: Drawing,
    submaps: Buf<DrawnSubmap>,
    next_keyframe: u32,
    last_position: Point,
    /// The keyframes that were added since it was drawn anew.
    added: u32,
    /// Whether keyframes have come or moved since the last look, and that look's stamp.
    is_behind: bool,
    stamp: f64,
    /// That of the map transform.
    revision: u64,
}

/// Keeps an occupancy grid of the whole map up to date during the run.
///
/// New keyframes are added as they come. When loop closure moves the submaps, all are drawn anew in the background.
/// At the end, the refined map takes its place.
#[stage(finish, in_odom = "matched")]
#[allow(clippy::too_many_arguments, reason = "each is a port")]
pub fn live_map(
    params: Params<Settings>,
    matched: OptionalQuery<&MatchedScan>,
    keyframes: OptionalQuery<&Keyframe>,
    submaps: OptionalQuery<&Submap>,
    transform: OptionalQuery<&MapTransform>,
    refined: OptionalQuery<&Grid>,
    mut state: State<LiveMap>,
    mut worker: Cache<Worker<Redrawing>>,
    mut grids: Owned<Grid>,
    cx: Context,
) -> Result {
    if cx.finishing() {
        grids.assign(refined.first().cloned());
        return Ok(());
    }
    let state = &mut *state;
    if let Some(grid) = worker.collect(&mut state.job, &mut state.deadline, &cx) {
        grids.assign([grid]);
    }
    let revision = transform.first().map_or(0, |transform| transform.revision);
    let has_moved = std::mem::replace(&mut state.revision, revision) != revision;
    state.is_behind |= has_moved || matched.iter().any(|scan| scan.key);
    let is_due = (cx.time() - state.stamp).abs() >= params.interval || cx.time() == state.stamp;
    if state.deadline.pending || !(grids.is_empty() || (state.is_behind && is_due)) {
        return Ok(());
    }
    (state.is_behind, state.stamp) = (false, cx.time());

    let submaps = ordered_submaps(submaps.iter())?;
    let drawing = Drawing { resolution: params.resolution, free_range: params.free_range };
    let new = placed(keyframes.iter().filter(|key| key.index >= state.next_keyframe), &submaps)?;
    state.next_keyframe = keyframes.iter().map(|key| key.index + 1).max().unwrap_or(0);
    let can_add = |grid: &&mut Grid| {
        drawing == state.drawing
            && new.len() <= MAX_BATCH
            && !state.is_outdated(grid, &submaps, keyframes.len(), cx.is_live())
    };
    let is_added = grids.iter_mut().find(can_add).is_some_and(|grid| state.add(grid, &new));
    if is_added {
        state.submaps.retain(|drawn| position(&submaps, drawn.index).is_some());
        let newest = state.submaps.last().map(|drawn| drawn.index);
        state
            .submaps
            .extend(submaps.iter().filter(|submap| Some(submap.index) > newest).map(DrawnSubmap::of));
    } else if !keyframes.is_empty() {
        let job = Redrawing { drawing, scans: placed(keyframes.iter(), &submaps)?.into() };
        state.submaps = submaps.iter().map(DrawnSubmap::of).collect();
        (state.drawing, state.added) = (drawing, 0);
        if job.scans.len() <= MAX_BATCH {
            grids.assign([job.run()]);
        } else {
            state.deadline = worker.start(&job, params.interval, &cx);
            state.job = job;
        }
    }
    state.last_position = new.last().map_or(state.last_position, |last| last.pose.position());
    Ok(())
}

impl DrawnSubmap {
    fn of(submap: &Submap) -> Self {
        Self { index: submap.index, pose: submap.pose }
    }
}

impl LiveMap {
    /// Whether the submaps have moved enough for the grid to be drawn anew.
    fn is_outdated(&self, grid: &Grid, submaps: &[Submap], keyframes: usize, is_live: bool) -> bool {
        let moved = |drawn: &DrawnSubmap| {
            let now = &submaps[position(submaps, drawn.index)?];
            Some(displacement(drawn.pose.between(now.pose)) / grid.resolution)
        };
        let cells = self.submaps.iter().filter_map(moved).fold(0.0, f64::max);
        let share = f64::from(self.added) / keyframes as f64;
        cells > LARGE_MOVE || (cells > SMALL_MOVE && (is_live || share > SMALL_MOVE_SHARE))
    }

    /// Adds scans to the grid, unless it would need larger cells for that.
    fn add(&mut self, grid: &mut Grid, scans: &[PlacedScan]) -> bool {
        if !scans.is_empty() {
            let Some(larger) = draw::grown(grid, self.drawing.bounds(scans), BORDER) else { return false };
            *grid = larger;
            self.drawing.trace(grid, scans, Some(self.last_position));
            self.added = self.added.saturating_add(scans.len() as u32);
        }
        true
    }
}

/// Those of the keyframes that share the map frame, in order. A later recording's do once a loop ties them to it.
fn placed<'a>(
    keyframes: impl Iterator<Item = &'a Keyframe>,
    submaps: &'a [Submap],
) -> Result<Vec<PlacedScan>> {
    let shown = submaps.first().map(|first| first.component);
    let keyframes = ordered_keyframes(keyframes, submaps)?.into_iter();
    let in_frame = keyframes.filter(|(_, submap)| Some(submap.component) == shown);
    Ok(in_frame.map(|(key, submap)| key.placed_at(submap.odom_to_map() * key.local)).collect())
}

impl Keyframe {
    pub(crate) fn placed_at(&self, pose: Pose) -> PlacedScan {
        PlacedScan { scan: self.scan.clone(), velocity: self.velocity, pose }
    }
}
