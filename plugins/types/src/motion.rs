use scanloom_sdk::{Buf, component, data};

use crate::{Covariance3, Pose, Twist};

/// Where the vehicle's own motion sensors put it. Only differences between readings mean anything.
#[component(framed, relative)]
#[derive(Copy, Default)]
pub struct Odometry {
    /// In seconds. A source of scans gives one reading with each scan's stamp.
    pub stamp: f64,
    /// The vehicle in the odometry's own, drifting frame.
    pub pose: Pose,
}

/// The best estimate of the vehicle's pose as this frame comes in.
#[component(framed)]
#[derive(Copy, Default)]
pub struct VehiclePose {
    /// The frame's own stamp, in seconds.
    pub stamp: f64,
    /// The vehicle in the map frame.
    pub pose: Pose,
    /// Of the pose; zero if unknown.
    pub covariance: Covariance3,
    /// The vehicle's velocity; zero if unknown.
    pub velocity: Twist,
    /// From 0 (lost) to 1 (the frame agrees with the map).
    pub quality: f64,
}

/// A user's word on where the vehicle is now, like RViz's "2D Pose Estimate". Localisation starts afresh there.
#[component]
#[derive(Copy, Default)]
pub struct InitialPose {
    /// The vehicle in the map frame.
    pub pose: Pose,
    /// Of the pose; zero if unknown.
    pub covariance: Covariance3,
}

/// A pose at a time.
#[data]
#[derive(Copy, Default)]
pub struct StampedPose {
    /// In seconds.
    pub stamp: f64,
    /// The vehicle in the map frame.
    pub pose: Pose,
}

/// The vehicle's whole path in hindsight, which an estimator spawns when the run finishes.
#[component(framed)]
#[derive(Default)]
pub struct Trajectory {
    /// One for each frame, in the order that they came.
    pub poses: Buf<StampedPose>,
}
