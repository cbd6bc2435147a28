//! A class from an object's shape, speed and gait.

use scanloom_sdk::data;
use scanloom_types::ObjectClass;

use crate::gaussian::Gaussian;

/// How far a size moves towards a larger and a smaller measurement. A sensor often sees only a part
/// of an object, and seldom more than the whole.
const GROWTH_GAIN: f64 = 0.3;
const SHRINK_GAIN: f64 = 0.02;

/// The weight of each detection in the running means, and how far it lowers the top speed to the present one.
const MEAN_GAIN: f64 = 0.1;
const TOP_SPEED_GAIN: f64 = 0.03;

/// The relative standard deviation of speeds above the usual top.
const SPEED_SIGMA: f64 = 0.2;

/// The cost of explaining an outline as just the front or back of something longer.
const END_ON_COST: f64 = 1.0;

/// The cost of explaining something that has never left walking pace as ridden.
const DAWDLING_COST: f64 = 2.0;

/// A walker's outline opens and closes by this fraction of its length, and a rigid one hardly at all.
const WALKING_GAIT: f64 = 0.15;
/// The cost of explaining such a gait as something rigid.
const GAIT_COST: f64 = 2.0;

/// What is usual for a class, in metres and metres per second.
struct Model {
    class: ObjectClass,
    length: f64,
    width: f64,
    /// The relative standard deviation of measured sizes.
    size_sigma: f64,
    top_speed: f64,
}

/// From one leg to a whole stride.
const PEDESTRIAN: Model =
    Model { class: ObjectClass::Pedestrian, length: 0.5, width: 0.4, size_sigma: 0.4, top_speed: 2.5 };
const VEHICLES: [Model; 3] = [
    Model { class: ObjectClass::TwoWheeler, length: 1.8, width: 0.6, size_sigma: 0.3, top_speed: 40.0 },
    Model { class: ObjectClass::Car, length: 4.3, width: 1.8, size_sigma: 0.3, top_speed: 60.0 },
    Model { class: ObjectClass::Truck, length: 10.0, width: 2.5, size_sigma: 0.3, top_speed: 30.0 },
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
    /// The highest speed that it surely had of late, in metres per second.
    pub top_speed: f64,
    /// The running mean of its measured lengths, in metres; 0 if unknown.
    pub mean_length: f64,
    /// The running mean of their relative deviation from that.
    pub gait: f64,
}

impl Features {
    pub fn observe(&mut self, length: f64, width: f64, velocity: &Gaussian) {
        for (size, seen) in [(&mut self.length, length), (&mut self.width, width)] {
            if seen > 0.0 && seen.is_finite() {
                let rate = if seen > *size { GROWTH_GAIN } else { SHRINK_GAIN };
                *size = if *size == 0.0 { seen } else { *size + rate * (seen - *size) };
            }
        }
        if length > 0.0 && length.is_finite() {
            let mean = if self.mean_length == 0.0 { length } else { self.mean_length };
            let deviation = ((length - mean).abs() / mean.max(RESOLUTION)).min(1.0);
            self.gait += MEAN_GAIN * (deviation - self.gait);
            self.mean_length = mean + MEAN_GAIN * (length - mean);
        }
        let speed = velocity.mean.norm();
        let speed_lower_bound = speed - 2.0 * velocity.covariance.trace().sqrt();
        self.top_speed -= TOP_SPEED_GAIN * (self.top_speed - speed).max(0.0);
        self.top_speed = self.top_speed.max(speed_lower_bound);
    }

    /// The class that explains the features best. Speed alone tells too little.
    pub fn class(&self) -> ObjectClass {
        if self.length == 0.0 {
            return ObjectClass::Unknown;
        }
        let mut best = (PEDESTRIAN.class, self.cost_on_foot());
        for model in &VEHICLES {
            let cost = self.cost_as_vehicle(model);
            if cost < best.1 {
                best = (model.class, cost);
            }
        }
        best.0
    }

    /// A stride is longer than the walker, so the mean length counts and not the greatest.
    fn cost_on_foot(&self) -> f64 {
        let length = if self.mean_length > 0.0 { self.mean_length } else { self.length };
        PEDESTRIAN.residual(length, PEDESTRIAN.length).powi(2) + self.width_and_speed_cost(&PEDESTRIAN)
    }

    fn cost_as_vehicle(&self, model: &Model) -> f64 {
        let side_on = model.residual(self.length, model.length).powi(2);
        let end_on = model.residual(self.length, model.width).powi(2) + END_ON_COST;
        // Cars crawl and wait, but a rider who is that slow falls over.
        let dawdles = model.class == ObjectClass::TwoWheeler && self.top_speed < PEDESTRIAN.top_speed;
        let gait = GAIT_COST * (self.gait / WALKING_GAIT).min(1.0).powi(2);
        side_on.min(end_on) + self.width_and_speed_cost(model) + DAWDLING_COST * f64::from(dawdles) + gait
    }

    /// Seen from the side an object shows little of its width, and it may go slowly: only too much counts.
    fn width_and_speed_cost(&self, model: &Model) -> f64 {
        let too_wide = if self.width > model.width { model.residual(self.width, model.width) } else { 0.0 };
        let speeding = (self.top_speed / model.top_speed - 1.0).max(0.0) / SPEED_SIGMA;
        too_wide.powi(2) + speeding.powi(2)
    }
}

impl Model {
    fn residual(&self, seen: f64, typical: f64) -> f64 {
        (seen.max(RESOLUTION) / typical).ln() / self.size_sigma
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
                Features { length, width, top_speed, ..Features::default() }.class(),
                class,
                "{length} × {width} m at {top_speed} m/s"
            );
        }
    }

    #[test]
    fn of_two_slow_things_of_one_size_the_one_that_strides_is_a_walker() {
        let velocity = Gaussian { mean: [2.8, 0.0].into(), covariance: nalgebra::Matrix2::zeros() };
        let class = |lengths: [f64; 4]| {
            let mut features = Features::default();
            lengths.repeat(10).into_iter().for_each(|length| features.observe(length, 0.3, &velocity));
            features.class()
        };
        assert_eq!(class([0.5, 0.9, 1.3, 0.9]), Pedestrian);
        assert_eq!(class([1.2; 4]), TwoWheeler);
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
