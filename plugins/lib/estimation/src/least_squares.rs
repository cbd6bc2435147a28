//! One step of iteratively reweighted Gauss-Newton.
//!
//! ```
//! use scanloom_estimation::least_squares::{NormalEquations, cauchy_weight};
//!
//! // The mean of some values, from a start at 0, with little regard for the outlier.
//! let mut equations = NormalEquations::<1>::default();
//! for value in [0.9, 1.1, 100.0] {
//!     let residual = 0.0 - value;
//!     equations.add([1.0], residual, cauchy_weight(residual * residual, 4.0));
//! }
//! assert!((equations.solve().unwrap().step[0] - 1.0).abs() < 0.05);
//! ```

use nalgebra::{SMatrix, SVector};
use scanloom_types::Point;

/// JᵀWJ and JᵀWr for `N` parameters, summed over scalar residuals.
#[derive(Clone, Copy)]
pub struct NormalEquations<const N: usize> {
    /// Only the upper triangle is kept up.
    hessian: [[f64; N]; N],
    gradient: [f64; N],
}

/// What solves some normal equations.
pub struct Solution<const N: usize> {
    /// The change of the parameters that minimises the cost.
    pub step: SVector<f64, N>,
    /// Of the parameters after it.
    pub covariance: SMatrix<f64, N, N>,
}

impl<const N: usize> Default for NormalEquations<N> {
    fn default() -> Self {
        Self { hessian: [[0.0; N]; N], gradient: [0.0; N] }
    }
}

impl<const N: usize> NormalEquations<N> {
    /// Starts from a Gaussian prior, whose mean the parameters now exceed by `offset`.
    pub fn with_prior(information: SMatrix<f64, N, N>, offset: SVector<f64, N>) -> Self {
        Self { hessian: information.into(), gradient: (information * offset).into() }
    }

    /// Adds a residual with its derivatives. The weight is its inverse variance times that of any loss.
    #[inline(always)]
    pub fn add(&mut self, jacobian: [f64; N], residual: f64, weight: f64) {
        for row in 0..N {
            let weighted = weight * jacobian[row];
            for (sum, derivative) in self.hessian[row][row..].iter_mut().zip(&jacobian[row..]) {
                *sum += weighted * derivative;
            }
            self.gradient[row] += weighted * residual;
        }
    }

    /// JᵀWJ, the information on the parameters.
    pub fn information(&self) -> SMatrix<f64, N, N> {
        SMatrix::from_fn(|row, column| self.hessian[row.min(column)][row.max(column)])
    }

    /// JᵀWr.
    pub fn gradient(&self) -> SVector<f64, N> {
        self.gradient.into()
    }

    /// Nothing if the residuals leave a parameter open.
    pub fn solve(&self) -> Option<Solution<N>> {
        let covariance = self.information().try_inverse()?;
        Some(Solution { step: -covariance * self.gradient(), covariance })
    }
}

/// The derivatives of a point's distance along `normal` by the x, y and yaw of the pose that carries it.
/// `arm` leads from the pose to the point.
#[inline]
pub fn point_to_line_jacobian(arm: Point, normal: Point) -> [f64; 3] {
    [normal.x, normal.y, arm.cross(normal)]
}

/// The weight of Cauchy's loss, from 1 down to 0. It is ½ where the squared error equals the squared scale.
#[inline]
pub fn cauchy_weight(squared_error: f64, squared_scale: f64) -> f64 {
    squared_scale / (squared_scale + squared_error)
}

/// The weight of the Geman-McClure loss, under which no error costs more than the squared scale.
#[inline]
pub fn geman_mcclure_weight(squared_error: f64, squared_scale: f64) -> f64 {
    cauchy_weight(squared_error, squared_scale).powi(2)
}

/// The weight of Huber's loss: 1 up to the scale, and inversely proportional to the error beyond it.
#[inline]
pub fn huber_weight(squared_error: f64, squared_scale: f64) -> f64 {
    (squared_scale / squared_error.max(squared_scale)).sqrt()
}

#[cfg(test)]
mod tests {
    use nalgebra::{Matrix2, Vector2};

    use super::*;

    #[test]
    fn one_step_solves_a_linear_problem_and_a_prior_holds_what_is_left_open() {
        let mut line = NormalEquations::<2>::default();
        for x in [0.0, 1.0, 2.0] {
            line.add([1.0, x], -(3.0 + 2.0 * x), 1.0);
        }
        assert!((line.solve().unwrap().step - Vector2::new(3.0, 2.0)).norm() < 1e-12);

        let mut open = NormalEquations::<2>::default();
        open.add([1.0, 0.0], -1.0, 1.0);
        assert!(open.solve().is_none());
        let mut held = NormalEquations::with_prior(Matrix2::identity(), Vector2::new(0.0, 4.0));
        held.add([1.0, 0.0], -1.0, 1.0);
        assert!((held.solve().unwrap().step - Vector2::new(0.5, -4.0)).norm() < 1e-12);
    }
}
