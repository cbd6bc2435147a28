//! Scanloom's components as standard messages.

use scanloom_types::{Grid, Landmark, Odometry, Pose, Scan, Track};

use crate::messages::Encoder;

pub const MAP: &str = "map";
pub const ODOM: &str = "odom";
pub const BASE: &str = "base_link";

pub fn laser_scan(scan: &Scan, frame: &str) -> Encoder {
    let last_angle = scan.first_angle + scan.angle_step * scan.ranges.len().saturating_sub(1) as f64;
    let sweep = scan.delay(scan.ranges.len());
    let fields =
        [scan.first_angle, last_angle, scan.angle_step, scan.beam_interval, sweep, 0.0, scan.max_range];
    let mut out = Encoder::new();
    out.header(scan.stamp, frame).f32s(&fields.map(|field| field as f32));
    out.count(scan.ranges.len()).f32s(&scan.ranges).count(0);
    out
}

/// The covariances and the twist are zero: they are not known.
pub fn odometry(reading: &Odometry) -> Encoder {
    let mut out = Encoder::new();
    out.header(reading.stamp, ODOM).text(BASE).pose(reading.pose, 0.0).f64s(&[0.0; 36 + 6 + 36]);
    out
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

pub fn occupancy_grid(grid: &Grid, stamp: f64) -> Encoder {
    const UNKNOWN: u8 = -1_i8 as u8;
    let percent: [u8; 256] = std::array::from_fn(|byte| match byte as i8 {
        0 => UNKNOWN,
        log_odds => (100.0 * Grid::probability(log_odds)).round() as u8,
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
    marker_array(landmarks.iter().copied().map(marker).collect(), stamp)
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
    marker_array(tracks.iter().filter(|track| track.confirmed).flat_map(markers).collect(), stamp)
}

/// Starts by deleting all earlier markers, so that each array is the whole picture.
fn marker_array(markers: Vec<Marker>, stamp: f64) -> Encoder {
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
        out.header(stamp, MAP)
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
