//! The occupancy grid of all keyframes.

use scanloom_types::{Beam, Grid, Point, Pose};

use crate::Keyframe;
use crate::matching::{bounds, returns};

/// What a return adds to its cell, and a beam to each cell that it crosses, in steps of log-odds.
/// A cell ends up free if four in five beams pass through, which is what removes movers.
const HIT: i16 = 16;
const PASS: i16 = -4;
/// A beam clears nothing within this many cells of its end, lest noise wear walls away.
const SPARED: usize = 2;
/// A beam without a return may have met something dark, so it only wears away what others hit, and
/// only this far. Metres.
const BLIND_REACH: f64 = 25.0;
/// Unknown cells around the map.
const MARGIN: f64 = 10.0;
/// A map that would have more cells than this gets larger ones.
const MAX_CELLS: f64 = 16e6;

/// Traces every beam of the keyframes from their poses.
pub fn draw(keyframes: &[&Keyframe], poses: &[Pose], resolution: f64) -> Grid {
    let hits = || {
        keyframes.iter().zip(poses).flat_map(|(key, pose)| {
            let (laser, place) = (*pose * key.scan.mount.position(), pose.transform());
            returns(&key.scan, key.velocity).map(move |point| (laser, place(point)))
        })
    };
    let mut evidence = Evidence::over(bounds(hits().flat_map(<[Point; 2]>::from)), resolution);
    for (laser, hit) in hits() {
        evidence.along(laser, hit, |cell| cell.saturating_add(PASS));
        evidence.at(evidence.fixed(hit), |cell| cell.saturating_add(HIT));
    }
    for (Keyframe { scan, .. }, pose) in keyframes.iter().map(|key| &**key).zip(poses) {
        let laser = *pose * scan.mount.position();
        for beam in (0..scan.ranges.len()).filter(|&beam| scan.beam(beam) == Beam::NoReturn) {
            let end =
                laser + Point::polar(scan.max_range.clamp(0.0, BLIND_REACH), pose.yaw + scan.bearing(beam));
            evidence.along(laser, end, |cell| if cell > 0 { cell + PASS } else { cell });
        }
    }
    let Evidence { grid, cells } = evidence;
    Grid { log_odds: cells.iter().map(|&cell| cell.clamp(-127, 127) as i8).collect(), ..grid }
}

/// A grid with more room in each cell, so that the order of the beams does not matter.
struct Evidence {
    grid: Grid,
    cells: Vec<i16>,
}

impl Evidence {
    /// Positions are whole numbers of cells with this many binary places.
    const PLACES: u32 = 32;

    fn over((low, high): (Point, Point), mut resolution: f64) -> Self {
        let size = |resolution: f64| (high - low) / resolution + Point::new(MARGIN, MARGIN) * 2.0;
        while size(resolution).x * size(resolution).y > MAX_CELLS {
            resolution *= 2.0;
        }
        let origin = low - Point::new(MARGIN, MARGIN) * resolution;
        let (columns, rows) = (size(resolution).x as u32, size(resolution).y as u32);
        let grid = Grid { origin, resolution, columns, rows, ..Grid::default() };
        Self { grid, cells: vec![0; columns as usize * rows as usize] }
    }

    fn fixed(&self, point: Point) -> [i64; 2] {
        let Point { x, y } =
            (point - self.grid.origin) * ((1_u64 << Self::PLACES) as f64 / self.grid.resolution);
        [x as i64, y as i64]
    }

    #[inline]
    fn at(&mut self, position: [i64; 2], change: impl Fn(i16) -> i16) {
        let [column, row] = position.map(|at| (at >> Self::PLACES) as u32);
        if column < self.grid.columns
            && let Some(cell) =
                self.cells.get_mut(row as usize * self.grid.columns as usize + column as usize)
        {
            *cell = change(*cell);
        }
    }

    fn along(&mut self, from: Point, to: Point, change: impl Fn(i16) -> i16 + Copy) {
        let steps = (to.x - from.x).abs().max((to.y - from.y).abs()) / self.grid.resolution;
        let (mut at, next) = (self.fixed(from), self.fixed(from + (to - from) / steps));
        let step = [next[0].wrapping_sub(at[0]), next[1].wrapping_sub(at[1])];
        for _ in SPARED..steps as usize {
            self.at(at, change);
            at = [at[0].wrapping_add(step[0]), at[1].wrapping_add(step[1])];
        }
    }
}
