//! Point-to-line alignment by Gauss-Newton, with a robust loss and a prior.

use nalgebra::{Matrix3, Vector3};
use scanloom_types::{Point, Pose};

use super::{Surfel, SurfelMap};
use crate::uncertainty::{chi_square, inverse, vector};

/// How far to look for a surfel's partner. Metres.
const REACH: f64 = 0.5;
/// The standard deviation of a normal, which blurs a surfel's line away from its middle. Radians.
const NORMAL_NOISE: f64 = 0.1;
/// Noisy normals alone give a blank corridor this share of information along it, against that across.
const SPURIOUS: f64 = 0.003;
/// The loss's scale in standard deviations, narrowing from step to step.
const SCALES: [f64; 4] = [10.0, 6.0, 4.0, 3.0];
/// Beyond this χ² the prior gives way, because wheels slip and odometry misreports.
const PRIOR_SCALE: f64 = 50.0;
/// The weight of a surfel that was seen only once, and may have been a passer-by.
const UNCONFIRMED: f64 = 0.15;
/// How much a surface's thickness counts. More than once, as its neighbouring surfels err together.
const THICKNESS: f64 = 2.0;
/// Thickness up to this standard deviation is mere relief, such as a door frame's. Metres.
const RELIEF: f64 = 0.04;
/// Partners are looked up again once the surfels have moved this far, and at most `ROUNDS` times. Metres.
const STALE: f64 = 0.04;
const ROUNDS: usize = 8;
/// The lever that makes a turn comparable with a shift. Metres.
const LEVER: f64 = 3.0;

/// What is known of a pose before matching.
#[derive(Clone, Copy)]
pub struct Prior {
    pub pose: Pose,
    pub information: Matrix3<f64>,
}

impl Prior {
    /// The information that it still claims at a pose, under Cauchy's loss.
    pub fn information_at(&self, pose: Pose) -> Matrix3<f64> {
        self.information / (1.0 + chi_square(self.pose.between(pose), &self.information) / PRIOR_SCALE)
    }

    /// The loss at a pose, in the units of [`Alignment::agreement`].
    pub fn cost(&self, pose: Pose) -> f64 {
        let loss =
            PRIOR_SCALE * (chi_square(self.pose.between(pose), &self.information) / PRIOR_SCALE).ln_1p();
        loss / SCALES[SCALES.len() - 1].powi(2)
    }
}

/// Where some surfels fit a map.
#[derive(Clone, Copy)]
pub struct Alignment {
    pub pose: Pose,
    /// What the surfaces alone say of the pose, in its own frame: nothing along a blank corridor.
    pub information: Matrix3<f64>,
    /// A soft count of the surfels that lie on the map.
    pub agreement: f64,
    /// The same as a share, from 0 to 1.
    pub quality: f64,
}

impl Alignment {
    /// A pose that no surface supports.
    pub fn blind(pose: Pose) -> Self {
        Self { pose, information: Matrix3::zeros(), agreement: 0.0, quality: 0.0 }
    }
}

/// The normal equations for a small motion of a pose, in its own frame.
pub struct Equations {
    pose: Pose,
    heading: Point,
    /// The upper triangle of JᵀWJ, row by row.
    hessian: [f64; 6],
    gradient: [f64; 3],
    agreement: f64,
}

impl Equations {
    pub fn at(pose: Pose) -> Self {
        let heading = Point::polar(1.0, pose.yaw);
        Self { pose, heading, hessian: [0.0; 6], gradient: [0.0; 3], agreement: 0.0 }
    }

    /// Adds the pull of a map's surfel on one in the pose's frame, under the Geman-McClure loss,
    /// with `trust` from 0 to 1 as its weight.
    #[inline]
    pub fn add(&mut self, surfel: &Surfel, partner: &Surfel, trust: f64, scale: f64) {
        let local = |vector: Point| Point::new(self.heading.dot(vector), self.heading.cross(vector));
        let normal = local(partner.normal);
        let offset = surfel.position - local(partner.position - self.pose.position());
        let (across, along) = (normal.dot(offset), normal.cross(offset));
        let roundness = f64::from(surfel.roundness.min(partner.roundness));
        let weight = (surfel.variance() + partner.variance() + (NORMAL_NOISE * along).powi(2)).recip();
        let fit = scale * scale / (scale * scale + weight * (across * across + roundness * along * along));
        self.agreement += fit;
        let weight = weight * fit * fit * trust;
        self.add_row(surfel.position, normal, across, weight);
        if roundness > 0.0 {
            self.add_row(surfel.position, normal.perpendicular(), along, weight * roundness);
        }
    }

