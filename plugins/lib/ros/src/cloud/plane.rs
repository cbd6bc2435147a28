//! The plane that the vehicle stands on, by sample consensus among the cells' lowest points.

use nalgebra::Vector2;
use scanloom_estimation::least_squares::NormalEquations;

use super::polar::{Lowest, SECTORS};

/// In metres: farther ground says little of that under the vehicle.
const MAX_RANGE: f64 = 25.0;
/// In metres: a point this far away has half the weight of one under the sensor.
const HALF_WEIGHT_RANGE: f64 = 5.0;
const HYPOTHESES: usize = 96;
/// 35°: a steeper plane is no ground, however the sensor is mounted.
const MAX_GRADIENT: f64 = 0.7;
/// In metres: a sensor is at least this far above the ground.
pub const MIN_SENSOR_HEIGHT: f64 = 0.05;
/// In metres: how far above the expected ground a plane may lie without strong support.
const MAX_RISE: f64 = 0.3;
/// Within this many metres, points well below a plane count against it, with this weight each.
const PENALTY_RANGE: f64 = 15.0;
const PENALTY: f64 = 0.7;
/// A sector supports a plane with this many cells on it. One or two may be a ring on a far wall.
const MIN_CELLS_IN_SECTOR: usize = 3;
/// The fractions of the sectors with points that make weak and strong support.
const WEAK_SUPPORT: f64 = 0.1;
const STRONG_SUPPORT: f64 = 0.5;

/// z = gradient · (x, y) − depth, in the level frame at the sensor.
#[derive(Clone, Copy, Debug)]
pub struct Plane {
    pub depth: f64,
    pub gradient: Vector2<f64>,
}

impl Plane {
    pub fn level(depth: f64) -> Self {
        Self { depth, gradient: Vector2::zeros() }
    }

    /// `None` if the cloud shows no ground. `expected` is its depth by tf or by earlier clouds.
    pub fn find(cells: &[Option<Lowest>], expected: Option<f64>) -> Option<Self> {
        let near: Vec<_> = cells.iter().flatten().filter(|cell| cell.range <= MAX_RANGE).collect();
        let flat: Vec<_> = near.iter().copied().filter(|cell| !cell.is_upright).collect();
        let sampled = triples(flat.len()).filter_map(|triple| Self::fit(triple.map(|index| flat[index])));
        let hypotheses = sampled.chain(expected.map(Self::level)).filter(Self::could_be_ground);
        let (mut plane, _) =
            hypotheses.map(|plane| (plane, plane.score(&near))).max_by(|a, b| a.1.total_cmp(&b.1))?;
        for _ in 0..2 {
            plane = Self::fit(flat.iter().copied().filter(|cell| plane.holds(cell)))?;
        }
        // A table, or the plane of a planar laser's own points, is seldom seen all around and in depth.
        let is_plausible = plane.depth >= MIN_SENSOR_HEIGHT
            && expected.is_none_or(|expected| plane.depth >= expected - MAX_RISE);
        let needed = if is_plausible { WEAK_SUPPORT } else { STRONG_SUPPORT };
        (plane.could_be_ground() && plane.support(&near) >= needed).then_some(plane)
    }

    /// A cloud that is given in the vehicle's frame has the ground at about its origin.
    fn could_be_ground(&self) -> bool {
        self.depth > -MAX_RISE && self.gradient.norm() <= MAX_GRADIENT
    }

    /// Weighted least squares.
    fn fit<'a>(cells: impl IntoIterator<Item = &'a Lowest>) -> Option<Self> {
        let mut equations = NormalEquations::default();
        for cell in cells {
            equations.add([-1.0, cell.position.x, cell.position.y], -cell.position.z, weight(cell));
        }
        let solution = equations.solve()?.step;
        Some(Self { depth: solution.x, gradient: solution.yz() })
    }

    fn height_of(&self, cell: &Lowest) -> f64 {
        cell.position.z + self.depth - self.gradient.x * cell.position.x - self.gradient.y * cell.position.y
    }

    /// Within the noise of a range, and what a road's camber adds with distance.
    fn holds(&self, cell: &Lowest) -> bool {
        !cell.is_upright && self.height_of(cell).abs() <= 0.03 + 0.008 * cell.range
    }

    /// Lower than a step down and a steep hill can explain: the plane is a roof or a table.
    fn is_refuted_by(&self, cell: &Lowest) -> bool {
        cell.range <= PENALTY_RANGE && self.height_of(cell) < -(0.2 + 0.08 * cell.range)
    }

    fn score(&self, cells: &[&Lowest]) -> f64 {
        let vote = |cell: &&Lowest| match (self.holds(cell), self.is_refuted_by(cell)) {
            (true, _) => weight(cell),
            (_, true) => -PENALTY,
            _ => 0.0,
        };
        cells.iter().map(vote).sum()
    }

    /// The fraction of the sectors with points in which the plane shows.
    fn support(&self, cells: &[&Lowest]) -> f64 {
        let mut inliers = [None; SECTORS];
        for cell in cells {
            *inliers[cell.sector].get_or_insert(0) += usize::from(self.holds(cell));
        }
        let supporting = inliers.iter().flatten().filter(|&&count| count >= MIN_CELLS_IN_SECTOR).count();
        supporting as f64 / inliers.iter().flatten().count() as f64
    }
}

fn weight(cell: &Lowest) -> f64 {
    HALF_WEIGHT_RANGE / (HALF_WEIGHT_RANGE + cell.range)
}

/// Triples of indices below `count`, spread evenly by a Kronecker sequence, so that no seed is needed.
fn triples(count: usize) -> impl Iterator<Item = [usize; 3]> {
    let strides = [2.0_f64, 3.0, 5.0].map(f64::sqrt);
    let triple =
        move |step: usize| strides.map(|stride| ((step as f64 * stride).fract() * count as f64) as usize);
    (1..=HYPOTHESES).map(triple).filter(|[a, b, c]| a != b && b != c && a != c)
}
