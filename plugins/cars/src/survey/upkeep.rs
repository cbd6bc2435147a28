//! What changes the list of cars besides a search: snapshots, closed loops and other stages.

use std::collections::BTreeSet;

use scanloom_sdk::prelude::*;
use scanloom_types::{Landmark, MapTransform, ParkedCar, Rectangle};

use super::Survey;
use super::cars::{Car, OVERLAP_MARGIN};
use crate::classifier::{CarContext, LENGTHS, Model};

/// A car that the map held before there was any evidence is taken to have a shape with these log-odds.
const ADOPTED_LOG_ODDS: f64 = 3.0;

impl Survey {
    /// Takes over the cars of a map that was made without a survey, as that of an older snapshot.
    pub(super) fn adopt<'a>(
        &mut self,
        landmarks: impl Iterator<Item = &'a Landmark>,
        transform: &MapTransform,
        tick: u64,
        model: &Model,
    ) {
        for landmark in landmarks {
            self.last_id = self.last_id.max(landmark.id);
            let outline = Rectangle { pose: transform.to_odom(landmark.outline.pose), ..landmark.outline };
            self.cars.retain(|car| {
                !car.is_current || car.id != landmark.id && !car.outline.overlaps(outline, OVERLAP_MARGIN)
            });
            self.cars.push(Car {
                id: landmark.id,
                outline,
                covariance: landmark.covariance,
                sightings: landmark.sightings,
                tick,
                log_odds: ADOPTED_LOG_ODDS,
                detections: landmark.sightings,
                probability: model.context.probability(ADOPTED_LOG_ODDS, CarContext::default()),
                ..Car::default()
            });
        }
    }

    /// A closed loop brings together the cars that were mapped on both of its ends.
    pub(super) fn merge_duplicates(&mut self, transform: &MapTransform) {
        let mut placed: Vec<Car> = self.cars.iter().map(|car| car.in_map(transform)).collect();
        placed.sort_by(|a, b| a.centre().x.total_cmp(&b.centre().x));
        let mut losers = Vec::new();
        for (index, car) in placed.iter().enumerate() {
            let further =
                placed[index + 1..].iter().take_while(|other| other.centre().x - car.centre().x < LENGTHS[1]);
            let rivals = further.filter(|other| other.overlaps(car));
            losers.extend(
                rivals.map(|other| if other.probability > car.probability { car.id } else { other.id }),
            );
        }
        self.cars.retain(|car| !losers.contains(&car.id));
    }

    /// A car that a script or another stage has removed stays off the map while its place looks the same.
    pub(super) fn honour_removals(&mut self, published: &Owned<ParkedCar>) {
        if published.len() != self.cars.iter().filter(|car| car.is_published()).count() {
            let present: BTreeSet<_> = published.iter().map(|car| car.id).collect();
            for car in self.cars.make_mut().iter_mut().filter(|car| car.is_published()) {
                car.is_removed = !present.contains(&car.id);
            }
        }
    }

    pub(super) fn parked_cars(&self, transform: &MapTransform) -> impl Iterator<Item = ParkedCar> {
        self.cars.iter().filter(|car| car.is_published()).map(|car| {
            let Car { id, outline, covariance, sightings, probability, .. } = car.in_map(transform);
            ParkedCar { id, outline, covariance, sightings, probability }
        })
    }
}
