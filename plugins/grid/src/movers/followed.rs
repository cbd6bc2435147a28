//! One followed blob: its motion, its outline and its life.

use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Pose, Rectangle};

use super::association::Candidate;
use super::cues::Sighting;
use super::evidence::{Evidence, MAX_STRETCHES};
use super::follow::Settings;
use super::kalman::Kalman;
use super::occupancy::{FOOTPRINTS, Footprint, Path, Views};
use super::outline::{self, Seen};

/// A mover is given up after this many seconds out of sight.
const MOVER_LOST_AFTER: f64 = 1.5;
/// Any other blob is given up after this many. Dark trousers may show only once in a step.
const LOST_AFTER: f64 = 0.7;
/// Nothing is followed from one sweep to the next if they are more seconds apart than this.
const MAX_SCAN_PERIOD: f64 = 1.1;
/// A blob that has not completed a stretch within this many seconds starts afresh.
const PROBATION: f64 = 1.0;
/// A mover that has surely travelled for t seconds may stand for this many times t², up to `rest`.
const REST_GROWTH: f64 = 4.0;
/// From these log-odds on, a blob is surely a mover.
const SURE: f64 = 3.0;
/// Below these, it claims no other blobs as its parts.
const UNLIKELY: f64 = -3.0;
/// Sightings fewer seconds apart than this share the weight of one.
const CORRELATION_TIME: f64 = 0.1;
/// A trail is this many seconds long.
const TRAIL: f64 = 0.8;
/// What was seen of a size fades over this many seconds, in case two things were taken for one.
const SIZE_MEMORY: f64 = 3.0;
/// Nobody walks faster, in metres per second, or takes up more metres.
const MAX_WALKING_SPEED: f64 = 2.0;
const MAX_WALKER_LENGTH: f64 = 1.35;
/// In metres.
const CAR_LENGTH: f64 = 4.5;

/// The standard deviation of a centroid: in metres for the swing of legs, and as fractions of `gate`, of the blob's
/// extent and of the change in that.
const SWING_NOISE: f64 = 0.12;
const GATE_NOISE: f64 = 0.13;
const EXTENT_NOISE: f64 = 0.07;
const GROWTH_NOISE: f64 = 0.35;
/// In `gate`s: a part of the vehicle is this near to the laser, and shakes by this much.
const BODY_RANGE: f64 = 4.0;
const BODY_NOISE: f64 = 1.0 / 6.0;

/// Where a blob completed a stretch of its way: half of `travel`.
#[data]
#[derive(Copy, Default)]
pub struct Waypoint {
    /// In seconds.
    stamp: f64,
    /// The blob in the odom frame.
    centroid: Point,
}

/// A blob that has shown motion, followed from sweep to sweep in the odom frame.
#[component(private)]
#[derive(Default)]
pub struct FollowedBlob {
    /// Whether it is more likely a mover than not.
    pub moving: bool,
    /// Of its being a mover.
    pub(super) log_odds: f64,
    /// Of the centroid, in metres per second.
    pub velocity: Point,
    /// The whole object when it was last seen.
    pub outline: Rectangle,
    /// How many metres longer it may well be.
    pub(super) hidden_length: f64,
    /// When that was, in seconds.
    stamp: f64,
    /// Of its returns then, filtered.
    centroid: Point,
    /// Along either axis: the variance of the centroid, its covariance with the velocity, and the variance of that.
    covariance: [f64; 3],
    /// Of its returns then, in metres.
    extent: f64,
    /// When it was first seen.
    #[alias("born")]
    first_stamp: f64,
    /// Where it was first seen.
    #[alias("birthplace")]
    first_position: Point,
    /// The same in the vehicle frame of that time.
    first_in_view: Point,
    /// The last one, or where it was first seen.
    #[alias("milestone")]
    waypoint: Waypoint,
    /// How many stretches it has completed while it was surely a mover.
    #[alias("credit")]
    consistent_steps: u32,
    /// How many seconds those took.
    time_under_way: f64,
    /// How many sweeps have come since it was last seen.
    sweeps_since: u32,
    /// How many sweeps have shown it.
    sightings: u32,
    /// Some of its latest returns.
    trail: Buf<Footprint>,
    /// That it is a mover.
    motion_evidence: Evidence,
    /// Whether it has turned out to be a part of another.
    retired: bool,
}

