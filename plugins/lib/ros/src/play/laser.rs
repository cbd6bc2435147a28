//! One laser's messages as scans in the vehicle frame.

use std::sync::Arc;

use nalgebra::{UnitQuaternion, Vector3};
use scanloom_sdk::prelude::*;
use scanloom_types::{Pose, Scan};

use super::Warnings;
use super::calibrate::Correction;
use super::clock::Clock;
use super::survey::Stream;
use crate::CloudBand;
use crate::cloud::{Slice, Slicer};
use crate::messages::{Decoder, Isometry, LaserScan, PointCloud, planar};
use crate::storage::Topic;

/// Drivers differ on whether the last angle is that of the last beam, and round.
const MAX_MISCOUNT: f64 = 2.5;
/// A sweep takes between these fractions of the time from scan to scan.
const SWEEP_FRACTIONS: std::ops::RangeInclusive<f64> = 0.002..=1.25;
/// Even the slowest laser sweeps in this many seconds.
const MAX_PERIOD: f64 = 1.0;

pub struct Laser {
    pub topic: Arc<Topic>,
    pub frame: String,
    pub used: bool,
    /// Whether its mount is known.
    pub placed: bool,
    pub moves: bool,
    pub clock: Clock,
    pub latency: Option<f64>,
    /// A 3D lidar's height above the ground, by tf; 0 if that does not say.
    pub height: f64,
    /// For a 3D lidar, once it is to be played.
    pub slicer: Option<Slicer>,
    pose: Isometry,
    reversed: bool,
    name: Text,
    period: f64,
}

impl Laser {
    pub fn new(topic: Arc<Topic>, stream: &Stream, pose: Isometry, placed: bool, moves: bool) -> Self {
        let latency = stream.latency();
        Self {
            name: topic.name.as_str().into(),
            frame: stream.frame.clone(),
            used: false,
            placed,
            moves,
            clock: Clock::own(latency),
            latency,
            height: 0.0,
            slicer: None,
            pose,
            reversed: false,
            period: stream.period().map_or(MAX_PERIOD, |period| period.min(MAX_PERIOD)),
            topic,
        }
    }

    pub fn correct(&mut self, correction: Correction) {
        let roll = if correction.upside_down { std::f64::consts::PI } else { 0.0 };
        self.pose *= UnitQuaternion::from_euler_angles(roll, 0.0, correction.yaw);
        self.reversed = correction.reversed;
    }

    pub fn mount(&self) -> Pose {
        planar(&self.pose)
    }

    fn upward(&self) -> f64 {
        (self.pose.rotation * Vector3::z()).z
    }

    pub fn is_upside_down(&self) -> bool {
        self.upward() < 0.0
    }

    /// The angle between its plane and the ground.
    pub fn tilt(&self) -> f64 {
        self.upward().abs().min(1.0).acos()
    }

    pub fn new_slicer(&self, settings: CloudBand) -> Slicer {
        Slicer::new(settings, self.pose.rotation, self.height)
    }

    pub fn scan(&mut self, mut message: Decoder, logged: f64, warnings: &mut Warnings) -> Result<Scan> {
        let stamp = self.clock.stamp(message.header()?.stamp, logged);
        let mount = self.mount();
        let (scan, mount) = match &mut self.slicer {
            Some(slicer) => {
                let Slice { scan, lost_ground } = slicer.slice(&PointCloud::decode(message)?)?;
                if lost_ground {
                    warnings.once(
                        &self.name,
                        "has clouds that show no ground; taking it to be level, where it was at the start",
                    );
                }
                // A slice is already turned.
                (scan, Pose { yaw: 0.0, ..mount })
            }
            None => (self.planar_scan(message, warnings)?, mount),
        };
        Ok(Scan { sensor: self.name.clone(), stamp, mount, ..scan })
    }

    fn planar_scan(&self, message: Decoder, warnings: &mut Warnings) -> Result<Scan> {
        let (mut scan, miscount) = LaserScan::decode(message)?.scan(self.topic.kind)?;
        if miscount > MAX_MISCOUNT && self.used {
            warnings.once(
                &self.name,
                "has beam counts that disagree with its angles; going by its first angle and its step",
            );
        }
        let sweep = scan.beam_interval * scan.ranges.len() as f64;
        if !SWEEP_FRACTIONS.contains(&(sweep / self.period)) {
            if sweep != 0.0 && self.used {
                warnings.once(
                    &self.name,
                    "has beam times that do not fit its rate; taking each scan as one instant",
                );
            }
            scan.beam_interval = 0.0;
        }
        if self.reversed {
            scan.first_angle += scan.angle_step * scan.ranges.len().saturating_sub(1) as f64;
            scan.angle_step = -scan.angle_step;
            scan.ranges.make_mut().reverse();
        }
        if self.is_upside_down() {
            (scan.first_angle, scan.angle_step) = (-scan.first_angle, -scan.angle_step);
        }
        Ok(scan)
    }
}
