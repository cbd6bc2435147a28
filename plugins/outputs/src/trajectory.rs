use scanloom_formats::Rows;
use scanloom_sdk::prelude::*;
use scanloom_types::{MapTransform, Point, Pose, Trajectory, VehiclePose};

const FILE: &str = "trajectory.tum";
/// The host copies what it is given, so a long path goes to it in pieces and is in memory only once.
const POSES_PER_PIECE: usize = 16_384;

/// A path is measured in steps of at least this many metres, so that a standing vehicle's jitter adds nothing.
const SHORTEST_STEP: f64 = 0.2;

/// The length of the path that `trajectory-file` has written.
#[component(private)]
#[derive(Default)]
pub struct PathLength {
    has_started: bool,
    /// Of the whole steps.
    length: f64,
    /// Where the last of those ends.
    step_end: Point,
    /// From there to the latest position.
    rest: f64,
}

impl PathLength {
    fn extend_to(&mut self, position: Point) {
        if !std::mem::replace(&mut self.has_started, true) {
            self.step_end = position;
        }
        self.rest = self.step_end.distance(position);
        if self.rest >= SHORTEST_STEP {
            self.length += std::mem::take(&mut self.rest);
            self.step_end = position;
        }
    }
}

/// Adds a line of the TUM format: `time x y z qx qy qz qw`.
pub(crate) fn tum_line(rows: &mut Rows, stamp: f64, pose: Pose) {
    let (qz, qw) = (pose.yaw / 2.0).sin_cos();
    rows.time(stamp).fixed::<6>(pose.x).fixed::<6>(pose.y).integer(0);
    rows.integer(0).integer(0).fixed::<9>(qz).fixed::<9>(qw).end();
}

/// Writes `trajectory.tum`: each pose as it comes or, if there is one at the end, the smoothed path.
///
/// Its frame is that of all the run's results. It reports the path's length as `distance_m`.
#[stage(finish, frame = "results", writes = "trajectory.tum", subject = "poses, trajectory")]
pub fn trajectory_file(
    poses: OptionalQuery<&VehiclePose>,
    trajectory: OptionalQuery<&Trajectory>,
    transform: OptionalQuery<&MapTransform>,
    mut path: State<PathLength>,
    cx: Context,
) -> Result {
    match trajectory.first().filter(|trajectory| cx.finishing() && !trajectory.poses.is_empty()) {
        Some(trajectory) => {
            cx.write(FILE, "");
            for piece in trajectory.poses.chunks(POSES_PER_PIECE) {
                let mut rows = Rows::spaced();
                piece.iter().for_each(|at| tum_line(&mut rows, at.stamp, at.pose));
                cx.append(FILE, rows);
            }
            *path = PathLength::default();
            trajectory.poses.iter().for_each(|at| path.extend_to(at.pose.position()));
        }
        None => {
            let mut rows = Rows::spaced();
            poses.iter().for_each(|at| tum_line(&mut rows, at.stamp, at.pose));
            cx.append(FILE, rows);
            poses.iter().for_each(|at| path.extend_to(at.pose.position()));
            if cx.finishing() && transform.first().is_some_and(|transform| transform.revision > 0) {
                cx.log().warn(
                    "the path was corrected on the way, but no stage gives the final Trajectory, so \
                     trajectory.tum has the live poses and disagrees with the other files; add `refine-map`",
                );
            }
        }
    }
    if cx.finishing() && path.has_started {
        cx.log().result("distance_m", path.length + path.rest);
    }
    Ok(())
}
