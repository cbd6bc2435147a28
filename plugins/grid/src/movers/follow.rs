//! Beyond the paper: a blob is a mover only once it has gone somewhere.
//!
//! Leaves, fences and the changing outline of a parked car all give moving returns now and then,
//! but they do not travel. A mover that halts, in turn, gives none and is still a mover.

use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Pose, Rectangle, VehiclePose};

use super::outline;
use crate::{Blob, Localisation, Outcome, ReturnClass, Sweep};

/// A blob that has shown motion, followed from sweep to sweep in the map frame.
#[component]
#[derive(Copy, Default)]
pub struct Followed {
    /// When it was last seen, in seconds.
    stamp: f64,
    /// Of its returns then.
    centroid: Point,
    /// Of the centroid, in metres per second.
    velocity: Point,
    /// The whole object then.
    outline: Rectangle,
    /// When it was first seen.
    born: f64,
    /// Where it was when it last completed a `travel`, or was first seen.
    milestone: Point,
    /// When that was.
    milestone_stamp: f64,
    /// How many sweeps have shown it.
    sightings: u32,
    /// The running mean of its blobs' evidence.
    evidence: f64,
    /// The running mean of its distance from where it was expected, in metres.
    surprise: f64,
    /// Whether it has proved to be a mover.
    moving: bool,
}

#[settings]
pub struct Settings {
    /// How far a blob must travel to be a mover.
    #[param(default = 0.6, min = 0.01, max = 20.0, unit = "m")]
    travel: f64,
    /// The share of its returns that must show motion meanwhile.
    #[param(default = 0.35, min = 0.01, max = 1.0)]
    min_evidence: f64,
    /// How far from where it was expected a blob may turn up, besides half its size.
    #[param(default = 0.8, min = 0.01, max = 20.0, unit = "m")]
    gate: f64,
    /// The fastest that anything moves.
    #[param(default = 45.0, min = 0.0, max = 200.0, unit = "m/s")]
    max_speed: f64,
    /// A mover that stands this long becomes part of the map; sooner if it had only just set off.
    #[param(default = 4.0, min = 0.0, max = 3600.0, unit = "s")]
    rest: f64,
    /// A mover this wide is a vehicle, whose centre lies well behind its visible side.
    #[param(default = 1.3, min = 0.01, max = 100.0, unit = "m")]
    vehicle_width: f64,
}

/// Two sightings give a velocity, and the third tests it.
const FEWEST_SIGHTINGS: u32 = 3;
/// Running means forget over about this many seconds.
const SMOOTHING: f64 = 0.3;
/// A blob is given up after this many seconds out of sight.
const LOST_AFTER: f64 = 0.6;
/// A blob that has not travelled within this many seconds starts afresh.
const TRIAL: f64 = 1.5;
/// Bounds the work in a scene that is all clutter.
const MOST_FOLLOWED: usize = 1000;

/// Decides which blobs are movers by following them, and completes their outlines.
///
/// All the returns of a mover become moving, and stray ones on static things unknown.
#[stage]
pub fn follow_blobs(
    params: Params<Settings>,
    mut blobs: Query<&mut Blob>,
    mut sweeps: Query<(Id, &mut Sweep)>,
    poses: Query<&VehiclePose>,
    localisation: OptionalQuery<&Localisation>,
    mut followed: Owned<Followed>,
) -> Result {
    let Some(vehicle) = poses.first() else { return Ok(()) };
    // With a wrong pose, everything seems to travel.
    let trusted = localisation.first().is_none_or(|localisation| localisation.outcome != Outcome::Failed);
    let mut objects: Vec<_> = followed.iter().copied().collect();
    for (id, sweep) in sweeps.iter_mut() {
        let mut own: Vec<_> = blobs.iter_mut().filter(|blob| blob.sweep == id).collect();
        let known =
            |blob: &&mut Blob| blob.returns.iter().all(|index| (*index as usize) < sweep.returns.len());
        ensure!(own.iter().all(known), "a blob names returns that its sweep does not have");
        follow(&mut objects, &mut own, sweep, vehicle.pose, trusted, &params);
        let returns = sweep.returns.make_mut();
        for blob in own.iter().filter(|blob| blob.moving || blob.evidence < params.min_evidence) {
            let class = if blob.moving { ReturnClass::Moving } else { ReturnClass::Unknown };
            blob.returns.iter().for_each(|index| returns[*index as usize].class = class);
        }
    }
    followed.assign(objects);
    Ok(())
}

