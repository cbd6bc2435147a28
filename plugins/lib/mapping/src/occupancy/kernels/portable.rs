//! The kernels in plain Rust, which define their results.

use super::{MAX_LOG_ODDS, Projection, VOTES};

pub fn vote(cells: &[i8], to: Projection, x: &[f32], y: &[f32]) -> u32 {
    let vote = |(x, y): (&f32, &f32)| {
        let (column, row) = (x * to.cos - y * to.sin + to.x, x * to.sin + y * to.cos + to.y);
        let inside = (0.0..to.columns as f32).contains(&column) && (0.0..to.rows as f32).contains(&row);
        let cell = inside.then(|| cells.get(row as usize * to.columns as usize + column as usize))??;
        Some(u32::from(VOTES[((i32::from(*cell) + 3) >> 2).clamp(0, 15) as usize]))
    };
    x.iter().zip(y).filter_map(vote).sum()
}

pub fn accumulate(cells: &mut [i8], changes: &mut [i8]) {
    for (cell, change) in cells.iter_mut().zip(changes) {
        *cell = cell.saturating_add(std::mem::take(change)).clamp(-MAX_LOG_ODDS, MAX_LOG_ODDS);
    }
}
