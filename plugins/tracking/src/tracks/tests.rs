use std::collections::BTreeSet;

use scanloom_sdk::{Json, TestHost};
use scanloom_types::{ObjectClass, Point, Twist};

use super::*;

/// The vehicle drives a left-hand bend.
const BEND: Twist = Twist { forward: 8.0, left: 0.0, yaw_rate: 0.1 };

struct Drive(TestHost);

impl Drive {
    fn new(settings: Json) -> Self {
        Self(TestHost::new::<tracker>(settings).unwrap())
    }

    fn pose(&mut self, stamp: f64) -> &mut Self {
        self.0.give(
            "poses",
            VehiclePose { stamp, pose: BEND.over(stamp), velocity: BEND, ..VehiclePose::default() },
        );
        self
    }

    /// A frame with cars at these places in the map frame.
    fn see(
        &mut self,
        sensor: &str,
        stamp: f64,
        confidence: f64,
        cars: impl IntoIterator<Item = Point>,
    ) -> &mut Self {
        let view = FieldOfView { mount: Pose::default(), angle: 7.0, range: 200.0 };
        self.0.give("frames", SensorFrame { sensor: sensor.into(), stamp, view });
        for car in cars {
            let detection = Detection {
                sensor: sensor.into(),
                stamp,
                position: BEND.over(stamp).to_local(car),
                covariance: [[0.04, 0.0], [0.0, 0.04]],
                confidence,
                length: 4.4,
                width: 1.8,
                sensors: 1,
            };
            self.0.give("detections", detection);
        }
        self
    }

    fn confirmed(&mut self, stamp: f64) -> Vec<Track> {
        self.0.tick(stamp).unwrap();
        self.0.made::<Track>().into_iter().filter(|track| track.confirmed).collect()
    }
}

fn oncoming(stamp: f64) -> Point {
    Point::new(80.0 - 20.0 * stamp, 4.0)
}

#[test]
fn a_track_is_in_the_map_frame_with_a_class_and_a_path_at_any_rate() {
    for rate in [5, 10, 40] {
        let (mut drive, mut tracks) = (Drive::new(json!({})), Vec::new());
        for stamp in (0..=3 * rate).map(|frame| f64::from(frame) / f64::from(rate)) {
            tracks = drive.pose(stamp).see("laser", stamp, 0.5, [oncoming(stamp)]).confirmed(stamp);
        }
        let [track] = &tracks[..] else { panic!("{tracks:?}") };
        assert_eq!((track.id, track.class, track.age, track.path.len()), (1, ObjectClass::Car, 3.0, 6));
        assert!(track.position.distance(oncoming(3.0)) < 0.05);
        assert!(track.velocity.distance(Point::new(-20.0, 0.0)) < 0.2);
        assert!(track.path[3].distance(oncoming(5.0)) < 1.0, "{:?}", track.path);
    }
}

#[test]
fn a_slow_sensor_carries_a_track_that_a_fast_one_cannot_see() {
    for laser_sees_until in [0.0, 1.0] {
        let (mut drive, mut ids) = (Drive::new(json!({})), BTreeSet::new());
        for frame in (0..150).filter(|frame| frame % 2 == 0 || frame % 5 == 0) {
            let stamp = f64::from(frame) * 0.02;
            if frame % 2 == 0 {
                drive.pose(stamp).see(
                    "laser",
                    stamp,
                    0.9,
                    (stamp < laser_sees_until).then(|| oncoming(stamp)),
                );
            }
            if frame % 5 == 0 {
                drive.see("stereo", stamp, 0.9, [oncoming(stamp)]);
            }
            let tracks = drive.confirmed(stamp);
            if stamp > 0.5 {
                assert!(
                    tracks.len() == 1 && tracks[0].position.distance(oncoming(stamp)) < 0.3,
                    "{stamp}: {tracks:?}"
                );
                ids.insert(tracks[0].id);
            }
        }
        assert_eq!(ids.len(), 1);
    }
}

#[test]
fn confidence_decides_where_clutter_recurs() {
    let frames_to_confirm = |confidence| {
        let mut drive = Drive::new(json!({ "recurring_clutter": 0.5, "confirm_hits": 1 }));
        (0..30).map(|frame| f64::from(frame) * 0.1).position(|stamp| {
            !drive
                .pose(stamp)
                .see("lidar", stamp, confidence, [Point::new(30.0, 5.0)])
                .confirmed(stamp)
                .is_empty()
        })
    };
    assert_eq!([0.99, 0.85, 0.4].map(frames_to_confirm), [Some(0), Some(1), None]);
}

#[test]
fn odd_stamps_keep_a_track_and_silence_or_a_jump_of_the_clock_ends_it() {
    let started = || {
        let mut drive = Drive::new(json!({}));
        for (index, stamp) in [0.0, 0.1, 0.2, 0.2, 0.15, 0.3, 0.4].into_iter().enumerate() {
            let tracks = drive.pose(stamp).see("laser", stamp, 0.9, [Point::new(30.0, 5.0)]).confirmed(stamp);
            assert!(index < 2 || (tracks[0].id, tracks[0].stamp) == (1, stamp));
        }
        drive
    };
    assert_eq!(started().confirmed(0.45)[0].stamp, 0.4);
    assert_eq!(started().pose(0.45).confirmed(0.45)[0].stamp, 0.45);
    assert!(started().confirmed(2.5).is_empty());
    for stamp in [-100.0, 1e9] {
        assert!(started().pose(stamp).see("laser", stamp, 0.9, []).confirmed(stamp).is_empty());
    }
}

