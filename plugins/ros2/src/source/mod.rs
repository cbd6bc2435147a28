//! The `ros2` source.

mod diagnosis;
mod inbox;
mod listener;
mod topics;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use scanloom_ros::{CloudBand, LiveContents, Options, RobotFrames, check_source_settings, with_max_range};
use scanloom_sdk::prelude::*;
use scanloom_types::{InitialPose, Odometry, Scan};

use self::inbox::Frame;
pub use self::inbox::Inbox;
use self::listener::Listener;
pub use self::listener::system_time;
use crate::dds::Domain;
use crate::names::Names;
use crate::node::{Address, Node};

#[settings(check = check)]
pub struct Settings {
    /// `ros2://`, or `ros2://NAMESPACE` for one robot among several.
    #[param(default = "ros2://".to_owned())]
    url: String,
    /// By default `ROS_DOMAIN_ID`, else 0.
    #[param(min = 0, max = 232)]
    domain: Option<u16>,
    /// Looks for nodes only on this machine. By default as `ROS_AUTOMATIC_DISCOVERY_RANGE` or
    /// `ROS_LOCALHOST_ONLY` says.
    localhost_only: Option<bool>,
    /// Other names for topics, both in and out, as in `{ scan: /front/scan, map: /floor }`.
    #[param(default)]
    remap: BTreeMap<String, String>,
    /// The tf frame of the results and of initial poses.
    #[param(default = "map".to_owned())]
    map_frame: String,
    /// The lasers to use, by topic. By default, all with a known mount.
    #[param(default)]
    lasers: Vec<String>,
    /// For each named laser, its x, y and yaw in the vehicle frame, over what tf says.
    #[param(default, unit = "m, m, rad")]
    mounts: BTreeMap<String, [f64; 3]>,
    /// Lasers that hang upside down, where tf does not say so.
    #[param(default)]
    upside_down: Vec<String>,
    /// Nearer returns are invalid, such as those from the vehicle's own body.
    #[param(default = 0.0, min = 0.0, max = 100.0, unit = "m")]
    min_range: f64,
    /// Readings from this range on mean "no return", for a laser whose own limit is wrong or unknown.
    #[param(above = 0.0, unit = "m")]
    max_range: Option<f64>,
    /// Where the odometry comes from: a topic, `tf` or `none`. By default, an odometry topic, else tf.
    odometry: Option<String>,
    /// The IMU whose yaw rate gives the heading where the odometry is missing or never changes: a topic or
    /// `none`. By default, one that tf places.
    imu: Option<String>,
    /// How far the odometry leads the lasers. Each scan gets the odometry of this much earlier.
    #[param(default = 0.0, min = -1.0, max = 1.0, unit = "s")]
    odometry_delay: f64,
    /// Takes every topic's stamps as they are. Otherwise a topic whose times of arrival put it more than 3 s
    /// off the first laser is shifted.
    #[param(default)]
    trust_stamps: bool,
    /// The vehicle's tf frame. By default `base_link`, else `base_footprint`, else the odometry's.
    base_frame: Option<String>,
    /// With one planar laser, finds `odometry_delay` from how the first scans in motion move, and corrects
    /// it from then on. It also tells which way an unplaced laser faces.
    #[param(default = true)]
    calibrate: bool,
    /// How a point cloud becomes a scan.
    #[param(default)]
    cloud: CloudBand,
    /// A scan that has waited this long for a busy pipeline is dropped.
    #[param(default = 2.0, above = 0.0, max = 600.0, unit = "s")]
    max_delay: f64,
    /// Ends after this long, with a frame that says what was there, as `scanloom info` shows it.
    #[param(above = 0.0, unit = "s")]
    duration: Option<f64>,
}

fn check(settings: &Settings) -> Result {
    let map_frame = &settings.map_frame;
    let is_frame =
        !map_frame.is_empty() && !map_frame.starts_with('/') && !map_frame.contains(char::is_control);
    ensure!(is_frame, "`map_frame` must be a name, without a slash in front");
    Names::new(&settings.url, &settings.remap)?;
    check_source_settings(&settings.mounts, settings.min_range, settings.max_range)
}

