//! Point-to-line ICP by Gauss-Newton, with a robust loss and a prior.

use nalgebra::{Matrix3, Vector3};
use scanloom_estimation::covariance::{PoseSigma, chi_square, inverse, vector};
use scanloom_estimation::least_squares::{NormalEquations, cauchy_weight, point_to_line_jacobian};
use scanloom_types::{Point, Pose};

use super::{Support, Surfel, SurfelMap, without_spurious};
use crate::beam_timing::Residual;
use crate::deskew::Deskewed;

/// How far to look for a surfel's correspondence. Metres.
const SEARCH_RADIUS: f64 = 0.5;
/// The standard deviation of a normal, which blurs a surfel's line away from its middle. Radians.
const NORMAL_NOISE: f64 = 0.1;
/// The loss's scale in standard deviations, narrowing from step to step.
const SCALES: [f64; 4] = [10.0, 6.0, 4.0, 3.0];
/// Beyond this χ² the prior gives way, because wheels slip and odometry misreports.
const PRIOR_SCALE: f64 = 50.0;
/// The weight of a surfel that was seen only once, and may have been a passer-by.
const UNCONFIRMED_WEIGHT: f64 = 0.15;
/// How much a surface's thickness counts. More than once, as its neighbouring surfels err together.
const THICKNESS_WEIGHT: f64 = 2.0;
/// Thickness up to this standard deviation is mere relief, such as a door frame's. Metres.
const RELIEF: f64 = 0.04;
/// Correspondences are looked up again once the surfels have moved this far (metres), and at most
/// `MAX_ITERATIONS` times.
const CONVERGED: f64 = 0.04;
const MAX_ITERATIONS: usize = 8;
/// Neighbouring surfels share the map's errors, so a scan's residuals count as at most this many.
const INDEPENDENT_SURFELS: f64 = 100.0;
/// The distance of a typical surface, which makes a turn comparable with a shift. Metres.
const TYPICAL_RANGE: f64 = 3.0;

/// What is known of a pose before matching.
#[derive(Clone, Copy)]
pub struct Prior {
    /// The mean.
    pub pose: Pose,
    /// The inverse covariance, in the pose's own frame.
    pub information: Matrix3<f64>,
}

impl Prior {
    /// With independent errors.
    pub fn new(pose: Pose, sigma: PoseSigma) -> Self {
        Self { pose, information: sigma.information() }
    }

    /// The χ² of a pose's distance from the mean.
    pub fn chi_square(&self, pose: Pose) -> f64 {
        chi_square(self.pose.between(pose), &self.information)
    }

    /// The information that it still claims at a pose, under Cauchy's loss.
    pub fn information_at(&self, pose: Pose) -> Matrix3<f64> {
        self.information * cauchy_weight(self.chi_square(pose), PRIOR_SCALE)
    }

    /// The loss at a pose, in the units of [`Alignment::inliers`].
    pub fn cost(&self, pose: Pose) -> f64 {
        let loss = PRIOR_SCALE * (self.chi_square(pose) / PRIOR_SCALE).ln_1p();
        loss / SCALES[SCALES.len() - 1].powi(2)
    }
}

/// Where some surfels fit a map.
#[derive(Clone, Copy)]
pub struct Alignment {
    /// Their frame in the map's.
    pub pose: Pose,
    /// What the surfaces alone say of the pose, in its own frame: nothing along a blank corridor.
    pub information: Matrix3<f64>,
    /// A soft count of the surfels that lie on the map.
    pub inliers: f64,
    /// The same as a fraction, from 0 to 1.
    pub quality: f64,
}

impl Alignment {
    /// A pose that no surface supports.
    pub fn unsupported(pose: Pose) -> Self {
        Self { pose, information: Matrix3::zeros(), inliers: 0.0, quality: 0.0 }
    }

    /// Which directions the surfaces have measured.
    pub fn support(&self) -> Support {
        Support::of(self.information, self.inliers)
    }
}

/// The point-to-line errors of surfels, linearised for a small motion of their pose in its own frame.
pub struct PointToLine {
    pose: Pose,
    heading: Point,
    equations: NormalEquations<3>,
    inliers: f64,
}

impl PointToLine {
    /// Without any errors yet.
    pub fn at(pose: Pose) -> Self {
        Self {
            pose,
            heading: Point::polar(1.0, pose.yaw),
            equations: NormalEquations::default(),
            inliers: 0.0,
        }
    }

