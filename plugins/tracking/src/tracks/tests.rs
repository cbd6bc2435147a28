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
