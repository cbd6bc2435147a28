use scanloom_sdk::{Buf, component};

use crate::Point;

/// An occupancy grid whose axes are those of the map frame.
#[component(framed)]
#[derive(Default)]
pub struct Grid {
    /// The corner with the least x and y, in the map frame.
    pub origin: Point,
    /// A cell's side, in metres.
    pub resolution: f64,
    /// The number of cells along x.
    pub columns: u32,
    /// The number of cells along y.
    pub rows: u32,
    /// Row by row from the origin, in sixteenths: 0 is unknown, more is occupied, less is free.
    pub log_odds: Buf<i8>,
}

impl Grid {
    /// The steps of [`Grid::log_odds`] in one unit of natural log-odds.
    pub const STEPS_PER_NAT: f64 = 16.0;

    /// A grid of unknown cells.
    pub fn unknown(origin: Point, resolution: f64, columns: u32, rows: u32) -> Self {
        Self { origin, resolution, columns, rows, log_odds: Buf::filled(columns as usize * rows as usize, 0) }
    }

    /// The index in [`Grid::log_odds`] of the cell that holds a point.
    #[inline]
    pub fn index(&self, point: Point) -> Option<usize> {
        let Point { x, y } = (point - self.origin) / self.resolution;
        let inside = (0.0..self.columns.into()).contains(&x) && (0.0..self.rows.into()).contains(&y);
        inside.then(|| y as usize * self.columns as usize + x as usize)
    }

    /// The middle of a cell.
    #[inline]
    pub fn centre(&self, column: u32, row: u32) -> Point {
        self.origin + Point::new(f64::from(column) + 0.5, f64::from(row) + 0.5) * self.resolution
    }

    /// The log-odds at a point, in steps; unknown outside the grid.
    #[inline]
    pub fn at(&self, point: Point) -> i8 {
        self.index(point).and_then(|index| self.log_odds.get(index).copied()).unwrap_or(0)
    }

    /// The probability that a cell with this value is occupied.
    pub fn probability(log_odds: i8) -> f64 {
        1.0 / (1.0 + (-f64::from(log_odds) / Self::STEPS_PER_NAT).exp())
    }
}
