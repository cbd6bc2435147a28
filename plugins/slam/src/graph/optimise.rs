//! Robust least squares over the submaps' poses.

use scanloom_types::Pose;

use super::System;
use crate::uncertainty::{chi_square, deviations, inverse};
use crate::{Constraint, Link, Submap};

/// The χ² at which a loop counts as contradicted. No loop can cost more than this.
const OUTLIER: f64 = 30.0;
/// Loops into this many of the latest submaps get the benefit of the doubt.
const FRESH: u32 = 8;
/// Iterations end when no submap moves farther than this (metres), or after `ITERATIONS`.
const SETTLED: f64 = 0.005;
const ITERATIONS: usize = 10;

impl Constraint {
    /// The χ² of its disagreement with two poses.
    pub(crate) fn strain(&self, from: Pose, to: Pose) -> f64 {
        chi_square(self.pose.between(from.between(to)), &inverse(self.covariance.into()))
    }

    /// Whether the map as it stands rests on it.
    pub(crate) fn holds(&self, submaps: &[Submap]) -> bool {
        let (from, to) = (&submaps[self.from as usize], &submaps[self.to as usize]);
        match self.link {
            Link::Motion => true,
            Link::Candidate => false,
            Link::Loop => from.group == to.group && self.strain(from.pose, to.pose) < OUTLIER,
        }
    }
}

/// The submaps' poses that fit the constraints best, with the Geman-McClure loss on loops.
///
/// That loss ignores a loop that is far from closed, be it false or merely long. So such loops are
/// also tried at full weight first, and the cheaper outcome wins: a true loop bends the path within
/// its covariances, while a false one costs more than leaving it open.
pub fn optimise(submaps: &[Submap], constraints: &[Constraint]) -> Vec<Pose> {
    let graph = Graph {
        constraints: constraints.iter().filter(|constraint| constraint.link != Link::Candidate).collect(),
        anchors: anchors(submaps),
    };
    let mut best: Vec<_> = submaps.iter().map(|submap| submap.pose).collect();
    graph.descend(&mut best, &[]);
    let loops = graph.constraints.iter().copied().filter(|constraint| constraint.link == Link::Loop);
    let latest = loops.clone().map(|constraint| constraint.to).max().unwrap_or(0);
    let open: Vec<_> = loops.filter(|c| c.to + FRESH > latest && strain(c, &best) > OUTLIER).collect();
    // Together, and else one by one in case a false loop hides among them.
    let singly = open.chunks(1).rev().take(FRESH as usize).filter(|_| open.len() > 1);
    for trusted in std::iter::once(&open[..]).chain(singly) {
        if trusted.iter().any(|constraint| strain(constraint, &best) > OUTLIER) {
            let mut closed = best.clone();
            graph.descend(&mut closed, trusted);
            graph.descend(&mut closed, &[]);
            if graph.cost(&closed) < graph.cost(&best) {
                best = closed;
            }
        }
    }
    best
}

/// The first submap of each group, which stays where it is.
fn anchors(submaps: &[Submap]) -> Vec<usize> {
    let starts_chain = |index: usize| index == 0 || submaps[index - 1].chain != submaps[index].chain;
    (0..submaps.len())
        .filter(|&index| starts_chain(index) && submaps[index].group == submaps[index].chain)
        .collect()
}

fn strain(constraint: &Constraint, poses: &[Pose]) -> f64 {
    constraint.strain(poses[constraint.from as usize], poses[constraint.to as usize])
}

struct Graph<'a> {
    constraints: Vec<&'a Constraint>,
    anchors: Vec<usize>,
}

