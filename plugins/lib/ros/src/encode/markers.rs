//! Objects as `visualization_msgs/MarkerArray`, for people to look at.

use scanloom_types::{Detection, Landmark, Pose, Track};

use super::{BASE, Encoder};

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
pub fn landmark_markers(landmarks: &[&Landmark], stamp: f64, frame: &str) -> Encoder {
    let marker = |Landmark { id, outline, oriented, disputed, .. }: &Landmark| Marker {
        namespace: "landmarks",
        id: *id,
        shape: if *oriented { Shape::Cube } else { Shape::Cylinder },
        pose: outline.pose,
        size: [outline.length.max(MIN_SIDE), outline.width.max(MIN_SIDE), HEIGHT],
        colour: if *disputed { GREY } else { BLUE },
    };
    marker_array(landmarks.iter().copied().map(marker).collect(), stamp, frame)
}

/// Each confirmed track as a box, and an arrow to where it will be in a second.
pub fn track_markers(tracks: &[&Track], stamp: f64, frame: &str) -> Encoder {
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
    marker_array(tracks.iter().filter(|track| track.confirmed).flat_map(markers).collect(), stamp, frame)
}

/// Each as a post that is as wide as its longer side, since a detection has no heading.
pub(crate) fn detection_markers(detections: &[Detection], stamp: f64) -> Encoder {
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
