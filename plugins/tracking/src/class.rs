//! A class from an object's size and speed.

use scanloom_sdk::data;
use scanloom_types::ObjectClass;

use crate::gaussian::Gaussian;

/// How far a size moves towards a larger and a smaller measurement. A sensor often sees only a part
/// of an object, and seldom more than the whole.
const GROWTH_GAIN: f64 = 0.3;
const SHRINK_GAIN: f64 = 0.02;

/// The relative standard deviations of measured sizes, and of speeds above the usual top.
const SIZE_SIGMA: f64 = 0.3;
const SPEED_SIGMA: f64 = 0.2;

/// The cost of explaining an outline as just the front or back of something longer.
const END_ON_COST: f64 = 1.0;

/// What is usual for a class, in metres and metres per second.
const CLASSES: [(ObjectClass, Features); 4] = [
    (ObjectClass::Pedestrian, Features { length: 0.5, width: 0.4, top_speed: 2.5 }),
    (ObjectClass::TwoWheeler, Features { length: 1.8, width: 0.6, top_speed: 40.0 }),
    (ObjectClass::Car, Features { length: 4.3, width: 1.8, top_speed: 60.0 }),
    (ObjectClass::Truck, Features { length: 10.0, width: 2.5, top_speed: 30.0 }),
];

/// Sizes below this many metres are lost in the sensor's noise.
const RESOLUTION: f64 = 0.3;

/// What has been seen of an object's size and speed.
#[data]
#[derive(Copy, Default)]
pub struct Features {
    /// In metres; 0 if unknown.
    pub length: f64,
    /// In metres; 0 if unknown.
    pub width: f64,
    /// The highest speed that it surely had, in metres per second.
    pub top_speed: f64,
}

impl Features {
    pub fn observe(&mut self, length: f64, width: f64, velocity: &Gaussian) {
        for (size, seen) in [(&mut self.length, length), (&mut self.width, width)] {
            if seen > 0.0 && seen.is_finite() {
                let rate = if seen > *size { GROWTH_GAIN } else { SHRINK_GAIN };
                *size = if *size == 0.0 { seen } else { *size + rate * (seen - *size) };
            }
        }
        let speed_lower_bound = velocity.mean.norm() - 2.0 * velocity.covariance.trace().sqrt();
        self.top_speed = self.top_speed.max(speed_lower_bound);
    }

    /// The class that explains the features best. Speed alone tells too little.
    pub fn class(&self) -> ObjectClass {
        if self.length == 0.0 {
            return ObjectClass::Unknown;
        }
        let residual = |seen: f64, typical: f64| (seen.max(RESOLUTION) / typical).ln() / SIZE_SIGMA;
        let costs = CLASSES.map(|(class, Features { length, width, top_speed })| {
            // Seen from the side, an object shows little of its width: only too much counts.
            let whole = residual(self.length, length).powi(2) + residual(self.width, width).max(0.0).powi(2);
            let end_on = residual(self.length, width).powi(2) + END_ON_COST;
            let speeding = (self.top_speed / top_speed - 1.0).max(0.0) / SPEED_SIGMA;
            (class, whole.min(end_on) + speeding.powi(2))
        });
        let best = costs.into_iter().min_by(|(_, a), (_, b)| a.total_cmp(b));
        best.map_or(ObjectClass::Unknown, |(class, _)| class)
    }
}

#[cfg(test)]
mod tests {
    use ObjectClass::*;

    use super::*;

    #[test]
    fn size_and_speed_tell_the_classes_apart() {
        for (length, width, top_speed, class) in [
            (0.5, 0.3, 1.4, Pedestrian),
            (0.5, 0.3, 6.0, TwoWheeler),
            (1.8, 0.5, 5.0, TwoWheeler),
            (1.8, 1.2, 20.0, Car),
            (4.4, 0.0, 0.0, Car),
            (4.0, 1.7, 30.0, Car),
            (12.0, 2.5, 22.0, Truck),
            (0.0, 0.0, 22.0, Unknown),
        ] {
            assert_eq!(
                Features { length, width, top_speed }.class(),
                class,
                "{length} × {width} m at {top_speed} m/s"
            );
        }
    }

    #[test]
    fn a_lorry_stays_one_while_only_its_back_shows() {
        let velocity = Gaussian { mean: [20.0, 0.0].into(), covariance: nalgebra::Matrix2::identity() };
        let mut features = Features::default();
        (0..10).for_each(|_| features.observe(12.0, 2.5, &velocity));
        (0..25).for_each(|_| features.observe(2.5, 0.0, &velocity));
        assert_eq!(features.class(), Truck);
    }
}
