//! The thread that sends everything but the map.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use scanloom_ros::RobotFrames;
use scanloom_ros::encode::{self, Diagnostic, Encoder};
use scanloom_sdk::prelude::*;
use scanloom_types::{Landmark, Track, VehiclePose};

use super::transform::Broadcast;
use super::{Output, Settings};
use crate::dds::{Publisher, Qos, TopicName};
use crate::node::{Node, lock};
use crate::source::system_time;

const DIAGNOSTICS_PERIOD: Duration = Duration::from_secs(1);
/// So that the thread soon notices the end of the run.
const LONGEST_SLEEP: Duration = Duration::from_millis(50);
/// A pose of a lower quality is worth a look.
const POOR_QUALITY: f64 = 0.3;

const POSE_TYPE: &str = "geometry_msgs/msg/PoseWithCovarianceStamped";
const MARKERS_TYPE: &str = "visualization_msgs/msg/MarkerArray";
const POINTS_TYPE: &str = "sensor_msgs/msg/PointCloud2";

/// What one tick has to send.
#[derive(Default)]
pub struct Report {
    pub frames: RobotFrames,
    /// In the map frame, if that is ours to give and the vehicle has been found in it.
    pub pose: Option<VehiclePose>,
    pub is_searching: bool,
    /// Whether another node gives the map frame. The objects are then in the root of `frames`.
    pub is_guest: bool,
    pub tracks: Option<Vec<Track>>,
    pub landmarks: Option<Vec<Landmark>>,
}

pub struct Sender {
    node: Arc<Node>,
    settings: Settings,
    publishers: BTreeMap<String, Publisher>,
    /// With the time at which its scan was reported.
    broadcast: Option<(Broadcast, Instant)>,
    pose_status: Option<Diagnostic>,
    next_transform: Instant,
    next_diagnostics: Instant,
}

impl Sender {
    pub fn new(node: Arc<Node>, settings: Settings) -> Result<Self> {
        let now = Instant::now();
        let mut sender = Self {
            node,
            settings,
            publishers: BTreeMap::new(),
            broadcast: None,
            pose_status: None,
            next_transform: now,
            next_diagnostics: now,
        };
        // Subscribers then have discovered them by the first pose.
        for (topic, qos) in sender.pose_topics() {
            sender.publisher(topic, POSE_TYPE, qos)?;
        }
        Ok(sender)
    }

    /// Does what is due, and waits a moment for a report.
    pub fn step(&mut self, reports: &Receiver<Report>) -> Result {
        let now = Instant::now();
        if now >= self.next_transform {
            let period = Duration::from_secs_f64(self.settings.transform_period);
            self.next_transform = (self.next_transform + period).max(now + period / 2);
            self.repeat_transform()?;
        }
        if now >= self.next_diagnostics && self.settings.sends(Output::Diagnostics) {
            self.next_diagnostics = now + DIAGNOSTICS_PERIOD;
            self.send_diagnostics()?;
        }
        let sleep = self.next_transform.saturating_duration_since(Instant::now()).min(LONGEST_SLEEP);
        reports.recv_timeout(sleep).map_or(Ok(()), |report| self.send_report(report))
    }

