//! What a solid does to the beams that meet it.

use rand::RngExt;
use scanloom_sdk::Random;
use scanloom_types::Point;

use crate::solid::Solid;

/// In metres: the gap under a car's body.
const GROUND_CLEARANCE: f64 = 0.2;
/// Where a car's windows begin, as a fraction of its height.
const BELT_LINE: f64 = 0.65;
/// From a car's middle to each axle, as a fraction of its length.
const HALF_WHEELBASE: f64 = 0.3;
/// In metres.
const WHEEL_DIAMETER: f64 = 0.7;
const TYRE_WIDTH: f64 = 0.2;
/// In metres: how far a beam that gets through a wheel goes on, at most, until the wheel well stops it.
const WHEEL_WELL_DEPTH: f64 = 0.6;

#[derive(Clone, Copy, Debug)]
pub struct Surface {
    /// The fraction of the light that it scatters back when it is met head-on.
    pub reflectance: f64,
    /// How far a beam gets into it on average, as into leaves.
    pub penetration: f64,
    /// Above the ground.
    pub height: f64,
    pub openings: Openings,
}

/// Where beams get through, and the fraction of them that does so there.
#[derive(Clone, Copy, Debug)]
pub enum Openings {
    /// All over, as in a fence.
    Everywhere(f64),
    /// In a car's wheels and windows. Every beam gets under its body.
    Bodywork(f64),
}

impl Surface {
    pub const OPAQUE: Self = Self {
        reflectance: 0.5,
        penetration: 0.0,
        height: f64::INFINITY,
        openings: Openings::Everywhere(0.0),
    };
}

/// A beam where it enters a solid's outline.
pub struct Entry {
    pub point: Point,
    pub direction: Point,
    /// Above the ground. A beam without one meets everything, and a car at the height of its bumpers.
    pub height: Option<f64>,
}

impl Entry {
    /// How much farther the beam goes until the solid stops it. `None` if it passes.
    pub fn depth_in(&self, solid: &Solid, random: &mut Random) -> Option<f64> {
        if self.height.is_some_and(|height| height > solid.surface.height) {
            return None;
        }
        match solid.surface.openings {
            Openings::Everywhere(fraction) => (!happens(fraction, random)).then_some(0.0),
            Openings::Bodywork(fraction) => self.depth_in_car(solid, fraction, random),
        }
    }

    fn depth_in_car(&self, car: &Solid, see_through: f64, random: &mut Random) -> Option<f64> {
        match self.height {
            Some(height) if height < GROUND_CLEARANCE => self.distance_to_tyre(car),
            Some(height) if height > BELT_LINE * car.surface.height => {
                (!happens(see_through, random)).then_some(0.0)
            }
            Some(height) if height > WHEEL_DIAMETER => Some(0.0),
            _ if see_through > 0.0 && self.is_at_wheel(car) && random.random_bool(see_through) => {
                // The wheel on the far side has the same gaps.
                (!random.random_bool(see_through)).then(|| WHEEL_WELL_DEPTH * random.random::<f64>())
            }
            _ => Some(0.0),
        }
    }

    fn is_at_wheel(&self, car: &Solid) -> bool {
        let along = car.to_local(self.point).x.abs();
        (along - HALF_WHEELBASE * car.size().x).abs() < WHEEL_DIAMETER / 2.0
    }

    fn distance_to_tyre(&self, car: &Solid) -> Option<f64> {
        let (x, y) = (HALF_WHEELBASE * car.size().x, (car.size().y - TYRE_WIDTH) / 2.0);
        // A tyre is flush with the outline, and a ray from its very surface would miss it.
        let run_up = TYRE_WIDTH;
        let origin = self.point - self.direction * run_up;
        let tyres = [[x, y], [x, -y], [-x, y], [-x, -y]]
            .map(|centre| car.part(centre.into(), Point::new(WHEEL_DIAMETER, TYRE_WIDTH)));
        let nearest = tyres.iter().filter_map(|tyre| tyre.hit(origin, self.direction)).reduce(f64::min);
        nearest.map(|range| range - run_up)
    }
}

/// Draws nothing for what never happens, so that an effect that is off leaves the other draws alone.
pub fn happens(probability: f64, random: &mut Random) -> bool {
    probability > 0.0 && random.random_bool(probability)
}
