//! Pose graph optimisation by robust least squares.
//!
//! ```
//! use scanloom_estimation::covariance::diagonal;
//! use scanloom_estimation::pose_graph::{Edge, EdgeKind::*, optimise};
//! use scanloom_types::Pose;
//!
//! let edge = |from, to, x, kind| {
//!     Edge { from, to, pose: Pose::new(x, 0.0, 0.0), information: diagonal(10.0, 100.0), kind }
//! };
//! // Odometry measures 1 m twice, and a loop closure measures 2.3 m for both together.
//! let edges = [edge(0, 1, 1.0, Odometry), edge(1, 2, 1.0, Odometry), edge(0, 2, 2.3, Loop)];
//! let mut poses = [0.0, 1.0, 2.0].map(|x| Pose::new(x, 0.0, 0.0));
//! optimise(&mut poses, &edges, &[0]);
//! assert!((poses[2].x - 2.2).abs() < 0.02);
//! ```

mod sparse;

use nalgebra::Matrix3;
use scanloom_types::Pose;

pub use self::sparse::PoseEquations;
use crate::covariance::{PoseSigma, chi_square, inverse};
use crate::least_squares::{cauchy_weight, geman_mcclure_weight};

/// The χ² at which a loop closure counts as contradicted. None can cost more than this.
pub const OUTLIER_CHI_SQUARE: f64 = 30.0;
/// How far off a doubtful step may be.
pub const BLUNDER: PoseSigma = PoseSigma { metres: 1.5, radians: 0.25 };
/// The most that it can cost to overrule one.
const DOUBTFUL_CHI_SQUARE: f64 = 2.5 * OUTLIER_CHI_SQUARE;
/// Loop closures into this many of the latest poses are also tried at full weight.
const RECENT_POSES: usize = 8;
/// Iterations end when no pose moves farther than this (metres), or after `MAX_ITERATIONS`.
const CONVERGED: f64 = 0.005;
const MAX_ITERATIONS: usize = 10;
/// The prior that holds a fixed pose in place.
const FIXED: PoseSigma = PoseSigma { metres: 1e-4, radians: 1e-5 };

/// A measurement of one pose from another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edge {
    /// The index of the pose that it is measured from.
    pub from: usize,
    /// The index of the other pose.
    pub to: usize,
    /// The second, seen from the first.
    pub pose: Pose,
    /// The inverse covariance of that, in the second pose's frame.
    pub information: Matrix3<f64>,
    /// How far it can be trusted.
    pub kind: EdgeKind,
}

/// What an edge comes from, which chooses its loss.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum EdgeKind {
    /// Odometry that is as good as its covariance says: the squared loss.
    Odometry,
    /// Odometry that may hold a blunder: the Geman-McClure loss, capped so that three loop closures overrule it.
    DoubtfulOdometry,
    /// A loop closure, which may be false: the Geman-McClure loss.
    Loop,
}

impl Edge {
    /// The χ² error of the measurement, if its two ends are at these poses.
    pub fn chi_square(&self, from: Pose, to: Pose) -> f64 {
        chi_square(self.pose.between(from.between(to)), &self.information)
    }

    fn error(&self, poses: &[Pose]) -> f64 {
        self.chi_square(poses[self.from], poses[self.to])
    }
}

/// Moves the poses to where they fit the edges best.
/// `fixed` names one pose of each connected component, which stays where it is.
///
/// The loss of loop closures ignores a loop that is far from closed, be it false or merely long. So such loops are
/// also tried at full weight first, and the cheaper outcome wins: a true loop bends the path within
/// its covariances, while a false one costs more than leaving it open.
///
/// # Panics
/// If an index is not that of a pose.
pub fn optimise(poses: &mut [Pose], edges: &[Edge], fixed: &[usize]) {
    let graph = Graph { edges, fixed };
    graph.gauss_newton(poses, &[]);

    let is_open = |edge: &Edge, poses: &[Pose]| edge.error(poses) > OUTLIER_CHI_SQUARE;
    let loops = edges.iter().filter(|edge| edge.kind == EdgeKind::Loop);
    let latest = loops.clone().map(|edge| edge.to).max().unwrap_or(0);
    let open: Vec<_> = loops.filter(|edge| edge.to + RECENT_POSES > latest && is_open(edge, poses)).collect();
    // Together, and else one by one in case a false loop hides among them.
    let singly = open.chunks(1).rev().take(RECENT_POSES).filter(|_| open.len() > 1);
    for trusted in std::iter::once(&open[..]).chain(singly) {
        if trusted.iter().any(|edge| is_open(edge, poses)) {
            let mut closed = poses.to_vec();
            graph.gauss_newton(&mut closed, trusted);
            graph.gauss_newton(&mut closed, &[]);
            if graph.cost(&closed) < graph.cost(poses) {
                poses.copy_from_slice(&closed);
            }
        }
    }
}

