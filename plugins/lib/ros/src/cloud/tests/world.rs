//! A small 3D world of uneven ground and boxes, and a lidar that sweeps it.

use nalgebra::{UnitQuaternion, Vector3};
use scanloom_types::{Point, Pose, Rectangle};

const MAX_RANGE: f64 = 45.0;

/// A box, with the heights of its bottom and top above the ground under its middle.
#[derive(Clone, Copy)]
pub struct Block {
    pub outline: Rectangle,
    heights: [f64; 2],
}

pub fn block([x, y]: [f64; 2], [length, width]: [f64; 2], heights: [f64; 2]) -> Block {
    Block { outline: Rectangle { pose: Pose::new(x, y, 0.0), length, width }, heights }
}

/// A body that clears the ground, and a smaller cabin on it.
pub fn car(centre: [f64; 2]) -> [Block; 2] {
    [block(centre, [4.4, 1.8], [0.2, 0.95]), block(centre, [2.4, 1.6], [0.95, 1.45])]
}

/// Four walls and a ceiling about the origin.
pub fn room(length: f64, width: f64) -> Vec<Block> {
    let (x, y, heights) = (length / 2.0 + 0.1, width / 2.0 + 0.1, [0.0, 2.6]);
    let ends = [-x, x].map(|x| block([x, 0.0], [0.2, width + 0.4], heights));
    let sides = [-y, y].map(|y| block([0.0, y], [length, 0.2], heights));
    [&ends[..], &sides, &[block([0.0, 0.0], [length, width], [2.6, 2.8])]].concat()
}

pub type Ground = fn(Point) -> f64;

pub struct World {
    /// 0 at the origin.
    pub ground: Ground,
    pub blocks: Vec<Block>,
}

/// It stands above the origin.
#[derive(Clone, Copy, Debug)]
pub struct Lidar {
    pub rings: u32,
    /// Of the lowest and the highest ring, in degrees.
    pub elevations: [f64; 2],
    pub columns: u32,
    pub height: f64,
    pub rotation: UnitQuaternion<f64>,
}

impl Lidar {
    pub fn new(rings: u32, elevations: [f64; 2], height: f64) -> Self {
        Self { rings, elevations, columns: 720, height, rotation: UnitQuaternion::identity() }
    }

    /// In its own frame, with a range noise of up to 2 cm.
    pub fn sweep(&self, world: &World) -> Vec<Vector3<f32>> {
        let [lowest, highest] = self.elevations;
        let point = |ray: u32| {
            let fraction = f64::from(ray % self.rings) / f64::from((self.rings - 1).max(1));
            let (up, level) = (lowest + (highest - lowest) * fraction).to_radians().sin_cos();
            let azimuth = std::f64::consts::TAU * f64::from(ray / self.rings) / f64::from(self.columns);
            let direction = Vector3::new(level * azimuth.cos(), level * azimuth.sin(), up);
            let range = world.cast(self.height, (self.rotation * direction).into())?;
            let noise = 0.04 * ((f64::from(ray).powi(2) * 0.754_877_666).fract() - 0.5);
            Some((direction * (range + noise)).cast())
        };
        (0..self.rings * self.columns).filter_map(point).collect()
    }
}

impl World {
    fn cast(&self, height: f64, direction: [f64; 3]) -> Option<f64> {
        let hits = self.blocks.iter().filter_map(|block| self.enter(block, height, direction));
        let limit = hits.fold(MAX_RANGE, f64::min);
        let [x, y, z] = direction;
        let is_buried = |range: f64| height + z * range < (self.ground)(Point::new(x * range, y * range));
        let Some(mut far) = (1..)
            .map(f64::from)
            .take_while(|range| *range < limit)
            .chain([limit])
            .find(|range| is_buried(*range))
        else {
            return (limit < MAX_RANGE).then_some(limit);
        };
        for halving in 1..12 {
            let nearer = far - 0.5_f64.powi(halving);
            far = if is_buried(nearer) { nearer } else { far };
        }
        Some(far)
    }

    fn enter(&self, block: &Block, height: f64, direction: [f64; 3]) -> Option<f64> {
        let Rectangle { pose, length, width } = block.outline;
        let base = (self.ground)(pose.position()) - height;
        let slabs = [
            [pose.x - length / 2.0, pose.x + length / 2.0],
            [pose.y - width / 2.0, pose.y + width / 2.0],
            [base + block.heights[0], base + block.heights[1]],
        ];
        let (mut enter, mut leave) = (0.0, f64::MAX);
        for ([from, to], step) in slabs.into_iter().zip(direction) {
            enter = (from / step).min(to / step).max(enter);
            leave = (from / step).max(to / step).min(leave);
        }
        (enter < leave).then_some(enter)
    }
}