fn follow(
    objects: &mut Vec<Followed>,
    blobs: &mut [&mut Blob],
    sweep: &Sweep,
    pose: Pose,
    trusted: bool,
    settings: &Settings,
) {
    let (stamp, to_map) = (sweep.stamp, pose.transform());
    objects.retain(|object| object.is_current(stamp, settings));
    let places: Vec<_> =
        blobs.iter().map(|blob| Rectangle { pose: pose * blob.outline.pose, ..blob.outline }).collect();
    let mut owners = associate(objects, &places, stamp, settings);
    gather_parts(objects, &places, &mut owners, stamp, settings);
    blobs.iter_mut().for_each(|blob| blob.moving = false);

    for (index, object) in objects.iter_mut().enumerate() {
        let parts: Vec<_> = (0..blobs.len()).filter(|blob| owners[*blob] == Some(index)).collect();
        let Some(&first) = parts.first() else { continue };
        let evidence: f64 =
            parts.iter().map(|part| blobs[*part].evidence * blobs[*part].returns.len() as f64).sum();
        let returns: Buf<u32> = parts.iter().flat_map(|part| &blobs[*part].returns).copied().collect();
        let points: Vec<_> =
            returns.iter().map(|index| to_map(sweep.returns[*index as usize].point)).collect();
        object.update(&points, evidence / points.len() as f64, to_map(sweep.origin(0)), stamp, settings);
        object.weigh_travel(trusted, settings);
        if object.moving {
            parts.iter().for_each(|part| blobs[*part].returns = Buf::new());
            let outline = Rectangle { pose: pose.between(object.outline.pose), ..object.outline };
            *blobs[first] = Blob { returns, outline, moving: true, ..*blobs[first] };
        }
    }
    let new = (0..blobs.len())
        .filter(|&blob| owners[blob].is_none() && blobs[blob].evidence >= settings.min_evidence / 2.0);
    objects.extend(new.map(|blob| Followed::new(places[blob], blobs[blob].evidence, stamp)));
    objects.truncate(MOST_FOLLOWED);
}

/// The object that each blob continues: proven movers choose first, and the nearest pairs first.
fn associate(
    objects: &[Followed],
    blobs: &[Rectangle],
    stamp: f64,
    settings: &Settings,
) -> Vec<Option<usize>> {
    let mut pairs = Vec::new();
    for (index, object) in objects.iter().enumerate() {
        let (expected, elapsed) = (object.centroid + object.drift(stamp), (stamp - object.stamp).abs());
        let unknown_motion =
            if object.sightings == 1 { settings.max_speed * elapsed.min(SMOOTHING / 2.0) } else { 0.0 };
        let gate = settings.gate + object.outline.length.max(object.outline.width) / 2.0 + unknown_motion;
        let distances = blobs.iter().map(|blob| blob.pose.position().distance(expected)).enumerate();
        pairs.extend(
            distances
                .filter(|(_, distance)| *distance <= gate)
                .map(|(blob, distance)| (distance, index, blob)),
        );
    }
    pairs.sort_by(|a, b| objects[b.1].moving.cmp(&objects[a.1].moving).then(a.0.total_cmp(&b.0)));
    let (mut owners, mut served) = (vec![None; blobs.len()], vec![false; objects.len()]);
    for (_, object, blob) in pairs {
        if owners[blob].is_none() && !served[object] {
            (owners[blob], served[object]) = (Some(object), true);
        }
    }
    owners
}

