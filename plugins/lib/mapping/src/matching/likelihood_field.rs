//! The likelihood field that the correlative search scores poses on.

use scanloom_types::{Grid, Point};

use super::{Surfel, bounds};
use crate::ray::Ray;

/// What a point scores on a surface, in unknown space, and in space that was seen free.
pub const ON_SURFACE: u8 = 255;
pub const UNKNOWN: u8 = 64;
const FREE: u8 = 0;
/// The scores on and around a surface's cell.
const BLUR: [[u8; 3]; 3] = [[130, 190, 130], [190, ON_SURFACE, 190], [130, 190, 130]];
/// The coarsest level has blocks of 2⁶ cells a side.
pub const MAX_LEVEL: usize = 6;
/// Larger maps get larger cells.
const MAX_SIDE: f64 = 3000.0;

/// Scores by cell. Level `h` holds, for each cell, the best in the block of side 2ʰ that starts there.
pub struct LikelihoodField {
    origin: Point,
    pub cell: f64,
    columns: usize,
    rows: usize,
    levels: Vec<Vec<u8>>,
}

impl LikelihoodField {
    /// The field of some surfels, free between each and its viewpoint, with levels up to `top`.
    pub fn new(surfels: &[Surfel], cell: f64, top: usize) -> Self {
        let (low, high) = bounds(surfels.iter().flat_map(|surfel| [surfel.position, surfel.viewpoint]));
        let cell = cell.max((high.x - low.x).max(high.y - low.y) / MAX_SIDE);
        // A block that starts outside the raster must not reach a surface.
        let origin = low - Point::new(cell, cell) * f64::from((1 << top) + 2);
        let [columns, rows] = [high.x - origin.x, high.y - origin.y].map(|side| (side / cell) as usize + 3);

        let mut scores = vec![UNKNOWN; columns * rows];
        let raster =
            Grid { origin, resolution: cell, columns: columns as u32, rows: rows as u32, ..Grid::default() };
        for ray in surfels.iter().filter_map(|surfel| Ray::new(&raster, surfel.viewpoint, surfel.position)) {
            ray.indices(raster.columns).for_each(|index| scores[index] = FREE);
        }
        let mut field = Self { origin, cell, columns, rows, levels: vec![scores] };
        surfels.iter().for_each(|surfel| field.mark(surfel.position));
        (0..top).for_each(|level| field.coarsen(level));
        field
    }

    /// The column and row of a point, which may lie outside.
    #[inline]
    pub fn locate(&self, point: Point) -> [i32; 2] {
        // Shifted to be positive, so that truncating rounds down.
        const SHIFT: i32 = 1 << 24;
        let cells = (point - self.origin) * self.cell.recip();
        [cells.x, cells.y].map(|cells| ((cells + f64::from(SHIFT)) as i32).clamp(0, 2 * SHIFT) - SHIFT)
    }

    /// The sum over some cells, each moved by `shift`.
    #[inline]
    pub fn score(&self, level: usize, cells: &[[i32; 2]], shift: [i32; 2]) -> u32 {
        let values = &self.levels[level][..];
        let value = |[column, row]: &[i32; 2]| {
            let [column, row] =
                [column.wrapping_add(shift[0]), row.wrapping_add(shift[1])].map(|at| at as usize);
            let inside = column < self.columns && row < self.rows;
            if inside { values[row.wrapping_mul(self.columns).wrapping_add(column)] } else { UNKNOWN }
        };
        cells.iter().fold(0, |sum, cell| sum.wrapping_add(value(cell).into()))
    }

    /// Whether a point lies in space that was seen free.
    pub fn is_free(&self, point: Point) -> bool {
        self.score(0, &[self.locate(point)], [0, 0]) == u32::from(FREE)
    }

    fn mark(&mut self, point: Point) {
        let [column, row] = self.locate(point).map(|at| at.max(1) as usize - 1);
        for (row, scores) in (row..).zip(BLUR) {
            let values = self.levels[0].iter_mut().skip(row * self.columns + column);
            values.zip(scores).for_each(|(value, score)| *value = score.max(*value));
        }
    }

    /// Adds the level above. Rows run into each other, which is harmless as each starts with a margin.
    fn coarsen(&mut self, level: usize) {
        let widen = |values: &[u8], by: usize| {
            let mut wider = vec![UNKNOWN; values.len()];
            let others = values.get(by..).unwrap_or_default();
            wider[..others.len()].copy_from_slice(others);
            wider.iter_mut().zip(values).for_each(|(wider, value)| *wider = (*wider).max(*value));
            wider
        };
        let coarser = widen(&widen(&self.levels[level], 1 << level), self.columns << level);
        self.levels.push(coarser);
    }
}
