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
/// The coarsest level has blocks of 2³ cells a side. Indoors, nearly any larger block holds a surface.
pub const ROOT_LEVEL: u8 = 3;
const ROOT_SIDE: usize = 1 << ROOT_LEVEL;
/// Unknown cells on every side, so that a block that is partly outside the raster reaches no surface.
const MARGIN: usize = ROOT_SIDE + 2;
/// Larger maps get larger cells.
const MAX_SIDE: f64 = 3000.0;

/// Scores by cell. Level `h` holds, for each cell, the best in the block of side 2ʰ that starts there.
pub struct LikelihoodField {
    origin: Point,
    pub cell: f64,
    columns: usize,
    rows: usize,
    /// Those below `ROOT_LEVEL`.
    levels: Vec<Vec<u8>>,
    /// That level, as a small raster for each offset within a block, so that adjacent blocks are
    /// adjacent bytes, and a row of them is summed with vector instructions.
    roots: Vec<u8>,
}

impl LikelihoodField {
    /// The field of some surfels, free between each and its viewpoint.
    pub fn new(surfels: &[Surfel], cell: f64) -> Self {
        let (low, high) = bounds(surfels.iter().flat_map(|surfel| [surfel.position, surfel.viewpoint]));
        let cell = cell.max((high.x - low.x).max(high.y - low.y) / MAX_SIDE);
        let origin = low - Point::new(cell, cell) * MARGIN as f64;
        let [columns, rows] = [high.x - origin.x, high.y - origin.y]
            .map(|side| ((side / cell) as usize + 1 + MARGIN).next_multiple_of(ROOT_SIDE));

        let mut scores = vec![UNKNOWN; columns * rows];
        let raster =
            Grid { origin, resolution: cell, columns: columns as u32, rows: rows as u32, ..Grid::default() };
        for ray in surfels.iter().filter_map(|surfel| Ray::new(&raster, surfel.viewpoint, surfel.position)) {
            ray.indices(raster.columns).for_each(|index| scores[index] = FREE);
        }
        let mut field = Self { origin, cell, columns, rows, levels: vec![scores], roots: Vec::new() };
        surfels.iter().for_each(|surfel| field.mark(surfel.position));
        (0..ROOT_LEVEL.into()).for_each(|level| field.coarsen(level));
        let coarsest = field.levels.pop().unwrap_or_default();
        field.roots = deinterleaved(&coarsest, columns);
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

    /// Sums the root level over at most 257 cells, for each of a raster of shifts that are a block apart.
    pub fn sum_roots(&self, cells: &[[i32; 2]], first_shift: [i32; 2], columns: usize, sums: &mut [u16]) {
        let size = [self.columns, self.rows].map(|cells| cells / ROOT_SIDE);
        let shifts = [columns, sums.len() / columns];
        sums.fill(u16::from(UNKNOWN) * cells.len() as u16);
        for cell in cells {
            let start = [0, 1].map(|axis| cell[axis] + first_shift[axis]);
            let [x, y] = start.map(|at| at.rem_euclid(ROOT_SIDE as i32) as usize);
            let raster = &self.roots[(y * ROOT_SIDE + x) * size[0] * size[1]..];
            // Along each axis: the first shift that is inside, its block, and how many are.
            let [(to_column, from_column, width), (to_row, from_row, height)] = [0, 1].map(|axis| {
                let block = start[axis] >> ROOT_LEVEL;
                let (to, from) = ((-block).max(0) as usize, block.max(0) as usize);
                (to, from, shifts[axis].saturating_sub(to).min(size[axis].saturating_sub(from)))
            });
            for row in 0..if width > 0 { height } else { 0 } {
                let sums = &mut sums[(to_row + row) * columns + to_column..][..width];
                let values = &raster[(from_row + row) * size[0] + from_column..][..width];
                for (sum, &value) in sums.iter_mut().zip(values) {
                    *sum = sum.wrapping_add(value.into()).wrapping_sub(UNKNOWN.into());
                }
            }
        }
    }

    /// Sums a level over some cells, moved by `shift`, and by a further block along x, y and both.
    #[inline]
    pub fn sum_children(&self, level: u8, cells: &[[i32; 2]], shift: [i32; 2]) -> [u32; 4] {
        let values = &self.levels[usize::from(level)][..];
        let (side, above) = (1 << level, self.columns << level);
        let (columns, rows) = (self.columns - side, self.rows - side);
        let mut sums = [0u32; 4];
        for cell in cells {
            let [column, row] = [0, 1].map(|axis| cell[axis].wrapping_add(shift[axis]) as usize);
            // The first cell's children all lie in the margin, as do those of any cell outside.
            let inside = column < columns && row < rows;
            let index = if inside { row.wrapping_mul(self.columns).wrapping_add(column) } else { 0 };
            for (sum, offset) in sums.iter_mut().zip([0, side, above, above + side]) {
                *sum = sum.wrapping_add(values[index.wrapping_add(offset)].into());
            }
        }
        sums
    }

    /// The score of a cell, which may lie outside.
    pub fn at(&self, cell: [i32; 2]) -> u8 {
        let [column, row] = cell.map(|at| at as usize);
        let inside = column < self.columns && row < self.rows;
        if inside { self.levels[0][row * self.columns + column] } else { UNKNOWN }
    }

    /// Whether a point lies in space that was seen free.
    pub fn is_free(&self, point: Point) -> bool {
        self.at(self.locate(point)) == FREE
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

/// Splits a raster into one for each offset within a root block.
fn deinterleaved(values: &[u8], columns: usize) -> Vec<u8> {
    let mut rasters = Vec::with_capacity(values.len());
    for (x, y) in (0..ROOT_SIDE).flat_map(|y| (0..ROOT_SIDE).map(move |x| (x, y))) {
        for row in values.chunks_exact(columns).skip(y).step_by(ROOT_SIDE) {
            rasters.extend(row.chunks_exact(ROOT_SIDE).map(|block| block[x]));
        }
    }
    rasters
}
