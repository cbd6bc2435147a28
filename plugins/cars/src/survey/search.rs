//! Judges one tile of the grid afresh, and brings the cars around it up to date.

use scanloom_types::{MapTransform, Point, Pose, Rectangle};

use super::Survey;
use super::cars::{Car, NO_ID, ROW_RADIUS, is_same_car, likeliest};
use crate::classifier::{
    Candidate, Evidence, MARGIN, MAX_CORE_FREENESS, Model, Search, USUAL_LENGTH, guesses,
};

/// A car, or what it stands next to, may show in a tile if its centre is this near to it. In metres.
const CAR_RADIUS: f64 = 4.0;
/// A candidate with lower log-odds is forgotten, as no context could make a car of it.
const MIN_LOG_ODDS: f64 = -4.0;
/// The weight of a car's log-odds so far in its new ones. Each search errs in its own way.
const EARLIER_WEIGHT: f64 = 0.4;
/// The usual distance between cars that stand side by side. In metres.
const BAY_WIDTH: f64 = 2.7;

/// Where and when a search takes place.
pub struct Moment<'a> {
    pub tick: u64,
    pub vehicle: Point,
    pub transform: &'a MapTransform,
}

impl Survey {
    /// Returns all the boxes that were judged.
    pub(super) fn search(&mut self, tile: Rectangle, moment: &Moment, model: &Model) -> Vec<Candidate> {
        let points = self.grid.surface_points(tile.grown(USUAL_LENGTH / 2.0 + CAR_RADIUS + MARGIN));
        let evidence = Evidence::new(points, &self.grid, self.grid.range_quantiles);

        // Only the cars around the tile take part, all in today's odom frame.
        let (area, radius) = (tile.grown(CAR_RADIUS), tile.length + ROW_RADIUS);
        let mut before = Vec::new();
        self.cars.retain(|car| {
            let here = car.in_odom(moment.transform);
            let is_near = here.centre().distance(tile.pose.position()) < radius;
            before.extend(is_near.then_some((*car, here)));
            !is_near
        });
        let is_due = |car: &Car| area.contains(car.centre());

        let mut search = Search::new(&evidence, model);
        let known = before.iter().filter(|(_, here)| is_due(here)).map(|(_, here)| here.outline);
        for guess in known.chain(self.sightings.accepted_in(tile)).chain(guesses(tile, &evidence)) {
            search.try_guess(guess);
        }
        let likely = search.candidates.iter().filter(|candidate| candidate.log_odds > 0.0);
        let beside: Vec<_> = likely.flat_map(|candidate| bays_beside(candidate.fit.outline)).collect();
        for guess in beside.into_iter().filter(|guess| area.contains(guess.pose.position())) {
            search.try_guess(guess);
        }

        // A car from an earlier visit stays until its place is seen to be empty, or it is seen better.
        let is_gone = |car: &Car| {
            evidence.core_freeness(car.outline, evidence.standing_since(car.outline)) > MAX_CORE_FREENESS
        };
        let stays = |car: &Car| !is_due(car) || !car.is_current && !is_gone(car);
        let mut rivals: Vec<Car> = before.iter().map(|(_, here)| *here).filter(stays).collect();
        rivals.extend(search.candidates.iter().filter(|candidate| candidate.log_odds > MIN_LOG_ODDS).map(
            |candidate| {
                let detections = self.sightings.detections(candidate.fit.outline);
                Car { detections, ..Car::new(candidate, moment.tick, moment.vehicle) }
            },
        ));

        for rival in rivals.iter_mut().filter(|rival| rival.id == NO_ID) {
            let earlier =
                before.iter().map(|(_, here)| here).find(|here| is_same_car(here.outline, rival.outline));
            if let Some(earlier) = earlier {
                rival.log_odds += EARLIER_WEIGHT * (earlier.log_odds - rival.log_odds);
            }
        }

        let winners = likeliest(rivals, &model.context);
        let mut taken: Vec<u64> = winners.iter().map(|car| car.id).collect();
        for winner in winners {
            let car = if let Some((kept, here)) = before.iter().find(|(kept, _)| kept.id == winner.id) {
                // The neighbours of a car at the rim were left out.
                let is_inner = area.grown(BAY_WIDTH).contains(here.centre());
                Car { probability: if is_inner { winner.probability } else { kept.probability }, ..*kept }
            } else {
                let mut there = before.iter().map(|(_, here)| here).filter(|here| here.overlaps(&winner));
                let car = match there.find(|here| !taken.contains(&here.id)) {
                    Some(predecessor) => winner.succeeding(predecessor),
                    None => {
                        self.last_id += 1;
                        Car { id: self.last_id, ..winner }
                    }
                };
                taken.push(car.id);
                Car { is_vetoed: self.sightings.vetoes(car.outline), ..car }
            };
            self.cars.push(car);
        }
        search.candidates
    }
}

impl Car {
    fn succeeding(self, predecessor: &Self) -> Self {
        let keeps_anchor = predecessor.is_current && predecessor.nearest_range < self.nearest_range;
        let anchored = if keeps_anchor { predecessor } else { &self };
        let Self { id, is_removed, .. } = *predecessor;
        Self { id, is_removed, tick: anchored.tick, nearest_range: anchored.nearest_range, ..self }
    }
}

fn bays_beside(outline: Rectangle) -> [Rectangle; 2] {
    [-BAY_WIDTH, BAY_WIDTH]
        .map(|left| Rectangle { pose: outline.pose * Pose::new(0.0, left, 0.0), ..outline })
}
