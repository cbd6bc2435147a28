//! Tracing keyframes into an occupancy grid.

use scanloom_mapping::matching::{MAX_RANGE, bounds};
use scanloom_mapping::occupancy::open_beams;
use scanloom_mapping::placed_scan::PlacedScan;
use scanloom_mapping::ray::Ray;
use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, Point, Pose};

/// How far a beam without a return clears space by default. It may have met something dark. Metres.
pub const FREE_RANGE: f64 = 3.0;
/// What a return adds to its cell, and a beam to each cell that it crosses, in steps of log-odds.
/// A cell ends up free if four in five beams pass through, which is what removes movers.
const HIT: i8 = 16;
const MISS: i8 = -4;
/// A beam clears nothing within this many cells of its end, lest noise wear walls away.
const SPARED_CELLS: f64 = 2.5;
/// Beyond the free range, a beam without a return only wears away what others hit, and only this far. Metres.
const NO_RETURN_RANGE: f64 = 25.0;
/// Unknown cells around the map.
const MARGIN: f64 = 10.0;
/// A map that would have more cells than this gets larger ones.
const MAX_CELLS: f64 = 16e6;
/// Keyframes that are no farther apart than this were joined by a straight drive. Metres.
const MAX_STRAIGHT_DRIVE: f64 = 1.0;

/// How scans are drawn.
#[data]
#[derive(Copy, Default)]
pub struct Drawing {
    /// The least side of a cell, in metres.
    pub resolution: f64,
    /// How far a beam without a return clears space, in metres.
    pub free_range: f64,
}

impl Drawing {
    /// The grid of some scans, the oldest first, with a border of so many metres.
    pub fn grid_of(self, scans: &[PlacedScan], border: f64) -> Grid {
        let mut grid = grid_over(self.bounds(scans), border, self.resolution);
        grid.log_odds = Buf::filled(grid.columns as usize * grid.rows as usize, 0);
        self.trace(&mut grid, scans, None);
        grid
    }

    /// The least and greatest corners of the box that some scans draw in.
    pub fn bounds(self, scans: &[PlacedScan]) -> (Point, Point) {
        let ends = scans.iter().flat_map(|placed| {
            hits(placed)
                .chain(open_ends(placed, self.free_range))
                .chain([laser(placed), placed.pose.position()])
        });
        bounds(ends)
    }

    /// Adds scans to a grid. Its cells saturate, so that later scans can overrule any number of earlier ones.
    /// `last` is where the vehicle was at the scan before.
    pub fn trace(self, grid: &mut Grid, scans: &[PlacedScan], mut last: Option<Point>) {
        let place = Grid { log_odds: Buf::new(), ..*grid };
        let cells = grid.log_odds.make_mut();
        let add = |cell: &mut i8, change: i8| *cell = cell.saturating_add(change).max(-i8::MAX);
        for placed in scans {
            let (laser, here) = (laser(placed), placed.pose.position());
            let hits: Vec<_> = hits(placed).collect();
            for end in hits.iter().copied().chain(open_ends(placed, self.free_range)) {
                crossed(&place, laser, end).for_each(|cell| add(&mut cells[cell], MISS));
            }
            for end in open_ends(placed, NO_RETURN_RANGE) {
                crossed(&place, laser, end)
                    .for_each(|cell| cells[cell] += if cells[cell] > 0 { MISS } else { 0 });
            }
            let drive = last.replace(here).filter(|last| last.distance(here) <= MAX_STRAIGHT_DRIVE);
            let driven = drive.and_then(|last| Ray::new(&place, last, here));
            driven
                .into_iter()
                .flat_map(|ray| ray.indices(place.columns))
                .for_each(|cell| add(&mut cells[cell], MISS));
            hits.into_iter().filter_map(|hit| place.index(hit)).for_each(|cell| add(&mut cells[cell], HIT));
        }
    }
}

fn laser(placed: &PlacedScan) -> Point {
    placed.pose * placed.scan.mount.position()
}

/// In the map frame.
fn hits(placed: &PlacedScan) -> impl Iterator<Item = Point> {
    let returns = placed.view().returns().map(|(_, point)| point);
    returns.filter(|point| point.dot(*point) < MAX_RANGE * MAX_RANGE).map(placed.pose.transform())
}

/// Where the beams without a return are after so many metres, in the map frame.
fn open_ends(placed: &PlacedScan, range: f64) -> impl Iterator<Item = Point> {
    let ends = open_beams(placed.view(), range.min(MAX_RANGE)).map(|(_, end)| end);
    ends.filter(|end| end.norm() < 2.0 * MAX_RANGE).map(placed.pose.transform())
}

