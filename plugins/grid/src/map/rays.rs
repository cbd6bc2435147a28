//! Equation 1 for a whole scan. Each cell changes once, and a hit outranks a miss.

use std::ops::Range;

use scanloom_sdk::Threads;
use scanloom_types::{Grid, Point, Pose, Rectangle};

use crate::kernels::Instructions;

/// The fractional bits of a ray's coordinates. Whole numbers make its cells the same in any band.
const FRACTION: u32 = 20;
/// The rows that one thread takes at a time, few enough to stay in its cache.
const BAND_ROWS: usize = 64;
/// Tracing fewer cells than this takes less time than handing them to other threads.
const WORTH_THREADS: i64 = 100_000;

/// The inverse sensor model, in steps of log-odds.
#[derive(Clone, Copy)]
pub struct SensorModel {
    pub hit: i8,
    pub miss: i8,
}

/// The cells along a line, as (column, row): one for each step along its longer axis.
pub struct Ray {
    start: [i64; 2],
    step: [i64; 2],
    steps: i64,
}

impl Ray {
    /// The part of a line in the map frame that is within the grid.
    pub fn new(grid: &Grid, from: Point, to: Point) -> Option<Self> {
        let (from, line) = ((from - grid.origin) / grid.resolution, (to - from) / grid.resolution);
        let (length, width) = (f64::from(grid.columns), f64::from(grid.rows));
        // Half a cell is more than the rounding of all steps adds up to.
        let inner = Rectangle { pose: Pose::new(length / 2.0, width / 2.0, 0.0), length, width }.grown(-0.5);
        let longer = line.x.abs().max(line.y.abs());
        if !(longer.is_normal() && from.norm().is_finite()) {
            return None;
        }
        let (enter, leave) = inner.crossing(from, line).filter(|(enter, _)| *enter <= 1.0)?;
        let fixed = |point: Point| [point.x, point.y].map(|value| (value * f64::from(1 << FRACTION)) as i64);
        let steps = ((leave.min(1.0) - enter) * longer) as i64 + 1;
        Some(Self { start: fixed(from + line * enter), step: fixed(line / longer), steps })
    }

    #[inline]
    fn cell(&self, step: i64) -> [usize; 2] {
        [0, 1].map(|axis| {
            (self.start[axis].wrapping_add(self.step[axis].wrapping_mul(step)) >> FRACTION) as usize
        })
    }

    /// The steps that fall in some rows.
    #[inline]
    fn steps_in(&self, rows: &Range<usize>) -> Range<i64> {
        let (first, last) = (self.cell(0)[1], self.cell(self.steps - 1)[1]);
        if first.max(last) < rows.start || first.min(last) >= rows.end {
            return 0..0;
        }
        if rows.contains(&first) && rows.contains(&last) {
            return 0..self.steps;
        }
        let [low, high] = [rows.start, rows.end].map(|row| ((row as i64) << FRACTION) - self.start[1]);
        let [from, to] = match self.step[1] {
            0 => [0, self.steps],
            rise @ 1.. => [low, high].map(|edge| (edge + rise - 1).div_euclid(rise)),
            fall => [high, low].map(|edge| (-edge).div_euclid(-fall) + 1),
        };
        from.max(0)..to.min(self.steps)
    }
}

/// Adds a miss to the cells of the rays and a hit to those of `hits`. `changes` is all zero
/// before and after.
pub fn update(
    grid: &mut Grid,
    rays: &[Ray],
    hits: &[usize],
    model: SensorModel,
    changes: &mut Vec<i8>,
    instructions: Instructions,
    threads: Threads,
) {
    let columns = grid.columns as usize;
    changes.resize(grid.log_odds.len(), 0);
    let band = BAND_ROWS * columns;
    let mut bands: Vec<_> = grid.log_odds.make_mut().chunks_mut(band).zip(changes.chunks_mut(band)).collect();
    let work: i64 = rays.iter().map(|ray| ray.steps).sum();
    let threads = if work < WORTH_THREADS { Threads::SERIAL } else { threads };
    threads.for_each_mut(&mut bands, |index, (cells, changes)| {
        let rows = index * BAND_ROWS..(index + 1) * BAND_ROWS;
        let (mut left, mut right) = (columns, 0);
        let mut touch = |column: usize| (left, right) = (left.min(column), right.max(column + 1));
        for ray in rays {
            let steps = ray.steps_in(&rows);
            if !steps.is_empty() {
                touch(ray.cell(steps.start)[0]);
                touch(ray.cell(steps.end - 1)[0]);
            }
            for [column, row] in steps.map(|step| ray.cell(step)) {
                changes[row.wrapping_sub(rows.start).wrapping_mul(columns).wrapping_add(column)] = model.miss;
            }
        }
        for cell in hits.iter().filter_map(|hit| hit.checked_sub(index * band)).filter(|cell| *cell < band) {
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

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use scanloom_sdk::Random;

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
        for [column, row] in rays.iter().flat_map(|ray| (0..ray.steps).map(|step| ray.cell(step))) {
            expected[row * 100 + column] = -6;
        }
        assert_eq!(expected[100 * 100 + 50..101 * 100], [-6; 50]);
        expected[10_060] = 14;

        let (model, mut changes) = (SensorModel { hit: 14, miss: -6 }, Vec::new());
        update(
            &mut grid,
            &rays,
            &[10_060, 10_060],
            model,
            &mut changes,
            Instructions::Fastest,
            Threads::SERIAL,
        );
        assert!(*grid.log_odds == *expected && changes.iter().all(|change| *change == 0));
    }
}
