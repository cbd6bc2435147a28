//! Beyond the paper: a blob is a mover only once it has gone somewhere.
//!
//! Leaves, fences and the changing outline of a parked car all give moving returns now and then,
//! but they do not travel. A mover that halts, in turn, gives none and is still a mover.

use scanloom_sdk::prelude::*;
use scanloom_types::{MapTransform, Point, Pose, Rectangle, VehiclePose};

use super::FollowedBlob;
use super::outline::Seen;
use crate::frames::odom_pose;
use crate::{Blob, GridMatch, Outcome, ReturnClass, Sweep};

#[settings]
pub struct Settings {
    /// How far a blob must travel to be a mover.
    #[param(default = 0.6, min = 0.01, max = 20.0, unit = "m")]
    pub(super) travel: f64,
    /// And this fraction of how far the vehicle's own motion shifts it in view, for static things creep.
    #[param(default = 0.05, min = 0.0, max = 1.0)]
    pub(super) creep: f64,
    /// Nothing longer than this is a mover.
    #[param(default = 20.0, min = 0.01, max = 1000.0, unit = "m")]
    max_length: f64,
    /// The fraction of its returns that must show motion meanwhile.
    #[param(default = 0.35, min = 0.01, max = 1.0)]
    pub(super) min_evidence: f64,
    /// How far from where it was expected a blob may turn up, besides half its size.
    #[param(default = 0.8, min = 0.01, max = 20.0, unit = "m")]
    pub(super) gate: f64,
    /// The fastest that anything moves.
    #[param(default = 45.0, min = 0.0, max = 200.0, unit = "m/s")]
    pub(super) max_speed: f64,
    /// A mover that stands this long becomes part of the map; sooner if it had only just set off.
    #[param(default = 4.0, min = 0.0, max = 3600.0, unit = "s")]
    pub(super) rest: f64,
    /// A mover this wide is a vehicle, whose centre lies well behind its visible side.
    #[param(default = 1.3, min = 0.01, max = 100.0, unit = "m")]
    pub(super) vehicle_width: f64,
}

/// Nobody walks faster, in metres per second. What does may be long and open, like a bicycle.
const MAX_WALKING_SPEED: f64 = 2.5;
/// Bounds the work in a scene that is all clutter.
const MAX_FOLLOWED: usize = 1000;

/// Decides which blobs are movers by following them, and completes their outlines.
///
/// All the returns of a mover become moving, and stray ones on static things unknown.
#[stage]
pub fn follow_blobs(
    params: Params<Settings>,
    mut blobs: Query<&mut Blob>,
    mut sweeps: Query<(Id, &mut Sweep)>,
    poses: Query<&VehiclePose>,
    transform: OptionalQuery<&MapTransform>,
    localisation: OptionalQuery<&GridMatch>,
    mut followed: Owned<FollowedBlob>,
) -> Result {
    let Some(pose) = odom_pose(&poses, &transform) else { return Ok(()) };
    // With a wrong pose, everything seems to travel.
    let trusted = localisation.first().is_none_or(|localisation| localisation.outcome != Outcome::Failed);
    let mut objects: Vec<_> = followed.iter().copied().collect();
    for (id, sweep) in sweeps.iter_mut() {
        let mut own: Vec<_> =
            blobs.iter_mut().filter(|blob| blob.sweep == id && !blob.returns.is_empty()).collect();
        let known =
            |blob: &&mut Blob| blob.returns.iter().all(|index| (*index as usize) < sweep.returns.len());
        ensure!(own.iter().all(known), "a blob names returns that its sweep does not have");
        follow(&mut objects, &mut own, sweep, pose, trusted, &params);
        let returns = sweep.returns.make_mut();
        for blob in own.iter().filter(|blob| blob.moving || blob.evidence < params.min_evidence) {
            let class = if blob.moving { ReturnClass::Moving } else { ReturnClass::Unknown };
            blob.returns.iter().for_each(|index| returns[*index as usize].class = class);
        }
    }
    followed.assign(objects);
    Ok(())
}

/// Brings the objects up to one sweep, and marks the blobs of those that are movers.
fn follow(
    objects: &mut Vec<FollowedBlob>,
    blobs: &mut [&mut Blob],
    sweep: &Sweep,
    pose: Pose,
    trusted: bool,
    settings: &Settings,
) {
    for blob in blobs.iter_mut() {
        blob.moving = false;
        blob.evidence *= f64::from(blob.outline.length <= settings.max_length);
    }
    let candidates: Vec<_> = blobs.iter().map(|blob| Candidate::of(blob, pose)).collect();
    objects.retain(|object| object.is_current(sweep.stamp, settings));
    let mut owners = associate(objects, &candidates, sweep.stamp, settings);
    gather_parts(objects, &candidates, &mut owners, sweep.stamp, settings);

    for (index, object) in objects.iter_mut().enumerate() {
        let parts: Vec<_> = (0..blobs.len()).filter(|blob| owners[*blob] == Some(index)).collect();
        let Some(whole) = merged(parts.iter().map(|part| &*blobs[*part])) else {
            object.miss();
            continue;
        };
        observe(object, &whole, sweep, pose, settings);
        if trusted {
            object.test_travel(sweep, pose, settings);
        }
        if object.moving {
            parts.iter().for_each(|part| blobs[*part].returns = Buf::new());
            let outline = Rectangle { pose: pose.between(object.outline.pose), ..object.outline };
            *blobs[parts[0]] = Blob { outline, moving: true, ..whole };
        }
    }

    let unclaimed = candidates
        .iter()
        .zip(owners)
        .filter(|(blob, owner)| trusted && owner.is_none() && blob.evidence > 0.0);
    objects.extend(unclaimed.map(|(blob, _)| FollowedBlob::new(blob, pose, sweep.stamp)));
    objects.truncate(MAX_FOLLOWED);
}

