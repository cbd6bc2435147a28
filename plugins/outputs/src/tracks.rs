use scanloom_formats::Rows;
use scanloom_frames::{Anchors, Transformable};
use scanloom_sdk::prelude::*;
use scanloom_types::{MapTransform, ObjectClass, Point, Pose, Track, VehiclePose};

const FILE: &str = "tracks.csv";

/// What `tracks-file` remembers from tick to tick.
#[component(private)]
#[derive(Default)]
pub struct WrittenTracks {
    /// The stamps of the tracks when they were last taken. Tracks outlast the ticks that update them.
    stamps: Buf<f64>,
    /// From the tracks' frame to that of the results.
    alignment: Pose,
    /// The latest rows that wait for the final path.
    waiting: Buf<TrackRow>,
    /// The earlier ones.
    blocks: Buf<Buf<TrackRow>>,
    /// Their ticks.
    anchors: Anchors,
    /// Of all the tracks so far, sorted. One that has gone may come back with another hypothesis.
    ids: Buf<u64>,
}

/// The part of a track that the file has.
#[data]
#[derive(Copy, Default)]
struct TrackRow {
    stamp: f64,
    id: u64,
    position: Point,
    velocity: Point,
    length: f64,
    width: f64,
    class: ObjectClass,
}

impl TrackRow {
    fn of(&Track { stamp, id, position, velocity, length, width, class, .. }: &Track) -> Self {
        Self { stamp, id, position, velocity, length, width, class }
    }
}

impl Transformable for TrackRow {
    fn transform_by(&mut self, motion: Pose) {
        self.position = motion * self.position;
        self.velocity = self.velocity.rotated(motion.yaw);
    }
}

pub(crate) fn class_name(class: ObjectClass) -> &'static str {
    match class {
        ObjectClass::Unknown => "unknown",
        ObjectClass::Pedestrian => "pedestrian",
        ObjectClass::TwoWheeler => "two-wheeler",
        ObjectClass::Car => "car",
        ObjectClass::Truck => "truck",
    }
}

/// The motion from the tracks' frame to that of the results, if a tick has the vehicle's pose in both.
pub(crate) fn alignment(poses: &Every<&VehiclePose>, result: Option<&VehiclePose>) -> Option<Pose> {
    let (own, result) = (poses.iter().last()?.pose, result?.pose);
    // One frame may have several estimates of the pose, and then the result is among them.
    let is_one_frame = poses.iter().any(|own| own.pose == result);
    Some(if is_one_frame { Pose::default() } else { result * own.inverse() })
}

/// Writes `tracks.csv`: the confirmed tracks, once for each of their stamps.
///
/// Each is where it was then known to be relative to the vehicle, placed by the vehicle's final pose.
/// `poses` are in the tracks' frame, and `result_poses` in that of `trajectory.tum`. It reports the number of
/// different ids as `tracks`.
#[stage(finish, in_results = "result_poses, transform", writes = "tracks.csv", subject = "tracks")]
pub fn tracks_file(
    tracks: OptionalQuery<&Track>,
    poses: Every<&VehiclePose>,
    result_poses: Every<&VehiclePose>,
    transform: OptionalQuery<&MapTransform>,
    mut written: State<WrittenTracks>,
    cx: Context,
) -> Result {
    cx.header(FILE, "time,id,x,y,vx,vy,length,width,class\n");
    written.alignment = alignment(&poses, result_poses.iter().last()).unwrap_or(written.alignment);
    let WrittenTracks { stamps, alignment, waiting, blocks, anchors, ids } = &mut *written;
    let is_new = |track: &&Track| track.confirmed && !stamps.contains(&track.stamp);
    let mut new: Vec<_> =
        tracks.iter().filter(is_new).map(|track| TrackRow::of(track).transformed(*alignment)).collect();
    if !new.is_empty() {
        new.sort_by_key(|row| row.id);
        let mut taken: Vec<_> = tracks.iter().map(|track| track.stamp).collect();
        taken.dedup();
        *stamps = taken.into();
    }
    for row in &new {
        if let Err(place) = ids.binary_search(&row.id) {
            ids.push(row.id);
            ids.make_mut()[place..].rotate_right(1);
        }
    }
    if cx.finishing() {
        cx.log().result("tracks", ids.len() as f64);
    }
    let mut rows = Rows::csv();
    for row in anchors.release(waiting, blocks, new, transform.first(), &cx) {
        rows.time(row.stamp).integer(row.id).point(row.position).point(row.velocity);
        rows.number(row.length).number(row.width).text(class_name(row.class)).end();
    }
    rows.append_to(FILE, &cx);
    Ok(())
}
