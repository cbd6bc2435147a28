//! Degeneracy: which directions a match has measured.

use nalgebra::{Matrix3, Vector3};
use scanloom_sdk::data;
use scanloom_types::Point;

/// Noisy normals alone give a blank corridor this fraction of information along it, against that across.
const SPURIOUS_INFORMATION: f64 = 0.003;

/// How many of a match's points fix the position along its two principal directions.
#[data]
#[derive(Copy, Default)]
pub struct Support {
    /// The direction that is measured worst, as a unit vector in the pose's own frame.
    pub weakest: Point,
    /// The points that face that way: about none along a blank corridor.
    pub along: f64,
    /// Those that face across it.
    pub across: f64,
}

impl Support {
    /// A person shows this many points in one direction, so fewer may all be on something that moves.
    pub const PERSON: f64 = 5.0;
    /// One object close by shows up to this many in all.
    pub const LONE_OBJECT: f64 = 25.0;

    /// From what some points alone say of a pose, in its own frame, and their number.
    pub fn of(information: Matrix3<f64>, points: f64) -> Self {
        let weakest = weakest_direction(&information);
        let total = information.m11 + information.m22;
        let facing = |direction: Point| {
            let direction = Vector3::new(direction.x, direction.y, 0.0);
            if total > 0.0 { points * direction.dot(&(information * direction)) / total } else { 0.0 }
        };
        Self { weakest, along: facing(weakest), across: facing(weakest.perpendicular()) }
    }

    /// Whether all the points may be on one object, and that one may move.
    pub fn is_sparse(self) -> bool {
        self.along + self.across < Self::LONE_OBJECT
    }

    /// Whether the scan fixes the whole pose, beyond what a mover could feign.
    pub fn is_complete(self) -> bool {
        self.along >= Self::PERSON && !self.is_sparse()
    }
}

/// The information and the gradient of some point-to-line errors, less what noisy normals claim about
/// the weakest direction.
pub fn without_spurious(information: Matrix3<f64>, gradient: Vector3<f64>) -> (Matrix3<f64>, Vector3<f64>) {
    let weakest = weakest_direction(&information);
    let weakest = Vector3::new(weakest.x, weakest.y, 0.0);

    let total = information.m11 + information.m22;
    let coupling = information * weakest;
    let claimed = weakest.dot(&coupling);
    if claimed <= f64::EPSILON * total {
        return (information, gradient);
    }
    let discount = (SPURIOUS_INFORMATION * total / claimed).min(1.0) / claimed;
    (
        information - coupling * coupling.transpose() * discount,
        gradient - coupling * (weakest.dot(&gradient) * discount),
    )
}

fn weakest_direction(information: &Matrix3<f64>) -> Point {
    let strongest = (2.0 * information.m12).atan2(information.m11 - information.m22) / 2.0;
    Point::polar(1.0, strongest).perpendicular()
}
