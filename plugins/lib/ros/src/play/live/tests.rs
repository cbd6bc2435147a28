//! A robot that drives straight at 1 m/s, whose nodes start, stall and restart.

use std::ops::Range;

use scanloom_types::{Odometry, Pose, Scan, Twist};

use super::*;
use crate::encode::{self, Encoder};

const ALWAYS: Range<f64> = 0.0..f64::INFINITY;
const NEVER: Range<f64> = 0.0..0.0;
const MOUNT: Pose = Pose { x: 0.25, y: 0.0, yaw: 0.0 };
/// Where the odometry topic's frame is in that of tf.
const DRIFT: Pose = Pose { x: 3.0, y: 1.0, yaw: 0.5 };

/// When each topic is published, in seconds.
struct Robot {
    scans: Range<f64>,
    odometry: Range<f64>,
    tf: Range<f64>,
    mount_at: f64,
    /// The stamp of what is measured at a time.
    clock: fn(f64) -> f64,
}

const HEALTHY: Robot =
    Robot { scans: ALWAYS, odometry: ALWAYS, tf: ALWAYS, mount_at: 0.0, clock: |time| 100.0 + time };

struct Released {
    tick: Tick,
    frames: RobotFrames,
    at: f64,
}

fn truth(time: f64) -> Pose {
    Pose::new(time, 0.0, 0.0)
}

impl Robot {
    /// Odometry comes at 50 Hz, tf at 4 Hz, and scans at 10 Hz and 30 ms late.
    fn messages(&self, step: u32) -> Vec<(&'static str, &'static str, Encoder)> {
        let time = f64::from(step) / 100.0;
        let stamp = (self.clock)(time);
        let mut messages = Vec::new();
        if time == self.mount_at {
            let links =
                [(0.0, "base_link", "laser", MOUNT), (0.0, "base_footprint", "base_link", Pose::default())];
            messages.push(("/tf_static", "tf2_msgs/msg/TFMessage", encode::tf(&links)));
        }
        if step.is_multiple_of(2) && self.odometry.contains(&time) {
            let reading = Odometry { stamp, pose: truth(time) };
            let message =
                encode::odometry(&reading, Default::default(), Twist::default(), Default::default());
            messages.push(("/odom", "nav_msgs/msg/Odometry", message));
        }
        if step.is_multiple_of(25) && self.tf.contains(&time) {
            let link = (stamp, "odom", "base_footprint", DRIFT * truth(time));
            messages.push(("/tf", "tf2_msgs/msg/TFMessage", encode::tf(&[link])));
        }
        if step % 10 == 4 && self.scans.contains(&time) {
            let ranges = vec![2.0; 10].into();
            let scan =
                Scan { stamp: stamp - 0.03, angle_step: 0.1, max_range: 9.0, ranges, ..Scan::default() };
            messages.push(("/scan", "sensor_msgs/msg/LaserScan", encode::laser_scan(&scan, "laser", None)));
        }
        messages
    }

    /// The ticks and warnings of 20 seconds.
    fn play(&self, options: Options) -> (Vec<Released>, Vec<String>) {
        let mut player = LivePlayer::new(options, "map");
        let (mut ticks, mut warnings) = (Vec::new(), Vec::new());
        for step in 0..2000 {
            let now = f64::from(step) / 100.0;
            for (topic, type_name, message) in self.messages(step) {
                player.add(topic, type_name, message.into_bytes(), now);
            }
            while let Some(event) = player.next_event(now) {
                match event {
                    LiveEvent::Tick(tick, frames) => ticks.push(Released { tick, frames, at: now }),
                    LiveEvent::Warning(warning) => warnings.push(warning),
                    LiveEvent::Chosen(_) => {}
                }
            }
        }
        (ticks, warnings)
    }
}

/// When the scan with this index was measured.
fn measured(index: usize) -> f64 {
    index as f64 / 10.0 + 0.01
}

#[track_caller]
fn assert_near(found: Pose, expected: Pose) {
    let error = expected.between(found);
    assert!(error.position().norm() + error.yaw.abs() < 1e-6, "{found:?} is not {expected:?}");
}

#[track_caller]
fn assert_says(warnings: &[String], words: &[&str]) {
    assert_eq!(warnings.len(), words.len(), "{warnings:?}");
    assert!(words.iter().all(|words| warnings.iter().any(|it| it.contains(words))), "{warnings:?}");
}

