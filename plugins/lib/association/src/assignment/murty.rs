//! Murty's (1968) ranking. A part of the partition is solved only once its lower bound is the
//! least of all, as Miller, Stone and Cox (1997) propose.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::{Assignment, Costs, Solver};

/// An assignment in one of several matrices.
pub struct Found {
    /// The index of the matrix.
    pub matrix: usize,
    /// Its cost includes the matrix's offset.
    pub assignment: Assignment,
    /// The columns that its first free row could not take.
    banned: Vec<usize>,
    fixed: usize,
}

/// The assignments that share the first `fixed` rows with `parent`, and differ in the next.
struct Part {
    /// A lower bound, until it is solved.
    cost: f64,
    matrix: usize,
    parent: Option<usize>,
    fixed: usize,
    /// Its best assignment, and the regret of each row that is not fixed.
    solved: Option<(Found, Vec<f64>)>,
}

/// Ranks the assignments of several matrices together. Keeps its memory from one use to the next.
#[derive(Default)]
pub struct Ranking {
    /// The result, cheapest first.
    pub found: Vec<Found>,
    parts: BinaryHeap<Part>,
    solver: Solver,
}

impl Ranking {
    /// Finds the `count` cheapest assignments that are within `margin` of the best. Each matrix adds
    /// its offset to the cost.
    pub fn rank(&mut self, offsets: &[f64], matrices: &[Costs], count: usize, margin: f64) {
        self.found.clear();
        self.parts.clear();
        let whole = |matrix| Part { cost: f64::NEG_INFINITY, matrix, parent: None, fixed: 0, solved: None };
        self.parts.extend((0..offsets.len()).map(whole));

        let mut limit = f64::INFINITY;
        while self.found.len() < count
            && let Some(mut part) = self.parts.pop().filter(|part| part.cost <= limit)
        {
            let Some((found, regrets)) = part.solved.take() else {
                self.solve(offsets[part.matrix], &matrices[part.matrix], part);
                continue;
            };
            limit = limit.min(part.cost + margin);
            for (fixed, regret) in (part.fixed..).zip(regrets) {
                let (cost, parent) = (part.cost + regret, Some(self.found.len()));
                if regret.is_finite() && cost <= limit {
                    self.parts.push(Part { cost, matrix: part.matrix, parent, fixed, solved: None });
                }
            }
            self.found.push(found);
        }
    }

    fn solve(&mut self, offset: f64, costs: &Costs, part: Part) {
        let Part { matrix, fixed, .. } = part;
        let (mut kept, mut banned) = (&[][..], Vec::new());
        if let Some(parent) = part.parent.map(|parent| &self.found[parent]) {
            kept = &parent.assignment.columns[..fixed];
            banned.push(parent.assignment.columns[fixed]);
            banned.extend(parent.banned.iter().filter(|_| parent.fixed == fixed));
        }
        let Some(mut assignment) = self.solver.solve(costs, kept, &banned) else { return };
        assignment.cost += offset;
        let regret = |row| self.solver.regret(costs, row, if row == fixed { &banned } else { &[] });
        let (cost, regrets) = (assignment.cost, (fixed..costs.rows()).map(regret).collect());
        let solved = Some((Found { matrix, assignment, banned, fixed }, regrets));
        self.parts.push(Part { cost, solved, ..part });
    }
}

/// The cheapest is the greatest, and of equals one that is solved.
impl Ord for Part {
    fn cmp(&self, other: &Self) -> Ordering {
        other.cost.total_cmp(&self.cost).then(self.solved.is_some().cmp(&other.solved.is_some()))
    }
}

impl PartialOrd for Part {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Part {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Part {}