impl Graph<'_> {
    fn cost(&self, poses: &[Pose]) -> f64 {
        let loss = |constraint: &&Constraint| match (constraint.link, strain(constraint, poses)) {
            (Link::Motion, strain) => strain,
            (_, strain) => OUTLIER * strain / (OUTLIER + strain),
        };
        self.constraints.iter().map(loss).sum()
    }

    /// Iteratively reweighted Gauss-Newton.
    fn descend(&self, poses: &mut [Pose], trusted: &[&Constraint]) {
        for _ in 0..ITERATIONS {
            let mut system = System::new(poses.len());
            for &anchor in &self.anchors {
                system.add_single(anchor, inverse(deviations(1e-4, 1e-5)), Default::default());
            }
            for constraint in &self.constraints {
                let plain = constraint.link == Link::Motion || trusted.contains(constraint);
                let weight =
                    if plain { 1.0 } else { (OUTLIER / (OUTLIER + strain(constraint, poses))).powi(2) };
                let ends = [constraint.from as usize, constraint.to as usize];
                let information = inverse(constraint.covariance.into()) * weight;
                system.add_relative(
                    ends,
                    poses[ends[0]].between(poses[ends[1]]),
                    constraint.pose,
                    information,
                );
            }
            if system.apply(poses).is_none_or(|moved| moved < SETTLED) {
                break;
            }
        }
    }
}

/// Moves each group that a loop ties to an older one into that one's frame.
pub fn join_groups(submaps: &mut [Submap], constraints: &[Constraint]) {
    for constraint in constraints.iter().filter(|constraint| constraint.link == Link::Loop) {
        let (from, to) = (&submaps[constraint.from as usize], &submaps[constraint.to as usize]);
        let motion = from.pose * constraint.pose * to.pose.inverse();
        let (older, newer) = (from.group.min(to.group), from.group.max(to.group));
        let motion = if newer == to.group { motion } else { motion.inverse() };
        if older != newer {
            for submap in submaps.iter_mut().filter(|submap| submap.group == newer) {
                (submap.group, submap.pose) = (older, motion * submap.pose);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::testing::assert_near;

    const SIDES: u32 = 40;

    fn truth(index: u32) -> Pose {
        (0..index).fold(Pose::default(), |pose, _| pose * Pose::new(3.0, 0.0, TAU / f64::from(SIDES)))
    }

    fn constraint(link: Link, from: u32, to: u32, error: Pose) -> Constraint {
        let pose = truth(from).between(truth(to)) * error;
        Constraint { link, from, to, pose, covariance: deviations(0.03, 0.01).into() }
    }

    /// Once around a ring with a heading that drifts, and the loop that closes it.
    fn ring() -> (Vec<Submap>, Vec<Constraint>) {
        let drift = Pose::new(0.0, 0.0, 0.003);
        let mut constraints: Vec<_> =
            (0..SIDES).map(|at| constraint(Link::Motion, at, at + 1, drift)).collect();
        let pose =
            |index| constraints[..index as usize].iter().fold(Pose::default(), |pose, step| pose * step.pose);
        let submaps =
            (0..=SIDES).map(|index| Submap { index, pose: pose(index), ..Submap::default() }).collect();
        constraints.push(constraint(Link::Loop, 0, SIDES, Pose::default()));
        (submaps, constraints)
    }

    #[test]
    fn a_long_loop_closes_and_false_ones_beside_it_fold_nothing() {
        let (submaps, mut constraints) = ring();
        assert!(submaps[SIDES as usize].pose.position().norm() > 2.0);
        for false_loop in [None, Some((20, 39)), Some((5, 25)), Some((1, 38))] {
            constraints.extend(false_loop.map(|(from, to)| Constraint {
                pose: Pose::default(),
                ..constraint(Link::Loop, from, to, Pose::default())
            }));
            (0..)
                .zip(optimise(&submaps, &constraints))
                .for_each(|(index, pose)| assert_near(pose, truth(index), 0.15));
        }
    }

    #[test]
    fn a_loop_brings_a_second_recording_into_the_first_one_s_frame() {
        let submap = |index, chain, pose| Submap { index, chain, group: chain, pose, ..Submap::default() };
        let mut submaps = [submap(0, 0, truth(0)), submap(1, 1, truth(20)), submap(2, 1, truth(21))];
        join_groups(&mut submaps, &[constraint(Link::Loop, 0, 2, Pose::default())]);
        assert_near(submaps[1].pose, truth(1), 1e-9);
        assert_eq!(anchors(&submaps), [0]);
    }
}
