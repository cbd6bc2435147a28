//! Beyond the paper: each blob is followed, to weigh whether it is a mover.
//!
//! Leaves, fences and the changing outline of a parked car all give moving returns now and then.
//! A mover that halts, in turn, gives none and is still a mover.

use scanloom_estimation::log_odds::logistic;
use scanloom_sdk::prelude::*;
use scanloom_types::{MapTransform, Point, Rectangle, VehiclePose};

use super::association::{Candidate, associate};
use super::evidence::Model;
use super::occupancy::Views;
use super::outline::Seen;
use super::{FollowedBlob, SweepHistory};
use crate::frames::odom_pose;
use crate::{Blob, GridMatch, Outcome, ReturnClass, Sweep};

#[settings]
pub struct Settings {
    /// The scene's scale. Evidence is gathered for each half of it that a blob travels, and a mover must come about that far.
    #[param(default = 0.6, min = 0.01, max = 20.0, unit = "m")]
    pub(super) travel: f64,
    /// And this fraction of how far the vehicle's own motion shifts it in view, for static things creep.
    #[param(default = 0.05, min = 0.0, max = 1.0)]
    pub(super) creep: f64,
    /// Nothing longer than this is a mover.
    #[param(default = 20.0, min = 0.01, max = 1000.0, unit = "m")]
    pub(super) max_length: f64,
    /// The moving returns of a blob that is no mover stay out of the map if they are this fraction of it.
    #[param(default = 0.35, min = 0.01, max = 1.0)]
    pub(super) min_evidence: f64,
    /// How far from where it was expected a small blob may turn up, if its velocity is known.
    #[param(default = 0.8, min = 0.01, max = 20.0, unit = "m")]
    pub(super) gate: f64,
    /// The fastest that anything moves.
    #[param(default = 45.0, min = 0.0, max = 200.0, unit = "m/s")]
    pub(super) max_speed: f64,
    /// A mover that stands this long, as at a traffic light, becomes part of the map; sooner if it had only just set off.
    #[param(default = 90.0, min = 0.0, max = 3600.0, unit = "s")]
    pub(super) rest: f64,
    /// A mover this wide is a vehicle, whose centre lies well behind its visible side.
    #[param(default = 1.3, min = 0.01, max = 100.0, unit = "m")]
    pub(super) vehicle_width: f64,
    /// How the cues are weighed that tell movers from clutter.
    #[param(default)]
    pub(super) model: Model,
}

/// How likely a blob is to be a mover. Blobs without one are very unlikely to.
#[component]
#[derive(Copy, Default)]
pub struct MoverProbability {
    /// The blob's entity.
    pub blob: Id,
    /// From 0 to 1.
    pub probability: f64,
    /// How many metres longer than its outline it may well be, where something hides an end of it.
    pub hidden_length: f64,
}

impl MoverProbability {
    pub(super) fn is_mover(self) -> bool {
        self.probability > 0.5
    }
}

/// Bounds the work in a scene that is all clutter.
const MAX_FOLLOWED: usize = 1000;
/// Blobs are handed on from this probability, so that a track is ready by the time that one is sure.
const MIN_PROBABILITY: f64 = 0.2;

/// Follows the blobs, weighs for each how likely it is to be a mover, and completes their outlines.
///
/// All the returns of a mover become moving, and stray ones on static things unknown.
#[stage]
#[expect(clippy::too_many_arguments, reason = "they are the stage's ports")]
pub fn follow_blobs(
    params: Params<Settings>,
    mut blobs: Query<(Id, &mut Blob)>,
    mut sweeps: Query<(Id, &mut Sweep)>,
    poses: Query<&VehiclePose>,
    transform: OptionalQuery<&MapTransform>,
    localisation: OptionalQuery<&GridMatch>,
    histories: Every<&SweepHistory>,
    mut followed: Owned<FollowedBlob>,
    mut probabilities: Spawn<MoverProbability>,
) -> Result {
    let Some(pose) = odom_pose(&poses, &transform) else { return Ok(()) };
    // With a wrong pose, everything seems to travel.
    let trusted = localisation.first().is_none_or(|localisation| localisation.outcome != Outcome::Failed);
    let mut objects: Vec<_> = followed.iter().cloned().collect();
    for (id, sweep) in sweeps.iter_mut() {
        let (ids, mut own): (Vec<_>, Vec<_>) =
            blobs.iter_mut().filter(|(_, blob)| blob.sweep == id && !blob.returns.is_empty()).unzip();
        let known =
            |blob: &&mut Blob| blob.returns.iter().all(|index| (*index as usize) < sweep.returns.len());
        ensure!(own.iter().all(known), "a blob names returns that its sweep does not have");

        objects.retain(|object| object.is_current(sweep.stamp, &params));
        let views = Views::new(sweep, pose, histories.iter(), &objects, &params);
        let found = follow(&mut objects, &mut own, &views, trusted, &params);

        let returns = sweep.returns.make_mut();
        let mut classify = |blob: &Blob, class| {
            blob.returns.iter().for_each(|index| returns[*index as usize].class = class);
        };
        for blob in own.iter().filter(|blob| !blob.moving && blob.evidence < params.min_evidence) {
            classify(blob, ReturnClass::Unknown);
        }
        for blob in own.iter().filter(|blob| blob.moving) {
            classify(blob, ReturnClass::Moving);
        }
        probabilities.extend(
            found.into_iter().map(|(index, weighed)| MoverProbability { blob: ids[index], ..weighed }),
        );
    }
    followed.assign(objects);
    Ok(())
}

