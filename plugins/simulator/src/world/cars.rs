//! How cars differ from each other.

use rand::RngExt;
use scanloom_sdk::prelude::*;
use scanloom_types::{ObjectClass, Pose};

use super::actor::Shape;
use crate::scene::lerp;
use crate::surface::{Openings, Surface, happens};

/// The reflectance of black paint.
const DARK_PAINT: f64 = 0.04;

/// The least and the greatest of each, in metres.
struct Dimensions {
    length: [f64; 2],
    width: [f64; 2],
    height: [f64; 2],
}

const SMALL_CAR: Dimensions = Dimensions { length: [3.3, 3.8], width: [1.5, 1.68], height: [1.4, 1.55] };
const VAN: Dimensions = Dimensions { length: [4.8, 5.6], width: [1.9, 2.05], height: [1.9, 2.5] };
const USUAL_HEIGHT: [f64; 2] = [1.4, 1.7];

#[settings(check = Self::check)]
pub struct CarShapes {
    /// The least and the greatest.
    #[param(default = [3.8, 4.8], min = 0.01, max = 100.0, unit = "m")]
    length: [f64; 2],
    /// The least and the greatest. Longer cars tend to be wider.
    #[param(default = [1.6, 1.9], min = 0.01, max = 100.0, unit = "m")]
    width: [f64; 2],
    /// The least and the greatest.
    #[param(default = [0.15, 0.4], min = 0.0, max = 100.0, unit = "m")]
    corner_radius: [f64; 2],
    /// How far a car may stand off its bay's middle: `[along, across]`.
    #[param(default = [0.3, 0.15], min = 0.0, max = 100.0, unit = "m")]
    scatter: [f64; 2],
    /// How far it may be turned in its bay.
    #[param(default = 3.0, min = 0.0, max = 180.0, unit = "°")]
    askew: f64,
    /// The fraction that are small cars instead, 3.3 to 3.8 m long.
    #[param(default = 0.0, min = 0.0, max = 1.0)]
    small: f64,
    /// The fraction that are vans instead, 4.8 to 5.6 m long.
    #[param(default = 0.0, min = 0.0, max = 1.0)]
    vans: f64,
    /// The fraction with dark paint, whose echoes a laser with a `fade_range` soon loses.
    #[param(default = 0.0, min = 0.0, max = 1.0)]
    dark: f64,
    /// The fraction of the beams that get through a wheel or a window.
    #[param(default = 0.0, min = 0.0, max = 1.0)]
    see_through: f64,
}

impl CarShapes {
    fn check(&self) -> Result {
        ensure!(self.small + self.vans <= 1.0, "`small` and `vans` add up to more than 1");
        Ok(())
    }

    pub(super) fn draw(&self, random: &mut Random) -> Shape {
        let Dimensions { length, width, height } = self.draw_dimensions(random);
        // The mean of two draws makes middling cars the most common.
        let size = (random.random::<f64>() + random.random::<f64>()) / 2.0;
        Shape {
            class: ObjectClass::Car,
            has_legs: false,
            length: lerp(length, size),
            width: lerp(width, (size + random.random::<f64>()) / 2.0),
            corner_radius: lerp(self.corner_radius, random.random()),
            surface: Surface {
                reflectance: if happens(self.dark, random) {
                    DARK_PAINT
                } else {
                    Surface::OPAQUE.reflectance
                },
                height: lerp(height, size),
                openings: Openings::Bodywork(self.see_through),
                ..Surface::OPAQUE
            },
        }
    }

    /// A car, and its pose in its bay.
    pub(super) fn draw_parked(&self, random: &mut Random) -> (Shape, Pose) {
        let shape = self.draw(random);
        let limits = [self.scatter[0], self.scatter[1], self.askew.to_radians()];
        (shape, limits.map(|limit| limit * random.random_range(-1.0..1.0)).into())
    }

    fn draw_dimensions(&self, random: &mut Random) -> Dimensions {
        let unusual = self.small + self.vans;
        if !happens(unusual, random) {
            Dimensions { length: self.length, width: self.width, height: USUAL_HEIGHT }
        } else if happens(self.small / unusual, random) {
            SMALL_CAR
        } else {
            VAN
        }
    }
}