struct Graph<'a> {
    edges: &'a [Edge],
    fixed: &'a [usize],
}

impl Graph<'_> {
    fn cost(&self, poses: &[Pose]) -> f64 {
        let loss = |edge: &Edge| {
            let error = edge.error(poses);
            match edge.kind {
                EdgeKind::Odometry => error,
                EdgeKind::DoubtfulOdometry => error * cauchy_weight(error, DOUBTFUL_CHI_SQUARE),
                EdgeKind::Loop => error * cauchy_weight(error, OUTLIER_CHI_SQUARE),
            }
        };
        self.edges.iter().map(loss).sum()
    }

    /// Iteratively reweighted, except for the `trusted` loop closures. With any of those, doubtful
    /// odometry is taken to hold a blunder, so that the correction lands there.
    fn gauss_newton(&self, poses: &mut [Pose], trusted: &[&Edge]) {
        for _ in 0..MAX_ITERATIONS {
            let mut equations = PoseEquations::new(poses.len());
            for &index in self.fixed {
                equations.add_single(index, FIXED.information(), Default::default());
            }
            for edge in self.edges {
                let information = match edge.kind {
                    EdgeKind::DoubtfulOdometry if trusted.is_empty() => {
                        edge.information * geman_mcclure_weight(edge.error(poses), DOUBTFUL_CHI_SQUARE)
                    }
                    EdgeKind::DoubtfulOdometry => inverse(inverse(edge.information) + BLUNDER.covariance()),
                    EdgeKind::Loop if !trusted.contains(&edge) => {
                        edge.information * geman_mcclure_weight(edge.error(poses), OUTLIER_CHI_SQUARE)
                    }
                    EdgeKind::Loop | EdgeKind::Odometry => edge.information,
                };
                let estimated = poses[edge.from].between(poses[edge.to]);
                equations.add_relative([edge.from, edge.to], estimated, edge.pose, information);
            }
            if equations.apply(poses).is_none_or(|moved| moved < CONVERGED) {
                break;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    const SIDES: usize = 40;

    fn truth(index: usize) -> Pose {
        (0..index).fold(Pose::default(), |pose, _| pose * Pose::new(3.0, 0.0, TAU / SIDES as f64))
    }

    fn edge(from: usize, to: usize, pose: Pose) -> Edge {
        let information = PoseSigma { metres: 0.03, radians: 0.01 }.information();
        let kind = if to == from + 1 { EdgeKind::Odometry } else { EdgeKind::Loop };
        Edge { from, to, pose, information, kind }
    }

    #[test]
    fn loop_closures_overrule_a_blunder_only_where_odometry_is_doubtful() {
        let worst_error = |kind| {
            let mut edges: Vec<_> = (0..SIDES + 2).map(|from| edge(from, from + 1, truth(1))).collect();
            edges[17] = Edge { pose: truth(1) * Pose::new(2.0, 0.5, 0.7), kind, ..edges[17] };
            let mut poses = vec![Pose::default()];
            edges.iter().for_each(|edge| poses.push(poses[edge.from] * edge.pose));
            edges.extend((0..3).map(|from| edge(from, from + SIDES, truth(SIDES))));
            optimise(&mut poses, &edges, &[0]);
            (0..)
                .zip(poses)
                .map(|(index, pose)| pose.position().distance(truth(index).position()))
                .fold(0.0, f64::max)
        };
        let [doubtful, trusted] = [EdgeKind::DoubtfulOdometry, EdgeKind::Odometry].map(worst_error);
        assert!(doubtful < 0.4 && trusted > 10.0, "{doubtful} m and {trusted} m");
    }

    #[test]
    fn a_long_loop_closes_and_false_ones_beside_it_fold_nothing() {
        // Once around a ring with a heading that drifts.
        let step = truth(1) * Pose::new(0.0, 0.0, 0.003);
        let drifted: Vec<_> =
            std::iter::successors(Some(Pose::default()), |last| Some(*last * step)).take(SIDES + 1).collect();
        assert!(drifted[SIDES].position().norm() > 2.0);
        let mut edges: Vec<_> = (0..SIDES).map(|from| edge(from, from + 1, step)).collect();
        edges.push(edge(0, SIDES, truth(SIDES)));

        for false_loop in [None, Some((20, 39)), Some((5, 25)), Some((1, 38))] {
            edges.extend(false_loop.map(|(from, to)| edge(from, to, Pose::default())));
            let mut poses = drifted.clone();
            optimise(&mut poses, &edges, &[0]);
            for (index, pose) in poses.into_iter().enumerate() {
                let error = truth(index).between(pose);
                assert!(error.position().norm() + 3.0 * error.yaw.abs() < 0.15, "{error:?} at {index}");
            }
        }
    }
}
