//! The normal distribution, over intervals and cells.

use scanloom_types::{Covariance2, Point};

use crate::Window;

/// It is cut off this many standard deviations from its mean.
pub(crate) const CUTOFF_SIGMAS: f64 = 4.0;

/// The standard deviation of the isotropic normal distribution that spreads as widely as this one.
pub(crate) fn isotropic_sigma(covariance: Covariance2) -> f64 {
    ((covariance[0][0] + covariance[1][1]) / 2.0).max(0.0).sqrt()
}

/// The probability of an interval of some `width`, whose middle is `offset` from the mean.
pub(crate) fn interval_probability(offset: f64, width: f64, sigma: f64) -> f32 {
    // The lower tail keeps more digits.
    let offset = -offset.abs();
    let scale = 1.0 / sigma.max(1e-6);
    cumulative((offset + width / 2.0) * scale) - cumulative((offset - width / 2.0) * scale)
}

/// Φ to within 0.0002, as a logistic function of a cubic.
fn cumulative(z: f64) -> f32 {
    let z = z as f32;
    if z.abs() > 5.0 { f32::from(z > 0.0) } else { 1.0 / (1.0 + (-z * (1.5976 + 0.070_566 * z * z)).exp()) }
}

/// The probability of a square about each cell of a window under an isotropic one: a column's times a row's.
/// Columns and rows with none are left out.
pub(crate) struct Footprint {
    pub first_column: usize,
    pub first_row: usize,
    pub columns: Vec<f32>,
    pub rows: Vec<f32>,
}

impl Footprint {
    pub fn of(window: Window, mean: Point, sigma: f64, side: f64) -> Self {
        let radius = CUTOFF_SIGMAS * sigma + side / 2.0 + window.resolution;
        let axis = |mean: f64, cells: u32| {
            let [first, end] = [mean - radius, mean + radius]
                .map(|at| ((at / window.resolution + 0.5) as usize).min(cells as usize));
            let offset = |cell: usize| (cell as f64 + 0.5) * window.resolution - mean;
            (first, (first..end).map(|cell| interval_probability(offset(cell), side, sigma)).collect())
        };
        let mean = mean - window.origin;
        let (first_column, columns) = axis(mean.x, window.columns);
        let (first_row, rows) = axis(mean.y, window.rows);
        Self { first_column, first_row, columns, rows }
    }
}
