//! Correlative matching: the pose, or the several poses, at which some surfels fit others.

mod tree;

use std::cmp::Reverse;
use std::f64::consts::PI;

use nalgebra::Matrix3;
use scanloom_estimation::covariance::{PoseSigma, rotated};
use scanloom_sdk::data;
use scanloom_types::{Point, Pose};

use self::tree::{Block, Tree};
use super::{Alignment, Extent, Prior, Surfel, SurfelMap, bounds, icp};

/// A window spans this many standard deviations each way. Drift has longer tails than a Gaussian.
pub const WINDOW_SIGMAS: f64 = 4.5;
/// The number of points that a pose is scored by.
const SAMPLES: usize = 160;
/// Samples are drawn evenly from this many directions of normal, so that door frames count beside walls.
const DIRECTIONS: usize = 6;
/// A cell is this fraction of the surfels' radius, from `MIN_CELL` to `MAX_CELL` metres.
const CELL_FRACTION: f64 = 1.0 / 40.0;
const MIN_CELL: f64 = 0.15;
const MAX_CELL: f64 = 0.5;
/// How far off a search's answer may be.
const SEARCH_ERROR: PoseSigma = PoseSigma { metres: MAX_CELL, radians: 0.1 };
/// A window that reaches farther than this gets cells half as large again. Metres.
const WIDE_WINDOW: f64 = 100.0;
/// The largest fraction of a match that may lie where the map is free.
const MAX_IN_FREE_SPACE: f64 = 0.15;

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

/// The best poses of a search.
#[derive(Default)]
pub struct Candidates {
    /// Distinct poses, each to within a cell, the best first.
    pub poses: Vec<Pose>,
    /// Whether no pose is left out that would make the best one ambiguous.
    pub is_complete: bool,
}

impl CorrelativeSearch {
    /// Fewer surfels than this fit anywhere, and are not searched for.
    pub const MIN_SURFELS: usize = 30;

    /// The one pose in the window at which the query fits the target, to within a cell.
    pub fn locate(self, query: &[Surfel], target: &[Surfel], window: Window) -> Option<Pose> {
        let mut tree = tree_for(query, target, window, self.min_score * self.ambiguity)?;
        let (mut floor, mut best) = (tree.sum_for(self.min_score), None);
        while let Some(leaf) = tree.next_leaf(floor, |_, _| false) {
            (floor, best) = (leaf.sum, Some(leaf));
        }
        let best = best.filter(|best| tree.fraction_in_free_space(*best) <= MAX_IN_FREE_SPACE)?;

        tree.rewind();
        let floor = tree.sum_for(self.ambiguity * tree.score(best));
        let rival = tree.next_leaf(floor, |tree, block| tree.is_beside(block, best));
        (rival.is_none() && tree.is_exhaustive_above(floor)).then(|| tree.pose(best))
    }

    /// Up to `count` distinct poses in the window that reach the least score, and come near the best.
    ///
    /// They are listed down to the square of `ambiguity`, as a finer measure may rank them differently.
    pub fn candidates(self, query: &[Surfel], target: &[Surfel], window: Window, count: usize) -> Candidates {
        let Some(mut tree) = tree_for(query, target, window, self.min_score) else {
            return Candidates::default();
        };
        let least = tree.sum_for(self.min_score);
        let mut floor = least;
        let mut leaves: Vec<Block> = Vec::new();
        while let Some(leaf) = tree.next_leaf(floor, |tree, block| tree.is_suppressed(block, &leaves)) {
            leaves.retain(|other| !tree.is_beside(*other, leaf));
            leaves.push(leaf);
            leaves.sort_by_key(|leaf| Reverse(leaf.sum));
            floor = floor.max(tree.sum_for(self.ambiguity.powi(2) * tree.score(leaves[0])));
            floor = floor.max(leaves.get(count).map_or(0, |surplus| surplus.sum));
            leaves.retain(|leaf| leaf.sum >= floor);
            leaves.truncate(count);
        }
        let rivals = leaves.first().map_or(0, |best| tree.sum_for(self.ambiguity * tree.score(*best)));
        Candidates {
            poses: leaves.iter().map(|leaf| tree.pose(*leaf)).collect(),
            is_complete: floor <= rivals.max(least) && tree.is_exhaustive_above(rivals.max(least)),
        }
    }
}

/// ICP from a rough pose, such as a search finds.
pub fn icp_after_search(query: &[Surfel], map: &SurfelMap, found: Pose) -> Alignment {
    icp(query, map, found, &Prior::new(found, SEARCH_ERROR))
}

/// The tree of the poses that may score above `min_score`, with cells that suit the query's size.
fn tree_for(query: &[Surfel], target: &[Surfel], window: Window, min_score: f64) -> Option<Tree> {
    if query.len().min(target.len()) < CorrelativeSearch::MIN_SURFELS {
        return None;
    }
    let Extent { centre, radius } = Extent::of(query);
    let coarsening = if window.half_size.norm() > WIDE_WINDOW { 1.5 } else { 1.0 };
    let cell = (radius * coarsening * CELL_FRACTION).clamp(MIN_CELL, MAX_CELL);
    Tree::new(sample(query), centre.norm().hypot(radius), target, cell, window, min_score)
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

#[cfg(test)]
mod tests {
    use scanloom_types::Twist;

    use super::*;
    use crate::matching::surfels_of;
    use crate::testing::{assert_near, room, scan};

    #[test]
    fn each_of_some_identical_rooms_is_a_candidate_and_a_short_list_says_so() {
        let view = surfels_of(&scan(&room(), Pose::default()), Twist::default());
        let rooms = [Pose::new(0.0, 0.0, 0.0), Pose::new(20.0, 3.0, 1.0), Pose::new(5.0, -25.0, -2.0)];
        let map: Vec<_> = rooms.iter().flat_map(|room| view.iter().map(Surfel::placed_at(*room))).collect();
        let search = CorrelativeSearch { min_score: 0.5, ambiguity: 0.85 };
        let candidates = |count| search.candidates(&view, &map, Window::over(&map), count);

        let mut all = candidates(10);
        assert!(all.is_complete && all.poses.len() == rooms.len(), "{:?}", all.poses);
        all.poses.sort_by(|a, b| a.position().norm().total_cmp(&b.position().norm()));
        all.poses.iter().zip(rooms).for_each(|(found, room)| assert_near(*found, room, 0.3));
        let two = candidates(2);
        assert!(!two.is_complete && two.poses.len() == 2);
    }
}
