//! The `pose-among-people` stage.

use scanloom_estimation::odometry::OdometryReader;
use scanloom_mapping::ego_motion::EgoMotion;
use scanloom_sdk::prelude::*;
use scanloom_types::{Odometry, Pose, Scan, Twist, VehiclePose};

use crate::segment::visible_length;

/// Scan matching is trusted with this many metres of surfaces in view: the legs of some eight people.
const MIN_VISIBLE_LENGTH: f64 = 2.0;
/// The quality of a pose by wheel odometry alone.
const ODOMETRY_QUALITY: f64 = 0.5;
/// Scans closer than this many seconds give no usable velocity.
const MIN_INTERVAL: f64 = 0.01;

/// What `pose-among-people` remembers.
#[component(private)]
#[derive(Default)]
pub struct PoseAmongPeople {
    pose: Pose,
    /// The scan matcher's last word.
    matched: EgoMotion,
    odometry: OdometryReader,
}

/// Gives the vehicle's pose by the steps of a scan matcher, unless people may be most of what it sees.
///
/// A matcher would then take them for the world. The step is the wheels' instead, and without odometry
/// the vehicle is taken to stand, with a `quality` of 0: tracks are then relative to it.
#[stage(frame = "odom")]
pub fn pose_among_people(
    scans: Query<&Scan>,
    odometry: OptionalQuery<&Odometry>,
    ego_motion: Query<&EgoMotion>,
    mut state: State<PoseAmongPeople>,
    mut poses: Spawn<VehiclePose>,
) -> Result {
    // The scan matcher reads the same odometry, and warns of its faults.
    odometry.iter().for_each(|reading| _ = state.odometry.read(*reading));
    let Some(&matched) = ego_motion.first().filter(|_| !scans.is_empty()) else { return Ok(()) };
    let before = std::mem::replace(&mut state.matched, matched);
    let wheel_step = state.odometry.advance(matched.stamp).measured();
    let in_view: f64 = scans.iter().map(|scan| visible_length(scan, MIN_VISIBLE_LENGTH)).sum();
    let (step, velocity, quality) = match wheel_step {
        _ if matched.scans > 1 && in_view >= MIN_VISIBLE_LENGTH => {
            (before.pose.between(matched.pose), matched.velocity, 1.0)
        }
        Some(step) => (step, wheel_velocity(step, matched.stamp - before.stamp), ODOMETRY_QUALITY),
        None => (Pose::default(), Twist::default(), 0.0),
    };
    state.pose = state.pose * step;
    for stamp in scans.iter().map(|scan| scan.stamp) {
        poses.spawn(VehiclePose { stamp, pose: state.pose, velocity, quality, ..VehiclePose::default() });
    }
    Ok(())
}

fn wheel_velocity(step: Pose, seconds: f64) -> Twist {
    if seconds >= MIN_INTERVAL { Twist::reaching(step, seconds) } else { Twist::default() }
}
