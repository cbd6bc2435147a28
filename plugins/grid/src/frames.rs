//! Grids and movers are in the odom frame, which no loop closure makes jump.

use scanloom_sdk::prelude::*;
use scanloom_types::{MapTransform, Odometry, Pose, VehiclePose};

/// The vehicle in the odom frame, if this tick has a pose.
pub fn odom_pose(poses: &Query<&VehiclePose>, transform: &OptionalQuery<&MapTransform>) -> Option<Pose> {
    poses.first().map(|vehicle| in_odom(vehicle, transform))
}

fn in_odom(vehicle: &VehiclePose, transform: &OptionalQuery<&MapTransform>) -> Pose {
    transform.first().map_or(vehicle.pose, |transform| transform.to_odom(vehicle.pose))
}

/// Offers each scan-matched pose as an odometry reading, for stages that should follow it in place of the wheels.
#[stage(in_odom = "odometry")]
pub fn pose_odometry(
    poses: Query<&VehiclePose>,
    transform: OptionalQuery<&MapTransform>,
    mut odometry: Spawn<Odometry>,
) -> Result {
    odometry.extend(
        poses.iter().map(|vehicle| Odometry { stamp: vehicle.stamp, pose: in_odom(vehicle, &transform) }),
    );
    Ok(())
}
