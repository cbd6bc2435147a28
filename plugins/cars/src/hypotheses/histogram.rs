//! A sparse histogram over (x, y, θ), with θ modulo π.

use std::f64::consts::PI;

use scanloom_types::{Point, Pose, wrap_axis};

const HEADINGS: usize = 18;
pub const HEADING_STEP: f64 = PI / HEADINGS as f64;
/// Cells along a tile's side.
const TILE: usize = 8;
/// Tiles along the histogram's side. It reaches 51 m each way with the smallest cell, 256 m with the default.
const TILES: usize = 256;
const CELLS: usize = TILE * TILES;

/// Column, row and heading.
type Cell = [usize; 3];

/// Memory goes only to the tiles that get a vote.
#[derive(Default)]
pub struct Histogram {
    cell: f64,
    per_metre: f64,
    threshold: f64,
    /// For each tile, where its values start; 0, a tile of zeros, if it has had no vote.
    starts: Vec<u32>,
    /// The tiles that have had a vote, in the order of their values.
    used: Vec<usize>,
    values: Vec<f32>,
    /// The indices of the values that have had a vote, once for each vote.
    voted: Vec<u32>,
    /// The cells whose values have reached the threshold.
    high: Vec<Cell>,
}

impl Histogram {
    const TILE_VALUES: usize = TILE * TILE * HEADINGS;

    /// Empties it, for a search for peaks of at least `threshold`, which must be positive.
    pub fn reset(&mut self, cell: f64, threshold: f64) {
        (self.cell, self.per_metre, self.threshold) = (cell, cell.recip(), threshold);
        self.high.clear();
        self.starts.resize(TILES * TILES, 0);
        self.voted.drain(..).for_each(|index| self.values[index as usize] = 0.0);
        self.used.drain(..).for_each(|tile| self.starts[tile] = 0);
        self.values.resize(self.values.len().max(Self::TILE_VALUES), 0.0);
    }

    /// Adds `vote(offset)`, where it is positive, to one heading of the cells in a box. The box's
    /// x axis, and the offset's, is `along`.
    pub fn add(
        &mut self,
        centre: Point,
        along: Point,
        half_size: Point,
        bin: i32,
        vote: impl Fn(Point) -> f64,
    ) {
        let heading = bin.rem_euclid(HEADINGS as i32) as usize;
        // Walk the axis that the box is more nearly parallel to, and cross it along the other.
        let steep = along.y.abs() > along.x.abs();
        let swap = |point: Point| if steep { Point::new(point.y, point.x) } else { point };
        let (middle, axis) = (swap(centre), swap(along));
        let reach = half_size.x * axis.x.abs() + half_size.y * axis.y.abs();
        let (slope, thickness) = (axis.y / axis.x, half_size.y / axis.x.abs());

        for major in self.cells_about(middle.x, reach) {
            let run = self.coordinate(major) - middle.x;
            for minor in self.cells_about(middle.y + run * slope, thickness) {
                let offset = swap(Point::new(run, self.coordinate(minor) - middle.y));
                let vote = vote(Point::new(along.dot(offset), along.cross(offset))) as f32;
                self.raise(
                    if steep { [minor, major, heading] } else { [major, minor, heading] },
                    vote.max(0.0),
                );
            }
        }
    }

    /// The poses whose values reach the threshold and top all their neighbours'.
    pub fn peaks(&self) -> Vec<(Pose, f64)> {
        let high = self.high.iter().map(|&cell| (cell, self.values[self.index(cell)]));
        let peaks = high.filter(|&(cell, value)| self.is_peak(cell, value));
        peaks.map(|(cell, value)| (self.pose(cell), value.into())).collect()
    }

    /// Equal values go by their cells' order, so that a plateau has one peak.
    fn is_peak(&self, cell @ [column, row, heading]: Cell, value: f32) -> bool {
        for heading in [heading, (heading + 1) % HEADINGS, (heading + HEADINGS - 1) % HEADINGS] {
            for row in [row, row - 1, row + 1] {
                for other in [[column - 1, row, heading], [column + 1, row, heading], [column, row, heading]]
                {
                    let rival = self.values[self.index(other)];
                    if rival > value || rival == value && other > cell {
                        return false;
                    }
                }
            }
        }
        true
    }

    #[inline]
    fn raise(&mut self, cell: Cell, vote: f32) {
        if self.starts[tile_of(cell)] == 0 {
            self.open(tile_of(cell));
        }
        let index = self.index(cell);
        let before = self.values[index];
        self.values[index] = before + vote;
        self.voted.push(index as u32);
        if f64::from(before + vote) >= self.threshold && f64::from(before) < self.threshold {
            self.high.push(cell);
        }
    }

    #[cold]
    fn open(&mut self, tile: usize) {
        self.used.push(tile);
        let start = self.used.len() * Self::TILE_VALUES;
        self.starts[tile] = start as u32;
        self.values.resize(self.values.len().max(start + Self::TILE_VALUES), 0.0);
    }

    #[inline]
    fn index(&self, cell @ [column, row, heading]: Cell) -> usize {
        self.starts[tile_of(cell)] as usize + (heading * TILE + row % TILE) * TILE + column % TILE
    }

    /// The columns or rows within reach of a coordinate, but for the outermost, which lack neighbours.
    fn cells_about(&self, coordinate: f64, reach: f64) -> std::ops::Range<usize> {
        let next =
            |end: f64| ((end * self.per_metre + (CELLS / 2 + 1) as f64) as i32).clamp(1, CELLS as i32 - 1);
        next(coordinate - reach) as usize..next(coordinate + reach) as usize
    }

    fn coordinate(&self, index: usize) -> f64 {
        f64::from(index as i32 - CELLS as i32 / 2) * self.cell
    }

    fn pose(&self, [column, row, heading]: Cell) -> Pose {
        Pose::new(self.coordinate(column), self.coordinate(row), wrap_axis(heading as f64 * HEADING_STEP))
    }
}

#[inline]
fn tile_of([column, row, _]: Cell) -> usize {
    row / TILE * TILES + column / TILE
}
