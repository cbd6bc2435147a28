//! One laser's lines as scans.

use scanloom_ros::Options;
use scanloom_types::{Pose, Scan};

use super::ceiling::{self, Ceiling};
use super::line::Line;

/// Poses are printed rounded, so a mount that moves by less than this (metres, radians) has not moved.
const MOUNT_ROUNDING: f64 = 2e-3;

#[derive(Default)]
pub struct Laser {
    pub name: &'static str,
    /// From a `PARAM` line.
    pub max_range: Option<f32>,
    ceiling: Ceiling,
    first_mount: Option<Pose>,
    mount_moves: bool,
}

impl Laser {
    pub fn named(name: &'static str) -> Self {
        Self { name, ..Self::default() }
    }

    pub fn scan(&mut self, line: &Line, options: &Options, warn: impl FnOnce(String)) -> Scan {
        let ceiling = match line.max_range.filter(|range| *range > 0.0) {
            Some(declared) => ceiling::declared(declared),
            None => self.ceiling.learn(&line.ranges).min(self.max_range.unwrap_or(f32::INFINITY)),
        };
        let classify = |&range: &f32| match range {
            _ if range >= ceiling => Scan::NO_RETURN,
            _ if range > 0.0 => range,
            _ => Scan::INVALID,
        };
        let sense = if options.is_upside_down(self.name) { -1.0 } else { 1.0 };
        Scan {
            sensor: self.name.into(),
            stamp: line.stamp,
            mount: options.mount(self.name).unwrap_or_else(|| self.mount(line, options, warn)),
            first_angle: sense * line.first_angle,
            angle_step: sense * line.angle_step,
            // The format has no beam times.
            beam_interval: 0.0,
            max_range: ceiling.into(),
            ranges: line.ranges.iter().map(classify).collect(),
        }
    }

    fn mount(&mut self, line: &Line, options: &Options, warn: impl FnOnce(String)) -> Pose {
        let mount = line.odometry.between(line.laser);
        let first = *self.first_mount.get_or_insert(mount);
        let moved = first.between(mount);
        if moved.position().norm().max(moved.yaw.abs()) < MOUNT_ROUNDING {
            return first;
        }
        if !std::mem::replace(&mut self.mount_moves, true) {
            warn(format!(
                "the {} laser moves against the odometry, as in a log whose laser poses were corrected. \
                 If it is fixed: {}",
                self.name,
                options.advice(format_args!("mounts.{}=[X,Y,YAW]", self.name))
            ));
        }
        mount
    }
}
