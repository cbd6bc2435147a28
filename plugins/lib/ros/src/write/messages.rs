//! Scanloom's components as standard messages.

use std::f64::consts::TAU;

use scanloom_types::{
    Covariance3, Detection, Grid, Landmark, Odometry, Pose, Scan, Track, Twist, VehiclePose,
};

use crate::messages::Encoder;

pub const MAP: &str = "map";
pub const ODOM: &str = "odom";
pub const BASE: &str = "base_link";

/// Without a `period`, that of a head which turns at the rate of the beams is given.
pub fn laser_scan(scan: &Scan, frame: &str, period: Option<f64>) -> Encoder {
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

pub fn odometry(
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

pub fn pose_with_covariance(estimate: &VehiclePose) -> Encoder {
    let mut out = Encoder::new();
    out.header(estimate.stamp, MAP).pose(estimate.pose, 0.0).f64s(&spatial(estimate.covariance));
    out
}

/// The covariance of x, y, z, roll, pitch and yaw, row by row.
fn spatial(planar: Covariance3) -> [f64; 36] {
    const AXES: [usize; 3] = [0, 1, 5];
    let mut spatial = [0.0; 36];
    for (row, values) in AXES.into_iter().zip(planar) {
        for (column, value) in AXES.into_iter().zip(values) {
            spatial[6 * row + column] = value;
        }
    }
    spatial
}

/// From stamps, parents, children and poses.
pub fn tf(links: &[(f64, &str, &str, Pose)]) -> Encoder {
    let mut out = Encoder::new();
    out.count(links.len());
    for &(stamp, parent, child, pose) in links {
        out.header(stamp, parent).text(child).pose(pose, 0.0);
    }
    out
}

/// Trinary, as map_server publishes it: to Nav2's costmap only 100 is an obstacle.
pub fn occupancy_grid(grid: &Grid, stamp: f64, free: f64, occupied: f64) -> Encoder {
    const UNKNOWN: u8 = -1_i8 as u8;
    let percent: [u8; 256] = std::array::from_fn(|byte| match Grid::probability(byte as i8) {
        high if high > occupied => 100,
        low if low < free => 0,
        _ => UNKNOWN,
    });
    let mut out = Encoder::new();
    out.header(stamp, MAP).time(stamp).f32s(&[grid.resolution as f32]);
    out.count(grid.columns as usize).count(grid.rows as usize).pose(Pose::at(grid.origin, 0.0), 0.0);
    out.count(grid.log_odds.len()).bytes(grid.log_odds.iter().map(|cell| percent[usize::from(*cell as u8)]));
    out
}

#[derive(Clone, Copy)]
enum Shape {
    Arrow = 0,
    Cube = 1,
    Cylinder = 3,
}

struct Marker {
    namespace: &'static str,
    id: u64,
    shape: Shape,
    pose: Pose,
    size: [f64; 3],
    colour: [f32; 4],
}

/// In metres, for what a planar laser cannot measure.
const HEIGHT: f64 = 1.5;
const MIN_SIDE: f64 = 0.3;
const ARROW_WIDTH: f64 = 0.15;
const BLUE: [f32; 4] = [0.2, 0.45, 0.9, 0.8];
const GREY: [f32; 4] = [0.6, 0.6, 0.6, 0.6];
const GREEN: [f32; 4] = [0.2, 0.7, 0.3, 0.6];
const ORANGE: [f32; 4] = [0.95, 0.5, 0.1, 0.8];

/// Cars as boxes and points as posts; grey where the particles disagree.
pub fn landmark_markers(landmarks: &[&Landmark], stamp: f64) -> Encoder {
    let marker = |Landmark { id, outline, oriented, disputed, .. }: &Landmark| Marker {
        namespace: "landmarks",
        id: *id,
        shape: if *oriented { Shape::Cube } else { Shape::Cylinder },
        pose: outline.pose,
        size: [outline.length.max(MIN_SIDE), outline.width.max(MIN_SIDE), HEIGHT],
        colour: if *disputed { GREY } else { BLUE },
    };
    marker_array(landmarks.iter().copied().map(marker).collect(), stamp, MAP)
}

/// Each confirmed track as a box, and an arrow to where it will be in a second.
pub fn track_markers(tracks: &[&Track], stamp: f64) -> Encoder {
    let markers = |track: &&Track| {
        let pose = Pose::at(track.position, track.velocity.angle());
        let marker =
            |namespace, shape, size| Marker { namespace, id: track.id, shape, pose, size, colour: ORANGE };
        [
            marker("tracks", Shape::Cube, [track.length.max(MIN_SIDE), track.width.max(MIN_SIDE), HEIGHT]),
            marker(
                "velocities",
                Shape::Arrow,
                [track.velocity.norm().max(ARROW_WIDTH), ARROW_WIDTH, ARROW_WIDTH],
            ),
        ]
    };
    marker_array(tracks.iter().filter(|track| track.confirmed).flat_map(markers).collect(), stamp, MAP)
}

/// Each as a post that is as wide as its longer side, since a detection has no heading.
pub fn detection_markers(detections: &[Detection], stamp: f64) -> Encoder {
    let marker = |(id, detection): (u64, &Detection)| {
        let diameter = detection.length.max(MIN_SIDE);
        Marker {
            namespace: "detections",
            id,
            shape: Shape::Cylinder,
            pose: Pose::at(detection.position, 0.0),
            size: [diameter, diameter, HEIGHT],
            colour: GREEN,
        }
    };
    marker_array((0..).zip(detections).map(marker).collect(), stamp, BASE)
}

/// Starts by deleting all earlier markers, so that each array is the whole picture.
fn marker_array(markers: Vec<Marker>, stamp: f64, frame: &str) -> Encoder {
    const ADD: i32 = 0;
    const DELETE_ALL: i32 = 3;
    let clear = Marker {
        namespace: "",
        id: 0,
        shape: Shape::Cube,
        pose: Pose::default(),
        size: [1.0; 3],
        colour: GREY,
    };
    let mut out = Encoder::new();
    out.count(markers.len() + 1);
    for (marker, action) in
        [(&clear, DELETE_ALL)].into_iter().chain(markers.iter().map(|marker| (marker, ADD)))
    {
        out.header(stamp, frame)
            .text(marker.namespace)
            .i32(marker.id as i32)
            .i32(marker.shape as i32)
            .i32(action);
        out.pose(marker.pose, HEIGHT / 2.0).f64s(&marker.size).f32s(&marker.colour);
        // No lifetime, frame lock, points or colours; no texture; no text or mesh.
        out.time(0.0).bytes([0]).count(0).count(0);
        out.text("").header(0.0, "").text("").count(0).count(0);
        out.text("").text("").text("").count(0).bytes([0]);
    }
    out
}
