//! The log-odds update of an occupancy grid by a whole scan (Aycard et al. 2011, equation 1), and the
//! score of a scan's endpoints in one (their equation 3).

mod kernels;

use scanloom_sdk::Threads;
use scanloom_types::{Beam, Grid, Point};

pub use self::kernels::{Endpoints, FULL_VOTE, Instructions, MAX_LOG_ODDS};
use crate::deskew::Deskewed;
use crate::ray::Ray;

/// The rows that one thread takes at a time, few enough to stay in its cache.
const BAND_ROWS: usize = 64;
/// Tracing fewer cells than this takes less time than handing them to other threads.
const MIN_PARALLEL_CELLS: i64 = 100_000;

/// A probability in the steps of a cell.
pub fn log_odds(probability: f64) -> i8 {
    ((probability / (1.0 - probability)).ln() * Grid::STEPS_PER_NAT).round() as i8
}

/// The start and the end of each beam without a return, up to so many metres or the laser's reach.
///
/// A lone one has more likely met something dark than nothing, and is left out.
pub fn open_beams(view: Deskewed, range: f64) -> impl Iterator<Item = (Point, Point)> {
    let scan = view.scan;
    let is_open = |beam: &usize| (beam - 1..=beam + 1).all(|beam| scan.beam(beam) == Beam::NoReturn);
    let range = range.min(scan.max_range).max(0.0);
    (1..scan.ranges.len().saturating_sub(1)).filter(is_open).map(move |beam| {
        let end = scan.mount.position() + Point::polar(range, scan.bearing(beam));
        (view.origin(beam), view.point(beam, end))
    })
}

/// The inverse sensor model, in steps of log-odds.
#[derive(Clone, Copy)]
pub struct SensorModel {
    /// For a cell in which a beam ends.
    pub hit: i8,
    /// For a cell that a beam crosses.
    pub miss: i8,
}

/// Updates grids. It holds only scratch space, so keep it in a `Cache`.
#[derive(Default)]
pub struct GridUpdater {
    /// For each cell; all zero between updates.
    changes: Vec<i8>,
}

impl GridUpdater {
    /// Adds a miss to the cells of the rays, which must be of this grid, and a hit to the cells with
    /// these indices. Each cell changes once, and a hit outranks a miss.
    pub fn update(
        &mut self,
        grid: &mut Grid,
        rays: &[Ray],
        hits: &[usize],
        model: SensorModel,
        instructions: Instructions,
        threads: Threads,
    ) {
        let columns = grid.columns as usize;
        self.changes.resize(grid.log_odds.len(), 0);
        let band = BAND_ROWS * columns.max(1);
        let mut bands: Vec<_> =
            grid.log_odds.make_mut().chunks_mut(band).zip(self.changes.chunks_mut(band)).collect();
        let work: i64 = rays.iter().map(Ray::steps).sum();
        let threads = if work < MIN_PARALLEL_CELLS { Threads::SERIAL } else { threads };
        threads.for_each_mut(&mut bands, |index, (cells, changes)| {
            let rows = index * BAND_ROWS..(index + 1) * BAND_ROWS;
            // The columns in which anything changes.
            let (mut left, mut right) = (columns, 0);
            let mut touch = |column: usize| {
                left = left.min(column);
                right = right.max(column + 1);
            };
            for ray in rays {
                let steps = ray.steps_in(&rows);
                if !steps.is_empty() {
                    touch(ray.cell(steps.start)[0]);
                    touch(ray.cell(steps.end - 1)[0]);
                }
                for [column, row] in steps.map(|step| ray.cell(step)) {
                    let cell = row.wrapping_sub(rows.start).wrapping_mul(columns).wrapping_add(column);
                    changes[cell] = model.miss;
                }
            }
            let in_band = hits.iter().filter_map(|hit| hit.checked_sub(index * band));
            for cell in in_band.filter(|cell| *cell < cells.len()) {
                changes[cell] = model.hit;
                touch(cell % columns);
            }
            if left < right {
                for (cells, changes) in cells.chunks_mut(columns).zip(changes.chunks_mut(columns)) {
                    instructions.accumulate(&mut cells[left..right], &mut changes[left..right]);
                }
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use scanloom_sdk::Random;
    use scanloom_types::Point;

    use super::*;

    #[test]
    fn bands_change_exactly_the_cells_of_whole_rays() {
        let mut random = Random::seed_from_u64(3);
        let mut grid = Grid::unknown(Point::new(-10.0, -20.0), 0.2, 100, 200);
        let mut point = || Point::new(random.random_range(-30.0..30.0), random.random_range(-30.0..30.0));
        let level = (Point::ZERO, Point::new(50.0, 0.0));
        let lines = (0..200).map(|_| (point(), point())).chain([level]);
        let rays: Vec<_> = lines.filter_map(|(from, to)| Ray::new(&grid, from, to)).collect();
        let mut expected = vec![0; 20_000];
        for cell in rays.iter().flat_map(|ray| ray.indices(100)) {
            expected[cell] = -6;
        }
        assert_eq!(expected[100 * 100 + 50..101 * 100], [-6; 50]);
        expected[10_060] = 14;

        let model = SensorModel { hit: 14, miss: -6 };
        let mut updater = GridUpdater::default();
        updater.update(&mut grid, &rays, &[10_060, 10_060], model, Instructions::Fastest, Threads::SERIAL);
        assert!(*grid.log_odds == *expected && updater.changes.iter().all(|change| *change == 0));
    }
}