    /// Adds the error of a surfel in the pose's frame against one of the map, under the Geman-McClure
    /// loss with a `scale` in standard deviations, and with a further `weight` from 0 to 1.
    #[inline]
    pub fn add(&mut self, surfel: &Surfel, target: &Surfel, weight: f64, scale: f64) {
        let local = |vector: Point| Point::new(self.heading.dot(vector), self.heading.cross(vector));
        let normal = local(target.normal);
        let offset = surfel.position - local(target.position - self.pose.position());
        let (across, along) = (normal.dot(offset), normal.cross(offset));
        let roundness = f64::from(surfel.roundness.min(target.roundness));

        let information = (surfel.variance() + target.variance() + (NORMAL_NOISE * along).powi(2)).recip();
        let chi_square = information * (across * across + roundness * along * along);
        // Geman-McClure's weight is the square of Cauchy's, which serves as the soft count.
        let inlier = cauchy_weight(chi_square, scale * scale);
        self.inliers += inlier;

        let weight = information * inlier * inlier * weight;
        self.equations.add(point_to_line_jacobian(surfel.position, normal), across, weight);
        if roundness > 0.0 {
            let jacobian = point_to_line_jacobian(surfel.position, normal.perpendicular());
            self.equations.add(jacobian, along, weight * roundness);
        }
    }

    /// The information and the gradient, less what noisy normals claim about the weakest direction.
    pub fn information_and_gradient(&self) -> (Matrix3<f64>, Vector3<f64>) {
        without_spurious(self.equations.information(), self.equations.gradient())
    }
}

struct Correspondence<'a> {
    surfel: &'a Surfel,
    target: &'a Surfel,
    weight: f64,
}

/// The pose near `start` at which the surfels fit the map and the prior best.
pub fn icp(surfels: &[Surfel], map: &SurfelMap, start: Pose, prior: &Prior) -> Alignment {
    let mut found = Alignment::unsupported(start);
    let mut correspondences = Vec::with_capacity(surfels.len());
    for iteration in 0..MAX_ITERATIONS {
        let before = found.pose;
        correspondences.clear();
        correspondences.extend(correspond(surfels, map, before));
        // The widest scale is only for the first, rough pose.
        for &scale in &SCALES[iteration.min(1)..] {
            found = gauss_newton_step(&correspondences, found.pose, prior, scale);
        }
        if displacement(before.between(found.pose)) < CONVERGED {
            break;
        }
    }
    Alignment { quality: found.inliers / surfels.len().max(1) as f64, ..found }
}

/// Pairs each surfel with the nearest of the map. Thick and unconfirmed surfaces count for less.
fn correspond<'a>(
    surfels: &'a [Surfel],
    map: &'a SurfelMap,
    pose: Pose,
) -> impl Iterator<Item = Correspondence<'a>> {
    let place = Surfel::placed_at(pose);
    surfels.iter().filter_map(move |surfel| {
        let Surfel { position, normal, .. } = place(surfel);
        let (target, thickness) = map.correspondence(position, normal, SEARCH_RADIUS)?;
        let variance = surfel.variance() + target.variance();
        let thin = variance / (variance + THICKNESS_WEIGHT * (thickness - RELIEF * RELIEF).max(0.0));
        let confirmed = if target.sightings > 1 { 1.0 } else { UNCONFIRMED_WEIGHT };
        Some(Correspondence { surfel, target, weight: confirmed * thin })
    })
}

fn gauss_newton_step(correspondences: &[Correspondence], pose: Pose, prior: &Prior, scale: f64) -> Alignment {
    let mut errors = PointToLine::at(pose);
    for Correspondence { surfel, target, weight } in correspondences {
        errors.add(surfel, target, *weight, scale);
    }
    let (information, gradient) = errors.information_and_gradient();
    let prior_information = prior.information_at(pose);
    let prior_gradient = prior_information * vector(prior.pose.between(pose));
    let step = -inverse(information + prior_information) * (gradient + prior_gradient);
    Alignment {
        pose: pose * Pose::new(step.x, step.y, step.z),
        information,
        inliers: errors.inliers,
        quality: 0.0,
    }
}

impl SurfelMap {
    /// How far the surfels of a matched scan lie off this map, for learning its beam times.
    pub fn residuals<'a>(
        &'a self,
        view: Deskewed<'a>,
        surfels: &'a [Surfel],
        pose: Pose,
    ) -> impl Iterator<Item = Residual> {
        let into_view = Surfel::placed_at(pose.inverse());
        let independent = (INDEPENDENT_SURFELS / surfels.len() as f64).min(1.0);
        correspond(surfels, self, pose).filter_map(move |Correspondence { surfel, target, weight }| {
            let (beam, _) = view.beam_towards(surfel.position)?;
            let Surfel { position, normal, .. } = into_view(target);
            let distance = normal.dot(surfel.position - position);
            let variance = surfel.variance() + target.variance();
            let robust = cauchy_weight(distance * distance / variance, SCALES[1].powi(2));
            let weight = independent * weight * robust / variance;
            Some(Residual { beam, point: surfel.position, normal, distance, weight })
        })
    }
}

/// Roughly how far a motion moves the surfaces around a vehicle, in metres.
pub fn displacement(motion: Pose) -> f64 {
    motion.position().norm() + TYPICAL_RANGE * motion.yaw.abs()
}
