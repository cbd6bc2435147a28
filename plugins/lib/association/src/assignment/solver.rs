//! Shortest augmenting paths (Jonker and Volgenant 1987), for sparse, rectangular matrices.

use super::{Assignment, Costs};

#[derive(Clone, Copy, Default)]
struct Column {
    /// The dual variable: never positive, and zero while no row has the column.
    price: f64,
    owner: Option<usize>,
    /// Taken by a fixed row.
    closed: bool,
    /// The shortest path to it so far, in the current search.
    path: Option<Path>,
    scanned: bool,
}

#[derive(Clone, Copy)]
struct Path {
    length: f64,
    /// The row of its last step.
    row: usize,
}

/// Keeps its memory from one problem to the next.
#[derive(Default)]
pub(super) struct Solver {
    columns: Vec<Column>,
    row_prices: Vec<f64>,
    frontier: Vec<usize>,
    scanned: Vec<(usize, f64)>,
}

impl Solver {
    /// The best assignment whose first rows take the columns `fixed`, and whose next row takes none
    /// of `banned`.
    pub fn solve(&mut self, costs: &Costs, fixed: &[usize], banned: &[usize]) -> Option<Assignment> {
        self.columns.clear();
        self.columns.resize(costs.columns, Column::default());
        self.row_prices.clear();
        self.row_prices.resize(costs.rows(), 0.0);
        let mut columns = vec![0; costs.rows()];
        columns[..fixed.len()].copy_from_slice(fixed);
        fixed.iter().for_each(|&column| self.columns[column].closed = true);

        let allowed = |row: usize, column: usize| row != fixed.len() || !banned.contains(&column);
        for row in fixed.len()..costs.rows() {
            self.augment(costs, row, allowed, &mut columns)?;
        }
        let chosen = |row: usize| costs.row(row).iter().find(|(column, _)| *column == columns[row]);
        let cost = (0..costs.rows()).filter_map(chosen).map(|(_, cost)| cost).sum();
        Some(Assignment { columns, cost })
    }

    /// A lower bound on the extra cost of moving a row of the last solution to another column.
    pub fn regret(&self, costs: &Costs, row: usize, banned: &[usize]) -> f64 {
        let open = |column: usize| {
            let Column { closed, owner, .. } = self.columns[column];
            !closed && owner.is_none_or(|owner| owner > row) && !banned.contains(&column)
        };
        let others = costs.row(row).iter().filter(|(column, _)| open(*column));
        let reduced = others.map(|&(column, cost)| cost - self.row_prices[row] - self.columns[column].price);
        reduced.fold(f64::INFINITY, f64::min)
    }

    /// Gives `start` a column, moving other rows along the cheapest path to a free one (Dijkstra).
    fn augment(
        &mut self,
        costs: &Costs,
        start: usize,
        allowed: impl Fn(usize, usize) -> bool,
        assigned: &mut [usize],
    ) -> Option<()> {
        self.frontier.clear();
        self.scanned.clear();
        let (mut row, mut length) = (start, 0.0);
        let mut end = loop {
            for &(index, cost) in costs.row(row) {
                let column = &mut self.columns[index];
                if column.closed || column.scanned || !allowed(row, index) {
                    continue;
                }
                let path = length + cost - self.row_prices[row] - column.price;
                if column.path.is_none() {
                    self.frontier.push(index);
                }
                if column.path.is_none_or(|shortest| path < shortest.length) {
                    column.path = Some(Path { length: path, row });
                }
            }
            let nearest;
            (nearest, length) = self.take_nearest()?;
            let Some(owner) = self.columns[nearest].owner else { break nearest };
            row = owner;
        };

        self.row_prices[start] = length;
        for &(index, path) in &self.scanned {
            let column = &mut self.columns[index];
            column.price -= length - path;
            column.owner.inspect(|&owner| self.row_prices[owner] += length - path);
        }
        loop {
            let row = self.columns[end].path?.row;
            self.columns[end].owner = Some(row);
            end = std::mem::replace(&mut assigned[row], end);
            if row == start {
                break;
            }
        }
        for &index in self.frontier.iter().chain(self.scanned.iter().map(|(index, _)| index)) {
            self.columns[index].path = None;
            self.columns[index].scanned = false;
        }
        Some(())
    }

    fn take_nearest(&mut self) -> Option<(usize, f64)> {
        let paths = self.frontier.iter().enumerate().filter_map(|(place, &index)| {
            let column = &self.columns[index];
            Some((place, column.path?.length, column.owner.is_some()))
        });
        // Among equals a free column ends the search, which keeps matrices full of ties quick.
        let (place, path, _) = paths.min_by(|(_, length, is_owned), (_, other_length, other_is_owned)| {
            length.total_cmp(other_length).then(is_owned.cmp(other_is_owned))
        })?;
        let index = self.frontier.swap_remove(place);
        self.columns[index].scanned = true;
        self.scanned.push((index, path));
        Some((index, path))
    }
}
