//! One landmark in one particle's map, and its extended Kalman filter (equation 9).
//!
//! The state is (x, y, yaw, length, width). A laser locates a car's near corner far better than its
//! centre, so that corner is what is measured; seeing the opposite one later then tells the size. A
//! point is the same with no heading and no size.

use nalgebra::{Matrix3, Matrix3x5, Matrix5, Vector3, Vector5};
use scanloom_estimation::covariance::adjoint;
use scanloom_sdk::prelude::*;
use scanloom_types::{Anchor, Landmark, Point, Pose, Rectangle, wrap_angle, wrap_axis};

/// A car or a point as one frame shows it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Observation {
    /// The located point, with the heading.
    pub pose: Pose,
    /// The heading as a unit vector, which spares each particle its sines.
    pub axis: Point,
    pub covariance: Matrix3<f64>,
    /// The located point, in lengths and widths from the centre.
    pub anchor: Point,
    /// Length and width; zero for a point.
    pub size: [f64; 2],
    pub size_deviation: [f64; 2],
    /// From the vehicle to the located point.
    pub range: f64,
}

impl Observation {
    pub fn oriented(&self) -> bool {
        self.size[0] > 0.0
    }

    /// The inverse measurement model g⁻¹: from the vehicle frame to the map frame, for a vehicle at
    /// `vehicle` whose heading is the unit vector `ahead`.
    #[inline]
    pub fn placed(&self, vehicle: Pose, ahead: Point) -> Self {
        let rotation = Matrix3::new(ahead.x, -ahead.y, 0.0, ahead.y, ahead.x, 0.0, 0.0, 0.0, 1.0);
        let position = vehicle.position() + ahead * self.pose.x + ahead.perpendicular() * self.pose.y;
        let pose = Pose::at(position, if self.oriented() { vehicle.yaw + self.pose.yaw } else { 0.0 });
        Self {
            pose,
            axis: ahead * self.axis.x + ahead.perpendicular() * self.axis.y,
            covariance: rotation * self.covariance * rotation.transpose(),
            ..*self
        }
    }

    pub fn centre(&self) -> Point {
        let ([length, width], Point { x, y }) = (self.size, self.anchor);
        self.pose.position() - self.axis * (x * length) - self.axis.perpendicular() * (y * width)
    }
}

/// A landmark as one particle knows it.
#[data]
#[derive(Copy, Default)]
pub struct Feature {
    /// The number of the observation that founded it, and so the same in all particles (section V-A).
    pub tag: u64,
    /// x, y, yaw, length and width.
    pub mean: [f64; 5],
    /// Of the mean.
    pub covariance: [[f64; 5]; 5],
    /// How often it was seen.
    pub sightings: u32,
    /// How often it was seen to be empty, less the sightings since.
    pub absences: u32,
    /// The number of the frame that last saw it.
    pub last_frame: u64,
    /// The least distance that it was seen from.
    pub nearest: f64,
    /// Ties it to the scan-matched path at that nearest sighting.
    pub anchor: Anchor,
}

/// An observation set against a feature.
pub struct Innovation {
    /// What was observed, less what the feature predicts.
    pub residual: Vector3<f64>,
    /// H Σ Hᵀ + R.
    pub covariance: Matrix3<f64>,
    /// H Σ.
    cross: Matrix3x5<f64>,
}

impl Feature {
    /// From an observation in the map frame.
    pub fn new(tag: u64, seen: &Observation, frame: u64) -> Self {
        let (centre, [length, width]) = (seen.centre(), seen.size);
        let mut feature =
            Self { tag, sightings: 1, last_frame: frame, nearest: seen.range, ..Self::default() };
        feature.mean = [centre.x, centre.y, wrap_angle(seen.pose.yaw), length, width];

        let mut measured = Matrix5::zeros();
        measured.fixed_view_mut::<3, 3>(0, 0).copy_from(&seen.covariance);
        if seen.oriented() {
            [measured[(3, 3)], measured[(4, 4)]] = seen.size_deviation.map(|deviation| deviation * deviation);
            // The centre is the anchor less an offset, so the offset's derivatives change sign.
            let mut jacobian = Matrix5::identity();
            for (column, slope) in (2..).zip(feature.predict(seen).1) {
                (jacobian[(0, column)], jacobian[(1, column)]) = (-slope.x, -slope.y);
            }
            measured = jacobian * measured * jacobian.transpose();
        } else {
            measured[(2, 2)] = 0.0;
        }
        feature.covariance = measured.into();
        feature
    }

    pub fn centre(&self) -> Point {
        Point::new(self.mean[0], self.mean[1])
    }

    /// The same landmark after a rigid motion of the map.
    pub fn moved(&self, motion: Pose) -> Self {
        let [x, y, yaw, length, width] = self.mean;
        let pose = motion * Pose::new(x, y, yaw);
        let yaw = if length > 0.0 { pose.yaw } else { 0.0 };
        let mut rotation = Matrix5::identity();
        rotation.fixed_view_mut::<3, 3>(0, 0).copy_from(&adjoint(Pose::new(0.0, 0.0, motion.yaw)));
        let covariance = rotation * Matrix5::from(self.covariance) * rotation.transpose();
        Self { mean: [pose.x, pose.y, yaw, length, width], covariance: covariance.into(), ..*self }
    }

    pub fn outline(&self) -> Rectangle {
        let [x, y, yaw, length, width] = self.mean;
        Rectangle { pose: Pose::new(x, y, wrap_axis(yaw)), length, width }
    }