impl FollowedBlob {
    /// Its outline at a time.
    pub(crate) fn expected(&self, stamp: f64) -> Rectangle {
        let (pose, drift) = (self.outline.pose, self.velocity * (stamp - self.stamp));
        Rectangle { pose: Pose::at(pose.position() + drift, pose.yaw), ..self.outline }
    }

    fn predicted(&self, stamp: f64) -> Kalman {
        let filter = Kalman { position: self.centroid, velocity: self.velocity, covariance: self.covariance };
        filter.predicted((stamp - self.stamp).max(0.0))
    }

    /// The variance of a centroid, which shifts when another part of the object comes into view.
    fn measurement_noise(&self, extent: f64, spacing: f64, settings: &Settings) -> f64 {
        let growth = if self.sightings > 0 { extent - self.extent } else { 0.0 };
        let sigmas = [
            SWING_NOISE,
            GATE_NOISE * settings.gate,
            spacing / 2.0,
            EXTENT_NOISE * extent,
            GROWTH_NOISE * growth,
        ];
        sigmas.iter().map(|sigma| sigma * sigma).sum()
    }

    /// Its speed, less one standard deviation.
    fn least_speed(&self) -> f64 {
        (self.velocity.norm() - self.covariance[2].sqrt()).max(0.0)
    }

    /// The negative log-likelihood of a blob being this at a time, if it is within the gate.
    pub(super) fn cost(&self, blob: &Candidate, stamp: f64, settings: &Settings) -> Option<f64> {
        let (place, extent, predicted) = (blob.centroid(), blob.outline.length, self.predicted(stamp));
        let distance = place.distance(predicted.position);
        let near = if blob.evidence > 0.0 {
            let slack = settings.gate + self.prediction_error(predicted, stamp, settings);
            distance <= slack + self.outline.length.max(self.outline.width) / 2.0
                && self.expected(stamp).grown(slack).contains(place)
        } else {
            // Else a mover that goes out of sight would pass its name to whatever comes into view.
            distance <= 0.75 * settings.gate
                || self.is_waiting() && self.outline.grown(settings.gate / 4.0).contains(place)
        };
        near.then(|| {
            let variance = predicted.covariance[0] + self.measurement_noise(extent, blob.spacing, settings);
            let size_ratio = (extent + settings.gate) / (self.extent + settings.gate);
            distance.powi(2) / (2.0 * variance) + variance.ln() + (2.0 * size_ratio.ln()).powi(2)
        })
    }

    /// How far off a prediction can be. Once the velocity is known, it is bounded, or a lost blob would take any other.
    fn prediction_error(&self, predicted: Kalman, stamp: f64, settings: &Settings) -> f64 {
        let error =
            (2.5 * predicted.covariance[0].sqrt()).min(settings.max_speed * (stamp - self.stamp).abs());
        let bound = 1.5 * settings.gate + 0.3 * predicted.position.distance(self.centroid);
        if self.sightings > 1 { error.min(bound) } else { error }
    }

    /// Whether other blobs may be its parts.
    pub(super) fn is_plausible(&self) -> bool {
        self.moving || self.log_odds > UNLIKELY
    }

    /// Whether it is too wide or too fast for a walker.
    pub(super) fn is_vehicle(&self, settings: &Settings) -> bool {
        self.moving && self.outline.width >= settings.vehicle_width || self.least_speed() > MAX_WALKING_SPEED
    }

    /// Whether its velocity may be another's.
    pub(super) fn moves_like(&self, other: &Self) -> bool {
        let sigma = (self.covariance[2] + other.covariance[2]).sqrt();
        self.velocity.distance(other.velocity) <= other.velocity.norm() / 4.0 + sigma
    }

