//! What the scores share.

use scanloom_association::assignment::pair_up;
use scanloom_types::Point;

/// The part of the vehicle's surroundings that a reference covers.
#[derive(Clone, Copy)]
pub struct Sector {
    pub range: f64,
    /// To either side of straight ahead.
    pub degrees: f64,
}

impl Sector {
    pub fn contains(self, point: Point) -> bool {
        point.norm() <= self.range && point.angle().to_degrees().abs() <= self.degrees
    }
}

/// As many pairs of a row and a column as `cost` allows, and of all such choices the cheapest.
pub fn pairs(rows: usize, columns: usize, cost: impl Fn(usize, usize) -> Option<f64>) -> Vec<(usize, usize)> {
    /// Dearer than any rearrangement that makes room for one more pair.
    const UNPAIRED: f64 = 1e6;
    let chosen = pair_up(rows, columns, UNPAIRED, |row, column| cost(row, column).unwrap_or(f64::INFINITY));
    chosen.into_iter().enumerate().filter_map(|(row, column)| Some((row, column?))).collect()
}

/// The columns that are in no pair.
pub fn unpaired(columns: usize, pairs: &[(usize, usize)]) -> impl Iterator<Item = usize> {
    let mut paired = vec![false; columns];
    pairs.iter().for_each(|&(_, column)| paired[column] = true);
    (0..columns).filter(move |&column| !paired[column])
}

pub fn mean(values: &[f64]) -> Option<f64> {
    (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
}

pub fn root_mean_square(values: &[f64]) -> Option<f64> {
    mean(&values.iter().map(|value| value * value).collect::<Vec<_>>()).map(f64::sqrt)
}

pub fn maximum(values: &[f64]) -> Option<f64> {
    values.iter().copied().reduce(f64::max)
}

pub fn median(values: &[f64]) -> Option<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    mean(&sorted[sorted.len().checked_sub(1)? / 2..=sorted.len() / 2])
}

/// `part / whole`, and 0 for a part of nothing.
pub fn ratio(part: usize, whole: usize) -> f64 {
    part as f64 / whole.max(1) as f64
}
