//! The odom frame, as one stage last saw it.

use scanloom_sdk::data;
use scanloom_types::{MapTransform, Pose};

use crate::Transformable;

/// Where the odom frame lies in the map frame. A stage keeps one in its state.
#[data]
#[derive(Copy, Default)]
pub struct OdomFrame {
    /// From the odom frame to the map frame, when the stage last ran.
    transform: Pose,
    /// The transform's `run` at that time.
    run: u32,
}

/// What has become of the frames since a stage last ran.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FrameChange {
    /// Whether the odom frame has started afresh, so that what was kept in it is void.
    pub restarted: bool,
    /// The motion that brings the stage's last results in the map frame up to date, if they are not.
    pub jump: Option<Pose>,
}

impl OdomFrame {
    /// Takes this tick's transform. Without one, the two frames are the same.
    pub fn follow(&mut self, transform: Option<&MapTransform>) -> FrameChange {
        let before = *self;
        *self = match transform {
            Some(transform) => Self { transform: transform.current, run: transform.run },
            None => Self { transform: Pose::default(), ..before },
        };
        FrameChange {
            restarted: self.run != before.run,
            jump: (self.transform != before.transform).then(|| self.transform * before.transform.inverse()),
        }
    }

    /// From the map frame to the odom frame.
    pub fn to_odom<T: Transformable>(&self, value: T) -> T {
        value.transformed(self.transform.inverse())
    }

    /// From the odom frame to the map frame.
    pub fn to_map<T: Transformable>(&self, value: T) -> T {
        value.transformed(self.transform)
    }
}

#[cfg(test)]
mod tests {
    use scanloom_types::Point;

    use super::*;

    #[test]
    fn jumps_and_restarts_are_told_once_and_a_transform_that_goes_is_no_restart() {
        let still = FrameChange { restarted: false, jump: None };
        let mut odom = OdomFrame::default();
        assert_eq!(odom.follow(None), still);

        let turned = MapTransform { current: Pose::new(5.0, 1.0, 2.0), run: 1, ..MapTransform::default() };
        assert_eq!(odom.follow(Some(&turned)), FrameChange { restarted: true, jump: Some(turned.current) });
        assert_eq!(odom.follow(Some(&turned)), still);

        let kept = Point::new(3.0, 4.0);
        let reported = odom.to_map(kept);
        let change = odom.follow(None);
        assert!(!change.restarted && (change.jump.unwrap() * reported).distance(kept) < 1e-12);
        assert!(!odom.follow(Some(&turned)).restarted);
    }
}