    /// Whether it is a proven mover that has all but stopped.
    fn is_waiting(&self) -> bool {
        self.moving && self.time_under_way > PROBATION && self.least_speed() == 0.0
    }

    pub(super) fn is_current(&self, stamp: f64, settings: &Settings) -> bool {
        let rest = (REST_GROWTH * self.time_under_way.powi(2)).min(settings.rest).max(PROBATION);
        let (unseen, standing) = if self.moving { (MOVER_LOST_AFTER, rest) } else { (LOST_AFTER, PROBATION) };
        // However slow the laser, the very next sweep gets its chance.
        let in_sight = (stamp - self.stamp).abs()
            <= if self.sweeps_since == 0 { unseen.max(MAX_SCAN_PERIOD) } else { unseen };
        !self.retired && in_sight && self.stamp - self.waypoint.stamp <= standing
    }

    pub(super) fn miss(&mut self) {
        self.sweeps_since = self.sweeps_since.saturating_add(1);
    }

    pub(super) fn retire(&mut self) {
        self.retired = true;
    }

    /// Takes in a sighting by some of a sweep's returns. One from a pose that is not `trusted` is no evidence.
    pub(super) fn observe(
        &mut self,
        seen: Seen,
        returns: &[u32],
        views: &Views,
        trusted: bool,
        settings: &Settings,
    ) {
        let stamp = views.sweep.stamp;
        let centroid = outline::centroid(seen.points.iter().copied());
        let extent = outline::span(seen.points.iter().copied()).norm();
        let noise = self.measurement_noise(extent, seen.spacing, settings);
        if self.sightings == 0 {
            *self = Self { extent, ..Self::first_seen(centroid, noise, views, settings) };
        } else if self.moving && self.motion_evidence.exposure == 0.0 {
            self.motion_evidence = Evidence::PRESUMED;
        }
        let elapsed = (stamp - self.stamp).max(0.0);
        let (previous_centroid, previous_velocity) = (self.centroid, self.velocity);
        if self.sightings > 0 {
            let predicted = self.predicted(stamp);
            self.discount_by_jump(centroid.distance(predicted.position), extent, settings);
            let Kalman { position, velocity, covariance } = predicted.updated(centroid, noise);
            (self.centroid, self.velocity, self.covariance) = (position, velocity, covariance);
        }
        self.complete_outline(seen, elapsed, settings);

        if trusted {
            let own = Path { outline: self.outline, velocity: self.velocity };
            let (twist, in_view) = (views.sweep.velocity, views.pose.to_local(centroid));
            let view_velocity =
                Point::new(twist.forward, twist.left) + in_view.perpendicular() * twist.yaw_rate;
            let sighting = Sighting {
                seen,
                centroid,
                velocity: self.velocity,
                previous_velocity,
                step_velocity: (centroid - previous_centroid) / elapsed.max(f64::EPSILON),
                view_velocity: view_velocity.rotated(views.pose.yaw),
                growth: extent - self.extent,
                misses: self.sweeps_since,
                arrival: views.arrival(seen.points, own),
                departure: views.departure(&self.trail, own),
                gap: views.gap(returns),
                clutter: views.clutter,
            };
            self.weigh(&sighting, elapsed, views.pose, settings);
        }
        self.log_odds = self.motion_evidence.log_odds(self.consistent_steps, &settings.model);
        self.moving = self.log_odds > 0.0;

        self.leave_trail(seen.points, views);
        self.count_stretch(stamp, settings);
        (self.stamp, self.extent, self.sweeps_since) = (stamp, extent, 0);
        self.sightings = self.sightings.saturating_add(1);
    }

    fn first_seen(centroid: Point, noise: f64, views: &Views, settings: &Settings) -> Self {
        let stamp = views.sweep.stamp;
        Self {
            stamp,
            centroid,
            covariance: [noise, 0.0, (settings.max_speed / 3.0).powi(2)],
            first_stamp: stamp,
            first_position: centroid,
            first_in_view: views.pose.to_local(centroid),
            waypoint: Waypoint { stamp, centroid },
            ..Self::default()
        }
    }

