//! What is stated of a detecting sensor. Each value may be left to a less specific source.

use std::f64::consts::TAU;

use scanloom_estimation::covariance::ellipse;
use scanloom_sdk::prelude::*;
use scanloom_types::{Covariance2, FieldOfView, Point};

/// The standard deviation of a position, in metres, where nothing states one.
const DEFAULT_SIGMA: f64 = 0.2;
/// How far a sensor sees, in metres, where nothing states it.
const DEFAULT_RANGE: f64 = 100.0;

#[settings(check = Self::check)]
pub(crate) struct Sensor {
    /// The sensor's x, y and yaw in the vehicle frame.
    #[param(min = -1e6, max = 1e6, unit = "m, m, rad")]
    pub mount: Option<[f64; 3]>,
    /// The whole opening of the sector that it covers.
    #[param(above = 0.0, max = 6.3, unit = "rad")]
    pub field_of_view: Option<f64>,
    /// How far that sector reaches.
    #[param(above = 0.0, max = 1e6, unit = "m")]
    pub max_range: Option<f64>,
    /// The standard deviations of a detection's position.
    #[param(default)]
    pub noise: Noise,
    /// How the `score` column becomes a confidence.
    #[param(default)]
    pub score: Score,
}

impl Sensor {
    fn check(&self) -> Result {
        let yaw = self.mount.map_or(0.0, |[_, _, yaw]| yaw);
        ensure!(yaw.abs() <= 6.3, "the mount's yaw of {yaw} is more than a full turn; give it in radians");
        Ok(())
    }

    pub fn view(&self) -> FieldOfView {
        FieldOfView {
            mount: self.mount.unwrap_or_default().into(),
            angle: self.field_of_view.unwrap_or(TAU),
            range: self.max_range.unwrap_or(DEFAULT_RANGE),
        }
    }

    /// With `other`'s values wherever this has none.
    pub fn or(&self, other: &Self) -> Self {
        Self {
            mount: self.mount.or(other.mount),
            field_of_view: self.field_of_view.or(other.field_of_view),
            max_range: self.max_range.or(other.max_range),
            noise: self.noise.or(other.noise),
            score: self.score.or(other.score),
        }
    }
}

#[settings]
#[derive(Copy)]
pub(crate) struct Noise {
    /// Along the line of sight, at no distance; by default 0.2.
    #[param(min = 1e-6, max = 1e3, unit = "m")]
    range: Option<f64>,
    /// What each metre of distance adds to `range`; by default 0.
    #[param(min = 0.0, max = 10.0, unit = "m/m")]
    range_growth: Option<f64>,
    /// Across the line of sight, at no distance; by default 0.2.
    #[param(min = 1e-6, max = 1e3, unit = "m")]
    across: Option<f64>,
    /// Of the bearing: what each metre of distance adds to `across`; by default 0.
    #[param(min = 0.0, max = 3.2, unit = "rad")]
    bearing: Option<f64>,
}

impl Noise {
    pub fn or(self, other: Self) -> Self {
        Self {
            range: self.range.or(other.range),
            range_growth: self.range_growth.or(other.range_growth),
            across: self.across.or(other.across),
            bearing: self.bearing.or(other.bearing),
        }
    }

    /// The standard deviations along and across the line of sight, at a distance.
    pub fn sigmas(self, distance: f64) -> [f64; 2] {
        [(self.range, self.range_growth), (self.across, self.bearing)]
            .map(|(near, growth)| near.unwrap_or(DEFAULT_SIGMA) + growth.unwrap_or(0.0) * distance)
    }

    /// For a detection at the end of this line of sight.
    pub fn covariance(self, line_of_sight: Point) -> Covariance2 {
        let [along, across] = self.sigmas(line_of_sight.norm());
        ellipse(line_of_sight.angle(), along, across)
    }
}

#[settings]
#[derive(Copy)]
pub(crate) struct Score {
    /// Rows with a lower score are left out.
    pub min: Option<f64>,
    /// The score at which half of the detections are real, for a logistic curve. Without it, scores
    /// are taken as probabilities.
    pub midpoint: Option<f64>,
    /// The rise in score that multiplies the odds by e; by default 1.
    #[param(above = 0.0)]
    scale: Option<f64>,
}

impl Score {
    pub fn or(self, other: Self) -> Self {
        Self {
            min: self.min.or(other.min),
            midpoint: self.midpoint.or(other.midpoint),
            scale: self.scale.or(other.scale),
        }
    }

    pub fn confidence(self, score: f64) -> f64 {
        let scale = self.scale.unwrap_or(1.0);
        self.midpoint.map_or(score, |midpoint| 1.0 / (1.0 + ((midpoint - score) / scale).exp()))
    }
}
