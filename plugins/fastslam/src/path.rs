use scanloom_sdk::prelude::*;
use scanloom_types::{Covariance3, StampedPose, Twist};

/// Poses in one shared piece of a path.
const PIECE: usize = 64;

/// The way that one particle has come. Particles share the part that they have in common.
#[component]
#[derive(Default)]
pub struct ParticlePath {
    /// The older poses, in pieces that no longer change.
    pub earlier: Buf<Buf<StampedPose>>,
    /// The poses since.
    pub recent: Buf<StampedPose>,
    /// The recent velocity, which stands in for missing odometry.
    pub velocity: Twist,
    /// The part of the latest pose's covariance that has not been drawn.
    pub undrawn: Covariance3,
}

impl ParticlePath {
    /// One pose for each frame, from the first.
    pub fn poses(&self) -> impl Iterator<Item = StampedPose> {
        self.earlier.iter().flatten().chain(&self.recent).copied()
    }

    pub(crate) fn push(&mut self, pose: StampedPose) {
        self.recent.push(pose);
        if self.recent.len() == PIECE {
            self.earlier.push(std::mem::take(&mut self.recent));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_shares_the_past_and_goes_its_own_way() {
        let at = |stamp: u32| StampedPose { stamp: stamp.into(), ..StampedPose::default() };
        let mut path = ParticlePath::default();
        (0..100).for_each(|stamp| path.push(at(stamp)));
        let mut copy = path.clone();
        (100..200).for_each(|stamp| copy.push(at(stamp)));
        assert!(path.poses().eq((0..100).map(at)) && copy.poses().eq((0..200).map(at)));
        assert!(copy.earlier[0].shares_with(&path.earlier[0]));
    }
}
