//! The `ros2-results` stage. It only hands things to its threads, so no subscriber can stall a tick.

mod map;
mod sender;
mod transform;
mod worker;

use std::sync::mpsc::{SyncSender, sync_channel};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use scanloom_frames::Transformable;
use scanloom_ros::RobotFrames;
use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, Landmark, MapTransform, Pose, Track, VehiclePose};

use self::map::{Latest, MapSender};
use self::sender::{Report, Sender};
use self::worker::Worker;
use crate::node::lock;

/// Enough for the scans that come at once when the source has made its choice.
const MAX_WAITING_REPORTS: usize = 1024;
/// A grid that has been handed over is copied at its next change, so that is not done in every tick.
const MAP_HANDOVER_PERIOD: Duration = Duration::from_millis(250);
const LANDMARKS_PERIOD: Duration = Duration::from_secs(1);
/// A pose is that of a scan if their stamps differ by fewer seconds than this.
const SAME_STAMP: f64 = 1e-6;

/// What can be sent.
#[settings]
pub enum Output {
    /// `map → odom` on `/tf`.
    Tf,
    /// The occupancy grid on `/map`.
    Map,
    /// The pose with its covariance on `/pose`.
    Pose,
    /// Moving objects on `/tracks` and `/tracks/points`.
    Tracks,
    /// Parked cars on `/landmarks` and `/landmarks/points`.
    Landmarks,
    /// The state of the input and of the pose on `/diagnostics`.
    Diagnostics,
}

#[settings]
pub struct Settings {
    /// What is sent; `[]` for nothing. By default, all that the pipeline has.
    send: Option<Vec<Output>>,
    /// Also latches the pose on `/amcl_pose`.
    #[param(default)]
    amcl_pose: bool,
    /// How often `map → odom` is sent.
    #[param(default = 0.02, min = 0.001, max = 10.0, unit = "s")]
    transform_period: f64,
    /// How far it is dated ahead, so that other nodes can look it up at the present time.
    #[param(default = 0.5, min = 0.0, max = 10.0, unit = "s")]
    transform_tolerance: f64,
    /// A map that has changed is sent again after this long.
    #[param(default = 2.0, min = 0.5, max = 3600.0, unit = "s")]
    map_period: f64,
    /// A cell that is occupied with more than this probability is 100 in `/map`.
    #[param(default = 0.65, min = 0.5, max = 1.0)]
    occupied: f64,
    /// A cell that is occupied with less than this probability is 0 in `/map`.
    #[param(default = 0.45, min = 0.0, max = 0.5)]
    free: f64,
}

impl Settings {
    fn sends(&self, output: Output) -> bool {
        self.send.as_ref().is_none_or(|outputs| outputs.contains(&output))
    }
}

/// Sends the pose, `map → odom`, the map and the objects to the ROS 2 system that a `ros2` source listens to.
///
/// A pipeline that neither closes loops nor localises leaves the map frame to any other node that gives it,
/// and then sends only its objects, in the robot's odometry frame.
#[stage(in_results = "poses")]
pub fn ros2_results(
    mut outbox: Local<Outbox>,
    robot_frames: Query<&RobotFrames>,
    poses: OptionalQuery<&VehiclePose>,
    transform: OptionalQuery<&MapTransform>,
    grid: OptionalQuery<&Grid>,
    tracks: Every<&Track>,
    landmarks: Every<&Landmark>,
    cx: Context,
) -> Result {
    outbox.workers.iter_mut().try_for_each(Worker::check)?;
    let Some(frames) = robot_frames.first() else { return Ok(()) };
    outbox.source.get_or_init(|| frames.source.to_string());
    let transform = transform.first();
    let is_guest = outbox.is_guest(frames, transform.is_some(), cx.log());
    let is_searching = transform.is_some_and(|transform| transform.searching);
    let pose = poses.iter().find(|pose| !is_searching && (pose.stamp - frames.stamp).abs() < SAME_STAMP);

    let mut report = Report { frames: frames.clone(), is_searching, is_guest, ..Report::default() };
    report.pose = pose.filter(|_| !is_guest).copied();
    let into_sent_frame = match is_guest {
        true => pose.filter(|_| frames.is_known).map(|pose| frames.vehicle * pose.pose.inverse()),
        false => (!is_searching).then(Pose::default),
    };
    if let Some(motion) = into_sent_frame {
        report.tracks = outbox.tracks(&tracks, motion);
        report.landmarks = outbox.landmarks(&landmarks, motion);
    }
    // The queue is full only if the thread has stopped, which the next tick reports.
    _ = outbox.reports.try_send(report);
    outbox.offer_map(grid.first().filter(|grid| !is_guest && !grid.log_odds.is_empty()), frames.stamp);
    Ok(())
}

