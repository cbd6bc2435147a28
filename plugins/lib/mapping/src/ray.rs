//! Ray tracing: the cells of a grid along a line.

use std::ops::Range;

use scanloom_types::{Grid, Point, Pose, Rectangle};

/// The fractional bits of a ray's coordinates. Whole numbers make its cells the same in any band of rows.
const FRACTION: u32 = 20;
/// A length this little short of a whole number of cells is that number.
const ROUNDING: f64 = 1e-9;

/// The cells along a line, as (column, row): one for each step along its longer axis.
#[derive(Clone, Copy)]
pub struct Ray {
    start: [i64; 2],
    step: [i64; 2],
    steps: i64,
}

impl Ray {
    /// The part of a line that is within a grid, of which only the place and size are read.
    #[inline]
    pub fn new(grid: &Grid, from: Point, to: Point) -> Option<Self> {
        let line = (to - from) / grid.resolution;
        let from = (from - grid.origin) / grid.resolution;
        let longer = line.x.abs().max(line.y.abs());
        if !(longer.is_normal() && (from.x + from.y).is_finite()) {
            return None;
        }
        let (length, width) = (f64::from(grid.columns), f64::from(grid.rows));
        // Half a cell is more than the rounding of all steps adds up to.
        let inner = Rectangle { pose: Pose::new(length / 2.0, width / 2.0, 0.0), length, width }.grown(-0.5);
        let (enter, leave) = inner.crossing(from, line).filter(|(enter, _)| *enter <= 1.0)?;
        let fixed = |point: Point| [point.x, point.y].map(|value| (value * f64::from(1 << FRACTION)) as i64);
        let steps = ((leave.min(1.0) - enter) * longer + ROUNDING) as i64 + 1;
        Some(Self { start: fixed(from + line * enter), step: fixed(line / longer), steps })
    }

    /// Its cells from the start, as indices into a grid with so many columns.
    #[inline]
    pub fn indices(self, columns: u32) -> impl Iterator<Item = usize> {
        let index = move |[column, row]: [usize; 2]| row.wrapping_mul(columns as usize).wrapping_add(column);
        (0..self.steps).map(move |step| index(self.cell(step)))
    }

    /// The number of its cells.
    #[inline]
    pub(crate) fn steps(&self) -> i64 {
        self.steps
    }

    #[inline]
    pub(crate) fn cell(&self, step: i64) -> [usize; 2] {
        [0, 1].map(|axis| {
            (self.start[axis].wrapping_add(self.step[axis].wrapping_mul(step)) >> FRACTION) as usize
        })
    }

    /// The steps that fall in some rows.
    #[inline]
    pub(crate) fn steps_in(&self, rows: &Range<usize>) -> Range<i64> {
        let [_, first] = self.cell(0);
        let [_, last] = self.cell(self.steps - 1);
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ray_is_clipped_to_the_grid() {
        let grid = Grid::unknown(Point::ZERO, 1.0, 4, 3);
        let cells = |from: [f64; 2], to: [f64; 2]| {
            Ray::new(&grid, from.into(), to.into()).map(|ray| ray.indices(4).collect::<Vec<_>>())
        };
        assert_eq!(cells([-5.0, 1.5], [9.0, 1.5]), Some(vec![4, 5, 6, 7]));
        assert_eq!(cells([2.5, 2.5], [0.6, 0.6]), Some(vec![10, 5]));
        assert_eq!([cells([0.0, 5.0], [3.0, 5.0]), cells([f64::NAN, 0.0], [1.0, 1.0])], [None, None]);
    }
}