    #[inline]
    pub fn landmark(&self) -> Landmark {
        let of_pose = |[x, y, yaw, ..]: [f64; 5]| [x, y, yaw];
        let [x, y, yaw, ..] = self.covariance;
        Landmark {
            id: self.tag,
            outline: self.outline(),
            oriented: self.mean[3] > 0.0,
            covariance: [of_pose(x), of_pose(y), of_pose(yaw)],
            sightings: self.sightings,
            ..Landmark::default()
        }
    }

    /// Where the observed anchor should be, and the derivatives of that by yaw, length and width.
    #[inline]
    fn predict(&self, seen: &Observation) -> (Point, [Point; 3]) {
        let [_, _, yaw, length, width] = self.mean;
        // Of the feature's two headings, the one nearer to the observation's. The series for the sine
        // and cosine are good to 0.1% at any angle that the gate lets through.
        let turn = wrap_axis(yaw - seen.pose.yaw);
        let (sin, cos) = (turn - turn.powi(3) / 6.0, 1.0 - turn * turn / 2.0 + turn.powi(4) / 24.0);
        let heading = seen.axis * cos + seen.axis.perpendicular() * sin;
        let (along, across) = (heading * seen.anchor.x, heading.perpendicular() * seen.anchor.y);
        let offset = along * length + across * width;
        (self.centre() + offset, [offset.perpendicular(), along, across])
    }

    pub fn innovation(&self, seen: &Observation) -> Innovation {
        let (predicted, cross, predicted_covariance) = if seen.anchor == Point::ZERO {
            let cross = Matrix3x5::from_fn(|row, column| self.covariance[column][row]);
            (self.centre(), cross, cross.fixed_columns::<3>(0).into_owned())
        } else {
            let (predicted, [by_yaw, by_length, by_width]) = self.predict(seen);
            // The Jacobian H times a vector. The rest of H is ones and zeros.
            let h = |[x, y, yaw, length, width]: [f64; 5]| {
                let anchor = Point { x, y } + by_yaw * yaw + by_length * length + by_width * width;
                [anchor.x, anchor.y, yaw]
            };
            let [x, y, yaw, length, width] = self.covariance;
            let cross = Matrix3x5::from([h(x), h(y), h(yaw), h(length), h(width)]);
            let [x, y, yaw]: [[f64; 5]; 3] = cross.transpose().into();
            (predicted, cross, Matrix3::from([h(x), h(y), h(yaw)]).transpose())
        };
        let offset = seen.pose.position() - predicted;
        let residual = Vector3::new(offset.x, offset.y, wrap_axis(seen.pose.yaw - self.mean[2]));
        Innovation { residual, covariance: predicted_covariance + seen.covariance, cross }
    }

    /// The Kalman update, given the inverse of the innovation's covariance.
    pub fn update(&mut self, seen: &Observation, innovation: &Innovation, information: &Matrix3<f64>) {
        let gain = innovation.cross.transpose() * information;
        let mut mean = Vector5::from(self.mean) + gain * innovation.residual;
        let mut covariance = Matrix5::from(self.covariance) - gain * innovation.cross;

        // Each frame repeats the last one's guess at a hidden end, so only a better view is news.
        for (side, size) in seen.size.into_iter().enumerate() {
            let index = 3 + side;
            let known = covariance[(index, index)];
            let measured = seen.size_deviation[side].powi(2);
            if measured < known {
                let column = covariance.column(index).into_owned();
                mean += column * ((size - mean[index]) / (known + measured));
                covariance -= column * column.transpose() / (known + measured);
            }
        }
        self.mean = mean.into();
        self.covariance = ((covariance + covariance.transpose()) * 0.5).into();
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    /// A corner of a car whose hidden length is guessed at 4.2 m.
    fn corner(x: f64, y: f64, yaw: f64, anchor: [f64; 2]) -> Observation {
        Observation {
            pose: Pose::new(x, y, yaw),
            axis: Point::polar(1.0, yaw),
            covariance: Matrix3::identity() * 1e-4,
            anchor: anchor.into(),
            size: [4.2, 2.0],
            size_deviation: [0.4, 0.0],
            range: 10.0,
        }
    }

    fn update(feature: &mut Feature, seen: &Observation) {
        let innovation = feature.innovation(seen);
        feature.update(seen, &innovation, &innovation.covariance.try_inverse().unwrap());
    }

    #[test]
    fn seeing_both_ends_of_a_car_tells_its_length_whichever_way_it_seems_to_face() {
        for front in [corner(5.0, 0.0, 0.0, [0.5, -0.5]), corner(5.0, 0.0, PI, [-0.5, 0.5])] {
            let mut car = Feature::new(0, &corner(0.0, 0.0, 0.0, [-0.5, -0.5]), 0);
            assert!(car.centre().distance(Point::new(2.1, 1.0)) < 1e-9);
            update(&mut car, &front);
            assert!(car.centre().distance(Point::new(2.5, 1.0)) < 0.01 && (car.mean[3] - 5.0).abs() < 0.01);
        }
    }

    #[test]
    fn two_equal_sightings_of_a_point_meet_halfway() {
        let at = |x| Observation {
            pose: Pose::new(x, 0.0, 0.0),
            covariance: Matrix3::identity(),
            ..Default::default()
        };
        let mut tree = Feature::new(0, &at(1.0), 0);
        update(&mut tree, &at(2.0));
        assert_eq!(tree.mean, [1.5, 0.0, 0.0, 0.0, 0.0]);
        assert_eq!(tree.landmark().covariance, [[0.5, 0.0, 0.0], [0.0, 0.5, 0.0], [0.0; 3]]);
    }
}