/// Brings the objects up to one sweep, and gives each likely mover one blob of all its returns. Gives the indices of
/// those blobs, with their probabilities.
fn follow(
    objects: &mut Vec<FollowedBlob>,
    blobs: &mut [&mut Blob],
    views: &Views,
    trusted: bool,
    settings: &Settings,
) -> Vec<(usize, MoverProbability)> {
    let Views { sweep, pose, .. } = *views;
    for blob in blobs.iter_mut() {
        blob.moving = false;
        blob.evidence *= f64::from(blob.outline.length <= settings.max_length);
    }
    let candidates: Vec<_> = blobs.iter().map(|blob| Candidate::of(blob, sweep, pose)).collect();
    let mut owners = associate(objects, &candidates, sweep.stamp, settings);
    for (candidate, owner) in candidates.iter().zip(&mut owners) {
        if trusted && owner.is_none() && candidate.evidence > 0.0 && objects.len() < MAX_FOLLOWED {
            *owner = Some(objects.len());
            objects.push(FollowedBlob::default());
        }
    }

    let mut found = Vec::new();
    for (index, object) in objects.iter_mut().enumerate() {
        let parts: Vec<_> = (0..blobs.len()).filter(|blob| owners[*blob] == Some(index)).collect();
        let Some(whole) = merged(parts.iter().map(|part| &*blobs[*part])) else {
            object.miss();
            continue;
        };
        observe(object, &whole, views, trusted, settings);
        let probability = logistic(object.log_odds);
        if probability >= MIN_PROBABILITY {
            parts.iter().for_each(|part| blobs[*part].returns = Buf::new());
            let outline = Rectangle { pose: pose.between(object.outline.pose), ..object.outline };
            *blobs[parts[0]] = Blob { outline, moving: object.moving, ..whole };
            let hidden_length = object.hidden_length;
            found.push((parts[0], MoverProbability { probability, hidden_length, blob: Id::default() }));
        }
    }
    found
}

/// One blob of all the parts' returns, where the first part is.
fn merged<'a>(mut parts: impl Iterator<Item = &'a Blob> + Clone) -> Option<Blob> {
    let mut returns: Buf<u32> = parts.clone().flat_map(|part| &part.returns).copied().collect();
    returns.make_mut().sort_unstable();
    let evidence: f64 = parts.clone().map(|part| part.evidence * part.returns.len() as f64).sum();
    Some(Blob { evidence: evidence / returns.len() as f64, returns, ..*parts.next()? })
}

fn observe(object: &mut FollowedBlob, blob: &Blob, views: &Views, trusted: bool, settings: &Settings) {
    let (sweep, to_odom) = (views.sweep, views.pose.transform());
    let points: Vec<_> =
        blob.returns.iter().map(|index| to_odom(sweep.returns[*index as usize].point)).collect();
    let cuts: Vec<_> = cuts(sweep, &blob.returns).map(to_odom).collect();
    let (laser, spacing) = (to_odom(sweep.origin(0)), sweep.spacing(blob.outline.pose.position()));
    object.observe(
        Seen { points: &points, laser, spacing, cuts: &cuts },
        &blob.returns,
        views,
        trusted,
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
