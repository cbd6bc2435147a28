//! The transform from the odom frame to the map frame, for each submap's stretch of the path.

use scanloom_types::{MapTransform, Pose, TransformSince};

use crate::Submap;
use crate::components::PrunedSubmap;
use crate::ordering::position;

/// A transform that changes by less, in metres, has only been rounded.
const ROUNDING: f64 = 1e-9;

/// Brings the history up to date with ordered submaps. It has an entry for each index, from the tick that
/// opened that submap.
pub fn publish(submaps: &[Submap], pruned: &[PrunedSubmap], transform: &mut MapTransform, tick: u64) {
    let Some(latest) = submaps.last() else { return };
    transform.current = latest.odom_to_map();
    transform.run = latest.run;

    let known = transform.history.len();
    let opened = TransformSince { tick, transform: transform.current };
    transform.history.truncate(latest.index as usize + 1);
    transform.history.extend((known..=latest.index as usize).map(|_| opened));

    let of_pruned = pruned.iter().filter_map(|gone| {
        let parent = &submaps[position(submaps, gone.parent)?];
        Some((gone.index, parent.pose * gone.offset * gone.local.inverse()))
    });
    let history = transform.history.make_mut();
    let mut has_moved = false;
    for (index, new) in submaps.iter().map(|submap| (submap.index, submap.odom_to_map())).chain(of_pruned) {
        let Some(entry) = history.get_mut(index as usize) else { continue };
        let old: Pose = std::mem::replace(&mut entry.transform, new);
        has_moved |= (index as usize) < known && old.between(new).position().norm() > ROUNDING;
    }
    transform.revision += u64::from(has_moved);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn submap(index: u32, y: f64) -> Submap {
        Submap { index, pose: Pose::new(0.0, y, 0.0), ..Submap::default() }
    }

    #[test]
    fn each_submap_keeps_its_tick_and_only_a_move_is_a_revision() {
        let mut transform = MapTransform::default();
        publish(&[submap(0, 0.0)], &[], &mut transform, 0);
        publish(&[submap(0, 0.0), submap(1, 0.0)], &[], &mut transform, 40);
        assert_eq!(transform.revision, 0);
        publish(&[submap(0, 0.0), submap(1, 2.0)], &[], &mut transform, 70);
        assert_eq!([transform.at(39).y, transform.at(40).y, transform.current.y], [0.0, 2.0, 2.0]);
        assert_eq!(transform.revision, 1);
    }

    #[test]
    fn the_stretch_of_a_pruned_submap_moves_with_its_parent() {
        let mut transform = MapTransform::default();
        publish(&[submap(0, 0.0)], &[], &mut transform, 0);
        publish(&[submap(0, 0.0), submap(1, 0.0)], &[], &mut transform, 40);
        let gone =
            PrunedSubmap { index: 1, parent: 2, offset: Pose::new(0.0, 1.0, 0.0), ..Default::default() };
        publish(&[submap(0, 0.0), submap(2, 5.0)], &[gone], &mut transform, 70);
        assert_eq!([39, 40, 70].map(|tick| transform.at(tick).y), [0.0, 6.0, 5.0]);
    }
}
