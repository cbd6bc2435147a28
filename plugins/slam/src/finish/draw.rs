//! The occupancy grid of all keyframes.

use scanloom_types::{Grid, Point, Pose};

use crate::Keyframe;
use crate::matching::{bounds, returns};

/// What a return adds to its cell, and a beam to each cell that it crosses, in steps of log-odds.
/// A cell ends up free if four in five beams pass through, which is what removes movers.
const HIT: i16 = 16;
const PASS: i16 = -4;
/// A beam clears nothing within this many cells of its end, lest noise wear walls away.
const SPARED: usize = 2;
/// Unknown cells around the map.
const MARGIN: f64 = 10.0;
/// A map that would have more cells than this gets larger ones.
const MAX_CELLS: f64 = 16e6;
/// Positions along a beam are whole numbers with this many binary places.
const PLACES: u32 = 32;

/// Traces every beam of the keyframes from their poses.
pub fn draw(keyframes: &[&Keyframe], poses: &[Pose], mut resolution: f64) -> Grid {
    let beams = || {
        keyframes.iter().zip(poses).flat_map(|(key, pose)| {
            let (laser, place) = (*pose * key.scan.mount.position(), pose.transform());
            returns(&key.scan, key.velocity).map(move |point| [laser, place(point)])
        })
    };
    let (low, high) = bounds(beams().flatten());
    let cells = |resolution: f64| (high - low) / resolution + Point::new(2.0, 2.0) * MARGIN;
    while cells(resolution).x * cells(resolution).y > MAX_CELLS {
        resolution *= 2.0;
    }
    let origin = low - Point::new(MARGIN, MARGIN) * resolution;
    let (columns, rows) = (cells(resolution).x as usize, cells(resolution).y as usize);

    let mut evidence = vec![0_i16; columns * rows];
    let mut add = |[x, y]: [i64; 2], amount: i16| {
        let index = ((y >> PLACES) as usize).wrapping_mul(columns).wrapping_add((x >> PLACES) as usize);
        if let Some(cell) = evidence.get_mut(index) {
            *cell = cell.saturating_add(amount);
        }
    };
    let fixed = |cells: Point| [cells.x, cells.y].map(|cells| (cells * (1_u64 << PLACES) as f64) as i64);
    for beam in beams() {
        let [from, to] = beam.map(|point| (point - origin) / resolution);
        let steps = (to.x - from.x).abs().max((to.y - from.y).abs());
        let (mut at, step) = (fixed(from), fixed((to - from) / steps));
        for _ in SPARED..steps as usize {
            add(at, PASS);
            at = [at[0].wrapping_add(step[0]), at[1].wrapping_add(step[1])];
        }
        add(fixed(to), HIT);
    }
    let log_odds = evidence.iter().map(|&cell| cell.clamp(-127, 127) as i8).collect();
    Grid { origin, resolution, columns: columns as u32, rows: rows as u32, log_odds }
}
