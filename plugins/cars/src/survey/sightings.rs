//! What the single scans made of each place. It guides the search, and carries the vetoes of
//! trackers and scripts over to the map.

use scanloom_sdk::prelude::*;
use scanloom_types::Rectangle;

use super::cars::{OVERLAP_MARGIN, is_same_car};

/// The weight of the latest verdict in the running mean, so that a car that has stopped is soon accepted.
const SMOOTHING: f64 = 0.2;

#[data]
#[derive(Copy, Default)]
struct Sighting {
    outline: Rectangle,
    count: u32,
    /// The fraction of recent verdicts that were vetoes.
    vetoes: f64,
}

#[data]
#[derive(Default)]
pub struct Sightings {
    places: Buf<Sighting>,
}

impl Sightings {
    /// Notes a hypothesis that passed detection, in the odom frame.
    pub fn add(&mut self, outline: Rectangle, is_vetoed: bool) {
        let vetoes = f64::from(is_vetoed);
        let is_here = |place: &&mut Sighting| is_same_car(place.outline, outline);
        match self.places.make_mut().iter_mut().find(is_here) {
            Some(place) => {
                *place = Sighting {
                    outline,
                    count: place.count.saturating_add(1),
                    vetoes: place.vetoes + SMOOTHING * (vetoes - place.vetoes),
                }
            }
            None => self.places.push(Sighting { outline, count: 1, vetoes }),
        }
    }

    pub fn keep_within(&mut self, window: Rectangle) {
        self.places.retain(|place| window.contains(place.outline.pose.position()));
    }

    pub fn accepted_in(&self, area: Rectangle) -> impl Iterator<Item = Rectangle> {
        let accepted = self.places.iter().filter(|place| place.vetoes <= 0.5).map(|place| place.outline);
        accepted.filter(move |outline| area.contains(outline.pose.position()))
    }

    pub fn detections(&self, outline: Rectangle) -> u32 {
        let same = self.places.iter().filter(|place| is_same_car(place.outline, outline));
        same.fold(0, |sum, place| place.count.saturating_add(sum))
    }

    /// Whether all that was sighted in a place is vetoed.
    pub fn vetoes(&self, outline: Rectangle) -> bool {
        let there = self.places.iter().filter(|place| place.outline.overlaps(outline, 2.0 * OVERLAP_MARGIN));
        there.map(|place| place.vetoes).reduce(f64::min).is_some_and(|vetoes| vetoes > 0.5)
    }
}
