//! Objects as a `sensor_msgs/PointCloud2` with a point for each: a table that needs no package of ours.

use scanloom_types::{Landmark, Track};

use super::Encoder;

const UINT32: u8 = 6;
const FLOAT32: u8 = 7;

/// The confirmed tracks, with the fields `x y z vx vy length width id`.
pub fn track_points(tracks: &[&Track], stamp: f64, frame: &str) -> Encoder {
    let row = |Track { id, position, velocity, length, width, .. }: &Track| {
        ([position.x, position.y, 0.0, velocity.x, velocity.y, *length, *width], *id)
    };
    let rows: Vec<_> = tracks.iter().copied().filter(|track| track.confirmed).map(row).collect();
    table(["x", "y", "z", "vx", "vy", "length", "width"], &rows, stamp, frame)
}

/// With the fields `x y z yaw length width id`.
pub fn landmark_points(landmarks: &[&Landmark], stamp: f64, frame: &str) -> Encoder {
    let row = |Landmark { id, outline, .. }: &Landmark| {
        ([outline.pose.x, outline.pose.y, 0.0, outline.pose.yaw, outline.length, outline.width], *id)
    };
    let rows: Vec<_> = landmarks.iter().copied().map(row).collect();
    table(["x", "y", "z", "yaw", "length", "width"], &rows, stamp, frame)
}

/// Each row is its numbers and an id, of four bytes each.
fn table<const N: usize>(names: [&str; N], rows: &[([f64; N], u64)], stamp: f64, frame: &str) -> Encoder {
    let mut out = Encoder::new();
    out.header(stamp, frame).count(1).count(rows.len()).count(N + 1);
    let fields = names.into_iter().map(|name| (name, FLOAT32)).chain([("id", UINT32)]);
    for (index, (name, datatype)) in fields.enumerate() {
        out.text(name).count(4 * index).bytes([datatype]).count(1);
    }
    let (is_big_endian, is_dense) = (0, 1);
    let point_step = 4 * (N + 1);
    let size = point_step * rows.len();
    out.bytes([is_big_endian]).count(point_step).count(size).count(size);
    for (numbers, id) in rows {
        out.f32s(&numbers.map(|number| number as f32)).i32(*id as i32);
    }
    out.bytes([is_dense]);
    out
}
