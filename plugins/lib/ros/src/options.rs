//! What a user may decide about a recording.

use std::collections::BTreeMap;

use scanloom_sdk::prelude::*;
use scanloom_types::Pose;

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
    /// Seconds by which the odometry leads the lasers.
    pub odometry_delay: f64,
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
        lasers && self.odometry.is_none() && self.odometry_delay == 0.0 && self.base_frame.is_none()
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

pub(crate) fn same_name(a: &str, b: &str) -> bool {
    a.trim_start_matches('/') == b.trim_start_matches('/')
}

/// The level slice of a point cloud that stands in for a planar scan.
#[settings(check = has_room)]
pub struct CloudBand {
    /// The slice's lower edge, from the sensor upwards.
    #[param(default = -0.25, unit = "m")]
    pub min_height: f64,
    /// Its upper edge.
    #[param(default = 0.25, unit = "m")]
    pub max_height: f64,
    /// The width of one beam, which takes the nearest point.
    #[param(default = 0.5_f64.to_radians(), min = 0.0001, max = 0.1, unit = "rad")]
    pub angle_step: f64,
    /// Nearer points belong to the vehicle.
    #[param(default = 0.1, above = 0.0, unit = "m")]
    pub min_range: f64,
    /// Further points count as no return.
    #[param(default = 100.0, above = 0.0, max = 1000.0, unit = "m")]
    pub max_range: f64,
}

fn has_room(band: &CloudBand) -> Result {
    ensure!(band.min_height < band.max_height, "`min_height` must lie below `max_height`");
    ensure!(band.min_range < band.max_range, "`min_range` must lie below `max_range`");
    Ok(())
}
