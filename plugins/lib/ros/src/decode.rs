//! The ROS 2 messages that only matter to a running system, from CDR.

use scanloom_sdk::prelude::*;
use scanloom_types::InitialPose;

use crate::messages::{Decoder, Encoding, Kind, PLANAR_AXES, Transform, planar};

/// A `rosgraph_msgs/Clock`, in seconds.
pub fn clock(bytes: &[u8]) -> Result<f64> {
    Decoder::new(bytes, Encoding::Cdr)?.time()
}

/// A `geometry_msgs/PoseWithCovarianceStamped`, which must be in `frame`.
pub fn initial_pose(bytes: &[u8], frame: &str) -> Result<InitialPose> {
    let mut message = Decoder::new(bytes, Encoding::Cdr)?;
    let Transform { parent, pose, .. } = Transform::decode(&mut message, Kind::PoseStamped)?;
    ensure!(parent == frame, "it is in the frame `{parent}`, and not in `{frame}`");
    let pose = pose.context("it is beyond 100,000 km, not finite or without a rotation")?;
    let spatial = message.f64s::<36>()?;
    let covariance = PLANAR_AXES.map(|row| PLANAR_AXES.map(|column| spatial[6 * row + column]));
    let is_sound = covariance.as_flattened().iter().all(|entry| entry.is_finite())
        && (0..3).all(|axis| covariance[axis][axis] >= 0.0);
    ensure!(is_sound, "its covariance is negative or not finite");
    Ok(InitialPose { pose: planar(&pose), covariance })
}

#[cfg(test)]
mod tests {
    use scanloom_types::{Pose, VehiclePose};

    use super::*;
    use crate::encode::pose_with_covariance;

    #[test]
    fn an_initial_pose_is_taken_only_if_it_is_sound_and_in_the_map_frame() {
        let covariance = [[0.25, 0.1, 0.0], [0.1, 0.5, 0.0], [0.0, 0.0, 0.07]];
        let sound = VehiclePose { pose: Pose::new(1.0, 2.0, 0.0), covariance, ..VehiclePose::default() };
        let read = |sent, frame| initial_pose(&pose_with_covariance(&sent, frame).into_bytes(), "map");
        assert_eq!(read(sound, "/map").unwrap(), InitialPose { pose: sound.pose, covariance });
        assert!(read(sound, "odom").unwrap_err().to_string().contains("`odom`"));
        assert!(read(VehiclePose { pose: Pose::new(f64::NAN, 0.0, 0.0), ..sound }, "map").is_err());
        assert!(read(VehiclePose { covariance: [[-1.0; 3]; 3], ..sound }, "map").is_err());
    }
}
