use scanloom_formats::Rows;
use scanloom_sdk::prelude::*;
use scanloom_types::{MapTransform, Pose, Trajectory, VehiclePose};

const FILE: &str = "trajectory.tum";

/// Adds a line of the TUM format: `time x y z qx qy qz qw`.
pub(crate) fn tum_line(rows: &mut Rows, stamp: f64, pose: Pose) {
    let (qz, qw) = (pose.yaw / 2.0).sin_cos();
    rows.time(stamp).fixed::<6>(pose.x).fixed::<6>(pose.y).integer(0);
    rows.integer(0).integer(0).fixed::<9>(qz).fixed::<9>(qw).end();
}

/// Writes `trajectory.tum`: each pose as it comes or, if there is one at the end, the smoothed path.
///
/// Its frame is that of all the run's results.
#[stage(finish, frame = "results", writes = "trajectory.tum", subject = "poses, trajectory")]
pub fn trajectory_file(
    poses: OptionalQuery<&VehiclePose>,
    trajectory: OptionalQuery<&Trajectory>,
    transform: OptionalQuery<&MapTransform>,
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
            if cx.finishing() && transform.first().is_some_and(|transform| transform.revision > 0) {
                cx.log().warn(
                    "the path was corrected on the way, but no stage gives the final Trajectory, so \
                     trajectory.tum has the live poses and disagrees with the other files; add `refine-map`",
                );
            }
        }
    }
    Ok(())
}
