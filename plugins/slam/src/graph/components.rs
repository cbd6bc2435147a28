//! The graph's connected components. Each mapping run starts one, and loop closures join them.

use std::collections::BTreeSet;

use crate::{Constraint, Link, Submap};

/// The first submap of each component, which stays where it is.
pub fn first_submaps(submaps: &[Submap]) -> Vec<usize> {
    let mut seen = BTreeSet::new();
    (0..submaps.len()).filter(|&position| seen.insert(submaps[position].component)).collect()
}

/// Moves each component that a loop closure ties to an older one into that one's frame.
/// The constraints name submaps by position.
pub fn join(submaps: &mut [Submap], constraints: &[Constraint]) {
    for constraint in constraints.iter().filter(|constraint| constraint.link == Link::Loop) {
        let (from, to) = (&submaps[constraint.from as usize], &submaps[constraint.to as usize]);
        let (older, newer) = (from.component.min(to.component), from.component.max(to.component));
        if older == newer {
            continue;
        }
        let motion = from.pose * constraint.pose * to.pose.inverse();
        let motion = if newer == to.component { motion } else { motion.inverse() };
        for submap in submaps.iter_mut().filter(|submap| submap.component == newer) {
            submap.component = older;
            submap.pose = motion * submap.pose;
        }
    }
}

#[cfg(test)]
mod tests {
    use scanloom_mapping::testing::assert_near;
    use scanloom_types::Pose;

    use super::*;

    #[test]
    fn a_loop_closure_brings_a_second_recording_into_the_first_one_s_frame() {
        let (step, elsewhere) = (Pose::new(3.0, 0.0, 0.2), Pose::new(-9.0, 40.0, 3.0));
        let submap = |index, run, pose| Submap { index, run, component: run, pose, ..Submap::default() };
        let mut submaps =
            [submap(0, 0, Pose::default()), submap(1, 1, elsewhere), submap(2, 1, elsewhere * step)];
        let closure =
            Constraint { link: Link::Loop, from: 0, to: 2, pose: step * step, ..Constraint::default() };
        join(&mut submaps, &[closure]);
        assert_near(submaps[1].pose, step, 1e-9);
        assert_eq!(first_submaps(&submaps), [0]);
    }
}
