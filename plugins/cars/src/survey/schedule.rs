//! Which scans become views, when the window moves, and which tile is searched next.

use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Pose, Rectangle, Scan};

use super::Survey;
use super::grid::{EvidenceGrid, TILE_SIDE};
use super::sightings::Sightings;
use crate::classifier::MAX_RANGE;

/// A scan is a new view after the vehicle has gone this many metres, or radians, or after this many seconds.
const VIEW_DISTANCE: f64 = 0.4;
const VIEW_TURN: f64 = 0.2;
const VIEW_INTERVAL: f64 = 0.5;
/// A tile in sight is searched once its surface points have changed in weight by this much: about a car's nose.
const MIN_CHANGE: f32 = 5.0;
/// And no sooner after the last search than this many centiseconds.
const SEARCH_INTERVAL: u32 = 50;
/// A tile out of sight, or at the end, gets its last search if it has changed by this much.
const MIN_LAST_CHANGE: f32 = 0.5;

/// A laser's last view.
#[data]
#[derive(Default)]
pub struct Viewpoint {
    sensor: Text,
    stamp: f64,
    pose: Pose,
}

impl Survey {
    /// The tiles that the window is about to lose, and that are owed a last search.
    pub(super) fn tiles_leaving(&self, vehicle: Point, run: u32) -> Vec<(usize, Rectangle)> {
        let [columns, rows] = self.grid.due_shift(vehicle).map(|tiles| tiles as f64 * TILE_SIDE);
        let window = self.grid.window();
        let next = Rectangle { pose: window.pose * Pose::new(columns, rows, 0.0), ..window };
        self.changed_tiles(|tile| run != self.run || !next.contains(tile.pose.position()))
    }

    pub(super) fn changed_tiles(&self, is_wanted: impl Fn(Rectangle) -> bool) -> Vec<(usize, Rectangle)> {
        let tiles =
            self.grid.tiles().filter(|(_, area, change)| *change >= MIN_LAST_CHANGE && is_wanted(*area));
        tiles.map(|(tile, area, _)| (tile, area)).collect()
    }

    /// At most one tile a tick is searched, so that no tick takes long.
    pub(super) fn tile_due(&self) -> Option<(usize, Rectangle)> {
        let is_out_of_sight =
            |area: Rectangle| area.pose.position().distance(self.vehicle) > MAX_RANGE + TILE_SIDE / 2.0;
        let last_search = self.changed_tiles(is_out_of_sight).first().copied();
        last_search.or_else(|| {
            let (tile, area, change) = self.grid.tiles().max_by(|a, b| a.2.total_cmp(&b.2))?;
            let is_time = self.clock.saturating_sub(self.searched_at) >= SEARCH_INTERVAL;
            (is_time && change >= MIN_CHANGE).then_some((tile, area))
        })
    }

    /// Moves the window with the vehicle, and anchors each car to the tick in which it is nearest.
    pub(super) fn follow(&mut self, vehicle: Point, run: u32, tick: u64) {
        self.vehicle = vehicle;
        let is_new = std::mem::replace(&mut self.run, run) != run || !self.grid.is_whole();
        let shift = self.grid.due_shift(vehicle);
        if is_new {
            self.grid = EvidenceGrid::around(vehicle);
            self.sightings = Sightings::default();
        } else if shift != [0, 0] {
            self.grid.shift(shift);
            self.sightings.keep_within(self.grid.window());
        }
        let window = self.grid.window();
        for car in self.cars.make_mut().iter_mut().filter(|car| car.is_current) {
            let range = car.centre().distance(vehicle);
            if is_new || shift != [0, 0] && !window.grown(-car.outline.length).contains(car.centre()) {
                car.is_current = false;
            } else if range < car.nearest_range {
                (car.tick, car.nearest_range) = (tick, range);
            }
        }
    }

    /// Whether a scan differs enough from its laser's last view. If so, the clock advances.
    pub(super) fn takes_view(&mut self, scan: &Scan, pose: Pose) -> bool {
        let viewpoint = Viewpoint { sensor: scan.sensor.clone(), stamp: scan.stamp, pose };
        match self.viewpoints.make_mut().iter_mut().find(|last| last.sensor == scan.sensor) {
            Some(last) => {
                let step = last.pose.between(pose);
                let has_moved = step.position().norm() >= VIEW_DISTANCE || step.yaw.abs() >= VIEW_TURN;
                if !has_moved && (scan.stamp - last.stamp).abs() < VIEW_INTERVAL {
                    return false;
                }
                *last = viewpoint;
            }
            None => self.viewpoints.push(viewpoint),
        }
        // A gap in the scans is no time in which anything was seen to stand.
        let elapsed = (scan.stamp - std::mem::replace(&mut self.stamp, scan.stamp)).min(2.0 * VIEW_INTERVAL);
        self.clock = self.clock.wrapping_add(((elapsed * 100.0).round() as u32).max(1));
        true
    }
}
