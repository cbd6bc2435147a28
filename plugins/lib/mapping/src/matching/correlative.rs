//! Correlative matching by branch and bound (Hess et al. 2016, algorithm 3), refusing ambiguous matches.

use std::f64::consts::PI;

use nalgebra::Matrix3;
use scanloom_estimation::covariance::{PoseSigma, rotated};
use scanloom_sdk::data;
use scanloom_types::{Point, Pose, wrap_angle};

use super::likelihood_field::{LikelihoodField, MAX_LEVEL, ON_SURFACE, UNKNOWN};
use super::{Alignment, Extent, Prior, Surfel, SurfelMap, bounds, icp};

/// A window spans this many standard deviations each way. Drift has longer tails than a Gaussian.
pub const WINDOW_SIGMAS: f64 = 4.5;
/// The number of points that a pose is scored by.
const SAMPLES: usize = 160;
/// Samples are drawn evenly from this many directions of normal, so that door frames count beside walls.
const DIRECTIONS: usize = 6;
/// Fewer surfels than this fit anywhere.
const MIN_SURFELS: usize = 30;
/// A cell is this fraction of the surfels' radius, from `MIN_CELL` to `MAX_CELL` metres.
const CELL_FRACTION: f64 = 1.0 / 40.0;
const MIN_CELL: f64 = 0.15;
const MAX_CELL: f64 = 0.5;
/// How far off a search's answer may be.
const SEARCH_ERROR: PoseSigma = PoseSigma { metres: MAX_CELL, radians: 0.1 };
/// A window that reaches farther than this gets cells half as large again. Metres.
const WIDE_WINDOW: f64 = 100.0;
/// A high floor prunes most, so these are tried before the least score allowed.
const TRIAL_FLOORS: [f64; 2] = [0.75, 0.6];
/// Poses that differ by more than this many cells or turn steps are different answers.
const DISTINCT_STEPS: i32 = 5;
/// The largest fraction of a match that may lie where the map is free.
const MAX_IN_FREE_SPACE: f64 = 0.15;
/// A search gives up after scoring this many blocks, which takes a second or two.
const BUDGET: usize = 6_000_000;

/// The poses to try.
#[derive(Clone, Copy)]
pub struct Window {
    /// The middle one.
    pub centre: Pose,
    /// How far they may lie from it along each axis.
    pub half_size: Point,
    /// How far they may be turned from it.
    pub turn: f64,
}

impl Window {
    /// The poses that a covariance in the centre's own frame allows.
    pub fn around(centre: Pose, covariance: Matrix3<f64>) -> Self {
        let spans =
            rotated(covariance, centre.yaw).diagonal().map(|variance| WINDOW_SIGMAS * variance.sqrt());
        Self { centre, half_size: Point::new(spans.x, spans.y), turn: spans.z.min(PI) }
    }

    /// Every pose among some surfels.
    pub fn over(surfels: &[Surfel]) -> Self {
        let (low, high) = bounds(surfels.iter().flat_map(|surfel| [surfel.position, surfel.viewpoint]));
        Self { centre: Pose::at((low + high) / 2.0, 0.0), half_size: (high - low) / 2.0, turn: PI }
    }
}

/// A search by branch and bound, with what its match must achieve.
#[data]
#[derive(Copy, Default)]
pub struct CorrelativeSearch {
    /// The least score, from 0 (all in unknown space) to 1 (all on surfaces).
    pub min_score: f64,
    /// The match is refused if a different pose reaches this fraction of its score.
    pub ambiguity: f64,
}

impl CorrelativeSearch {
    /// The one pose in the window at which the query fits the target, to within a cell.
    pub fn locate(self, query: &[Surfel], target: &[Surfel], window: Window) -> Option<Pose> {
        if query.len() < MIN_SURFELS || target.len() < MIN_SURFELS {
            return None;
        }
        let Extent { centre, radius } = Extent::of(query);
        let coarsening = if window.half_size.norm() > WIDE_WINDOW { 1.5 } else { 1.0 };
        let cell = (radius * coarsening * CELL_FRACTION).clamp(MIN_CELL, MAX_CELL);
        let top = ((window.half_size.x.max(window.half_size.y) / cell + 2.0).log2() as usize).min(MAX_LEVEL);
        let field = LikelihoodField::new(target, cell, top);
        let points = sample(query);
        // One step of heading moves a typical point by one cell.
        let turn_step = field.cell / centre.norm().hypot(radius).max(1.0);
        let mut tree = Tree::new(&field, &points, window, turn_step, top)?;

        let blank = f64::from(UNKNOWN) * points.len() as f64;
        let perfect = f64::from(ON_SURFACE) * points.len() as f64;
        let mut floors =
            TRIAL_FLOORS.into_iter().filter(|floor| *floor > self.min_score).chain([self.min_score]);
        let best =
            floors.find_map(|floor| tree.best_above((blank + floor * (perfect - blank)) as u32, None))?;
        let rival =
            tree.best_above((blank + self.ambiguity * (f64::from(best.score) - blank)) as u32, Some(best));
        let pose = tree.pose(best);
        let conflicts = points.iter().filter(|point| field.is_free(pose * **point)).count();
        (rival.is_none() && tree.budget > 0 && conflicts as f64 <= MAX_IN_FREE_SPACE * points.len() as f64)
            .then_some(pose)
    }
}

