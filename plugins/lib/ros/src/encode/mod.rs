//! Scanloom's components as standard ROS 2 messages, in CDR.

mod markers;
mod points;

use std::f64::consts::TAU;

use scanloom_types::{Covariance3, Grid, Odometry, Pose, Scan, Twist, VehiclePose};

pub(crate) use self::markers::detection_markers;
pub use self::markers::{landmark_markers, track_markers};
pub use self::points::{landmark_points, track_points};
pub use crate::messages::Encoder;
use crate::messages::PLANAR_AXES;

pub(crate) const MAP: &str = "map";
pub(crate) const ODOM: &str = "odom";
pub(crate) const BASE: &str = "base_link";

/// Without a `period`, that of a head which turns at the rate of the beams is given.
pub(crate) fn laser_scan(scan: &Scan, frame: &str, period: Option<f64>) -> Encoder {
    let last_angle = scan.first_angle + scan.angle_step * scan.ranges.len().saturating_sub(1) as f64;
    let turn_time = Some((scan.beam_interval * TAU / scan.angle_step).abs()).filter(|time| time.is_finite());
    let period = period.or(turn_time).unwrap_or(0.0);
    // ROS takes no range from `range_max` on for a hit.
    let farthest = scan.ranges.iter().copied().filter(|range| range.is_finite()).fold(0.0, f32::max);
    let range_max = scan.max_range.max(farthest.next_up().into());
    let fields = [scan.first_angle, last_angle, scan.angle_step, scan.beam_interval, period, 0.0, range_max];
    let mut out = Encoder::new();
    out.header(scan.stamp, frame).f32s(&fields.map(|field| field as f32));
    out.count(scan.ranges.len()).f32s(&scan.ranges).count(0);
    out
}

pub(crate) fn odometry(
    reading: &Odometry,
    covariance: Covariance3,
    twist: Twist,
    twist_covariance: Covariance3,
) -> Encoder {
    let mut out = Encoder::new();
    out.header(reading.stamp, ODOM).text(BASE).pose(reading.pose, 0.0).f64s(&spatial(covariance));
    out.f64s(&[twist.forward, twist.left, 0.0, 0.0, 0.0, twist.yaw_rate]).f64s(&spatial(twist_covariance));
    out
}

/// A `geometry_msgs/PoseWithCovarianceStamped`.
pub fn pose_with_covariance(estimate: &VehiclePose, frame: &str) -> Encoder {
    let mut out = Encoder::new();
    out.header(estimate.stamp, frame).pose(estimate.pose, 0.0).f64s(&spatial(estimate.covariance));
    out
}

/// The covariance of x, y, z, roll, pitch and yaw, row by row.
fn spatial(planar: Covariance3) -> [f64; 36] {
    let mut spatial = [0.0; 36];
    for (row, values) in PLANAR_AXES.into_iter().zip(planar) {
        for (column, value) in PLANAR_AXES.into_iter().zip(values) {
            spatial[6 * row + column] = value;
        }
    }
    spatial
}

/// A `tf2_msgs/TFMessage`, from stamps, parents, children and poses.
pub fn tf(links: &[(f64, &str, &str, Pose)]) -> Encoder {
    let mut out = Encoder::new();
    out.count(links.len());
    for &(stamp, parent, child, pose) in links {
        out.header(stamp, parent).text(child).pose(pose, 0.0);
    }
    out
}

/// A `nav_msgs/OccupancyGrid`. It is trinary, as map_server publishes it: to Nav2's costmap only 100 is an obstacle.
pub fn occupancy_grid(grid: &Grid, stamp: f64, frame: &str, free: f64, occupied: f64) -> Encoder {
    const UNKNOWN: u8 = -1_i8 as u8;
    let percent: [u8; 256] = std::array::from_fn(|byte| match Grid::probability(byte as i8) {
        high if high > occupied => 100,
        low if low < free => 0,
        _ => UNKNOWN,
    });
    let mut out = Encoder::new();
    out.header(stamp, frame).time(stamp).f32s(&[grid.resolution as f32]);
    out.count(grid.columns as usize).count(grid.rows as usize).pose(Pose::at(grid.origin, 0.0), 0.0);
    out.count(grid.log_odds.len()).bytes(grid.log_odds.iter().map(|cell| percent[usize::from(*cell as u8)]));
    out
}

/// How well a part of the system does.
#[derive(Clone, Debug, Default)]
pub struct Diagnostic {
    /// The part.
    pub name: String,
    /// Whether something needs attention.
    pub is_warning: bool,
    /// In a few words.
    pub message: String,
    /// Named details.
    pub values: Vec<(&'static str, String)>,
}

/// A `diagnostic_msgs/DiagnosticArray`.
pub fn diagnostics(statuses: &[Diagnostic], stamp: f64) -> Encoder {
    let mut out = Encoder::new();
    out.header(stamp, "").count(statuses.len());
    for Diagnostic { name, is_warning, message, values } in statuses {
        out.bytes([u8::from(*is_warning)]).text(name).text(message).text("scanloom").count(values.len());
        for (key, value) in values {
            out.text(key).text(value);
        }
    }
    out
}