pub struct Outbox {
    settings: Settings,
    /// The name of the stage whose node is used.
    source: Arc<OnceLock<String>>,
    reports: SyncSender<Report>,
    map: Arc<Mutex<Latest>>,
    workers: Vec<Worker>,
    next_map: Instant,
    /// Objects get their topics once there is one.
    has_tracks: bool,
    next_landmarks: Option<Instant>,
    was_contested: bool,
}

impl Resource for Outbox {
    type Settings = Settings;

    fn create(settings: Settings, _: &Setup) -> Result<Self> {
        let (source, map) = (Arc::<OnceLock<_>>::default(), Arc::<Mutex<Latest>>::default());
        let (reports, received) = sync_channel(MAX_WAITING_REPORTS);
        let own = settings.clone();
        let connect = move |node| Sender::new(node, own.clone());
        let step = move |sender: &mut Sender| sender.step(&received);
        let mut workers = vec![Worker::spawn("ros2-sender", source.clone(), connect, step)?];
        if settings.sends(Output::Map) {
            let (own, latest) = (settings.clone(), map.clone());
            let connect = move |node| MapSender::new(node, own.clone());
            let step = move |sender: &mut MapSender| sender.step(&latest);
            workers.push(Worker::spawn("ros2-map", source.clone(), connect, step)?);
        }
        Ok(Self {
            settings,
            source,
            reports,
            map,
            workers,
            next_map: Instant::now(),
            has_tracks: false,
            next_landmarks: None,
            was_contested: false,
        })
    }
}

impl Outbox {
    /// Whether the map frame is another node's. `has_map_frame` says that the pipeline closes loops or localises.
    fn is_guest(&mut self, frames: &RobotFrames, has_map_frame: bool, log: Log) -> bool {
        let sends_tf = self.settings.sends(Output::Tf);
        if frames.is_contested && sends_tf && !std::mem::replace(&mut self.was_contested, true) {
            let root = &frames.root;
            log.warn(match has_map_frame {
                true => format!(
                    "another node also ties the robot's frame `{root}` to a map, so tf will jump between the two. \
                     Stop slam_toolbox, AMCL or a static transform, or leave `tf` out of `send`"
                ),
                false => format!("another node gives the map frame, so only objects are sent, in the frame `{root}`"),
            });
        }
        let is_unanchored =
            !sends_tf && !self.settings.sends(Output::Map) && !self.settings.sends(Output::Pose);
        !has_map_frame && (frames.is_contested || is_unanchored)
    }

    fn tracks(&mut self, tracks: &Every<&Track>, motion: Pose) -> Option<Vec<Track>> {
        self.has_tracks |= !tracks.is_empty();
        let confirmed = tracks.iter().filter(|track| track.confirmed);
        (self.has_tracks && self.settings.sends(Output::Tracks))
            .then(|| confirmed.map(|track| track.clone().transformed(motion)).collect())
    }

    fn landmarks(&mut self, landmarks: &Every<&Landmark>, motion: Pose) -> Option<Vec<Landmark>> {
        let is_due = self.next_landmarks.map_or(!landmarks.is_empty(), |due| Instant::now() >= due);
        if !is_due || !self.settings.sends(Output::Landmarks) {
            return None;
        }
        self.next_landmarks = Some(Instant::now() + LANDMARKS_PERIOD);
        let mut moved: Vec<_> = landmarks.iter().copied().collect();
        moved.iter_mut().for_each(|landmark| landmark.outline.pose.transform_by(motion));
        Some(moved)
    }

    fn offer_map(&mut self, grid: Option<&Grid>, stamp: f64) {
        if Instant::now() < self.next_map || !self.settings.sends(Output::Map) {
            return;
        }
        let mut latest = lock(&self.map);
        let is_unchanged = match (&latest.map, grid) {
            (Some((old, _)), Some(new)) => {
                old.log_odds.shares_with(&new.log_odds) && old.origin == new.origin
            }
            (old, new) => old.is_none() && new.is_none(),
        };
        if !is_unchanged {
            *latest = Latest { map: grid.map(|grid| (grid.clone(), stamp)), version: latest.version + 1 };
            self.next_map = Instant::now() + MAP_HANDOVER_PERIOD;
        }
    }
}
