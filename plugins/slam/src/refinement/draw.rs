//! The occupancy grid of all keyframes.

use scanloom_mapping::deskew::Deskewed;
use scanloom_mapping::matching::{MAX_RANGE, bounds};
use scanloom_mapping::ray::Ray;
use scanloom_types::{Beam, Grid, Point, Pose};

use crate::Keyframe;

/// What a return adds to its cell, and a beam to each cell that it crosses, in steps of log-odds.
/// A cell ends up free if four in five beams pass through, which is what removes movers.
const HIT: i16 = 16;
const MISS: i16 = -4;
/// A beam clears nothing within this many cells of its end, lest noise wear walls away.
const SPARED_CELLS: f64 = 2.5;
/// A beam without a return may have met something dark, so it only wears away what others hit, and
/// only this far. Metres.
const NO_RETURN_RANGE: f64 = 25.0;
/// Unknown cells around the map.
const MARGIN: f64 = 10.0;
/// A map that would have more cells than this gets larger ones.
const MAX_CELLS: f64 = 16e6;

/// Traces every beam of the keyframes from their poses.
pub fn draw(keyframes: &[&Keyframe], poses: &[Pose], resolution: f64) -> Grid {
    let beams = || keyframes.iter().zip(poses).flat_map(|(key, pose)| beams_with_returns(key, *pose));
    let grid = grid_over(beams().flatten(), resolution);
    // More room than a grid's cell has, so that the order of the beams does not matter.
    let mut sums = vec![0_i16; grid.columns as usize * grid.rows as usize];
    for [laser, hit] in beams() {
        crossed(&grid, laser, hit).for_each(|cell| sums[cell] = sums[cell].saturating_add(MISS));
        if let Some(cell) = grid.index(hit) {
            sums[cell] = sums[cell].saturating_add(HIT);
        }
    }
    for (Keyframe { scan, .. }, pose) in keyframes.iter().copied().zip(poses) {
        let laser = *pose * scan.mount.position();
        let range = scan.max_range.clamp(0.0, NO_RETURN_RANGE);
        for beam in (0..scan.ranges.len()).filter(|&beam| scan.beam(beam) == Beam::NoReturn) {
            let end = laser + Point::polar(range, pose.yaw + scan.bearing(beam));
            crossed(&grid, laser, end).for_each(|cell| sums[cell] += if sums[cell] > 0 { MISS } else { 0 });
        }
    }
    Grid { log_odds: sums.iter().map(|&sum| sum.clamp(-127, 127) as i8).collect(), ..grid }
}

/// A grid with another, which lies at some pose, showing through its unknown cells.
pub fn over(grid: &Grid, under: &Grid, pose: Pose) -> Grid {
    let known_centres = |grid: &Grid, pose: Pose| -> Vec<Point> {
        let cells = (0..grid.rows).flat_map(|row| (0..grid.columns).map(move |column| (column, row)));
        let known = cells.zip(&grid.log_odds).filter(|(_, log_odds)| **log_odds != 0);
        known.map(|((column, row), _)| pose * grid.centre(column, row)).collect()
    };
    let known = [known_centres(grid, Pose::default()), known_centres(under, pose)];
    let both = grid_over(known.into_iter().flatten(), grid.resolution);
    let to_under = pose.inverse().transform();
    let cell = |centre: Point| match grid.at(centre) {
        0 => under.at(to_under(centre)),
        known => known,
    };
    let cells = (0..both.rows).flat_map(|row| (0..both.columns).map(move |column| (column, row)));
    Grid { log_odds: cells.map(|(column, row)| cell(both.centre(column, row))).collect(), ..both }
}

/// The start and the end of each, in the map frame.
fn beams_with_returns(key: &Keyframe, pose: Pose) -> impl Iterator<Item = [Point; 2]> {
    let (laser, to_map) = (pose * key.scan.mount.position(), pose.transform());
    let returns = Deskewed::new(&key.scan, key.velocity).returns().map(|(_, point)| point);
    returns.filter(|point| point.dot(*point) < MAX_RANGE * MAX_RANGE).map(move |point| [laser, to_map(point)])
}

/// The place and size of a grid around some points, without its cells.
fn grid_over(points: impl Iterator<Item = Point>, mut resolution: f64) -> Grid {
    let (low, high) = bounds(points);
    let margin = Point::new(MARGIN, MARGIN);
    let size = |resolution: f64| (high - low) / resolution + margin * 2.0;
    while size(resolution).x * size(resolution).y > MAX_CELLS {
        resolution *= 2.0;
    }
    let (columns, rows) = (size(resolution).x as u32, size(resolution).y as u32);
    Grid { origin: low - margin * resolution, resolution, columns, rows, ..Grid::default() }
}

/// The cells that a beam shows to be free.
fn crossed(grid: &Grid, laser: Point, end: Point) -> impl Iterator<Item = usize> {
    let beam = end - laser;
    let cells = beam.x.abs().max(beam.y.abs()) / grid.resolution;
    let free_end = laser + beam * (1.0 - SPARED_CELLS / cells).max(0.0);
    Ray::new(grid, laser, free_end).into_iter().flat_map(|ray| ray.indices(grid.columns))
}
