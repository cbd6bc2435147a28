//! How uncertain one submap's pose is, seen from each of the others.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use nalgebra::Matrix3;
use scanloom_estimation::covariance::propagated;

use crate::{Constraint, Submap};

/// Weighs the variance of the heading against that of the position. Metres.
const LEVER_ARM: f64 = 5.0;

/// One number by which covariances can be compared.
pub fn uncertainty(covariance: &Matrix3<f64>) -> f64 {
    covariance.m11 + covariance.m22 + LEVER_ARM * LEVER_ARM * covariance.m33
}

/// The covariance of submap `start`, in its own frame, along the surest path of constraints to each
/// submap (Dijkstra's projection; Bosse et al. 2004). Nothing where no path leads.
///
/// The constraints name submaps by position. Each doubtful one adds the covariance `blunder`.
pub fn covariances_from(
    start: usize,
    submaps: &[Submap],
    constraints: &[Constraint],
    blunder: Matrix3<f64>,
) -> Vec<Option<Matrix3<f64>>> {
    let mut edges = vec![Vec::new(); submaps.len()];
    for constraint in constraints {
        let (from, to) = (constraint.from as usize, constraint.to as usize);
        if !constraint.is_inlier(&submaps[from], &submaps[to]) {
            continue;
        }
        let covariance = Matrix3::from(constraint.covariance) + blunder * f64::from(constraint.doubtful);
        let at_start = propagated(covariance, submaps[to].pose.between(submaps[start].pose));
        edges[from].push((to, at_start));
        edges[to].push((from, at_start));
    }
    // The bits of positive numbers sort as the numbers do.
    let size = |covariance: &Matrix3<f64>| uncertainty(covariance).to_bits();
    let mut covariances = vec![None; submaps.len()];
    covariances[start] = Some(Matrix3::zeros());
    let mut queue = BinaryHeap::from([Reverse((0, start))]);
    while let Some(Reverse((queued, index))) = queue.pop() {
        let Some(here) = covariances[index].filter(|here| size(here) == queued) else { continue };
        for (next, at_start) in &edges[index] {
            let there = here + at_start;
            if covariances[*next].is_none_or(|known| size(&there) < size(&known)) {
                covariances[*next] = Some(there);
                queue.push(Reverse((size(&there), *next)));
            }
        }
    }
    covariances
}
