//! The cars found so far: one for each place, each anchored to the path.

use scanloom_estimation::covariance::rotated;
use scanloom_estimation::log_odds::logistic;
use scanloom_sdk::prelude::*;
use scanloom_types::{Covariance3, MapTransform, Point, Pose, Rectangle, wrap_axis};

use crate::classifier::{Candidate, CarContext, ContextModel};

/// Cars may each reach this far into the other. In metres.
pub const OVERLAP_MARGIN: f64 = 0.3;
/// More detections than this tell of the laser's rate, and not of the car.
const MAX_DETECTIONS: u32 = 20;
/// A neighbour beside a car may be two bays away, in metres, and staggered as in angled bays.
const MAX_BESIDE: f64 = 6.5;
const MAX_STAGGER: f64 = 0.7;
/// Neighbours in a row differ in heading by less than this. In radians.
const ROW_ANGLE: f64 = 0.2;
/// No neighbour is further away than this. In metres.
pub const ROW_RADIUS: f64 = 12.0;
/// The id of a candidate that has not yet won its place.
pub const NO_ID: u64 = u64::MAX;

#[data]
#[derive(Copy, Default)]
pub struct Car {
    pub id: u64,
    /// In the odom frame as it was at `tick`.
    pub outline: Rectangle,
    pub covariance: Covariance3,
    pub sightings: u32,
    /// In how many single scans it was detected.
    pub detections: u32,
    /// How well its outline fits.
    pub fit_score: f64,
    /// When the vehicle was nearest to it, and how near.
    pub tick: u64,
    pub nearest_range: f64,
    /// By its own shape, without its context.
    pub log_odds: f64,
    /// With it.
    pub probability: f64,
    /// Whether the grid still holds the evidence that it was judged by.
    pub is_current: bool,
    /// Whether a later stage rejected it in most of the scans that showed it.
    pub is_vetoed: bool,
    /// Whether its entity was removed by another stage.
    pub is_removed: bool,
}

impl Car {
    pub fn new(candidate: &Candidate, tick: u64, vehicle: Point) -> Self {
        let outline = candidate.fit.outline;
        Self {
            id: NO_ID,
            outline,
            covariance: candidate.fit.covariance,
            sightings: candidate.sightings,
            fit_score: candidate.fit.score,
            tick,
            nearest_range: vehicle.distance(outline.pose.position()),
            log_odds: candidate.log_odds,
            is_current: true,
            ..Self::default()
        }
    }

    pub fn is_published(&self) -> bool {
        !(self.is_vetoed || self.is_removed)
    }

    pub fn centre(&self) -> Point {
        self.outline.pose.position()
    }

    pub fn in_map(&self, transform: &MapTransform) -> Self {
        self.moved(transform.at(self.tick))
    }

    /// In the odom frame of today, which has drifted since an earlier visit.
    pub fn in_odom(&self, transform: &MapTransform) -> Self {
        if self.is_current { *self } else { self.moved(transform.to_odom(transform.at(self.tick))) }
    }

    fn moved(&self, motion: Pose) -> Self {
        let pose = motion * self.outline.pose;
        let outline = Rectangle { pose: Pose { yaw: wrap_axis(pose.yaw), ..pose }, ..self.outline };
        Self { outline, covariance: rotated(self.covariance.into(), motion.yaw).into(), ..*self }
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.outline.overlaps(other.outline, OVERLAP_MARGIN)
    }
}

pub fn is_same_car(a: Rectangle, b: Rectangle) -> bool {
    a.pose.position().distance(b.pose.position()) < a.width / 2.0
        && wrap_axis(a.pose.yaw - b.pose.yaw).abs() < ROW_ANGLE
}

pub fn context_of(outline: Rectangle, detections: u32, cars: &[Car]) -> CarContext {
    let mut context =
        CarContext { detections: f64::from(detections.min(MAX_DETECTIONS)).ln_1p(), ..CarContext::default() };
    for car in cars.iter().filter(|car| car.centre().distance(outline.pose.position()) < ROW_RADIUS) {
        let offset = outline.pose.between(car.outline.pose);
        let (along, across) = (offset.x.abs(), offset.y.abs());
        if wrap_axis(offset.yaw).abs() > ROW_ANGLE || car.outline.overlaps(outline, OVERLAP_MARGIN) {
            continue;
        }
        if across < MAX_BESIDE && along < MAX_STAGGER * across {
            context.beside = context.beside.max(logistic(car.log_odds));
        } else if across < outline.width / 2.0 {
            context.in_line = context.in_line.max(logistic(car.log_odds));
        }
    }
    context
}

/// Non-maximum suppression: the likeliest of the cars that overlap, where neighbours have a say.
pub fn likeliest(mut rivals: Vec<Car>, model: &ContextModel) -> Vec<Car> {
    let by_shape = suppress(rivals.clone(), |car| car.log_odds);
    for car in &mut rivals {
        car.probability = model.probability(car.log_odds, context_of(car.outline, car.detections, &by_shape));
    }
    let winners = suppress(rivals.clone(), |car| car.probability);

    // The classifier says whether there is a car, but of like boxes the best fit says where.
    let best_fit = |winner: &Car| {
        let alike = rivals.iter().filter(|rival| {
            is_same_car(rival.outline, winner.outline) && rival.probability > winner.probability / 2.0
        });
        let best = alike.max_by(|a, b| a.fit_score.total_cmp(&b.fit_score)).unwrap_or(winner);
        Car { log_odds: winner.log_odds, probability: winner.probability, ..*best }
    };
    suppress(winners.iter().map(best_fit).collect(), |car| car.probability)
}

fn suppress(mut rivals: Vec<Car>, score: impl Fn(&Car) -> f64) -> Vec<Car> {
    rivals.sort_by(|a, b| score(b).total_cmp(&score(a)));
    let mut winners: Vec<Car> = Vec::new();
    for car in rivals {
        if !winners.iter().any(|winner| winner.overlaps(&car)) {
            winners.push(car);
        }
    }
    winners
}
