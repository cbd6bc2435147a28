//! One followed blob, and the test of whether it travels.

use scanloom_mapping::visibility::Visibility;
use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Pose, Rectangle};

use super::follow::{Candidate, Settings};
use super::free_space::visibility;
use super::outline::{self, Seen};
use crate::Sweep;

/// Two sightings give a velocity, and the third tests it.
const MIN_SIGHTINGS: f64 = 3.0;
/// What a single return counts as a sighting. Posts slip between the beams, and one of a row
/// after another can look like travel.
const LONE_SIGHTING: f64 = 0.25;
/// Running means forget over about this many seconds.
const SMOOTHING: f64 = 0.3;
/// A mover is given up after this many seconds out of sight.
const MOVER_LOST_AFTER: f64 = 1.5;
/// Any other blob is given up after this many.
const LOST_AFTER: f64 = 0.3;
/// The fraction of its way by which a blob may miss where it is expected.
const GATE_GROWTH: f64 = 0.3;
/// Nothing is followed from one sweep to the next if they are more seconds apart than this.
const MAX_SCAN_PERIOD: f64 = 1.1;
/// A blob that has not completed a stretch within this many seconds starts afresh.
const PROBATION: f64 = 1.0;
/// Each stretch earns a mover this many seconds of standing still, up to `rest`.
const REST_PER_STRETCH: f64 = 0.15;
/// It has this many from the start.
const MIN_REST: f64 = 0.6;
/// The most consistent stretches that count, enough for the longest `rest`.
const MAX_CONSISTENT_STEPS: u32 = 100_000;
/// Two stretches are consistent if they are within 45° of each other, and their speeds within this factor.
const MAX_SPEED_RATIO: f64 = 3.0;
const MIN_COURSE_COSINE: f64 = std::f64::consts::FRAC_1_SQRT_2;
/// A mover's way is at least this many times as long as the jumps of its centroid.
const MIN_TRAVEL_PER_INNOVATION: f64 = 4.0;
/// What was seen of a size fades over this many seconds, in case two things were taken for one.
const SIZE_MEMORY: f64 = 3.0;

/// Where a blob completed a stretch of its way: half of `travel`.
#[data]
#[derive(Copy, Default)]
pub struct Waypoint {
    /// In seconds.
    stamp: f64,
    /// The blob in the odom frame.
    centroid: Point,
    /// The vehicle in the odom frame.
    vehicle: Pose,
    /// The blob's over that stretch.
    velocity: Point,
}

/// A blob that has shown motion, followed from sweep to sweep in the odom frame.
#[component(private)]
#[derive(Copy, Default)]
pub struct FollowedBlob {
    /// Whether it has proved to be a mover.
    pub moving: bool,
    /// Of the centroid, in metres per second.
    pub velocity: Point,
    /// The whole object when it was last seen.
    pub outline: Rectangle,
    /// When that was, in seconds.
    stamp: f64,
    /// Of its returns then.
    centroid: Point,
    /// When it was first seen.
    #[alias("born")]
    first_stamp: f64,
    /// Where it was first seen.
    #[alias("birthplace")]
    first_position: Point,
    /// The last one, or where it was first seen.
    #[alias("milestone")]
    waypoint: Waypoint,
    /// One up for each stretch that was like the one before, and one down for any other.
    #[alias("credit")]
    consistent_steps: u32,
    /// How many sweeps have come since it was last seen.
    sweeps_since: u32,
    /// How many sweeps have shown it.
    sightings: u32,
    /// The same, with those of a single return counting for less, and misses against it.
    support: f64,
    /// The running mean of its blobs' evidence.
    evidence: f64,
    /// The running mean of its distance from where it was expected, in metres.
    #[alias("surprise")]
    mean_innovation: f64,
}

fn sighting(returns: usize) -> f64 {
    if returns > 1 { 1.0 } else { LONE_SIGHTING }
}

impl FollowedBlob {
    pub(super) fn new(
        &Candidate { outline, returns, evidence }: &Candidate,
        vehicle: Pose,
        stamp: f64,
    ) -> Self {
        let centroid = outline.pose.position();
        let waypoint = Waypoint { stamp, centroid, vehicle, velocity: Point::ZERO };
        Self {
            outline,
            stamp,
            centroid,
            first_stamp: stamp,
            first_position: centroid,
            waypoint,
            sightings: 1,
            support: sighting(returns),
            evidence,
            ..Self::default()
        }
    }

    fn drift(&self, stamp: f64) -> Point {
        self.velocity * (stamp - self.stamp)
    }

    /// Its outline at a time.
    pub(crate) fn expected(&self, stamp: f64) -> Rectangle {
        let pose = self.outline.pose;
        Rectangle { pose: Pose::at(pose.position() + self.drift(stamp), pose.yaw), ..self.outline }
    }

