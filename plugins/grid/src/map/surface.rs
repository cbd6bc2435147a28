//! Where in its cell each obstacle lies, which lets a pose be finer than the grid.

use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, Point};

use crate::kernels::CERTAIN;

/// The mean of the returns in each occupied cell of the local grid.
#[component]
#[derive(Default)]
pub struct GridSurface {
    /// For each cell, x and y from its corner in 256ths of its side.
    pub offsets: Buf<[u8; 2]>,
}

impl GridSurface {
    /// Takes a return into the mean of its cell, before the grid does. Gives the cell's index.
    pub(super) fn add(&mut self, grid: &Grid, point: Point, hit: i8) -> Option<usize> {
        let index = grid.index(point)?;
        let (log_odds, within) = (grid.log_odds[index], (point - grid.origin) / grid.resolution);
        // A settled cell stays put, or the map would creep along with the pose's errors.
        if log_odds < CERTAIN {
            let weight = f64::from(hit) / (f64::from(log_odds.max(0)) + f64::from(hit));
            for (mean, new) in self.offsets.make_mut()[index].iter_mut().zip([within.x, within.y]) {
                *mean = (f64::from(*mean) * (1.0 - weight) + (new.fract() * 256.0) * weight) as u8;
            }
        }
        Some(index)
    }
}

/// A grid with its surface, for reading.
#[derive(Clone, Copy)]
pub struct Map<'a> {
    pub grid: &'a Grid,
    offsets: &'a [[u8; 2]],
}

impl<'a> Map<'a> {
    /// Without a surface that fits the grid, obstacles lie in the middles of their cells.
    pub fn new(grid: &'a Grid, surface: Option<&'a GridSurface>) -> Self {
        let fitting = surface.filter(|surface| surface.offsets.len() == grid.log_odds.len());
        Self { grid, offsets: fitting.map_or(&[], |surface| &surface.offsets) }
    }

    /// Calls `visit` with the place and log-odds of each obstacle up to `reach` cells from a point.
    #[inline]
    pub fn obstacles_near(self, point: Point, reach: usize, mut visit: impl FnMut(Point, i8)) {
        let Self { grid, offsets } = self;
        let (Point { x, y }, columns) = ((point - grid.origin) / grid.resolution, grid.columns as usize);
        if !((0.0..grid.columns.into()).contains(&x) && (0.0..grid.rows.into()).contains(&y)) {
            return;
        }
        let around =
            |at: f64, end: usize| (at as usize).saturating_sub(reach)..(at as usize + reach + 1).min(end);
        let across = around(x, columns);
        for row in around(y, grid.rows as usize) {
            let Some(cells) = grid.log_odds.get(row * columns..(row + 1) * columns) else { return };
            for column in across.clone().filter(|column| cells[*column] > 0) {
                let [x, y] = offsets
                    .get(row * columns + column)
                    .unwrap_or(&[128; 2])
                    .map(|offset| f64::from(offset) + 0.5);
                let place = Point::new(column as f64, row as f64) + Point::new(x, y) / 256.0;
                visit(grid.origin + place * grid.resolution, cells[column]);
            }
        }
    }
}
