//! The sensor sub-model (figure 4): how well a segment fits a side of a vehicle at some pose.

use std::f64::consts::FRAC_PI_2;

use scanloom_types::{Point, Segment};

use super::histogram::{HEADING_STEP, Histogram};
use super::{Class, Settings};

/// Shorter segments have no direction to speak of. In metres.
const MIN_SEGMENT: f64 = 0.3;
/// Vehicles differ from their class in size, so a segment may overhang a side by this many times
/// as much as it may lie off it.
const OVERHANG_LATITUDE: f64 = 1.5;

/// One value of the paper's `C`: the vehicle's length or its width.
struct Side {
    size: f64,
    /// From the side to the vehicle's centre.
    depth: f64,
    /// From the side's direction to the vehicle's heading.
    turn: f64,
    /// ln(P(C) / floor): the vote of a segment that fits perfectly.
    best_vote: f64,
}

pub struct SensorModel {
    sides: [Side; 2],
    distance_deviation: f64,
    angle_deviation: f64,
}

impl SensorModel {
    pub fn new(class: &Class, settings: &Settings) -> Self {
        // The longer side is the likelier one to be hit; the paper's two priors are swapped.
        let side = |size: f64, other: f64, turn| {
            let prior = size / (size + other);
            Side { size, depth: other / 2.0, turn, best_vote: (prior / settings.floor).ln() }
        };
        Self {
            sides: [side(class.length, class.width, 0.0), side(class.width, class.length, FRAC_PI_2)],
            distance_deviation: settings.distance_deviation,
            angle_deviation: settings.angle_deviation,
        }
    }

    /// Adds ln(max(Σ P(C) G(side, segment), floor) / floor) to the poses at which it is not zero.
    ///
    /// The two sides are a quarter turn apart, so at any pose only one term of the sum counts.
    pub fn vote(&self, segment: &Segment, laser: Point, histogram: &mut Histogram) {
        let (middle, span) = ((segment.start + segment.end) / 2.0, segment.end - segment.start);
        let length = span.norm();
        if !(MIN_SEGMENT..f64::INFINITY).contains(&length) {
            return;
        }
        // So that `perpendicular` points away from the laser, into the vehicle.
        let direction = if span.cross(middle - laser) > 0.0 { span.angle() } else { (-span).angle() };

        for side in &self.sides {
            let heading = direction + side.turn;
            let reach = self.angle_deviation * (2.0 * side.best_vote).sqrt();
            let [first, last] = [heading - reach, heading + reach].map(|end| end / HEADING_STEP);
            for bin in first.ceil() as i32..=last.floor() as i32 {
                let misalignment = f64::from(bin) * HEADING_STEP - heading;
                let vote = side.best_vote - (misalignment / self.angle_deviation).powi(2) / 2.0;
                let along = Point::polar(1.0, direction + misalignment);
                let centre = middle + along.perpendicular() * side.depth;
                self.slide(centre, along, (side.size - length) / 2.0, vote, bin, histogram);
            }
        }
    }

    /// Votes at one heading: the vehicle can slide by `slack` either way and still cover the segment.
    fn slide(&self, centre: Point, along: Point, slack: f64, vote: f64, bin: i32, histogram: &mut Histogram) {
        let off_reach = self.distance_deviation * (2.0 * vote).sqrt();
        let half_size = Point::new(slack + off_reach * OVERHANG_LATITUDE, off_reach);
        let sharpness = 0.5 / self.distance_deviation.powi(2);
        histogram.add(centre, along, half_size, bin, |offset| {
            let overhang = (offset.x.abs() - slack).max(0.0) * (1.0 / OVERHANG_LATITUDE);
            vote - sharpness * (offset.y * offset.y + overhang * overhang)
        });
    }
}