/// Gives each vehicle the blobs within its outline: a side that the beams only graze, or the
/// pieces left by something in front of it.
fn gather_parts(
    objects: &[Followed],
    blobs: &[Rectangle],
    owners: &mut [Option<usize>],
    stamp: f64,
    settings: &Settings,
) {
    let vehicles = objects
        .iter()
        .enumerate()
        .filter(|(_, object)| object.moving && object.outline.width >= settings.vehicle_width);
    for (index, vehicle) in vehicles {
        let Rectangle { pose, length, width } = vehicle.outline;
        let pose = Pose::at(pose.position() + vehicle.drift(stamp), pose.yaw);
        let reach = Rectangle { pose, length: length + 2.0 * settings.gate, width: width + settings.gate };
        let is_part = |other: &Followed| {
            let alike = other.velocity.distance(vehicle.velocity) < vehicle.velocity.norm() / 2.0;
            !other.moving || alike && other.outline.length <= length
        };
        if owners.contains(&Some(index)) {
            for (blob, owner) in blobs.iter().zip(&mut *owners) {
                if reach.contains(blob.pose.position()) && owner.is_none_or(|other| is_part(&objects[other]))
                {
                    *owner = Some(index);
                }
            }
        }
    }
}

impl Followed {
    fn new(outline: Rectangle, evidence: f64, stamp: f64) -> Self {
        let centroid = outline.pose.position();
        Self {
            stamp,
            centroid,
            outline,
            born: stamp,
            milestone: centroid,
            milestone_stamp: stamp,
            sightings: 1,
            evidence,
            ..Self::default()
        }
    }

    fn drift(&self, stamp: f64) -> Point {
        self.velocity * (stamp - self.stamp)
    }

    /// The centre and radius of a circle that should hold it at a time.
    pub fn circle(&self, stamp: f64) -> (Point, f64) {
        let Rectangle { pose, length, width } = self.outline;
        (pose.position() + self.drift(stamp), length.max(width))
    }

    fn is_current(&self, stamp: f64, settings: &Settings) -> bool {
        let patience =
            if self.moving { settings.rest.min(2.0 * (self.milestone_stamp - self.born)) } else { TRIAL };
        let unseen = if self.moving { LOST_AFTER } else { LOST_AFTER / 2.0 };
        (stamp - self.stamp).abs() <= unseen && stamp - self.milestone_stamp <= patience.max(LOST_AFTER)
    }

    fn update(&mut self, points: &[Point], evidence: f64, laser: Point, stamp: f64, settings: &Settings) {
        let (centroid, elapsed) = (outline::centroid(points.iter().copied()), (stamp - self.stamp).max(0.0));
        let innovation = centroid - self.centroid - self.drift(stamp);
        // A plain mean at first, and then a running one.
        let span = (stamp - self.born).min(SMOOTHING + elapsed).max(elapsed).max(SMOOTHING / 30.0);
        let share = elapsed / span;
        self.velocity += innovation / span;
        self.evidence += (evidence - self.evidence) * share;
        if self.sightings > 1 {
            self.surprise +=
                (innovation.norm() - self.surprise) * share.max(1.0 / f64::from(self.sightings - 1));
        }

        let under_way = self.velocity.norm() * TRIAL > settings.travel;
        let course = if under_way { self.velocity.angle() } else { self.outline.pose.yaw };
        // What was seen of its size fades, in case two things were taken for one.
        let kept = if self.moving { (-elapsed / TRIAL / 2.0).exp() } else { 0.0 };
        let known = [self.outline.length, self.outline.width].map(|size| size * kept);
        self.outline = outline::complete(points, laser, course, known, settings.vehicle_width);
        (self.stamp, self.centroid, self.sightings) = (stamp, centroid, self.sightings.saturating_add(1));
    }

    fn weigh_travel(&mut self, trusted: bool, settings: &Settings) {
        /// A mover's way is at least this many times as long as the jumps of its centroid.
        const STEADY: f64 = 4.0;
        let travelled = self.centroid.distance(self.milestone);
        let proven = if self.moving {
            self.evidence >= settings.min_evidence / 4.0
        } else {
            trusted
                && self.sightings >= FEWEST_SIGHTINGS
                && self.evidence >= settings.min_evidence
                && travelled >= STEADY * self.surprise
        };
        if proven && travelled >= settings.travel {
            (self.moving, self.milestone, self.milestone_stamp) = (true, self.centroid, self.stamp);
        }
    }
}