    #[inline]
    fn add_row(&mut self, position: Point, direction: Point, error: f64, weight: f64) {
        let (x, y, yaw) = (direction.x, direction.y, position.cross(direction));
        let (wx, wy, wyaw) = (weight * x, weight * y, weight * yaw);
        let terms = [wx * x, wx * y, wx * yaw, wy * y, wy * yaw, wyaw * yaw];
        self.hessian = std::array::from_fn(|index| self.hessian[index] + terms[index]);
        let [gx, gy, gyaw] = self.gradient;
        self.gradient = [gx + wx * error, gy + wy * error, gyaw + wyaw * error];
    }

    /// The information and gradient, less what noisy normals claim about the weakest direction.
    pub fn trusted(&self) -> (Matrix3<f64>, Vector3<f64>) {
        let [xx, xy, xa, yy, ya, aa] = self.hessian;
        let (hessian, gradient) =
            (Matrix3::new(xx, xy, xa, xy, yy, ya, xa, ya, aa), Vector3::from(self.gradient));
        let weakest = Point::polar(1.0, (2.0 * xy).atan2(xx - yy) / 2.0).perpendicular();
        let weakest = Vector3::new(weakest.x, weakest.y, 0.0);
        let coupling = hessian * weakest;
        let claimed = weakest.dot(&coupling);
        if claimed <= f64::EPSILON * (xx + yy) {
            return (hessian, gradient);
        }
        let discount = (SPURIOUS * (xx + yy) / claimed).min(1.0) / claimed;
        (
            hessian - coupling * coupling.transpose() * discount,
            gradient - coupling * (weakest.dot(&gradient) * discount),
        )
    }
}

/// The pose near `start` at which the surfels fit the map and the prior best.
pub fn align(surfels: &[Surfel], map: &SurfelMap, start: Pose, prior: &Prior) -> Alignment {
    let mut found = Alignment::blind(start);
    let mut pairs = Vec::with_capacity(surfels.len());
    let mut scales = &SCALES[..];
    for _ in 0..ROUNDS {
        let paired_at = found.pose;
        let place = Surfel::placed_at(paired_at);
        pairs.clear();
        pairs.extend(surfels.iter().filter_map(|surfel| {
            let Surfel { position, normal, .. } = place(surfel);
            let (partner, thickness) = map.partner(position, normal, REACH)?;
            let sure = surfel.variance() + partner.variance();
            let trust = if partner.sightings > 1 { 1.0 } else { UNCONFIRMED };
            Some((
                surfel,
                partner,
                trust * sure / (sure + THICKNESS * (thickness - RELIEF * RELIEF).max(0.0)),
            ))
        }));
        for &scale in scales {
            let mut equations = Equations::at(found.pose);
            pairs.iter().for_each(|(surfel, partner, trust)| equations.add(surfel, partner, *trust, scale));
            let (information, gradient) = equations.trusted();
            let held = prior.information_at(found.pose);
            let step =
                -inverse(information + held) * (gradient + held * vector(prior.pose.between(found.pose)));
            let Equations { agreement, .. } = equations;
            let quality = agreement / surfels.len().max(1) as f64;
            found = Alignment {
                pose: found.pose * Pose::new(step.x, step.y, step.z),
                information,
                agreement,
                quality,
            };
        }
        if displacement(paired_at.between(found.pose)) < STALE {
            break;
        }
        scales = &SCALES[1..];
    }
    found
}

/// Roughly how far a motion moves the surfaces around a vehicle.
pub fn displacement(motion: Pose) -> f64 {
    motion.position().norm() + LEVER * motion.yaw.abs()
}