/// A blob in the odom frame.
pub struct Candidate {
    pub outline: Rectangle,
    pub returns: usize,
    pub evidence: f64,
}

impl Candidate {
    fn of(blob: &Blob, vehicle: Pose) -> Self {
        let outline = Rectangle { pose: vehicle * blob.outline.pose, ..blob.outline };
        Self { outline, returns: blob.returns.len(), evidence: blob.evidence }
    }
}

/// One blob of all the parts' returns, where the first part is.
fn merged<'a>(mut parts: impl Iterator<Item = &'a Blob> + Clone) -> Option<Blob> {
    let returns: Buf<u32> = parts.clone().flat_map(|part| &part.returns).copied().collect();
    let evidence: f64 = parts.clone().map(|part| part.evidence * part.returns.len() as f64).sum();
    Some(Blob { evidence: evidence / returns.len() as f64, returns, ..*parts.next()? })
}

fn observe(object: &mut FollowedBlob, blob: &Blob, sweep: &Sweep, vehicle: Pose, settings: &Settings) {
    let to_map = vehicle.transform();
    let points: Vec<_> =
        blob.returns.iter().map(|index| to_map(sweep.returns[*index as usize].point)).collect();
    let cuts: Vec<_> = cuts(sweep, &blob.returns).map(to_map).collect();
    let (laser, spacing) = (to_map(sweep.origin(0)), sweep.spacing(blob.outline.pose.position()));
    object.update(
        Seen { points: &points, laser, spacing, cuts: &cuts },
        blob.evidence,
        sweep.stamp,
        settings,
    );
}

/// Those of an object's two outermost returns whose outer neighbour is nearer, or out of view.
fn cuts(sweep: &Sweep, returns: &[u32]) -> impl Iterator<Item = Point> {
    let ends = [(returns.iter().min().copied(), -1), (returns.iter().max().copied(), 1)];
    ends.into_iter().filter_map(|(index, outwards)| {
        let (hit, ranges) = (sweep.returns[index? as usize], &sweep.scan.ranges);
        let own = ranges.get(hit.beam as usize)?;
        let outer = ranges.get((hit.beam as usize).wrapping_add_signed(outwards));
        outer.is_none_or(|outer| outer < own).then_some(hit.point)
    })
}

/// The object that each blob continues: proven movers choose first, and the nearest pairs first.
fn associate(
    objects: &[FollowedBlob],
    blobs: &[Candidate],
    stamp: f64,
    settings: &Settings,
) -> Vec<Option<usize>> {
    let mut pairs = Vec::new();
    for (index, object) in objects.iter().enumerate() {
        let fitting = blobs.iter().enumerate().filter(|(_, blob)| blob.outline.length <= settings.max_length);
        pairs.extend(
            fitting.filter_map(|(place, blob)| Some((object.distance(blob, stamp, settings)?, index, place))),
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
    objects: &[FollowedBlob],
    blobs: &[Candidate],
    owners: &mut [Option<usize>],
    stamp: f64,
    settings: &Settings,
) {
    let is_vehicle = |object: &FollowedBlob| {
        object.outline.width >= settings.vehicle_width || object.velocity.norm() > MAX_WALKING_SPEED
    };
    let vehicles = objects.iter().enumerate().filter(|(_, object)| object.moving && is_vehicle(object));
    for (index, vehicle) in vehicles {
        let outline = vehicle.expected(stamp).grown(settings.gate / 3.0);
        // More of it may lie ahead or behind than has been seen so far.
        let reach =
            Rectangle { length: (outline.length + 2.0 * settings.gate).min(settings.max_length), ..outline };
        let is_part = |blob: &Rectangle, owner: Option<&FollowedBlob>| {
            let place = blob.pose.position();
            let alike = owner.is_some_and(|other| {
                other.velocity.distance(vehicle.velocity) < vehicle.velocity.norm() / 2.0
                    && other.outline.length <= outline.length
            });
            let unproven = owner.is_none_or(|other| !other.moving) && blob.length <= outline.length;
            alike && reach.contains(place) || unproven && outline.contains(place)
        };
        if owners.contains(&Some(index)) {
            for (blob, owner) in blobs.iter().zip(&mut *owners) {
                if is_part(&blob.outline, owner.map(|other| &objects[other])) {
                    *owner = Some(index);
                }
            }
        }
    }
}
