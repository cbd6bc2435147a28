//! The normal distribution, over intervals and cells.

use scanloom_types::{Covariance2, Point};

use crate::Window;

/// It is cut off this many deviations from its mean.
pub(crate) const TAILS: f64 = 4.0;

/// The deviation of the round normal distribution that spreads as widely as this one.
pub(crate) fn mean_deviation(covariance: Covariance2) -> f64 {
    ((covariance[0][0] + covariance[1][1]) / 2.0).max(0.0).sqrt()
}

/// The share of it in an interval of some `width`, whose middle is `offset` from the mean.
pub(crate) fn share_in(offset: f64, width: f64, deviation: f64) -> f32 {
    let (offset, scale) = (-offset.abs(), 1.0 / deviation.max(1e-6));
    cumulative((offset + width / 2.0) * scale) - cumulative((offset - width / 2.0) * scale)
}

/// Φ to within 0.0002, as a logistic function of a cubic.
fn cumulative(z: f64) -> f32 {
    let z = z as f32;
    if z.abs() > 5.0 { f32::from(z > 0.0) } else { 1.0 / (1.0 + (-z * (1.5976 + 0.070_566 * z * z)).exp()) }
}

/// The share of a round one in a square about each cell of a window: a column's share times a row's.
/// Columns and rows with none are left out.
pub(crate) struct Footprint {
    pub first_column: usize,
    pub first_row: usize,
    pub columns: Vec<f32>,
    pub rows: Vec<f32>,
}

impl Footprint {
    pub fn of(window: Window, mean: Point, deviation: f64, side: f64) -> Self {
        let reach = TAILS * deviation + side / 2.0 + window.resolution;
        let axis = |mean: f64, cells: u32| {
            let [first, end] = [mean - reach, mean + reach]
                .map(|at| ((at / window.resolution + 0.5) as usize).min(cells as usize));
            (
                first,
                (first..end)
                    .map(|cell| share_in((cell as f64 + 0.5) * window.resolution - mean, side, deviation))
                    .collect(),
            )
        };
        let mean = mean - window.origin;
        let ((first_column, columns), (first_row, rows)) =
            (axis(mean.x, window.columns), axis(mean.y, window.rows));
        Self { first_column, first_row, columns, rows }
    }
}
