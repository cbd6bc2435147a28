//! A cloud on a polar grid about the sensor, and the lowest point of each cell.

use std::f32::consts::{FRAC_PI_2, PI, TAU};

use nalgebra::{Vector2, Vector3};

pub const SECTORS: usize = 72;
/// A cell's ring is this times the root of its range: cells grow, as the lidar's rings spread out.
const RINGS_PER_ROOT_METRE: f32 = 5.0;
/// They reach to 100 m. The last one takes in all that is farther.
const MAX_RINGS: usize = 50;
/// In metres: a point between these heights above another, at over 45°, shows an upright surface.
/// Less may be noise, and more may be a ceiling or a tree.
const UPRIGHT_RISE: std::ops::Range<f32> = 0.05..1.5;

/// In metres: points this close in height may lie on the same ground.
const SAME_LEVEL: f32 = 0.1;

/// A return in the level frame at the sensor.
#[derive(Clone, Copy)]
pub struct Return {
    pub position: Vector3<f32>,
    /// Seen from above.
    pub range: f32,
    /// The fraction of a turn from straight behind, counter-clockwise.
    pub turn: f32,
    pub cell: u32,
}

impl Return {
    #[inline]
    pub fn new(position: Vector3<f32>) -> Self {
        let (x, y) = (position.x, position.y);
        let range = (x * x + y * y).sqrt();
        let turn = azimuth(y, x) / TAU + 0.5;
        let ring = ((RINGS_PER_ROOT_METRE * range.sqrt()) as u32).min(MAX_RINGS as u32 - 1);
        let sector = ((turn * SECTORS as f32) as u32).min(SECTORS as u32 - 1);
        Self { position, range, turn, cell: ring * SECTORS as u32 + sector }
    }
}

/// `atan2` to 2·10⁻⁵ rad, several times as fast (Abramowitz and Stegun, 4.4.47).
#[inline]
fn azimuth(y: f32, x: f32) -> f32 {
    let is_steep = y.abs() > x.abs();
    let ratio = if is_steep { x / y } else { y / x }.abs();
    let square = ratio * ratio;
    let series = 0.999_866
        + square * (-0.330_299_5 + square * (0.180_141 + square * (-0.085_133 + square * 0.020_835_1)));
    let in_quadrant = if is_steep { FRAC_PI_2 - ratio * series } else { ratio * series };
    if x < 0.0 { PI - in_quadrant } else { in_quadrant }.copysign(y)
}

/// The lowest point of a cell.
#[derive(Clone, Copy)]
pub struct Lowest {
    pub position: Vector3<f64>,
    pub range: f64,
    pub sector: usize,
    /// It lies on a wall or a car, so the ground can only be lower.
    pub is_upright: bool,
    /// No other point of the cell is at about its height.
    pub is_alone: bool,
}

/// Ring after ring, as far as there are points.
pub fn lowest_points(cloud: &[Return]) -> Vec<Option<Lowest>> {
    let mut lowest = vec![Vector3::new(0.0, 0.0, f32::INFINITY); MAX_RINGS * SECTORS];
    for point in cloud {
        let lowest = &mut lowest[point.cell as usize];
        if point.position.z < lowest.z {
            *lowest = point.position;
        }
    }
    let mut is_upright = vec![false; lowest.len()];
    let mut on_level = vec![0_u32; lowest.len()];
    for point in cloud {
        let offset = point.position - lowest[point.cell as usize];
        let is_steep = offset.z * offset.z > offset.x * offset.x + offset.y * offset.y;
        is_upright[point.cell as usize] |= is_steep & UPRIGHT_RISE.contains(&offset.z);
        on_level[point.cell as usize] += u32::from(offset.z <= SAME_LEVEL);
    }
    let rings = lowest.iter().rposition(|point| point.z.is_finite()).map_or(0, |last| last / SECTORS + 1);
    let cell = |index: usize| {
        let position = lowest[index].cast::<f64>();
        position.z.is_finite().then(|| Lowest {
            position,
            range: position.xy().norm(),
            sector: index % SECTORS,
            is_upright: is_upright[index],
            is_alone: on_level[index] == 1,
        })
    };
    (0..rings * SECTORS).map(cell).collect()
}

/// The unit vector along a sector's middle.
pub fn sector_direction(sector: usize) -> Vector2<f64> {
    let (sin, cos) = (((sector as f64 + 0.5) / SECTORS as f64 - 0.5) * std::f64::consts::TAU).sin_cos();
    Vector2::new(cos, sin)
}

/// The range of a ring's middle.
pub fn ring_range(ring: usize) -> f64 {
    ((ring as f64 + 0.5) / f64::from(RINGS_PER_ROOT_METRE)).powi(2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_azimuth_is_that_of_atan2() {
        for step in -1800..=1800_i16 {
            let (y, x) = (f32::from(step) / 10.0).to_radians().sin_cos();
            assert!((azimuth(y, x) - y.atan2(x)).abs() < 2e-5, "{step}");
        }
    }
}