    /// How far a blob is from where this should be at a time, if it is near enough to be this.
    pub(super) fn distance(&self, blob: &Candidate, stamp: f64, settings: &Settings) -> Option<f64> {
        let place = blob.outline.pose.position();
        let unknown = if self.sightings == 1 { (stamp - self.stamp).abs().min(SMOOTHING / 2.0) } else { 0.0 };
        let slack = settings.gate + GATE_GROWTH * self.drift(stamp).norm() + settings.max_speed * unknown;
        let distance = place.distance(self.centroid + self.drift(stamp));
        let near = if blob.evidence > 0.0 {
            let size = self.outline.length.max(self.outline.width);
            distance <= slack + size / 2.0 && self.expected(stamp).grown(slack).contains(place)
        } else {
            // Else a mover that goes out of sight would pass its name to whatever comes into view.
            distance <= settings.gate / 2.0
        };
        near.then_some(distance)
    }

    pub(super) fn is_current(&self, stamp: f64, settings: &Settings) -> bool {
        let (unseen, standing) = if self.moving {
            (
                MOVER_LOST_AFTER,
                settings.rest.min(REST_PER_STRETCH * f64::from(self.consistent_steps)).max(MIN_REST),
            )
        } else {
            (LOST_AFTER, PROBATION)
        };
        // However slow the laser, the very next sweep gets its chance.
        let in_sight = (stamp - self.stamp).abs()
            <= if self.sweeps_since == 0 { unseen.max(MAX_SCAN_PERIOD) } else { unseen };
        in_sight && self.stamp - self.waypoint.stamp <= standing
    }

    pub(super) fn miss(&mut self) {
        self.sweeps_since = self.sweeps_since.saturating_add(1);
        self.support = (self.support - LONE_SIGHTING / 2.0).max(0.0);
    }

    pub(super) fn update(&mut self, seen: Seen, evidence: f64, stamp: f64, settings: &Settings) {
        let centroid = outline::centroid(seen.points.iter().copied());
        let elapsed = (stamp - self.stamp).max(0.0);
        let innovation = centroid - self.centroid - self.drift(stamp);
        if elapsed > LOST_AFTER && self.sweeps_since > 0 && self.drift(stamp).norm() > settings.travel {
            // It may be something else that stands there, so it has to show one more stretch.
            self.moving = false;
            self.waypoint = Waypoint { stamp, centroid, ..self.waypoint };
        }
        // A plain mean at first, and then a running one.
        let span = (stamp - self.first_stamp).min(SMOOTHING + elapsed).max(elapsed).max(SMOOTHING / 30.0);
        let gain = elapsed / span;
        self.velocity += innovation / span;
        self.evidence += (evidence - self.evidence) * gain;
        if self.sightings > 1 {
            self.mean_innovation +=
                (innovation.norm() - self.mean_innovation) * gain.max(1.0 / f64::from(self.sightings - 1));
        }
        self.sweeps_since = 0;
        self.support += sighting(seen.points.len());

        let under_way = self.velocity.norm() * PROBATION > settings.travel;
        let course = if under_way { self.velocity.angle() } else { self.outline.pose.yaw };
        let fading = if seen.cuts.is_empty() { elapsed / SIZE_MEMORY } else { 0.0 };
        let kept = if self.moving { (-fading).exp() } else { 0.0 };
        let known = [self.outline.length, self.outline.width].map(|size| size * kept);
        self.outline = outline::complete(seen, course, known, settings.vehicle_width);
        self.stamp = stamp;
        self.centroid = centroid;
        self.sightings = self.sightings.saturating_add(1);
    }

    /// Makes it a mover after like stretches in a row; one alone may be a jump of its outline. It needs
    /// more of them unless the place that it came from is seen empty, since a hedge that a tilted
    /// laser cuts ever further along travels too.
    pub(super) fn test_travel(&mut self, sweep: &Sweep, vehicle: Pose, settings: &Settings) {
        let Self { stamp, centroid, waypoint: last, .. } = *self;
        let shift_in_view = last.vehicle.to_local(centroid).distance(vehicle.to_local(centroid));
        let stretch = centroid - last.centroid;
        let enough = settings.min_evidence / 4.0;
        if stretch.norm() < settings.travel / 2.0 + settings.creep * shift_in_view
            || self.evidence < enough
            || stamp <= last.stamp
        {
            return;
        }
        let velocity = stretch / (stamp - last.stamp);
        // Strides make a walker's speed swing, so the direction counts for more.
        let [faster, slower] = [f64::max, f64::min].map(|pick| pick(velocity.norm(), last.velocity.norm()));
        let consistent = velocity.dot(last.velocity) > MIN_COURSE_COSINE * faster * slower
            && faster < MAX_SPEED_RATIO * slower;
        self.consistent_steps = if consistent {
            (self.consistent_steps + 1).min(MAX_CONSISTENT_STEPS)
        } else {
            self.consistent_steps.saturating_sub(1)
        };
        let needed = match visibility(sweep, vehicle.to_local(self.first_position), settings.travel / 4.0) {
            Visibility::Free => 1,
            Visibility::Occluded(_) | Visibility::Unknown => 2,
            Visibility::Occupied => 3,
        };
        self.moving &= self.consistent_steps > 0;
        self.waypoint = Waypoint { stamp, centroid, vehicle, velocity };

        self.moving |= self.consistent_steps >= needed
            && self.support >= MIN_SIGHTINGS
            && self.evidence >= settings.min_evidence
            && self.velocity.norm() <= settings.max_speed
            && centroid.distance(self.first_position) >= MIN_TRAVEL_PER_INNOVATION * self.mean_innovation;
    }
}
