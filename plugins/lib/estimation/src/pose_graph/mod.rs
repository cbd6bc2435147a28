//! Pose graph optimisation by robust least squares.
//!
//! ```
//! use scanloom_estimation::covariance::diagonal;
//! use scanloom_estimation::pose_graph::{Edge, optimise};
//! use scanloom_types::Pose;
//!
//! let edge = |from, to, x, is_loop| {
//!     Edge { from, to, pose: Pose::new(x, 0.0, 0.0), information: diagonal(10.0, 100.0), is_loop }
//! };
//! // Odometry measures 1 m twice, and a loop closure measures 2.3 m for both together.
//! let edges = [edge(0, 1, 1.0, false), edge(1, 2, 1.0, false), edge(0, 2, 2.3, true)];
//! let mut poses = [0.0, 1.0, 2.0].map(|x| Pose::new(x, 0.0, 0.0));
//! optimise(&mut poses, &edges, &[0]);
//! assert!((poses[2].x - 2.2).abs() < 0.02);
//! ```

mod sparse;

use nalgebra::Matrix3;
use scanloom_types::Pose;

pub use self::sparse::PoseEquations;
use crate::covariance::{PoseSigma, chi_square};
use crate::least_squares::{cauchy_weight, geman_mcclure_weight};

/// The χ² at which a loop closure counts as contradicted. None can cost more than this.
pub const OUTLIER_CHI_SQUARE: f64 = 30.0;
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
    /// Whether it is a loop closure, which may be false, and not odometry.
    pub is_loop: bool,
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

/// Moves the poses to where they fit the edges best, with the Geman-McClure loss on loop closures.
/// `fixed` names one pose of each connected component, which stays where it is.
///
/// That loss ignores a loop that is far from closed, be it false or merely long. So such loops are
/// also tried at full weight first, and the cheaper outcome wins: a true loop bends the path within
/// its covariances, while a false one costs more than leaving it open.
///
/// # Panics
/// If an index is not that of a pose.
pub fn optimise(poses: &mut [Pose], edges: &[Edge], fixed: &[usize]) {
    let graph = Graph { edges, fixed };
    graph.gauss_newton(poses, &[]);

    let is_open = |edge: &Edge, poses: &[Pose]| edge.error(poses) > OUTLIER_CHI_SQUARE;
    let loops = edges.iter().filter(|edge| edge.is_loop);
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
            if edge.is_loop { error * cauchy_weight(error, OUTLIER_CHI_SQUARE) } else { error }
        };
        self.edges.iter().map(loss).sum()
    }

    /// Iteratively reweighted, except for the `trusted` loop closures.
    fn gauss_newton(&self, poses: &mut [Pose], trusted: &[&Edge]) {
        for _ in 0..MAX_ITERATIONS {
            let mut equations = PoseEquations::new(poses.len());
            for &index in self.fixed {
                equations.add_single(index, FIXED.information(), Default::default());
            }
            for edge in self.edges {
                let is_robust = edge.is_loop && !trusted.contains(&edge);
                let weight =
                    if is_robust { geman_mcclure_weight(edge.error(poses), OUTLIER_CHI_SQUARE) } else { 1.0 };
                let estimated = poses[edge.from].between(poses[edge.to]);
                equations.add_relative([edge.from, edge.to], estimated, edge.pose, edge.information * weight);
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
        Edge { from, to, pose, information, is_loop: to != from + 1 }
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
