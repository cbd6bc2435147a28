//! Odometry calibration: learning what wheel odometry's steps mean.

use nalgebra::{SMatrix, SVector};
use scanloom_estimation::covariance::vector;
use scanloom_sdk::prelude::*;
use scanloom_types::Pose;

const FEATURES: usize = 5;
/// Holds the correction at zero until the vehicle has moved about this much, squared.
const RIDGE: f64 = 0.02;
/// Old steps fade over this many metres, since a gyroscope's bias wanders and floors change.
const MEMORY: f64 = 40.0;

/// A least-squares fit of the true step to odometry's last two.
///
/// Being linear in both, it covers a wrong wheel size, a steady pull to one side, an undeclared
/// laser offset (turning moves the laser sideways), and odometry that runs up to a scan ahead.
#[data]
#[derive(Copy, Default)]
pub struct Calibration {
    /// The weighted sum of features × features.
    moments: [[f64; FEATURES]; FEATURES],
    /// The weighted sum of features × errors, for x, y and yaw.
    errors: [[f64; FEATURES]; 3],
}

/// What odometry reported up to this scan, and up to the one before.
#[data]
#[derive(Copy, Default)]
pub struct WheelSteps {
    pub latest: Pose,
    pub previous: Pose,
}

impl WheelSteps {
    fn features(self) -> SVector<f64, FEATURES> {
        let Self { latest, previous } = self;
        [latest.x, latest.y, latest.yaw, previous.x - latest.x, previous.yaw - latest.yaw].into()
    }
}

impl Calibration {
    /// The step that the vehicle probably made.
    pub fn correct(&self, steps: WheelSteps) -> Pose {
        let moments = SMatrix::from(self.moments) + SMatrix::<f64, FEATURES, FEATURES>::identity() * RIDGE;
        let Some(factor) = moments.cholesky() else { return steps.latest };
        let step = vector(steps.latest)
            + SMatrix::<f64, FEATURES, 3>::from(self.errors).tr_mul(&factor.solve(&steps.features()));
        Pose::new(step.x, step.y, step.z)
    }

    /// Takes in the step that the laser measured.
    pub fn learn(&mut self, steps: WheelSteps, measured: Pose, weight: f64) {
        let (features, error) = (steps.features(), vector(measured) - vector(steps.latest));
        let kept = (-steps.latest.position().norm() / MEMORY).exp();
        self.moments = (SMatrix::from(self.moments) * kept + features * features.transpose() * weight).into();
        self.errors = (SMatrix::from(self.errors) * kept + features * error.transpose() * weight).into();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_learns_scale_offset_and_lead() {
        let reported =
            |scan: i32| Pose::new(0.1 + 0.05 * f64::from(scan).sin(), 0.0, 0.2 * f64::from(3 * scan).cos());
        let steps = |scan| WheelSteps { latest: reported(scan), previous: reported(scan - 1) };
        let truth = |scan| {
            Pose::new(1.1 * reported(scan - 1).x, 0.3 * reported(scan - 1).yaw, reported(scan - 1).yaw)
        };
        let mut calibration = Calibration::default();
        assert_eq!(calibration.correct(steps(0)), reported(0));
        (0..2000).for_each(|scan| calibration.learn(steps(scan), truth(scan), 1.0));
        assert!((vector(calibration.correct(steps(2001))) - vector(truth(2001))).norm() < 5e-3);
    }
}