#[test]
fn an_empty_road_is_no_warning_and_detections_that_confirm_nothing_are() {
    let warnings = |confidence: f64, cars: usize| {
        let mut drive = Drive::new(json!({}));
        for stamp in (0..20).map(|frame| 0.1 * f64::from(frame)) {
            drive.pose(stamp).see("lidar", stamp, confidence, vec![oncoming(stamp); cars]).confirmed(stamp);
        }
        drive.0.finish().unwrap();
        drive.0.warnings().join("\n")
    };
    assert_eq!(warnings(0.9, 0) + &warnings(0.9, 1), "");
    assert!(warnings(0.1, 1).contains("20 detections in 20 frames never confirmed a track"));
}

#[test]
fn a_flood_of_detections_is_cut_short_with_a_warning() {
    let mut drive = Drive::new(json!({}));
    for stamp in [0.0, 0.1] {
        let flood = (0..5001).map(|index| Point::new(f64::from(index % 70), f64::from(index / 70)));
        drive.pose(stamp).see("laser", stamp, 0.5, flood).confirmed(stamp);
    }
    assert!(drive.0.warnings()[0].contains("5000 most confident"));
}

#[test]
fn coasting_for_longer_than_memory_is_refused() {
    let error = TestHost::new::<tracker>(json!({ "coast": 3.0 })).err().unwrap();
    assert!(error.to_string().contains("longer than `forget`"), "{error}");
}

impl Drive {
    /// The pose at this stamp, in a map frame that the odom frame lies in as `current` says.
    fn pose_under(&mut self, stamp: f64, current: Pose, run: u32) -> &mut Self {
        let pose = current * BEND.over(stamp);
        self.0.give("poses", VehiclePose { stamp, pose, velocity: BEND, ..VehiclePose::default() });
        self.transform(current, run)
    }

    fn transform(&mut self, current: Pose, run: u32) -> &mut Self {
        self.0.give("transform", MapTransform { current, run, ..MapTransform::default() });
        self
    }
}

fn assert_alike(found: &[Track], expected: &[Track], motion: Pose) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        let expected = expected.clone().transformed(motion);
        assert_eq!(found.id, expected.id);
        assert!(found.position.distance(expected.position) < 1e-6);
        assert!(found.velocity.distance(expected.velocity) < 1e-6);
        assert!(found.path[5].distance(expected.path[5]) < 1e-6);
        assert!((found.covariance[0][1] - expected.covariance[0][1]).abs() < 1e-9);
    }
}

#[test]
fn tracks_move_with_a_jumping_map_frame_even_in_idle_ticks() {
    let (mut plain, mut jumping) = (Drive::new(json!({})), Drive::new(json!({})));
    let mut expected = Vec::new();
    for frame in 0..20 {
        let stamp = f64::from(frame) * 0.1;
        let current = Pose::new(40.0, -7.0 * f64::from(frame / 5), 1.0 + f64::from(frame / 5));
        expected = plain.pose(stamp).see("laser", stamp, 0.9, [oncoming(stamp)]).confirmed(stamp);
        jumping.pose_under(stamp, current, 0).see("laser", stamp, 0.9, [oncoming(stamp)]);
        assert_alike(&jumping.confirmed(stamp), &expected, current);
    }
    assert_eq!(expected.len(), 1);
    let closed = Pose::new(-3.0, 9.0, -2.0);
    assert_alike(&jumping.transform(closed, 0).confirmed(1.95), &expected, closed);
    assert_alike(&jumping.confirmed(1.96), &expected, Pose::default());
}

#[test]
fn a_new_odom_frame_ends_the_tracks_and_their_ids_are_not_reused() {
    let mut drive = Drive::new(json!({}));
    let ids_in_run = |drive: &mut Drive, run: u32| {
        let mut ids = BTreeSet::new();
        for stamp in (5 * run..5 * run + 5).map(|frame| f64::from(frame) * 0.1) {
            drive.pose_under(stamp, Pose::new(1.0, 2.0, 3.0), run).see(
                "laser",
                stamp,
                0.9,
                [oncoming(stamp)],
            );
            ids.extend(drive.confirmed(stamp).iter().map(|track| track.id));
        }
        Vec::from_iter(ids)
    };
    assert_eq!(ids_in_run(&mut drive, 0), [1]);
    assert_eq!(ids_in_run(&mut drive, 1), [2]);
    assert!(drive.transform(Pose::default(), 2).confirmed(0.95).is_empty());
}

#[test]
fn a_removed_track_stays_away_and_its_object_starts_a_new_one() {
    let mut drive = Drive::new(json!({}));
    let frame = |drive: &mut Drive, number: u32| {
        let stamp = f64::from(number) / 10.0;
        let cars = [oncoming(stamp), oncoming(stamp) + Point::new(0.0, 2.5)];
        let mut ids: Vec<_> = drive
            .pose(stamp)
            .see("laser", stamp, 0.9, cars)
            .confirmed(stamp)
            .iter()
            .map(|track| track.id)
            .collect();
        ids.sort_unstable();
        ids
    };
    let before: Vec<_> = (0..10).map(|number| frame(&mut drive, number)).collect();
    assert_eq!(before[9], [1, 2]);
    drive.0.remove(|track: &Track| track.id == 1);
    let later: Vec<_> = (10..20).map(|number| frame(&mut drive, number)).collect();
    assert!(later.iter().all(|ids| !ids.contains(&1)), "{later:?}");
    assert_eq!((&later[0][..], &later[9][..]), (&[2][..], &[2, 3][..]));
}
