//! Optimal assignment on sparse cost matrices, and Murty's ranking of the next best ones.
//!
//! ```
//! use scanloom_association::assignment::Costs;
//!
//! let costs = Costs::dense(2, 2, |row, column| [[1.0, 2.0], [2.0, 9.0]][row][column]);
//! assert_eq!(costs.solve().unwrap().columns, [1, 0]);
//! assert_eq!(costs.rank(5).iter().map(|ranked| ranked.cost).collect::<Vec<_>>(), [4.0, 10.0]);
//! ```

mod murty;
mod solver;
#[cfg(test)]
mod tests;

pub use murty::{Found, Ranking};
use solver::Solver;

/// A matrix in which each row must take a column of its own. Pairs that are left out are forbidden.
#[derive(Clone, Debug, Default)]
pub struct Costs {
    entries: Vec<(usize, f64)>,
    row_ends: Vec<usize>,
    columns: usize,
}

/// A column for each row.
#[derive(Clone, Debug, PartialEq)]
pub struct Assignment {
    /// By row.
    pub columns: Vec<usize>,
    /// The sum of the chosen entries.
    pub cost: f64,
}

impl Costs {
    /// From the cost of every pair. One that is not finite forbids the pair.
    pub fn dense(rows: usize, columns: usize, cost: impl Fn(usize, usize) -> f64) -> Self {
        let mut costs = Self::default();
        (0..rows).for_each(|row| costs.push_row((0..columns).map(|column| (column, cost(row, column)))));
        costs
    }

    /// Adds a row from its distinct columns and their costs. One that is not finite is left out.
    pub fn push_row(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        for (column, cost) in entries.into_iter().filter(|(_, cost)| cost.is_finite()) {
            self.columns = self.columns.max(column + 1);
            self.entries.push((column, cost));
        }
        self.row_ends.push(self.entries.len());
    }

    /// The cheapest assignment, if there is any.
    pub fn solve(&self) -> Option<Assignment> {
        Solver::default().solve(self, &[], &[])
    }

    /// The `count` cheapest assignments in order, or all if there are fewer.
    pub fn rank(&self, count: usize) -> Vec<Assignment> {
        let mut ranking = Ranking::default();
        ranking.rank(&[0.0], std::slice::from_ref(self), count, f64::INFINITY);
        ranking.found.into_iter().map(|found| found.assignment).collect()
    }

    /// Each row's column in the cheapest assignment, where those from `columns` on stand for none.
    pub fn partners(&self, columns: usize) -> Vec<Option<usize>> {
        let Some(best) = self.solve() else { return vec![None; self.rows()] };
        best.columns.into_iter().map(|column| (column < columns).then_some(column)).collect()
    }

    /// Removes all rows, and keeps the memory.
    pub fn clear(&mut self) {
        self.entries.clear();
        self.row_ends.clear();
        self.columns = 0;
    }

    fn rows(&self) -> usize {
        self.row_ends.len()
    }

    fn row(&self, row: usize) -> &[(usize, f64)] {
        let start = row.checked_sub(1).map_or(0, |above| self.row_ends[above]);
        &self.entries[start..self.row_ends[row]]
    }
}

/// Pairs rows with columns at the least total cost, where a row that stays single costs `single`.
///
/// A pair that costs more than that, or whose cost is not finite, is never made. Returns each row's
/// column.
pub fn pair_up(
    rows: usize,
    columns: usize,
    single: f64,
    cost: impl Fn(usize, usize) -> f64,
) -> Vec<Option<usize>> {
    let mut costs = Costs::default();
    for row in 0..rows {
        let pairs = (0..columns).map(|column| (column, cost(row, column)));
        costs.push_row(pairs.filter(|(_, cost)| *cost <= single).chain([(columns + row, single)]));
    }
    costs.partners(columns)
}
