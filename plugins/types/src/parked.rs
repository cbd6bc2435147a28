//! Parked cars, as all views of their places together show them.

use scanloom_sdk::component;

use crate::{Covariance3, Rectangle};

/// A place that looks like a parked car, by all that was seen of it.
#[component(framed)]
#[derive(Copy, Default)]
pub struct ParkedCar {
    /// Stays the same from tick to tick, and is that of its `Landmark`.
    pub id: u64,
    /// In the map frame, with a heading known only modulo π.
    pub outline: Rectangle,
    /// Of the outline's pose.
    pub covariance: Covariance3,
    /// In how many views it was seen.
    pub sightings: u32,
    /// That it is one. Unlikely places are listed too, but do not reach the map.
    pub probability: f64,
}

/// The vehicles that a supplier of [`ParkedCar`] can judge. It has nothing to say of other sizes.
#[component]
#[derive(Copy, Default)]
pub struct SurveyedSizes {
    /// In metres.
    pub min_length: f64,
    /// In metres; 0 until the survey has begun.
    pub max_length: f64,
}

impl SurveyedSizes {
    /// Whether the survey has begun.
    pub fn is_active(&self) -> bool {
        self.max_length > 0.0
    }

    /// Whether a vehicle is of such a size.
    pub fn covers(&self, outline: Rectangle) -> bool {
        self.is_active() && (self.min_length..=self.max_length).contains(&outline.length)
    }
}
