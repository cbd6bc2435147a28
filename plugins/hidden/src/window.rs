//! Rectangles of square cells. All windows of one resolution lie on one lattice through the origin.

use scanloom_sdk::prelude::*;
use scanloom_types::Point;

/// A rectangle of square cells along the axes of a fixed frame, counted row by row from its origin.
#[data]
#[derive(Copy, Default)]
pub struct Window {
    /// The corner with the least x and y; a whole number of cells from the frame's origin.
    pub origin: Point,
    /// A cell's side, in metres.
    pub resolution: f64,
    /// The number of cells along x.
    pub columns: u32,
    /// The number of cells along y.
    pub rows: u32,
}

impl Window {
    /// The most cells that a density or a map may cover.
    pub const MAX_CELLS: usize = 1 << 18;

    /// The cells whose centres lie between two corners.
    pub fn between(least: Point, most: Point, resolution: f64) -> Self {
        let line = |at: f64| (at / resolution).round();
        Self {
            origin: Point::new(line(least.x), line(least.y)) * resolution,
            resolution,
            columns: (line(most.x) - line(least.x)) as u32,
            rows: (line(most.y) - line(least.y)) as u32,
        }
    }

    /// The cells within `radius` of a point along both axes, and at least the one that holds it.
    pub(crate) fn around(centre: Point, radius: f64, resolution: f64) -> Self {
        let half = Point::new(1.0, 1.0) * (radius + resolution / 2.0);
        Self::between(centre - half, centre + half, resolution)
    }

    /// The corner with the most x and y.
    pub fn far_corner(self) -> Point {
        self.origin + Point::new(self.columns.into(), self.rows.into()) * self.resolution
    }

    /// The number of cells.
    pub fn cells(self) -> usize {
        self.columns as usize * self.rows as usize
    }

    /// The cell that holds a point.
    #[inline]
    pub fn index(self, point: Point) -> Option<usize> {
        let Point { x, y } = (point - self.origin) / self.resolution;
        let inside = (0.0..self.columns.into()).contains(&x) && (0.0..self.rows.into()).contains(&y);
        inside.then(|| y as usize * self.columns as usize + x as usize)
    }

    /// The middle of each cell, in order.
    pub fn centres(self) -> impl Iterator<Item = Point> {
        let (mut column, mut row) = (0, 0);
        (0..self.cells()).map(move |_| {
            let centre =
                self.origin + Point::new(f64::from(column) + 0.5, f64::from(row) + 0.5) * self.resolution;
            (column, row) = if column + 1 < self.columns { (column + 1, row) } else { (0, row + 1) };
            centre
        })
    }

    /// Offsets from a cell's middle to the middles of its `parts` × `parts` parts.
    pub(crate) fn subdivide(self, parts: u32) -> Vec<Point> {
        let origin = Point::new(-0.5, -0.5) * self.resolution;
        let resolution = self.resolution / f64::from(parts);
        Self { origin, resolution, columns: parts, rows: parts }.centres().collect()
    }

    /// With more cells on every side.
    pub(crate) fn grown(self, cells: u32) -> Self {
        let margin = Point::new(1.0, 1.0) * (f64::from(cells) * self.resolution);
        Self::between(self.origin - margin, self.far_corner() + margin, self.resolution)
    }

    /// Its cells that lie in the other too.
    pub(crate) fn intersection(self, other: Self) -> Self {
        let least = each(f64::max, self.origin, other.origin);
        Self::between(least, each(f64::min, self.far_corner(), other.far_corner()), self.resolution)
    }

    /// The least window of its resolution that covers both.
    pub(crate) fn union(self, other: Self) -> Self {
        let least = each(f64::min, self.origin, other.origin);
        Self::between(least, each(f64::max, self.far_corner(), other.far_corner()), self.resolution)
    }

    /// The least window of its resolution that holds all of the other.
    pub(crate) fn covering(self, other: Self) -> Self {
        let margin = Point::new(0.499, 0.499) * self.resolution;
        Self::between(other.origin - margin, other.far_corner() + margin, self.resolution)
    }

    /// The masses of another window's cells, shared out among these.
    pub(crate) fn gather(self, other: Self, mass: &[f32]) -> Vec<f32> {
        let parts = (other.resolution / self.resolution).round().clamp(1.0, 32.0) as u32;
        // For each part of the other's columns or rows: which of those it is in, and which of these.
        let axis = |offset: f64, theirs: u32, ours: u32| -> Vec<(usize, usize)> {
            let place = |part: u32| {
                (offset + (f64::from(part) + 0.5) * other.resolution / f64::from(parts)) / self.resolution
            };
            let inside = (0..theirs * parts).filter(|part| (0.0..ours.into()).contains(&place(*part)));
            inside.map(|part| ((part / parts) as usize, place(part) as usize)).collect()
        };
        let offset = other.origin - self.origin;
        let columns = axis(offset.x, other.columns, self.columns);
        let fraction = 1.0 / (parts * parts) as f32;
        let mut gathered = vec![0.0; self.cells()];
        for (from, to) in axis(offset.y, other.rows, self.rows) {
            let (from, to) =
                (&mass[from * other.columns as usize..], &mut gathered[to * self.columns as usize..]);
            columns.iter().for_each(|(theirs, ours)| to[*ours] += fraction * from[*theirs]);
        }
        gathered
    }

    /// Copies the values of `inner`, which lies within this window, to their places among these.
    pub(crate) fn paste(self, values: &mut [f32], inner: Self, inner_values: &[f32]) {
        let rows = inner_values.chunks(inner.columns.max(1) as usize);
        self.rows_of(inner).zip(rows).for_each(|(place, row)| values[place].copy_from_slice(row));
    }

    /// For each row of `inner`, which lies within this window, where its cells are among these.
    pub(crate) fn rows_of(self, inner: Self) -> impl Iterator<Item = std::ops::Range<usize>> {
        let offset = (inner.origin - self.origin) / self.resolution;
        let (column, row) = (offset.x.round() as usize, offset.y.round() as usize);
        let rows = if inner.columns == 0 { 0 } else { inner.rows as usize };
        (row..row + rows).map(move |row| {
            let start = row * self.columns as usize + column;
            start..start + inner.columns as usize
        })
    }
}

fn each(pick: fn(f64, f64) -> f64, a: Point, b: Point) -> Point {
    Point::new(pick(a.x, b.x), pick(a.y, b.y))
}