/// Takes each scan of a running ROS 2 system, with the odometry at its stamp, and RViz's initial poses.
///
/// Topics, frames and mounts are chosen as for a bag. Either side may start first, stall or restart.
#[stage(opens = "ros2")]
pub fn ros2(
    mut connection: Source<Connection>,
    mut scans: Spawn<Scan>,
    mut odometry: Spawn<Odometry>,
    mut initial_poses: Spawn<InitialPose>,
    mut robot_frames: Spawn<RobotFrames>,
    mut contents: Spawn<LiveContents>,
) -> Result {
    match connection.next.take() {
        Some(Frame::Scan(tick, frames)) => {
            for scan in tick.scans {
                scans.spawn(with_max_range(scan, connection.max_range).with_min_range(connection.min_range));
            }
            odometry.extend(tick.odometry);
            initial_poses.extend(connection.inbox.take_initial_pose());
            robot_frames.spawn(RobotFrames { source: connection.address.stage.as_str().into(), ..frames });
        }
        Some(Frame::Contents(_, found)) => contents.extend([found]),
        None => {}
    }
    Ok(())
}

pub struct Connection {
    address: Address,
    options: Options,
    duration: Option<f64>,
    min_range: f64,
    max_range: Option<f64>,
    inbox: Arc<Inbox>,
    /// From the first peek on, so that a pipeline that is only checked or is refused stays off the network.
    node: Option<Arc<Node>>,
    listener: Option<JoinHandle<Result>>,
    next: Option<Frame>,
    reported_drops: u64,
}

impl Resource for Connection {
    type Settings = Settings;

    fn create(settings: Settings, setup: &Setup) -> Result<Self> {
        let names = Names::new(&settings.url, &settings.remap)?;
        let remapped = |usual| names.remapped(usual).map(String::from);
        let options = Options {
            stage: setup.name().into(),
            lasers: settings.lasers.into_iter().chain(remapped("scan")).collect(),
            mounts: settings.mounts,
            upside_down: settings.upside_down,
            odometry: settings.odometry.or(remapped("odom")),
            imu: settings.imu.or(remapped("imu")),
            odometry_delay: settings.odometry_delay,
            trust_stamps: settings.trust_stamps,
            base_frame: settings.base_frame,
            cloud: settings.cloud,
            calibrate: settings.calibrate,
            calibration_min_range: settings.min_range,
            every_laser: false,
        };
        let domain = Domain::new(settings.domain, settings.localhost_only, |name| std::env::var(name).ok())?;
        Ok(Self {
            address: Address { stage: setup.name().into(), domain, names, map_frame: settings.map_frame },
            options,
            duration: settings.duration,
            min_range: settings.min_range,
            max_range: settings.max_range,
            inbox: Arc::new(Inbox::new(Duration::from_secs_f64(settings.max_delay), setup.waker())),
            node: None,
            listener: None,
            next: None,
            reported_drops: 0,
        })
    }
}

impl Connection {
    fn start(&mut self) -> Result {
        let node = self.node.insert(Node::open(self.address.clone(), self.inbox.clone())?).clone();
        let (options, duration) = (self.options.clone(), self.duration);
        let listen = move || Listener::new(node, options)?.run(duration);
        self.listener = Some(thread::Builder::new().name("ros2-listener".into()).spawn(listen)?);
        self.inbox.info(format!("listening in the ROS 2 domain {}", self.address.domain.id));
        Ok(())
    }

    fn report_drops(&mut self, log: Log) {
        let dropped = self.inbox.counts().dropped;
        if std::mem::replace(&mut self.reported_drops, dropped) != dropped {
            log.warn(
                "the pipeline is too slow for the laser, so scans are dropped; the results say how many",
            );
            log.result("dropped_scans", dropped as f64);
        }
    }
}

impl Feed for Connection {
    fn peek(&mut self, log: Log) -> Result<Next> {
        if self.node.is_none() {
            self.start()?;
        }
        if let Some(ended) = self.listener.take_if(|listener| listener.is_finished()) {
            ended.join().map_err(|_| anyhow!("the thread that listens to DDS has panicked"))??;
        }
        self.inbox.relay_remarks(log);
        self.report_drops(log);
        self.next = self.next.take().or_else(|| self.inbox.pop());
        Ok(match &self.next {
            Some(Frame::Scan(tick, _)) => Next::At(tick.time),
            Some(Frame::Contents(time, _)) => Next::At(*time),
            None if self.listener.is_some() => Next::Idle,
            None => Next::End,
        })
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.node.iter().for_each(|node| node.close());
        if let Some(listener) = self.listener.take() {
            listener.thread().unpark();
            // Its errors no longer matter.
            _ = listener.join();
        }
    }
}