    /// The farther from its prediction a blob turns up, the likelier it is that the evidence so far was another's.
    fn discount_by_jump(&mut self, jump: f64, extent: f64, settings: &Settings) {
        if self.sightings > 1 && !self.is_waiting() {
            let same = (-(jump / (2.0 * settings.gate + extent / 2.0)).powi(2) / 2.0).exp();
            self.motion_evidence.exposure *= same;
            self.consistent_steps =
                (f64::from(self.consistent_steps.min(MAX_STRETCHES)) * same).round() as u32;
        }
    }

    fn weigh(&mut self, sighting: &Sighting, elapsed: f64, vehicle: Pose, settings: &Settings) {
        let weight = match self.sightings {
            0 => 1.0,
            _ if self.is_waiting() => 0.0,
            _ => {
                let stretches = self.velocity.norm() * elapsed / (settings.travel / 2.0);
                stretches.min(elapsed / CORRELATION_TIME).min(1.0)
            }
        };
        let evidence = &mut self.motion_evidence;
        evidence.add(sighting.cues(settings.travel), weight);
        evidence.is_resolved |= sighting.seen.points.len() > 1 || sighting.seen.spacing <= settings.travel;

        let shift_in_view = vehicle.to_local(self.first_position).distance(self.first_in_view);
        let sigma = settings.travel / 3.0 + settings.creep * shift_in_view;
        evidence.displacement =
            evidence.displacement.max(self.centroid.distance(self.first_position) / sigma);

        let may_ride = sighting.centroid.distance(sighting.seen.laser) < BODY_RANGE * settings.gate;
        let gates = vehicle.to_local(sighting.centroid).distance(self.first_in_view) / settings.gate;
        let displacement = if may_ride { gates } else { BODY_RANGE } / BODY_NOISE;
        evidence.displacement_in_view = evidence.displacement_in_view.max(displacement);
    }

    fn complete_outline(&mut self, seen: Seen, elapsed: f64, settings: &Settings) {
        let under_way = self.velocity.norm() * PROBATION > settings.travel && !self.is_waiting();
        let course = if under_way { self.velocity.angle() } else { self.outline.pose.yaw };
        let fading = if seen.cuts.is_empty() { elapsed / SIZE_MEMORY } else { 0.0 };
        // A walker's outline opens and closes with each step, which is how the tracker knows one.
        let is_rigid = self.is_vehicle(settings) || self.moving && self.outline.length > MAX_WALKER_LENGTH;
        let kept = if is_rigid && self.is_plausible() { (-fading).exp() } else { 0.0 };
        let known = [self.outline.length, self.outline.width].map(|size| size * kept);
        self.outline = outline::complete(seen, course, known, settings.vehicle_width);
        // What comes out from behind something at speed may be the front of a car.
        let emerges = !seen.cuts.is_empty()
            && self.velocity.norm() > MAX_WALKING_SPEED
            && settings.max_length >= CAR_LENGTH;
        self.hidden_length = if emerges { (CAR_LENGTH - self.outline.length).max(0.0) } else { 0.0 };
    }

    fn leave_trail(&mut self, points: &[Point], views: &Views) {
        let age = |footprint: &Footprint| (views.sweep.stamp - footprint.stamp).abs();
        if self.trail.last().is_none_or(|last| age(last) >= 0.9 * CORRELATION_TIME) {
            let kept = self.trail.iter().copied().filter(|footprint| age(footprint) < TRAIL);
            self.trail = kept.chain(views.footprints(points, FOOTPRINTS)).collect();
        }
    }

    fn count_stretch(&mut self, stamp: f64, settings: &Settings) {
        if self.centroid.distance(self.waypoint.centroid) < settings.travel / 2.0 {
            return;
        }
        if self.motion_evidence.log_odds(0, &settings.model) > SURE {
            self.time_under_way += (stamp - self.waypoint.stamp).clamp(0.0, PROBATION);
            self.consistent_steps = self.consistent_steps.saturating_add(1);
        }
        self.waypoint = Waypoint { stamp, centroid: self.centroid };
    }
}