    fn publisher(&mut self, topic: String, type_name: &str, qos: Qos) -> Result<&mut Publisher> {
        Ok(match self.publishers.entry(topic) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                let topic = TopicName::new(new.key(), type_name);
                new.insert(Publisher::new(&self.node.participant, topic, qos)?)
            }
        })
    }

    fn send(&mut self, usual: &str, type_name: &str, message: Encoder) -> Result {
        self.publisher(self.node.address.names.topic(usual), type_name, Qos::RELIABLE)?.send(message)
    }

    fn pose_topics(&self) -> Vec<(String, Qos)> {
        let names = &self.node.address.names;
        let mut topics = Vec::new();
        if self.settings.sends(Output::Pose) {
            topics.push((names.topic("pose"), Qos::RELIABLE));
            topics.extend(self.settings.amcl_pose.then(|| (names.topic("amcl_pose"), Qos::LATCHED)));
        }
        topics
    }

    fn send_report(&mut self, report: Report) -> Result {
        let Report { frames, pose, is_searching, is_guest, tracks, landmarks } = report;
        let map_frame = self.node.address.map_frame.clone();
        self.pose_status = pose_status(pose.as_ref(), is_searching);
        match pose {
            Some(pose) => {
                for (topic, qos) in self.pose_topics() {
                    self.publisher(topic, POSE_TYPE, qos)?
                        .send(encode::pose_with_covariance(&pose, &map_frame))?;
                }
                self.update_transform(&pose, &frames)?;
            }
            None if is_guest || is_searching => self.broadcast = None,
            None => {}
        }
        let frame = if is_guest { &*frames.root } else { &map_frame };
        if let Some(tracks) = &tracks {
            let tracks: Vec<_> = tracks.iter().collect();
            self.send("tracks", MARKERS_TYPE, encode::track_markers(&tracks, frames.stamp, frame))?;
            self.send("tracks/points", POINTS_TYPE, encode::track_points(&tracks, frames.stamp, frame))?;
        }
        if let Some(landmarks) = &landmarks {
            let landmarks: Vec<_> = landmarks.iter().collect();
            self.send("landmarks", MARKERS_TYPE, encode::landmark_markers(&landmarks, frames.stamp, frame))?;
            self.send(
                "landmarks/points",
                POINTS_TYPE,
                encode::landmark_points(&landmarks, frames.stamp, frame),
            )?;
        }
        Ok(())
    }

    fn update_transform(&mut self, pose: &VehiclePose, frames: &RobotFrames) -> Result {
        if !self.settings.sends(Output::Tf) || !frames.is_known || *frames.root == self.node.address.map_frame
        {
            return Ok(());
        }
        let previous = self.broadcast.as_ref().map(|(previous, _)| previous);
        self.broadcast = Some((Broadcast::new(pose.pose, frames.clone(), previous), Instant::now()));
        // A frame that moves with the vehicle is where it is only at the scan's own stamp.
        if frames.is_odom { Ok(()) } else { self.send_transform(frames.stamp) }
    }

    fn robot_time(&mut self) -> Option<f64> {
        let simulated_time = lock(&self.node.health).simulated_time;
        let (broadcast, reported) = self.broadcast.as_mut()?;
        Some(broadcast.advance(reported.elapsed().as_secs_f64(), simulated_time))
    }

    fn repeat_transform(&mut self) -> Result {
        let is_odom = self.broadcast.as_ref().is_some_and(|(broadcast, _)| broadcast.frames.is_odom);
        match self.robot_time() {
            Some(time) if is_odom => self.send_transform(time + self.settings.transform_tolerance),
            _ => Ok(()),
        }
    }

    /// It goes where the robot's own transforms are.
    fn send_transform(&mut self, stamp: f64) -> Result {
        let Some((Broadcast { frames, transform, .. }, _)) = &self.broadcast else { return Ok(()) };
        let address = &self.node.address;
        let is_observed = address.names.remapped("tf").is_none() && !frames.tf_topic.is_empty();
        let topic = if is_observed { frames.tf_topic.to_string() } else { address.names.topic("tf") };
        let message = encode::tf(&[(stamp, &address.map_frame, &frames.root, *transform)]);
        self.publisher(topic, "tf2_msgs/msg/TFMessage", Qos::RELIABLE)?.send(message)
    }

    fn send_diagnostics(&mut self) -> Result {
        let (health, counts) = (lock(&self.node.health).clone(), self.node.inbox.counts());
        let input = Diagnostic {
            name: "input".into(),
            is_warning: health.problem.is_some() || health.inputs.is_none(),
            message: health.problem.or(health.inputs).unwrap_or_else(|| "waiting for scans".into()),
            values: vec![("scans", counts.scans.to_string()), ("dropped", counts.dropped.to_string())],
        };
        let mut statuses: Vec<_> = std::iter::once(input).chain(self.pose_status.clone()).collect();
        for status in &mut statuses {
            status.name = format!("scanloom{}: {}", self.node.address.names.namespace, status.name);
        }
        let message = encode::diagnostics(&statuses, health.simulated_time.unwrap_or_else(system_time));
        self.send("diagnostics", "diagnostic_msgs/msg/DiagnosticArray", message)
    }
}

fn pose_status(pose: Option<&VehiclePose>, is_searching: bool) -> Option<Diagnostic> {
    let (is_warning, message) = match pose {
        _ if is_searching => (true, "searching for the vehicle in the map; an initial pose helps"),
        Some(pose) if pose.quality < POOR_QUALITY => (true, "the scan fits the map poorly"),
        Some(_) => (false, "the scan fits the map"),
        None => return None,
    };
    let values = Vec::from_iter(pose.map(|pose| ("quality", format!("{:.2}", pose.quality))));
    Some(Diagnostic { name: "pose".into(), is_warning, message: message.into(), values })
}
