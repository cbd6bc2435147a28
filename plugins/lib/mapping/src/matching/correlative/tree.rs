//! Branch and bound over a window's poses (Hess et al. 2016, algorithm 3).

use std::cmp::Reverse;

use scanloom_types::{Point, Pose, wrap_angle};

use super::Window;
use crate::matching::Surfel;
use crate::matching::likelihood_field::{LikelihoodField, ON_SURFACE, ROOT_LEVEL, UNKNOWN};

/// Poses that differ by more than this many cells or turn steps are different answers.
const DISTINCT_STEPS: i32 = 5;
/// A window with more roots than this is refused. Scoring them takes a second or two.
const MAX_ROOTS: usize = 150_000_000;
/// No more than twice this many of the best roots are kept.
const KEPT_ROOTS: usize = 500_000;
/// A search gives up after branching this many blocks, which takes about a second.
const BUDGET: usize = 3_000_000;
/// A block's children are checked against the floor after every so many points.
const POINTS_PER_CHECK: usize = 16;

/// The poses with one heading in a square of shifts, of side 2^`level`. A *leaf* has level 0.
#[derive(Clone, Copy)]
pub struct Block {
    shift: [i32; 2],
    heading: u32,
    level: u8,
    /// A sum of the field over the points that none of its poses exceeds.
    pub sum: u32,
}

/// One heading, and the points' cells with it at the window's centre.
struct Heading {
    yaw: f64,
    cells: Vec<[i32; 2]>,
}

/// A depth-first descent, which can be paused at each leaf to raise the floor.
pub struct Tree {
    field: LikelihoodField,
    points: Vec<Point>,
    centre: Point,
    turn_step: f64,
    /// The largest shift along each axis, in cells.
    max_shift: [i32; 2],
    headings: Vec<Heading>,
    /// From best to worst: all whose sums exceed `root_floor`.
    roots: Vec<Block>,
    root_floor: u32,
    next_root: usize,
    stack: Vec<Block>,
    budget: usize,
}

impl Tree {
    /// For points at a typical `range` from their origin, and the poses that may exceed `min_score`.
    pub fn new(
        points: Vec<Point>,
        range: f64,
        target: &[Surfel],
        cell: f64,
        window: Window,
        min_score: f64,
    ) -> Option<Self> {
        let field = LikelihoodField::new(target, cell);
        // One step of heading moves a typical point by one cell.
        let turn_step = field.cell / range.max(1.0);
        let turns = (window.turn / turn_step) as i32 + 1;
        let max_shift =
            [window.half_size.x, window.half_size.y].map(|metres| (metres / field.cell).min(1e5) as i32 + 2);
        let [columns, rows] = max_shift.map(|most| ((2 * most as usize) >> ROOT_LEVEL) + 1);
        if (2 * turns as usize + 1).saturating_mul(columns * rows) > MAX_ROOTS {
            return None;
        }

        let centre = window.centre.position();
        let heading = |turn: i32| {
            let yaw = wrap_angle(window.centre.yaw + f64::from(turn) * turn_step);
            let place = Pose::at(centre, yaw).transform();
            Heading { yaw, cells: points.iter().map(|point| field.locate(place(*point))).collect() }
        };
        let headings = (-turns..=turns).map(heading).collect();
        let mut tree = Self {
            field,
            points,
            centre,
            turn_step,
            max_shift,
            headings,
            roots: Vec::new(),
            root_floor: 0,
            next_root: 0,
            stack: Vec::new(),
            budget: BUDGET,
        };
        tree.root_floor = tree.sum_for(min_score);
        tree.score_roots(columns, rows);
        Some(tree)
    }

    fn score_roots(&mut self, columns: usize, rows: usize) {
        let first = self.max_shift.map(|most| -most);
        let mut sums = vec![0; columns * rows];
        for (heading, Heading { cells, .. }) in (0..).zip(&self.headings) {
            self.field.sum_roots(cells, first, columns, &mut sums);
            for (index, &sum) in sums.iter().enumerate() {
                if u32::from(sum) > self.root_floor {
                    let steps = [index % columns, index / columns];
                    let shift = [0, 1].map(|axis| first[axis] + ((steps[axis] as i32) << ROOT_LEVEL));
                    self.roots.push(Block { shift, heading, level: ROOT_LEVEL, sum: sum.into() });
                }
            }
            if self.roots.len() > 2 * KEPT_ROOTS {
                let floor = self.roots.select_nth_unstable_by_key(KEPT_ROOTS, |root| Reverse(root.sum)).1.sum;
                self.root_floor = floor;
                self.roots.retain(|root| root.sum > floor);
            }
        }
        self.roots.sort_by_key(|root| Reverse(root.sum));
    }

    /// The next leaf whose sum exceeds `floor`, outside the blocks to `skip`.
    pub fn next_leaf(&mut self, floor: u32, skip: impl Fn(&Self, Block) -> bool) -> Option<Block> {
        while self.budget > 0 {
            let block = self.stack.pop().or_else(|| {
                self.next_root += 1;
                self.roots.get(self.next_root - 1).copied().filter(|root| root.sum > floor)
            })?;
            if block.sum <= floor || skip(self, block) {
                continue;
            }
            if block.level == 0 {
                return Some(block);
            }
            self.branch(block, floor);
        }
        None
    }

