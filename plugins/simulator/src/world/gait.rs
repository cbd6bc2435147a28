//! The legs of one who stands or walks, at shin height.

use std::f64::consts::TAU;

use scanloom_types::{Point, TrueObject};

use crate::solid::Solid;

/// Strides, of two steps each, in a second.
const STRIDE_RATE: f64 = 0.9;
/// Between the two legs' tracks, in metres.
const STEP_WIDTH: f64 = 0.22;
/// The thinnest and the thickest leg, in metres.
const DIAMETERS: [f64; 2] = [0.1, 0.15];
/// Its multiples spread evenly between whole numbers, so each id gets its own build and phase.
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

/// Each leg swings about the body just so far that it rests on the ground once in a stride.
pub fn legs(person: &TrueObject, time: f64) -> [Solid; 2] {
    let own = (person.id as f64 * GOLDEN_RATIO).fract();
    let swing = person.velocity.norm() / (TAU * STRIDE_RATE) * (TAU * (STRIDE_RATE * time + own)).sin();
    let left = Point::new(swing, STEP_WIDTH / 2.0);
    [left, -left].map(|leg| Solid::disc(person.outline.pose * leg, crate::scene::lerp(DIAMETERS, own)))
}
