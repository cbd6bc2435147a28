//! The message types that matter to a laser pipeline.

mod cloud;
mod decoder;
mod encoder;
mod imu;
mod laser;
mod pose;

pub(crate) use cloud::PointCloud;
pub(crate) use decoder::{Decoder, Encoding};
pub use encoder::Encoder;
pub(crate) use imu::Imu;
pub(crate) use laser::LaserScan;
pub(crate) use pose::{Isometry, PLANAR_AXES, Transform, planar};

use crate::tick::TICK_TOPIC;

/// In order of preference among lasers, and among sources of odometry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    LaserScan,
    MultiEcho,
    Cloud,
    Odometry,
    Tf,
    TfStatic,
    PoseStamped,
    Imu,
    Tick,
    Other,
}

impl Kind {
    pub fn of(topic: &str, type_name: &str) -> Self {
        match type_name.replace("/msg/", "/").as_str() {
            "sensor_msgs/LaserScan" => Self::LaserScan,
            "sensor_msgs/MultiEchoLaserScan" => Self::MultiEcho,
            "sensor_msgs/PointCloud2" => Self::Cloud,
            "sensor_msgs/Imu" => Self::Imu,
            "nav_msgs/Odometry" => Self::Odometry,
            "geometry_msgs/PoseStamped" => Self::PoseStamped,
            "tf2_msgs/TFMessage" | "tf/tfMessage" if topic.ends_with("tf_static") => Self::TfStatic,
            "tf2_msgs/TFMessage" | "tf/tfMessage" => Self::Tf,
            "std_msgs/Float64MultiArray" if topic == TICK_TOPIC => Self::Tick,
            _ => Self::Other,
        }
    }

    pub fn is_laser(self) -> bool {
        matches!(self, Self::LaserScan | Self::MultiEcho | Self::Cloud)
    }
}
