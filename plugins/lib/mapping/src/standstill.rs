//! The zero-velocity update: a vehicle that stands keeps standing until there is evidence that it moves.
//!
//! Along a blank wall, nothing but noise and passers-by bears on the position. A scan matcher that
//! followed them would wander off.

use scanloom_sdk::data;
use scanloom_types::{Point, Pose};

use crate::matching::Support;

/// A vehicle stands if it stays within this many metres and radians for `SETTLING_TIME` seconds.
const MAX_SHIFT: f64 = 0.03;
const MAX_TURN: f64 = 0.02;
const SETTLING_TIME: f64 = 0.6;
/// Points that stay rigid over this distance are no legs, however few they are. Metres.
const RIGID_OVER: f64 = 0.3;
/// With less support than this, a direction is not measured at all.
const MIN_SUPPORT: f64 = 0.5;
/// Wheels that report less than this in a step stand. Metres.
const MIN_WHEEL_STEP: f64 = 1e-4;

/// Keep it in a scan matcher's `State`. A run starts at a standstill.
#[data]
#[derive(Copy, Default)]
pub struct Standstill {
    is_moving: bool,
    /// Where the vehicle stands, or may be coming to stand, and since when.
    anchor: Pose,
    since: f64,
    /// How far the few points that bear on it would have it be from there.
    creep: Point,
}

impl Standstill {
    /// Whether the vehicle stood at the last scan.
    pub fn is_standing(&self) -> bool {
        !self.is_moving
    }

    /// The shift from the last pose at which to look for the next, in its own frame.
    pub fn creep(&self) -> Point {
        self.creep
    }

    /// The vehicle's pose, given where its scan matched and the translation that any wheels report.
    pub fn update(&mut self, stamp: f64, matched: Pose, support: Support, wheels: Option<Point>) -> Pose {
        let offset = self.anchor.between(matched);
        // The part of the offset that rests on less than so many points.
        let resting_on = |points: f64| match support {
            _ if support.across < points => offset.position(),
            _ if support.along < points => support.weakest * support.weakest.dot(offset.position()),
            _ => Point::ZERO,
        };
        let doubtful = if self.is_moving { Point::ZERO } else { resting_on(Support::PERSON) };
        let has_moved = wheels.is_some_and(|step| step.norm() > MIN_WHEEL_STEP)
            || offset.position().distance(doubtful) > MAX_SHIFT
            || offset.yaw.abs() > MAX_TURN
            || doubtful.norm() > RIGID_OVER;
        if has_moved {
            return self.leave(stamp, matched);
        }
        if self.is_moving {
            self.is_moving = stamp - self.since < SETTLING_TIME;
            return matched;
        }
        self.creep = doubtful - resting_on(MIN_SUPPORT);
        self.anchor * Pose::at(offset.position() - doubtful, offset.yaw)
    }

    /// Takes the vehicle to have moved to a pose, and gives that back.
    pub fn leave(&mut self, stamp: f64, pose: Pose) -> Pose {
        *self = Self { is_moving: true, anchor: pose, since: stamp, creep: Point::ZERO };
        pose
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The positions along x that come of matches at these, with so many points facing that way.
    fn follow<const N: usize>(along: f64, matches: [f64; N]) -> [f64; N] {
        let support = Support { weakest: Point::new(1.0, 0.0), along, across: 50.0 };
        let mut standstill = Standstill::default();
        matches.map(|x| standstill.update(0.0, Pose::new(x, 0.0, 0.0), support, None).x)
    }

    #[test]
    fn legs_do_not_move_a_standing_vehicle_but_walls_and_a_lasting_post_do() {
        assert_eq!(follow(3.0, [0.0, 0.1, 0.2, -0.1]), [0.0; 4]);
        assert_eq!(follow(20.0, [0.0, 0.02, 0.1, 0.2]), [0.0, 0.02, 0.1, 0.2]);
        assert_eq!(follow(1.0, [0.0, 0.2, 0.4, 0.5]), [0.0, 0.0, 0.4, 0.5]);
    }
}
