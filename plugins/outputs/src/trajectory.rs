use scanloom_formats::Rows;
use scanloom_sdk::prelude::*;
use scanloom_types::{Pose, Trajectory, VehiclePose};

const FILE: &str = "trajectory.tum";

/// Adds a line of the TUM format: `time x y z qx qy qz qw`.
pub(crate) fn tum_line(rows: &mut Rows, stamp: f64, pose: Pose) {
    let (qz, qw) = (pose.yaw / 2.0).sin_cos();
    rows.time(stamp).fixed::<6>(pose.x).fixed::<6>(pose.y).integer(0);
    rows.integer(0).integer(0).fixed::<9>(qz).fixed::<9>(qw).end();
}

/// Writes `trajectory.tum`: each pose as it comes or, if there is one at the end, the path in hindsight.
#[stage(finish)]
pub fn trajectory_file(
    poses: OptionalQuery<&VehiclePose>,
    trajectory: OptionalQuery<&Trajectory>,
    cx: Context,
) -> Result {
    let mut rows = Rows::spaced();
    match trajectory.first().filter(|trajectory| cx.finishing() && !trajectory.poses.is_empty()) {
        Some(trajectory) => {
            trajectory.poses.iter().for_each(|at| tum_line(&mut rows, at.stamp, at.pose));
            cx.write(FILE, rows);
        }
        None => {
            poses.iter().for_each(|at| tum_line(&mut rows, at.stamp, at.pose));
            cx.append(FILE, rows);
        }
    }
    Ok(())
}