#[test]
fn no_scan_is_lost_to_the_survey_and_none_waits_for_a_slow_tf() {
    let (ticks, warnings) = HEALTHY.play(Options::default());
    assert_says(&warnings, &[]);
    assert_eq!(ticks.len(), 200);
    for (index, Released { tick, frames, at }) in ticks.iter().enumerate() {
        assert_near(tick.scans[0].mount, MOUNT);
        assert_near(tick.odometry[0].pose, truth(measured(index)));
        assert_near(frames.vehicle, DRIFT * truth(measured(index)));
        assert!(frames.root == "odom" && frames.is_odom && frames.is_known && !frames.is_contested);
        assert!(*at < (measured(index) + 0.035).max(1.3), "{index} came at {at}");
    }
}

#[test]
fn odometry_and_a_mount_that_come_late_are_missed_and_then_taken_up() {
    let (ticks, warnings) =
        Robot { odometry: 8.0..99.0, tf: 8.0..99.0, mount_at: 12.0, ..HEALTHY }.play(Options::default());
    assert_says(&warnings, &["no odometry", "tf does not say where /scan"]);
    assert_eq!(ticks.len(), 200);
    assert!(ticks[70].tick.odometry.is_empty() && ticks[70].frames.root == "laser");
    assert_near(ticks[90].tick.odometry[0].pose, truth(measured(90)));
    assert_near(ticks[130].tick.scans[0].mount, MOUNT);
    assert_near(ticks[130].frames.vehicle, DRIFT * truth(measured(130)));
}

#[test]
fn odometry_that_dies_holds_the_scans_up_only_once() {
    let (ticks, warnings) = Robot { odometry: 0.0..8.0, tf: 0.0..8.0, ..HEALTHY }.play(Options::default());
    assert_says(&warnings, &["/odom has a gap", "cannot be tied to the map"]);
    assert_eq!(ticks.len(), 200);
    for (index, Released { tick, frames, at }) in ticks.iter().enumerate().skip(92) {
        assert!(tick.odometry.is_empty() && !frames.is_known && *at < measured(index) + 0.035);
    }
}

#[test]
fn a_clock_that_starts_again_is_followed() {
    let clock = |time| if time < 10.0 { 100.0 + time } else { time };
    let (ticks, warnings) = Robot { clock, ..HEALTHY }.play(Options::default());
    assert_says(&warnings, &[]);
    assert_eq!(ticks.len(), 200);
    for (index, released) in ticks.iter().enumerate() {
        assert_near(released.tick.odometry[0].pose, truth(measured(index)));
    }
}

#[test]
fn the_map_joins_the_tree_at_its_root() {
    let (ticks, warnings) = Robot { odometry: NEVER, tf: NEVER, ..HEALTHY }.play(Options::default());
    assert_says(&warnings, &["no odometry"]);
    assert!(ticks[0].frames.root == "base_footprint" && !ticks[0].frames.is_odom);

    let (ticks, warnings) = Robot { tf: NEVER, ..HEALTHY }.play(Options::default());
    assert_says(&warnings, &["tf has no odom → base_link"]);
    assert_near(ticks[50].frames.vehicle, truth(measured(50)));

    // The robot's odometry frame is there, whether or not the pipeline is given it.
    let (ticks, _) = HEALTHY.play(Options { odometry: Some("none".into()), ..Options::default() });
    assert!(ticks[51].tick.odometry.is_empty());
    assert_near(ticks[51].frames.vehicle, DRIFT * truth(measured(51)));
}

#[test]
fn a_named_topic_is_waited_for() {
    let options = Options { odometry: Some("/odom".into()), ..Options::default() };
    let (ticks, warnings) = Robot { odometry: NEVER, ..HEALTHY }.play(options);
    assert!(ticks.is_empty());
    assert_says(&warnings, &["no odometry named `/odom`"]);
}

#[test]
fn damaged_messages_are_left_out_and_told_of_once() {
    let mut player = LivePlayer::new(Options::default(), "map");
    let mut events = Vec::new();
    for step in 0..300 {
        let now = f64::from(step) / 100.0;
        for (topic, type_name, message) in HEALTHY.messages(step) {
            let mut bytes = message.into_bytes();
            if step % 20 == 14 && topic == "/scan" {
                bytes.truncate(step as usize / 5);
            }
            player.add(topic, type_name, bytes, now);
        }
        events.extend(std::iter::from_fn(|| player.next_event(now)));
    }
    assert_eq!(events.iter().filter(|event| matches!(event, LiveEvent::Tick(..))).count(), 15);
    assert_eq!(events.iter().filter(|event| matches!(event, LiveEvent::Warning(_))).count(), 1);
}
