//! Which blobs continue which followed object.

use scanloom_types::{Point, Pose, Rectangle};

use super::FollowedBlob;
use super::cues::LEG_WIDTH;
use super::follow::Settings;
use crate::{Blob, Sweep};

/// A walker's feet are at most this many metres apart.
const MAX_STRIDE: f64 = 0.9;
/// A vehicle that is faster than this many metres per second is taken for a car.
const CYCLING_SPEED: f64 = 8.0;

/// A blob in the odom frame.
pub struct Candidate {
    /// About its centroid.
    pub outline: Rectangle,
    /// The distance between neighbouring beams there.
    pub spacing: f64,
    pub evidence: f64,
}

impl Candidate {
    pub fn of(blob: &Blob, sweep: &Sweep, vehicle: Pose) -> Self {
        let outline = Rectangle { pose: vehicle * blob.outline.pose, ..blob.outline };
        Self { outline, spacing: sweep.spacing(blob.outline.pose.position()), evidence: blob.evidence }
    }

    pub fn centroid(&self) -> Point {
        self.outline.pose.position()
    }
}

/// The object that each blob belongs to. An object that turns out to be a part of another is retired.
pub fn associate(
    objects: &mut [FollowedBlob],
    blobs: &[Candidate],
    stamp: f64,
    settings: &Settings,
) -> Vec<Option<usize>> {
    let mut owners = nearest_neighbours(objects, blobs, stamp, settings);
    let mut order: Vec<_> = owners.iter().flatten().copied().collect();
    order.sort_by(|a, b| objects[*b].outline.length.total_cmp(&objects[*a].outline.length));
    for index in order {
        let Some(own) = owners.iter().position(|owner| *owner == Some(index)) else { continue };
        if !objects[index].is_plausible() {
            continue;
        }
        for (place, blob) in blobs.iter().enumerate().filter(|(place, _)| *place != own) {
            let (object, rival) = (&objects[index], owners[place].map(|other| &objects[other]));
            let is_part = is_part_of_vehicle(blob, object, rival, stamp, settings)
                || is_other_leg(blob, &blobs[own], object, rival, stamp);
            if is_part && let Some(rival) = owners[place].replace(index).filter(|rival| *rival != index) {
                objects[rival].retire();
            }
        }
    }
    owners
}

/// Greedy: movers choose first, and the likeliest pairs first.
fn nearest_neighbours(
    objects: &[FollowedBlob],
    blobs: &[Candidate],
    stamp: f64,
    settings: &Settings,
) -> Vec<Option<usize>> {
    let mut pairs = Vec::new();
    for (index, object) in objects.iter().enumerate() {
        let fitting = blobs.iter().enumerate().filter(|(_, blob)| blob.outline.length <= settings.max_length);
        pairs.extend(
            fitting.filter_map(|(place, blob)| Some((object.cost(blob, stamp, settings)?, index, place))),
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

/// Whether a blob is a side of a vehicle that the beams only graze, or a piece left by something in front of it.
fn is_part_of_vehicle(
    blob: &Candidate,
    vehicle: &FollowedBlob,
    rival: Option<&FollowedBlob>,
    stamp: f64,
    settings: &Settings,
) -> bool {
    if !vehicle.is_vehicle(settings) {
        return false;
    }
    let outline = vehicle.expected(stamp).grown(settings.gate / 3.0);
    // More of it may lie ahead or behind than has been seen so far, and a car's body lies to either side of any piece.
    let is_car = vehicle.velocity.norm() > CYCLING_SPEED;
    let body =
        if is_car && vehicle.outline.width < settings.vehicle_width { settings.vehicle_width } else { 0.0 };
    let reach = Rectangle {
        length: (outline.length + 2.5 * settings.gate).max(5.0 * body).min(settings.max_length),
        width: outline.width.max(2.5 * body),
        ..outline
    };
    let alike = rival.map_or(blob.evidence > 0.5, |other| other.moves_like(vehicle));
    let unproven = rival.is_none_or(|other| !other.moving) && blob.outline.length <= outline.length;
    alike && reach.contains(blob.centroid()) || unproven && outline.contains(blob.centroid())
}

/// Whether a blob makes a pair of legs with a walker's `own`.
fn is_other_leg(
    blob: &Candidate,
    own: &Candidate,
    walker: &FollowedBlob,
    rival: Option<&FollowedBlob>,
    stamp: f64,
) -> bool {
    let step = blob.centroid() - own.centroid();
    // Feet are far apart only along the way.
    let beside = step.cross(walker.velocity).abs() <= MAX_STRIDE / 2.0 * walker.velocity.norm();
    blob.outline.length.max(own.outline.length) <= LEG_WIDTH.end
        && step.norm() <= MAX_STRIDE
        && beside
        && blob.centroid().distance(walker.expected(stamp).pose.position()) <= 0.6 * MAX_STRIDE
        && rival.is_none_or(|other| !other.moving || other.outline.length <= LEG_WIDTH.end)
}
