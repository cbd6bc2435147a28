//! The velocity from the last few poses.

use scanloom_sdk::prelude::*;
use scanloom_types::{Pose, StampedPose, Twist};

/// The last few poses, for a velocity that jittering stamps do not spoil.
#[data]
#[derive(Default)]
pub struct RecentPath {
    /// The oldest first.
    pub poses: Buf<StampedPose>,
}

impl RecentPath {
    /// A velocity is taken over at least this many seconds.
    pub(super) const BASELINE: f64 = 0.15;
    /// Bounds the memory if stamps stand still.
    const MAX_POSES: usize = 64;

    pub(super) fn push(&mut self, stamp: f64, pose: Pose) {
        let old_enough = self.poses.iter().rposition(|old| stamp - old.stamp >= Self::BASELINE);
        let first = old_enough.unwrap_or(0).max(self.poses.len().saturating_sub(Self::MAX_POSES));
        self.poses = self.poses[first..].iter().copied().chain([StampedPose { stamp, pose }]).collect();
    }

    pub(super) fn last(&self) -> Option<Pose> {
        self.poses.last().map(|last| last.pose)
    }

    pub(super) fn last_step(&self) -> Option<Pose> {
        self.poses.last_chunk().map(|[before, last]| before.pose.between(last.pose))
    }

    pub(super) fn velocity(&self) -> Option<Twist> {
        let (first, last) = (self.poses.first()?, self.poses.last()?);
        let seconds = last.stamp - first.stamp;
        (seconds > Self::BASELINE / 10.0).then(|| Twist::reaching(first.pose.between(last.pose), seconds))
    }
}
