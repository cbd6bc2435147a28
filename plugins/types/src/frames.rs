//! The link between the two fixed frames of ROS's REP 105.
//!
//! The *odom* frame is smooth and drifts. The *map* frame is consistent, and jumps when a loop
//! closes or a pose is found in a saved map.

use scanloom_sdk::{Buf, component, data};

use crate::Pose;

/// The transform from the odom frame to the map frame, now and along the whole path.
///
/// Loop closure or localisation supplies it. In a pipeline without either the two frames are one,
/// which is what the default value says.
#[component(framed)]
#[derive(Default)]
pub struct MapTransform {
    /// For this tick: `current * x` takes `x` from the odom frame to the map frame.
    pub current: Pose,
    /// Whether localisation has yet to find the vehicle, so that the map frame means nothing so far.
    pub searching: bool,
    /// Counts the times that the odom frame has started afresh, as with a new recording.
    pub run: u32,
    /// Rises whenever the transform of a past tick changes.
    pub revision: u64,
    /// The best transform for each stretch of the path, the oldest first.
    pub history: Buf<TransformSince>,
    /// The first pose in the map frame. It is zero unless a stage that had a map before scan matching
    /// began has called [`Self::rebase`], which moves the pose graph into that map's frame.
    pub start: Pose,
}

/// The transform that holds from one tick until the next entry's.
#[data]
#[derive(Copy, Default)]
pub struct TransformSince {
    /// The first tick that it holds for.
    pub tick: u64,
    /// From the odom frame to the map frame.
    pub transform: Pose,
}

/// Ties something in the map frame to the tick in which it was placed, so that it can follow the path.
#[data]
#[derive(Copy, Default)]
pub struct Anchor {
    /// The tick.
    pub tick: u64,
    /// From the odom frame to the map frame, as it was then believed to be.
    pub transform: Pose,
}

impl MapTransform {
    /// A pose of the map frame in the odom frame.
    pub fn to_odom(&self, pose: Pose) -> Pose {
        self.current.between(pose)
    }

    /// Today's best transform for a past tick.
    pub fn at(&self, tick: u64) -> Pose {
        let entry = self.history.partition_point(|entry| entry.tick <= tick).saturating_sub(1);
        self.history.get(entry).map_or(self.current, |entry| entry.transform)
    }

    /// Moves the whole map frame, so that what was at `x` is at `motion * x`.
    pub fn rebase(&mut self, motion: Pose) {
        self.start = motion * self.start;
        self.current = motion * self.current;
        self.history.make_mut().iter_mut().for_each(|entry| entry.transform = motion * entry.transform);
    }

    /// The anchor for what is placed in the map frame in this tick.
    pub fn anchor(&self, tick: u64) -> Anchor {
        Anchor { tick, transform: self.current }
    }

    /// The motion that takes an anchored thing from where it was placed to where it now belongs.
    pub fn correction(&self, anchor: Anchor) -> Pose {
        self.at(anchor.tick) * anchor.transform.inverse()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Point;

    #[test]
    fn an_anchored_point_moves_with_its_own_stretch_of_the_path() {
        let mut transform = MapTransform { current: Pose::new(1.0, 0.0, 0.0), ..MapTransform::default() };
        let (early, late) = (transform.anchor(3), transform.anchor(10));
        assert_eq!(transform.correction(late), Pose::default());

        let since = |tick, y| TransformSince { tick, transform: Pose::new(1.0, y, 0.0) };
        transform.history = vec![since(5, 0.0), since(10, 2.0)].into();
        let tree = Point::new(7.0, 7.0);
        assert_eq!(transform.correction(early) * tree, tree);
        assert_eq!(transform.correction(late) * tree, Point::new(7.0, 9.0));
    }
}
