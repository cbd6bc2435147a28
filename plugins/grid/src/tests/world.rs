//! Boxes that drive straight, and a laser that sees them.

use rand::{RngExt, SeedableRng};
use scanloom_sdk::Random;
use scanloom_types::{Odometry, Point, Pose, Rectangle, Scan, Twist};

/// Seconds from one scan to the next.
pub const PERIOD: f64 = 0.04;

#[derive(Clone, Copy)]
pub struct Thing {
    pub outline: Rectangle,
    pub velocity: Point,
    /// When it halts.
    pub until: f64,
}

impl Thing {
    pub fn fixed(x: f64, y: f64, length: f64, width: f64) -> Self {
        Self {
            outline: Rectangle { pose: Pose::new(x, y, 0.0), length, width },
            velocity: Point::ZERO,
            until: f64::MAX,
        }
    }

    pub fn car(x: f64, y: f64, speed: f64) -> Self {
        Self { velocity: Point::new(speed, 0.0), ..Self::fixed(x, y, 4.2, 1.8) }
    }

    pub fn at(self, time: f64) -> Rectangle {
        let position = self.outline.pose.position() + self.velocity * time.min(self.until);
        Rectangle { pose: Pose::at(position, 0.0), ..self.outline }
    }
}

pub struct World {
    pub things: Vec<Thing>,
    /// The vehicle's velocity once it has set off.
    pub drive: Twist,
    /// When it sets off.
    pub start: f64,
    /// Seconds from the first beam to the last.
    pub sweep_time: f64,
    /// The number of beams, one degree apart.
    pub fan: u32,
    random: Random,
}

impl World {
    /// Houses of many sizes on both sides of the x axis.
    pub fn street(speed: f64) -> Self {
        let mut random = Random::seed_from_u64(4);
        let mut house = |index: i32| {
            let y = random.random_range(12.0..16.0) * if index % 2 == 0 { 1.0 } else { -1.0 };
            Thing::fixed(f64::from(index) * 6.0, y, random.random_range(4.0..9.0), 5.0)
        };
        let things = (-8..50).map(&mut house).collect();
        Self {
            things,
            drive: Twist { forward: speed, ..Twist::default() },
            start: 0.0,
            sweep_time: 0.0,
            fan: 161,
            random,
        }
    }

    pub fn pose(&self, frame: u32) -> Pose {
        self.drive.over(self.driven(f64::from(frame) * PERIOD))
    }

    fn driven(&self, time: f64) -> f64 {
        (time - self.start).max(0.0)
    }

    /// With this fraction too much distance.
    pub fn odometry(&self, frame: u32, error: f64) -> Option<Odometry> {
        let stamp = f64::from(frame) * PERIOD;
        Some(Odometry {
            stamp,
            pose: Twist { forward: self.drive.forward * (1.0 + error), ..self.drive }
                .over(self.driven(stamp)),
        })
    }

    /// The paper's laser, facing forwards.
    pub fn scan(&mut self, frame: u32) -> Scan {
        self.scan_from(frame, "front", Pose::default())
    }

    pub fn scan_from(&mut self, frame: u32, sensor: &str, mount: Pose) -> Scan {
        let mut scan = Scan {
            sensor: sensor.into(),
            stamp: f64::from(frame) * PERIOD,
            mount,
            first_angle: -80f64.to_radians(),
            angle_step: 1f64.to_radians(),
            beam_interval: self.sweep_time / f64::from(self.fan),
            max_range: 80.0,
            ..Scan::default()
        };
        let beams = self.fan as usize;
        let range = |beam| {
            let time = scan.stamp + scan.delay(beam);
            let pose = self.drive.over(self.driven(time));
            let (origin, direction) =
                (pose * mount.position(), Point::polar(1.0, pose.yaw + scan.bearing(beam)));
            let ranges =
                self.things.iter().filter_map(|thing| Some(thing.at(time).crossing(origin, direction)?.0));
            let range = ranges.fold(f64::INFINITY, f64::min) + self.random.random_range(-0.03..0.03);
            if range < scan.max_range { range as f32 } else { Scan::NO_RETURN }
        };
        scan.ranges = (0..beams).map(range).collect();
        scan
    }
}