    /// Starts the descent again.
    pub fn rewind(&mut self) {
        self.stack.clear();
        self.next_root = 0;
    }

    /// Whether a descent with this floor has missed nothing for want of time or memory.
    pub fn is_exhaustive_above(&self, floor: u32) -> bool {
        self.budget > 0 && floor >= self.root_floor
    }

    /// Stacks the children of a block that may exceed `floor`, the best on top.
    fn branch(&mut self, block: Block, floor: u32) {
        self.budget -= 1;
        let level = block.level - 1;
        let cells = &self.headings[block.heading as usize].cells;
        let full = |cells: &[_]| u32::from(ON_SURFACE) * cells.len() as u32;
        let mut bounds = [full(cells); 4];
        for some in cells.chunks(POINTS_PER_CHECK) {
            let sums = self.field.sum_children(level, some, block.shift);
            bounds = std::array::from_fn(|child| bounds[child] - (full(some) - sums[child]));
            if bounds.iter().all(|bound| *bound <= floor) {
                return;
            }
        }
        let siblings = self.stack.len();
        for ([x, y], sum) in [[0, 0], [1, 0], [0, 1], [1, 1]].into_iter().zip(bounds) {
            let shift = [block.shift[0] + (x << level), block.shift[1] + (y << level)];
            if sum > floor && shift[0] <= self.max_shift[0] && shift[1] <= self.max_shift[1] {
                self.stack.push(Block { shift, level, sum, ..block });
            }
        }
        self.stack[siblings..].sort_by_key(|child| child.sum);
    }

    /// Whether all of a block is the same answer as a leaf.
    pub fn is_beside(&self, block: Block, leaf: Block) -> bool {
        let near = |axis: usize| {
            let offset = block.shift[axis] - leaf.shift[axis];
            -DISTINCT_STEPS <= offset && offset + (1 << block.level) - 1 <= DISTINCT_STEPS
        };
        let turn = || wrap_angle(self.yaw(block) - self.yaw(leaf)).abs();
        near(0) && near(1) && turn() <= f64::from(DISTINCT_STEPS) * self.turn_step
    }

    /// Non-maximum suppression: whether a block lies beside as good a leaf. They go from best to worst.
    pub fn is_suppressed(&self, block: Block, leaves: &[Block]) -> bool {
        leaves.iter().take_while(|leaf| leaf.sum >= block.sum).any(|leaf| self.is_beside(block, *leaf))
    }

    /// From 0 with all points in unknown space to 1 with all on surfaces.
    pub fn score(&self, leaf: Block) -> f64 {
        let mean = f64::from(leaf.sum) / self.points.len() as f64;
        (mean - f64::from(UNKNOWN)) / f64::from(ON_SURFACE - UNKNOWN)
    }

    /// The sum that makes a score.
    pub fn sum_for(&self, score: f64) -> u32 {
        ((f64::from(UNKNOWN) + score * f64::from(ON_SURFACE - UNKNOWN)) * self.points.len() as f64) as u32
    }

    pub fn fraction_in_free_space(&self, leaf: Block) -> f64 {
        let place = self.pose(leaf).transform();
        let conflicts = self.points.iter().filter(|point| self.field.is_free(place(**point))).count();
        conflicts as f64 / self.points.len() as f64
    }

    pub fn pose(&self, leaf: Block) -> Pose {
        let [column, row] = leaf.shift;
        Pose::at(self.centre + Point::new(column.into(), row.into()) * self.field.cell, self.yaw(leaf))
    }

    fn yaw(&self, block: Block) -> f64 {
        self.headings[block.heading as usize].yaw
    }
}

#[cfg(test)]
mod tests {
    use scanloom_types::Twist;

    use super::*;
    use crate::matching::surfels_of;
    use crate::testing::{room, scan, survey};

    #[test]
    fn the_descent_gives_exactly_the_poses_that_trying_them_all_does() {
        let map = survey(&room(), [-2.0, 2.0]);
        let view = surfels_of(&scan(&room(), Pose::new(1.0, 2.0, -2.5)), Twist::default());
        let points: Vec<_> = view.iter().step_by(8).map(|surfel| surfel.position).collect();
        // It reaches beyond the field on all sides.
        let window =
            Window { centre: Pose::new(0.5, 0.5, -2.4), half_size: Point::new(14.0, 13.0), turn: 0.2 };
        let mut tree = Tree::new(points, 4.0, map.surfels(), 0.3, window, 0.1).unwrap();
        let (floor, [columns, rows]) = (tree.sum_for(0.1), tree.max_shift);

        let mut expected = Vec::new();
        for (heading, Heading { cells, .. }) in (0..).zip(&tree.headings) {
            for (x, y) in (-columns..=columns).flat_map(|x| (-rows..=rows).map(move |y| (x, y))) {
                let sum = cells.iter().map(|cell| u32::from(tree.field.at([cell[0] + x, cell[1] + y]))).sum();
                expected.extend((sum > floor).then_some((heading, [x, y], sum)));
            }
        }
        let leaves = std::iter::from_fn(|| tree.next_leaf(floor, |_, _| false));
        let mut found: Vec<_> = leaves.map(|leaf| (leaf.heading, leaf.shift, leaf.sum)).collect();
        found.sort_unstable();
        assert!(expected.len() > 500, "{}", expected.len());
        assert_eq!(found, expected);
    }
}
