//! The ground's height everywhere, followed outwards from the plane under the vehicle.
//!
//! Each cell has a Kalman filter on the ground's height and gradient. It is predicted from the three
//! nearest cells of the ring inside it, so the ground carries on behind a car from what shows beside it,
//! and updated with its own lowest point, if that passes the gate.

use nalgebra::{Matrix3, Vector2, Vector3};

use super::plane::Plane;
use super::polar::{Lowest, Return, SECTORS, ring_range, sector_direction};
use super::ramps::on_ramps;

/// Standard deviations of the starting plane's height, in metres, and of its gradient.
const INITIAL_SIGMA: [f64; 2] = [0.05, 0.01];
/// What is added to them where a ramp begins.
const RAMP_SIGMA: [f64; 2] = [0.5, 0.15];
/// Random walks, per root metre: of the gradient, as at a crest, and of the height, as at a kerb.
const GRADIENT_NOISE: f64 = 0.015;
const HEIGHT_NOISE: f64 = 0.02;
/// Downhill, the gradient also walks by this fraction of itself: the steeper a descent, the sooner it ends,
/// and the level ground at its foot would stand above the prediction like an obstacle.
const DESCENT_NOISE: f64 = 0.3;
/// In metres: the standard deviation of a lowest point about the ground.
const MEASUREMENT_SIGMA: f64 = 0.03;

/// The largest innovation that is accepted: metres, plus standard deviations.
struct Gate {
    metres: f64,
    sigmas: f64,
}

/// A kerb passes, and a car's sill does not.
const GATE_ABOVE: Gate = Gate { metres: 0.15, sigmas: 1.5 };
const GATE_BELOW: Gate = Gate { metres: 0.4, sigmas: 3.0 };
/// For a point that may be a reflection in a wet road, which seems to lie below it: a lone one, or one on
/// the upright mirror image of a car.
const GATE_BELOW_IN_DOUBT: Gate = Gate { metres: 0.15, sigmas: 0.5 };

impl Gate {
    fn width(&self, variance: f64) -> f64 {
        self.metres + self.sigmas * variance.sqrt()
    }
}

/// The ground at a place: its height and gradient, and their covariance.
#[derive(Clone, Copy)]
struct Patch {
    place: Vector2<f64>,
    mean: Vector3<f64>,
    covariance: Matrix3<f64>,
}

impl Patch {
    fn under_sensor(Plane { depth, gradient }: Plane) -> Self {
        Self {
            place: Vector2::zeros(),
            mean: Vector3::new(-depth, gradient.x, gradient.y),
            covariance: diagonal(INITIAL_SIGMA),
        }
    }

    /// The gradient is a random walk along the way, and the height is its integral.
    fn predict(&self, place: Vector2<f64>) -> Self {
        let step = place - self.place;
        let length = step.norm();
        let transition = Matrix3::new(1.0, step.x, step.y, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0);
        let descent = (-self.mean.yz().dot(&step) / length).max(0.0);
        let slope = (GRADIENT_NOISE.powi(2) + (DESCENT_NOISE * descent).powi(2)) * length;
        let height = slope * length * length / 3.0 + HEIGHT_NOISE.powi(2) * length;
        let cross = step * (slope / 2.0);
        let noise = Matrix3::new(height, cross.x, cross.y, cross.x, slope, 0.0, cross.y, 0.0, slope);
        Self {
            place,
            mean: transition * self.mean,
            covariance: transition * self.covariance * transition.transpose() + noise,
        }
    }

    /// Covariance intersection, since neighbours have their past in common. The weights add up to 1.
    fn fuse(weighted: [(Self, f64); 3]) -> Option<Self> {
        let (mut information, mut vector) = (Matrix3::zeros(), Vector3::zeros());
        for (patch, weight) in &weighted {
            let own = patch.covariance.try_inverse()? * *weight;
            information += own;
            vector += own * patch.mean;
        }
        let covariance = information.try_inverse()?;
        Some(Self { place: weighted[0].0.place, mean: covariance * vector, covariance })
    }

    /// Whether the point passed the gate.
    fn update(&mut self, lowest: &Lowest) -> bool {
        let offset = lowest.position.xy() - self.place;
        let observation = Vector3::new(1.0, offset.x, offset.y);
        let innovation = lowest.position.z - observation.dot(&self.mean);
        let cross_covariance = self.covariance * observation;
        let variance = observation.dot(&cross_covariance) + MEASUREMENT_SIGMA.powi(2);
        let highest = if lowest.is_upright { 0.0 } else { GATE_ABOVE.width(variance) };
        let below = if lowest.is_upright || lowest.is_alone { GATE_BELOW_IN_DOUBT } else { GATE_BELOW };
        let passes = (-below.width(variance)..highest).contains(&innovation);
        if passes {
            let gain = cross_covariance / variance;
            self.mean += gain * innovation;
            self.covariance -= gain * cross_covariance.transpose();
        }
        passes
    }

    fn plane(&self) -> Plane {
        let gradient = self.mean.yz();
        Plane { depth: gradient.dot(&self.place) - self.mean.x, gradient }
    }
}

/// Each cell's plane, as its depth and gradient.
pub struct Terrain(Vec<[f32; 3]>);

impl Terrain {
    pub fn follow(start: Plane, cells: &[Option<Lowest>]) -> Self {
        let directions: [_; SECTORS] = std::array::from_fn(sector_direction);
        let mut inner = [Patch::under_sensor(start); SECTORS];
        let is_on_ramp = on_ramps(cells);
        let mut planes = Vec::with_capacity(cells.len());
        for (ring, cells) in cells.chunks(SECTORS).enumerate() {
            inner = std::array::from_fn(|sector| {
                let place = directions[sector] * ring_range(ring);
                let [right, ahead, left] =
                    [SECTORS - 1, 0, 1].map(|shift| inner[(sector + shift) % SECTORS].predict(place));
                let mut patch = Patch::fuse([(right, 0.25), (ahead, 0.5), (left, 0.25)]).unwrap_or(ahead);
                if let Some(lowest) = &cells[sector]
                    && !patch.update(lowest)
                    && is_on_ramp[ring * SECTORS + sector]
                {
                    patch.covariance += diagonal(RAMP_SIGMA);
                    patch.update(lowest);
                }
                patch
            });
            planes.extend(inner.iter().map(|patch| packed(patch.plane())));
        }
        Self(planes)
    }

    /// One plane under all these cells.
    pub fn flat(plane: Plane, cells: &[Option<Lowest>]) -> Self {
        Self(vec![packed(plane); cells.len()])
    }

    /// How far above the ground a point of the same cloud is.
    #[inline]
    pub fn height_of(&self, point: &Return) -> f32 {
        let [depth, along_x, along_y] = self.0[point.cell as usize];
        point.position.z + depth - along_x * point.position.x - along_y * point.position.y
    }
}

fn diagonal([height, slope]: [f64; 2]) -> Matrix3<f64> {
    Matrix3::from_diagonal(&Vector3::new(height, slope, slope).map(|sigma| sigma * sigma))
}

fn packed(Plane { depth, gradient }: Plane) -> [f32; 3] {
    [depth as f32, gradient.x as f32, gradient.y as f32]
}
