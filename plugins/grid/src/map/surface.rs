//! Where in its cell each obstacle lies, which lets a pose be finer than the grid.

use std::ops::Range;

use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, Point};

use scanloom_mapping::occupancy::MAX_LOG_ODDS;

/// The mean of the returns in each occupied cell of the local grid.
#[component(private)]
#[derive(Default)]
pub struct GridSurface {
    /// For each cell, x and y from its corner in 256ths of its side.
    pub offsets: Buf<[u8; 2]>,
    /// The mapping run whose odom frame the grid is in.
    pub(super) run: u32,
}

impl GridSurface {
    /// Takes a return into the mean of its cell, before the grid does. Gives the cell's index.
    pub(super) fn add(&mut self, grid: &Grid, point: Point, hit: i8) -> Option<usize> {
        let index = grid.index(point)?;
        let (log_odds, within) = (grid.log_odds[index], (point - grid.origin) / grid.resolution);
        // A settled cell stays put, or the map would creep along with the pose's errors.
        if log_odds < MAX_LOG_ODDS {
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

    /// Calls `visit` with the place and log-odds of each obstacle up to `radius` cells from a point.
    #[inline]
    pub fn obstacles_near(self, point: Point, radius: usize, mut visit: impl FnMut(Point, i8)) {
        let Self { grid, offsets } = self;
        let [columns, rows] = self.block_around(point, radius);
        for row in rows {
            let start = row as usize * grid.columns as usize + columns.start as usize;
            let Some(cells) = grid.log_odds.get(start..start + columns.len()) else { return };
            for (along, &log_odds) in cells.iter().enumerate().filter(|(_, cell)| **cell > 0) {
                let [x, y] = *offsets.get(start + along).unwrap_or(&[128; 2]);
                let place = |cell: u32, offset: u8| f64::from(cell) + (f64::from(offset) + 0.5) / 256.0;
                let place = Point { x: place(columns.start + along as u32, x), y: place(row, y) };
                visit(grid.origin + place * grid.resolution, log_odds);
            }
        }
    }

    /// The log-odds of the surest obstacle up to `radius` cells from a point; 0 if there is none.
    #[inline]
    pub fn max_log_odds_near(self, point: Point, radius: usize) -> i8 {
        let [columns, rows] = self.block_around(point, radius);
        let cells = rows.filter_map(|row| {
            let start = row as usize * self.grid.columns as usize + columns.start as usize;
            self.grid.log_odds.get(start..start + columns.len())
        });
        cells.flatten().copied().fold(0, i8::max)
    }

    /// The columns and rows up to `radius` cells from a point, or none if it is off the grid.
    #[inline]
    fn block_around(self, point: Point, radius: usize) -> [Range<u32>; 2] {
        let (grid, radius) = (self.grid, radius as u32);
        let Point { x, y } = (point - grid.origin) / grid.resolution;
        if !((0.0..grid.columns.into()).contains(&x) && (0.0..grid.rows.into()).contains(&y)) {
            return [0..0, 0..0];
        }
        let around = |at: u32, end: u32| at.saturating_sub(radius)..at.saturating_add(radius + 1).min(end);
        [around(x as u32, grid.columns), around(y as u32, grid.rows)]
    }
}