/// A grid with another, which lies at some pose, showing through its unknown cells.
pub fn over(grid: &Grid, under: &Grid, pose: Pose) -> Grid {
    let known_centres = |grid: &Grid, pose: Pose| -> Vec<Point> {
        let cells = (0..grid.rows).flat_map(|row| (0..grid.columns).map(move |column| (column, row)));
        let known = cells.zip(&grid.log_odds).filter(|(_, log_odds)| **log_odds != 0);
        known.map(|((column, row), _)| pose * grid.centre(column, row)).collect()
    };
    let known = [known_centres(grid, Pose::default()), known_centres(under, pose)];
    let both = grid_over(bounds(known.into_iter().flatten()), 0.0, grid.resolution);
    let to_under = pose.inverse().transform();
    let cell = |centre: Point| match grid.at(centre) {
        0 => under.at(to_under(centre)),
        known => known,
    };
    let cells = (0..both.rows).flat_map(|row| (0..both.columns).map(move |column| (column, row)));
    Grid { log_odds: cells.map(|(column, row)| cell(both.centre(column, row))).collect(), ..both }
}

/// The place and size of a grid around a box and a border, without its cells.
fn grid_over((low, high): (Point, Point), border: f64, mut resolution: f64) -> Grid {
    let (low, high) = (low - Point::new(border, border), high + Point::new(border, border));
    let margin = Point::new(MARGIN, MARGIN);
    let size = |resolution: f64| (high - low) / resolution + margin * 2.0;
    while size(resolution).x * size(resolution).y > MAX_CELLS {
        resolution *= 2.0;
    }
    let (columns, rows) = (size(resolution).x as u32, size(resolution).y as u32);
    Grid { origin: low - margin * resolution, resolution, columns, rows, ..Grid::default() }
}

/// A copy of a grid that also covers a box, with a border where it had to grow. Nothing if it would be too large.
pub fn grown(grid: &Grid, (low, high): (Point, Point), border: f64) -> Option<Grid> {
    let far = grid.origin + Point::new(grid.columns.into(), grid.rows.into()) * grid.resolution;
    let cells =
        |short_by: f64| if short_by > 0.0 { ((short_by + border) / grid.resolution).ceil() } else { 0.0 };
    let (left, below) = (cells(grid.origin.x - low.x), cells(grid.origin.y - low.y));
    let columns = f64::from(grid.columns) + left + cells(high.x - far.x);
    let rows = f64::from(grid.rows) + below + cells(high.y - far.y);
    if [columns, rows] == [grid.columns, grid.rows].map(f64::from) {
        return Some(grid.clone());
    }
    (columns * rows <= MAX_CELLS).then(|| {
        let origin = grid.origin - Point::new(left, below) * grid.resolution;
        let mut larger = Grid::unknown(origin, grid.resolution, columns as u32, rows as u32);
        let new_rows = larger.log_odds.make_mut().chunks_mut(columns as usize).skip(below as usize);
        for (new, old) in new_rows.zip(grid.log_odds.chunks(grid.columns as usize)) {
            new[left as usize..][..old.len()].copy_from_slice(old);
        }
        larger
    })
}

/// The cells that a beam shows to be free.
fn crossed(grid: &Grid, laser: Point, end: Point) -> impl Iterator<Item = usize> {
    let beam = end - laser;
    let cells = beam.x.abs().max(beam.y.abs()) / grid.resolution;
    let free_end = laser + beam * (1.0 - SPARED_CELLS / cells).max(0.0);
    Ray::new(grid, laser, free_end).into_iter().flat_map(|ray| ray.indices(grid.columns))
}

#[cfg(test)]
mod tests {
    use scanloom_mapping::testing::{room, scan};

    use super::*;

    const DRAWING: Drawing = Drawing { resolution: 0.05, free_range: 3.0 };

    #[test]
    fn beams_without_a_return_clear_space_up_to_the_free_range() {
        let grid =
            DRAWING.grid_of(&[PlacedScan { scan: scan(&[], Pose::default()), ..Default::default() }], 1.0);
        assert_eq!([0.5, 2.0, 3.5].map(|x| grid.at(Point::new(x, 0.0)).signum()), [-1, -1, 0]);
    }

    #[test]
    fn a_grid_that_grows_keeps_its_cells_in_place() {
        let grid = DRAWING
            .grid_of(&[PlacedScan { scan: scan(&room(), Pose::default()), ..Default::default() }], 0.0);
        let larger = grown(&grid, (Point::new(-9.0, -7.0), Point::new(1.0, 8.0)), 1.0).unwrap();
        assert!(
            larger.index(Point::new(-9.9, -7.9)).is_some() && larger.index(Point::new(6.0, 8.9)).is_some()
        );
        let mut centres = (0..grid.rows).flat_map(|row| (0..grid.columns).map(move |column| (column, row)));
        assert!(centres.all(|(column, row)| grid.at(grid.centre(column, row)) == larger.at(grid.centre(column, row))));
        assert!(grown(&grid, (Point::ZERO, Point::new(300.0, 300.0)), 1.0).is_none());
    }
}
