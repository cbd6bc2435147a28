//! The weighted average of the particles' copies of one landmark.

use nalgebra::{Matrix3, Vector3};
use scanloom_types::{Landmark, Pose, Rectangle, wrap_axis};

pub struct Average {
    /// Offsets are taken from this one, so that headings average modulo π.
    first: Landmark,
    weight: f64,
    offset: Vector3<f64>,
    moment: Matrix3<f64>,
    /// Length, width and sightings.
    rest: Vector3<f64>,
}

impl Average {
    pub fn new(first: Landmark) -> Self {
        Self {
            first,
            weight: 0.0,
            offset: Vector3::zeros(),
            moment: Matrix3::zeros(),
            rest: Vector3::zeros(),
        }
    }

    pub fn tag(&self) -> u64 {
        self.first.id
    }

    pub fn add(&mut self, copy: &Landmark, weight: f64) {
        let (Rectangle { pose, length, width }, origin) = (copy.outline, self.first.outline.pose);
        let offset = Vector3::new(pose.x - origin.x, pose.y - origin.y, wrap_axis(pose.yaw - origin.yaw));
        self.weight += weight;
        self.offset += offset * weight;
        self.moment += (Matrix3::from(copy.covariance) + offset * offset.transpose()) * weight;
        self.rest += Vector3::new(length, width, copy.sightings.into()) * weight;
    }

    /// The covariance holds each copy's own and the scatter between them; the agreement is their weight.
    pub fn landmark(&self) -> Landmark {
        let (offset, rest, origin) =
            (self.offset / self.weight, self.rest / self.weight, self.first.outline.pose);
        let pose = Pose::new(origin.x + offset.x, origin.y + offset.y, wrap_axis(origin.yaw + offset.z));
        Landmark {
            outline: Rectangle { pose, length: rest.x, width: rest.y },
            covariance: (self.moment / self.weight - offset * offset.transpose()).into(),
            sightings: rest.z.round() as u32,
            agreement: self.weight.min(1.0),
            ..self.first
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use super::*;

    #[test]
    fn headings_average_modulo_pi_and_scatter_adds_to_the_covariance() {
        let at = |x, yaw| Landmark {
            outline: Rectangle { pose: Pose::new(x, 0.0, yaw), ..Default::default() },
            ..Default::default()
        };
        let mut average = Average::new(at(1.0, 1.5));
        average.add(&at(1.0, 1.5), 0.25);
        average.add(&at(3.0, -1.5), 0.25);
        let Landmark { outline, covariance, agreement, .. } = average.landmark();
        assert!((outline.pose.yaw.abs() - FRAC_PI_2).abs() < 1e-9);
        assert_eq!((outline.pose.x, covariance[0][0], agreement), (2.0, 1.0, 0.5));
    }
}
