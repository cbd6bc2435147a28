//! How uncertain one submap's pose is, seen from each of the others.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use nalgebra::Matrix3;

use crate::uncertainty::carried;
use crate::{Constraint, Submap};

/// Weighs doubt in the heading against doubt in the position. Metres.
const LEVER: f64 = 5.0;

/// The covariance of submap `start`, in its own frame, along the surest path of constraints to each
/// submap (Dijkstra's projection; Bosse et al. 2004). Nothing where no path leads.
pub fn doubt_from(start: usize, submaps: &[Submap], constraints: &[Constraint]) -> Vec<Option<Matrix3<f64>>> {
    let mut edges = vec![Vec::new(); submaps.len()];
    for constraint in constraints.iter().filter(|constraint| constraint.holds(submaps)) {
        let (from, to) = (constraint.from as usize, constraint.to as usize);
        let felt = carried(constraint.covariance.into(), submaps[to].pose.between(submaps[start].pose));
        edges[from].push((to, felt));
        edges[to].push((from, felt));
    }
    // The bits of positive numbers sort as the numbers do.
    let size = |doubt: &Matrix3<f64>| (doubt.m11 + doubt.m22 + LEVER * LEVER * doubt.m33).to_bits();
    let mut doubts = vec![None; submaps.len()];
    doubts[start] = Some(Matrix3::zeros());
    let mut queue = BinaryHeap::from([Reverse((0, start))]);
    while let Some(Reverse((queued, index))) = queue.pop() {
        let Some(here) = doubts[index].filter(|here| size(here) == queued) else { continue };
        for (next, felt) in &edges[index] {
            let there = here + felt;
            if doubts[*next].is_none_or(|known| size(&there) < size(&known)) {
                doubts[*next] = Some(there);
                queue.push(Reverse((size(&there), *next)));
            }
        }
    }
    doubts
}
