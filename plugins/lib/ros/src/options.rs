//! What a user may decide about a recording.

use std::collections::BTreeMap;

use scanloom_sdk::prelude::*;
use scanloom_types::{Pose, Scan};

/// The choices that a recording leaves open. Names match with or without a leading slash.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The stage's name, for advice that spells out a `--set`.
    pub stage: String,
    /// The lasers to use; empty to choose them.
    pub lasers: Vec<String>,
    /// The x, y and yaw of lasers, over what the recording says.
    pub mounts: BTreeMap<String, [f64; 3]>,
    /// Lasers that hang upside down, though the recording does not say so.
    pub upside_down: Vec<String>,
    /// A topic, `tf` or `none`.
    pub odometry: Option<String>,
    /// The IMU that stands in for missing odometry: a topic or `none`.
    pub imu: Option<String>,
    /// Seconds by which the odometry leads the lasers.
    pub odometry_delay: f64,
    /// Whether stamps are never shifted, however far the log times put them from the first laser's.
    pub trust_stamps: bool,
    /// The vehicle's tf frame.
    pub base_frame: Option<String>,
    /// How a point cloud becomes a scan.
    pub cloud: CloudBand,
    /// Whether to check a single laser's direction and timing against the odometry.
    pub calibrate: bool,
    /// That check leaves out returns nearer than this many metres, which may move with the vehicle.
    pub calibration_min_range: f64,
    /// Plays every planar laser, also those that a run would leave out.
    pub every_laser: bool,
}

impl Options {
    /// The mount that the user gives a laser.
    pub fn mount(&self, laser: &str) -> Option<Pose> {
        self.mounts.iter().find(|(name, _)| same_name(name, laser)).map(|(_, mount)| Pose::from(*mount))
    }

    /// Whether the user says that a laser hangs upside down.
    pub fn is_upside_down(&self, laser: &str) -> bool {
        self.upside_down.iter().any(|name| same_name(name, laser))
    }

    /// Whether `lasers` lets this one through.
    pub fn allows(&self, laser: &str) -> bool {
        self.lasers.is_empty() || self.lasers.iter().any(|name| same_name(name, laser))
    }

    /// Whether nothing here changes which scans and odometry a recording gives.
    pub(crate) fn leave_inputs_alone(&self) -> bool {
        let lasers = self.lasers.is_empty() && self.mounts.is_empty() && self.upside_down.is_empty();
        let odometry = self.odometry.is_none() && self.imu.is_none() && self.odometry_delay == 0.0;
        lasers && odometry && self.base_frame.is_none()
    }

    /// Refuses a setting that names a laser which is not among `known`.
    pub fn check_names(&self, known: &[&str]) -> Result {
        for name in self.lasers.iter().chain(self.mounts.keys()).chain(&self.upside_down) {
            let is_known = known.iter().any(|known| same_name(known, name));
            ensure!(is_known, "it has no laser named `{name}`, only {}", known.join(", "));
        }
        Ok(())
    }

    /// Advice to make a setting, ready to paste into a shell.
    pub fn advice(&self, setting: impl std::fmt::Display) -> String {
        format!("--set '{}.{setting}'", self.stage)
    }
}

/// Refuses what no source of scans can make sense of.
pub fn check_source_settings(
    mounts: &BTreeMap<String, [f64; 3]>,
    min_range: f64,
    max_range: Option<f64>,
) -> Result {
    let is_near = mounts.values().flatten().all(|part| part.abs() <= 1000.0);
    ensure!(is_near, "`mounts` must lie within 1000 m of the vehicle's origin");
    let is_ordered = max_range.is_none_or(|max_range| min_range < max_range);
    ensure!(is_ordered, "`min_range` must lie below `max_range`");
    Ok(())
}

/// Makes readings from `max_range` on mean "no return".
pub fn with_max_range(mut scan: Scan, max_range: Option<f64>) -> Scan {
    if let Some(max_range) = max_range {
        scan.max_range = scan.max_range.min(max_range);
        let beyond = scan.ranges.make_mut().iter_mut().filter(|range| **range >= max_range as f32);
        beyond.for_each(|range| *range = Scan::NO_RETURN);
    }
    scan
}

pub(crate) fn same_name(a: &str, b: &str) -> bool {
    a.trim_start_matches('/') == b.trim_start_matches('/')
}

/// In metres: a level slice reaches this far below and above the sensor, unless it is told otherwise.
const LEVEL_HALF_HEIGHT: f64 = 0.25;

/// The slice of a point cloud that stands in for a planar scan.
#[settings(check = has_room)]
pub struct CloudBand {
    /// The slice's lower and upper edge above the ground, which it follows. By default 0.45 to 0.85 m,
    /// through the bodies of cars, or lower for a low sensor.
    #[param(min = 0.0, max = 100.0, unit = "m")]
    pub above_ground: Option<[f64; 2]>,
    /// Makes the slice level instead, with this lower edge from the sensor upwards. It is −0.25 m if only
    /// `max_height` is given.
    #[param(unit = "m")]
    pub min_height: Option<f64>,
    /// The level slice's upper edge. It is 0.25 m if only `min_height` is given.
    #[param(unit = "m")]
    pub max_height: Option<f64>,
    /// The width of one beam, which takes the nearest point. By default 0.5°, or 0.25° in a slice above
    /// the ground if the lidar fills such beams.
    #[param(min = 0.0001, max = 0.1, unit = "rad")]
    pub angle_step: Option<f64>,
    /// Nearer points belong to the vehicle.
    #[param(default = 0.1, above = 0.0, unit = "m")]
    pub min_range: f64,
    /// Further points count as no return.
    #[param(default = 100.0, above = 0.0, max = 1000.0, unit = "m")]
    pub max_range: f64,
}

impl CloudBand {
    /// Whether the user asks for heights from the sensor, and not from the ground.
    pub(crate) fn is_level(&self) -> bool {
        self.min_height.is_some() || self.max_height.is_some()
    }

    pub(crate) fn level_heights(&self) -> [f64; 2] {
        [self.min_height.unwrap_or(-LEVEL_HALF_HEIGHT), self.max_height.unwrap_or(LEVEL_HALF_HEIGHT)]
    }
}

fn has_room(band: &CloudBand) -> Result {
    let [min_height, max_height] = band.level_heights();
    ensure!(min_height < max_height, "`min_height` must lie below `max_height`");
    if let Some([lower, upper]) = band.above_ground {
        ensure!(lower < upper, "`above_ground` must give the lower edge first");
        ensure!(
            !band.is_level(),
            "`above_ground` follows the ground, and `min_height` and `max_height` the sensor; give only one kind"
        );
    }
    ensure!(band.min_range < band.max_range, "`min_range` must lie below `max_range`");
    Ok(())
}