/// ICP from a rough pose, such as a search finds.
pub fn icp_after_search(query: &[Surfel], map: &SurfelMap, found: Pose) -> Alignment {
    icp(query, map, found, &Prior::new(found, SEARCH_ERROR))
}

fn sample(surfels: &[Surfel]) -> Vec<Point> {
    let mut groups = [const { Vec::new() }; DIRECTIONS];
    for surfel in surfels {
        let direction = (surfel.normal.angle() + PI) / PI * DIRECTIONS as f64;
        groups[direction as usize % DIRECTIONS].push(surfel.position);
    }
    groups.sort_by_key(Vec::len);
    let mut points = Vec::with_capacity(SAMPLES);
    for (done, group) in groups.iter().enumerate() {
        let count = group.len().min((SAMPLES - points.len()) / (DIRECTIONS - done));
        points.extend((0..count).map(|index| group[index * group.len() / count]));
    }
    points
}

/// The poses with one heading in a square of shifts, and a score that none of them exceeds.
#[derive(Clone, Copy)]
struct Block {
    heading: usize,
    shift: [i32; 2],
    level: usize,
    score: u32,
}

/// One heading, and the points' cells with it at the window's centre.
struct Heading {
    yaw: f64,
    cells: Vec<[i32; 2]>,
}

struct Tree<'a> {
    field: &'a LikelihoodField,
    centre: Point,
    turn_step: f64,
    /// The largest shift along each axis, in cells.
    max_shift: [i32; 2],
    headings: Vec<Heading>,
    /// From worst to best.
    roots: Vec<Block>,
    budget: usize,
}

impl<'a> Tree<'a> {
    fn new(
        field: &'a LikelihoodField,
        points: &[Point],
        window: Window,
        turn_step: f64,
        top: usize,
    ) -> Option<Self> {
        let centre = window.centre.position();
        let max_shift =
            [window.half_size.x, window.half_size.y].map(|metres| (metres / field.cell).min(1e5) as i32 + 2);
        let turns = (window.turn / turn_step) as i32 + 1;
        let heading = |turn: i32| {
            let yaw = wrap_angle(window.centre.yaw + f64::from(turn) * turn_step);
            let place = Pose::at(centre, yaw).transform();
            Heading { yaw, cells: points.iter().map(|point| field.locate(place(*point))).collect() }
        };
        let headings: Vec<_> = (-turns..=turns).map(heading).collect();
        let [columns, rows] = max_shift.map(|most| (-most..most + 1).step_by(1 << top));
        let budget = BUDGET.checked_sub(headings.len() * columns.len() * rows.len())?;
        let mut tree = Self { field, centre, turn_step, max_shift, headings, roots: Vec::new(), budget };
        for heading in 0..tree.headings.len() {
            for shift in rows.clone().flat_map(|row| columns.clone().map(move |column| [column, row])) {
                tree.roots.push(tree.block(heading, shift, top, 0));
            }
        }
        tree.roots.sort_by_key(|root| root.score);
        Some(tree)
    }

    /// Scores a block, stopping as soon as it cannot pass `floor`.
    fn block(&self, heading: usize, shift: [i32; 2], level: usize, floor: u32) -> Block {
        let cells = &self.headings[heading].cells;
        let full = |cells: &[_]| u32::from(ON_SURFACE) * cells.len() as u32;
        let mut score = full(cells);
        for some in cells.chunks(SAMPLES / 8) {
            score -= full(some) - self.field.score(level, some, shift);
            if score <= floor {
                break;
            }
        }
        Block { heading, shift, level, score }
    }

    /// The best pose that scores above `floor`; given a `winner`, the first such pose that is distinct from it.
    fn best_above(&mut self, mut floor: u32, winner: Option<Block>) -> Option<Block> {
        let mut stack = self.roots.clone();
        let mut best = None;
        while let Some(block) = stack.pop() {
            if block.score <= floor || winner.is_some_and(|winner| self.is_beside(block, winner)) {
                continue;
            }
            if block.level == 0 {
                floor = block.score;
                best = Some(block);
                if winner.is_some() {
                    break;
                }
                continue;
            }
            self.budget = self.budget.saturating_sub(4);
            if self.budget == 0 {
                return None;
            }
            let level = block.level - 1;
            let [column, row] = block.shift;
            let siblings = stack.len();
            let corners =
                [[0, 0], [1, 0], [0, 1], [1, 1]].map(|[x, y]| [column + (x << level), row + (y << level)]);
            let inside =
                corners.into_iter().filter(|at| at[0] <= self.max_shift[0] && at[1] <= self.max_shift[1]);
            stack.extend(inside.map(|shift| self.block(block.heading, shift, level, floor)));
            stack[siblings..].sort_by_key(|child| child.score);
        }
        best
    }

    /// Whether all of a block is the same answer as the winner.
    fn is_beside(&self, block: Block, winner: Block) -> bool {
        let turn = wrap_angle(self.headings[block.heading].yaw - self.headings[winner.heading].yaw);
        let near = |axis: usize| {
            let offset = block.shift[axis] - winner.shift[axis];
            -DISTINCT_STEPS <= offset && offset + (1 << block.level) - 1 <= DISTINCT_STEPS
        };
        turn.abs() <= f64::from(DISTINCT_STEPS) * self.turn_step && near(0) && near(1)
    }

    fn pose(&self, Block { heading, shift: [column, row], .. }: Block) -> Pose {
        Pose::at(
            self.centre + Point::new(column.into(), row.into()) * self.field.cell,
            self.headings[heading].yaw,
        )
    }
}
