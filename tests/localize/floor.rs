//! Made-up floors, with their maps and the logs of drives that no simulated vehicle could make.

use std::f64::consts::PI;

use crate::common::Sandbox;

/// The least x and y, then the greatest.
pub type Block = [f64; 4];
/// x, y and yaw.
pub type Pose = [f64; 3];

const RESOLUTION: f64 = 0.05;
const LASER_RANGE: f64 = 8.0;
const NO_RETURN: f64 = 81.91;
/// In seconds.
pub const PERIOD: f64 = 0.2;

/// Walls around a floor with a corner at the origin, and what stands on it.
#[derive(Clone)]
pub struct Floor {
    size: [f64; 2],
    blocks: Vec<Block>,
}

impl Floor {
    fn new([x, y]: [f64; 2]) -> Self {
        let walls = [[0.0, 0.0, x, 0.2], [0.0, y - 0.2, x, y], [0.0, 0.0, 0.2, y], [x - 0.2, 0.0, x, y]];
        Self { size: [x, y], blocks: walls.into() }
    }

    /// Four aisles, at y = 4, 7, 10 and 13, between racks from x = 4 to x = 26.
    pub fn warehouse() -> Self {
        let racks = [2.0, 5.0, 8.0, 11.0, 14.0].map(|y| [4.0, y, 26.0, y + 1.0]);
        Self::new([30.0, 17.0]).with(&racks)
    }

    /// Two rooms that look like nothing else, to the left and right of x = 8.
    pub fn flat() -> Self {
        Self::new([15.0, 7.0]).with(&[
            [7.9, 0.0, 8.1, 5.0],
            [5.0, 0.0, 6.5, 1.5],
            [3.5, 5.5, 4.0, 7.0],
            [6.0, 4.0, 6.4, 4.6],
            [11.0, 4.5, 13.0, 7.0],
            [13.5, 0.0, 15.0, 2.5],
            [10.5, 0.0, 11.0, 1.0],
        ])
    }

    pub fn with(mut self, blocks: &[Block]) -> Self {
        self.blocks.extend(blocks);
        self
    }

    /// Writes `map.yaml` and its picture: blocks have an occupied rim, and are unknown within.
    pub fn write_map(&self, sandbox: &Sandbox) {
        let [columns, rows] = self.size.map(|metres| (metres / RESOLUTION).round() as usize);
        let mut picture = format!("P5\n{columns} {rows}\n255\n").into_bytes();
        for (row, column) in (0..rows).rev().flat_map(|row| (0..columns).map(move |column| (row, column))) {
            let [x, y] = [column, row].map(|cell| (cell as f64 + 0.5) * RESOLUTION);
            let depth = |block: &Block| (x - block[0]).min(y - block[1]).min(block[2] - x).min(block[3] - y);
            picture.push(match self.blocks.iter().map(depth).fold(f64::MIN, f64::max) {
                ..0.0 => 254,
                0.0..RESOLUTION => 0,
                _ => 205,
            });
        }
        let thresholds = "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196";
        let yaml = format!("image: map.pgm\nresolution: {RESOLUTION}\norigin: [0, 0, 0]\n{thresholds}\n");
        sandbox.write("map.pgm", picture).write("map.yaml", yaml);
    }

    fn range(&self, [x, y, yaw]: Pose) -> f64 {
        let entry = |block: &Block| {
            let [a, b] = [block[0], block[2]].map(|side| (side - x) / yaw.cos());
            let [c, d] = [block[1], block[3]].map(|side| (side - y) / yaw.sin());
            let (enter, leave) = (a.min(b).max(c.min(d)), a.max(b).min(c.max(d)));
            (enter < leave && (0.0..LASER_RANGE).contains(&enter)).then_some(enter)
        };
        self.blocks.iter().filter_map(entry).fold(NO_RETURN, f64::min)
    }
}

/// A CARMEN log in the making, from a laser that sees the half turn ahead.
#[derive(Default)]
pub struct Log {
    pub text: String,
    pub truth: Vec<Pose>,
    /// The wheels only ever roll straight ahead, and read 2% long.
    odometer: f64,
}

impl Log {
    /// Scans from a pose, to which the vehicle is carried unnoticed, and after each step ahead.
    pub fn drive(mut self, floor: &Floor, [x, y, yaw]: Pose, step: f64, scans: u32) -> Self {
        for driven in (0..scans).map(|scan| step * f64::from(scan)) {
            let [x, y] = [x + driven * yaw.cos(), y + driven * yaw.sin()];
            let range = |beam: u32| floor.range([x, y, yaw + (f64::from(beam) / 360.0 - 0.5) * PI]);
            let ranges: Vec<_> = (0..=360).map(|beam| format!("{:.2}", range(beam))).collect();
            let (odometry, stamp) = (format!("{:.4} 0 0", self.odometer), self.stamp());
            self.text +=
                &format!("FLASER 361 {} {odometry} {odometry} {stamp} host {stamp}\n", ranges.join(" "));
            self.truth.push([x, y, yaw]);
            self.odometer += 1.02 * step;
        }
        self
    }

    pub fn stand(self, floor: &Floor, pose: Pose, scans: u32) -> Self {
        self.drive(floor, pose, 0.0, scans)
    }

    fn stamp(&self) -> String {
        format!("{:.1}", 100.0 + PERIOD * self.truth.len() as f64)
    }
}
