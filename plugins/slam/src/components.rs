//! What the stages hand each other.
//!
//! A *mapping run* is an unbroken stretch of scan matching; a new recording starts a new one. Each has
//! its own odom frame, in which `local` poses are given.

use scanloom_sdk::prelude::*;
use scanloom_types::{Covariance3, Pose, Scan, StampedPose, Twist};

use crate::{Extent, Surfel};

/// A scan that scan matching has placed.
#[component(framed)]
#[derive(Default)]
pub struct MatchedScan {
    /// The scan itself.
    pub scan: Scan,
    /// Its mapping run: counts the breaks in scan matching so far.
    #[alias("chain")]
    pub run: u32,
    /// The vehicle in the odom frame.
    pub local: Pose,
    /// Of the step from the scan before, in the vehicle frame.
    pub step_covariance: Covariance3,
    /// The velocity that the scan was de-skewed with.
    pub velocity: Twist,
    /// The fraction of it that agrees with the scans before, from 0 to 1.
    pub quality: f64,
    /// Whether the vehicle has moved or turned enough for it to be a keyframe.
    pub key: bool,
    /// Its surfaces, in the vehicle frame.
    pub surfels: Buf<Surfel>,
    /// Whether the step to it may be far more wrong than its covariance says, as after a failed match or a gap.
    pub doubtful: bool,
}

/// A scan that the map is made of.
#[component]
#[derive(Default)]
pub struct Keyframe {
    /// Counts from 0. Pruning leaves gaps.
    pub index: u32,
    /// The index of its submap.
    pub submap: u32,
    /// The number of scans that came before it.
    pub scans_before: u32,
    /// The scan itself.
    pub scan: Scan,
    /// The velocity to de-skew it with.
    pub velocity: Twist,
    /// The vehicle in the odom frame.
    pub local: Pose,
    /// Of the step from the keyframe before, in the vehicle frame.
    pub step_covariance: Covariance3,
}

/// A rigid piece of the map, made of consecutive keyframes.
#[component]
#[derive(Default)]
pub struct Submap {
    /// Counts from 0. Pruning leaves gaps.
    pub index: u32,
    /// The mapping run that its keyframes belong to.
    #[alias("chain")]
    pub run: u32,
    /// Its connected component, named after the first mapping run that loop closures tie it to. Only
    /// submaps of one component share a map frame.
    #[alias("group")]
    pub component: u32,
    /// Its first keyframe in the odom frame.
    pub local: Pose,
    /// Its first keyframe in the map frame.
    pub pose: Pose,
    /// Its surfaces without movers, seen from its first keyframe; empty until it is complete.
    pub surfels: Buf<Surfel>,
    /// Where they lie.
    pub extent: Extent,
}

impl Submap {
    /// The motion that takes poses near this submap from the odom frame to the map frame.
    pub(crate) fn odom_to_map(&self) -> Pose {
        self.pose * self.local.inverse()
    }
}

/// Where a constraint comes from.
#[data]
pub enum Link {
    /// Scan matching from one submap to the next.
    Motion,
    /// A match with an old submap that nothing confirms yet. The pose graph leaves it out.
    Candidate,
    /// A loop closure: a confirmed match with an old submap.
    Loop,
}

/// A measurement of one submap's pose from another.
#[component]
#[derive(Copy, Default)]
pub struct Constraint {
    /// Where it comes from.
    pub link: Link,
    /// The index of the older submap.
    pub from: u32,
    /// The index of the newer submap.
    pub to: u32,
    /// The newer seen from the older.
    pub pose: Pose,
    /// Of that pose, in the newer submap's frame.
    pub covariance: Covariance3,
    /// Whether it rests on a doubtful step of scan matching, which loop closures may overrule.
    pub doubtful: bool,
}

/// Where scan matching put every scan.
#[component(private)]
#[derive(Default)]
pub struct LocalPath {
    /// Each in the odom frame of its mapping run.
    pub poses: Buf<StampedPose>,
    /// The tick of each. A snapshot of the first release lacks those of its own scans.
    pub ticks: Buf<u64>,
    /// The submaps that are gone, whose stretches of the path must still be placed.
    pub pruned: Buf<PrunedSubmap>,
}

/// What is left of a submap that later visits made redundant.
#[data]
#[derive(Copy, Default)]
pub struct PrunedSubmap {
    pub index: u32,
    pub run: u32,
    /// The number of scans that came before it.
    pub scans_before: u32,
    /// Its first keyframe in the odom frame.
    pub local: Pose,
    /// The index of the submap that it moves with, and its pose seen from there.
    pub parent: u32,
    pub offset: Pose,
}
