//! Tracks that are lost from sight become densities, and get their identities back (sections 3 and 4 on a tracker's output).

use scanloom_frames::OdomFrame;
use scanloom_sdk::prelude::*;
use scanloom_types::{Beam, MapTransform, Point, Pose, Scan, Track, VehiclePose};

use crate::association::{Choice, Row, Unseen, associate};
use crate::density::{HEADINGS, Sighting};
use crate::normal::mean_deviation;
use crate::{Association, Density, Outcome};

/// What a tracker's covariances leave out: the centre wanders as an object slips behind another.
const POSITION_WANDER: f64 = 0.3;
const VELOCITY_WANDER: f64 = 0.25;
/// The deviation of the logarithm of speed, between a loss and a return.
const SPEED_CHANGE: f64 = 0.35;
/// The same between any two movers.
const SPEED_VARIETY: f64 = 0.9;
/// Speeds below this many metres per second are all alike.
const SLOW: f64 = 0.5;
/// A beam must pass a place by this many metres to show that nobody is there.
const CLEARANCE: f64 = 0.6;
/// The probability that a mover in plain view has a track, over one prediction's time.
const DETECTION: f32 = 0.6;
/// One that is less likely than this to be there is forgotten.
const FORGOTTEN: f64 = 0.02;
/// The probability that a lost track was a real mover.
const REAL: f64 = 0.95;
/// A density's cells are as wide as its mover goes in this many seconds, at least.
const CELL_TIME: f64 = 0.25;
/// Past this many densities, the oldest are forgotten.
const MAX_DENSITIES: usize = 64;

/// The identity of one of the tracker's tracks.
#[data]
#[derive(Default)]
struct Link {
    identity: u64,
    /// The track as it was last detected, in the odom frame.
    seen: Track,
    /// Whether it has been handed over to a density since.
    lost: bool,
}

/// What `reidentify-tracks` remembers besides its densities.
#[component]
#[derive(Default)]
pub struct Identities {
    links: Buf<Link>,
    /// The identity that was given out last.
    last: u64,
    /// The stamp of the last scan.
    looked: f64,
    /// The frame of the links and the densities.
    odom: OdomFrame,
}

#[settings]
pub struct Settings {
    /// How long a lost track is remembered; 0 keeps the tracker's identities.
    #[param(default = 8.0, min = 0.0, max = 60.0, unit = "s")]
    memory: f64,
    /// The least side of a cell. Fast movers get larger ones.
    #[param(default = 0.4, min = 0.02, max = 10.0, unit = "m")]
    cell: f64,
    /// How densely movers that were never tracked are expected where tracks appear. A lost one's p must beat this.
    #[param(default = 0.0005, above = 0.0, max = 100.0, unit = "1/m²")]
    strangers: f64,
    /// Whether a beam that passes a place is evidence that the lost mover is not there.
    #[param(default = true)]
    negative_evidence: bool,
}

fn sighting(track: &Track) -> Sighting {
    let turn = mean_deviation(track.velocity_covariance).hypot(VELOCITY_WANDER) / track.velocity.norm();
    let deviation = mean_deviation(track.covariance).hypot(POSITION_WANDER).hypot(track.length / 4.0);
    Sighting { position: track.position, deviation, heading: Some((track.velocity.angle(), turn)) }
}

fn density_of(Link { identity, seen, .. }: &Link, cell: f64) -> Density {
    let speed = seen.velocity.norm();
    let cell = cell * (speed * CELL_TIME / cell).log2().round().clamp(0.0, 6.0).exp2();
    let density = Density::measured(&sighting(seen), None, cell);
    Density { id: *identity, count: REAL, stamp: seen.stamp, last_seen: seen.stamp, speed, ..density }
}

/// Equation 7, times how much better than a stranger's the heading and the speed fit.
fn p(density: &Density, track: &Track) -> f64 {
    let sighting = sighting(track);
    let overlap = density.overlap(
        sighting.position,
        sighting.deviation,
        density.speed * (track.stamp - density.stamp).max(0.0),
    );
    let shares = sighting.heading_shares(density.first_heading);
    let place: f64 =
        overlap.iter().zip(shares).map(|(overlap, share)| overlap * f64::from(share) * HEADINGS as f64).sum();
    let change = ((track.velocity.norm() + SLOW) / (density.speed + SLOW)).ln();
    let normal = |deviation: f64| (-0.5 * (change / deviation).powi(2)).exp() / deviation;
    density.count * place * normal(SPEED_CHANGE) / normal(SPEED_VARIETY)
}

/// Whether a scan shows that nobody stands at a point in the vehicle frame.
fn seen_empty(scan: &Scan, point: Point) -> bool {
    let distance = point.distance(scan.mount.position()) + CLEARANCE;
    scan.beam_towards(point)
        .is_some_and(|beam| matches!(scan.beam(beam), Beam::Hit(range) if range > distance))
}

/// Equation 1 for a scan in which the mover was not found.
fn rule_out(density: &mut Density, scan: &Scan, vehicle: Pose) {
    let to_vehicle = vehicle.inverse().transform();
    let chance = |centre| if seen_empty(scan, to_vehicle(centre)) { DETECTION } else { 0.0 };
    let escapes = density.missed(&density.window.centres().map(chance).collect::<Vec<_>>());
    density.doubt(escapes);
}

impl Identities {
    fn link(&self, track: &Track) -> Option<&Link> {
        self.links.iter().find(|link| link.seen.id == track.id)
    }

    /// Keeps up with the tracker: a track that it stops vouching for gets a density, until it vouches again.
    fn follow(&mut self, tracks: &[Track], densities: &mut Vec<Density>, cell: f64) {
        let current = |link: &Link| tracks.iter().find(|track| track.id == link.seen.id);
        for link in self.links.make_mut() {
            let confirmed = current(link).filter(|track| track.confirmed);
            match (confirmed, link.lost) {
                (Some(_), true) => densities.retain(|density| density.id != link.identity),
                (None, false) => densities.push(density_of(link, cell)),
                _ => {}
            }
            link.lost = confirmed.is_none();
            if let Some(track) = confirmed.filter(|track| track.unseen <= 0.0) {
                link.seen = track.clone();
            }
        }
        self.links.retain(|link| current(link).is_some());
    }

    /// Algorithm 1 for the tracks that have just been confirmed.
    fn welcome(
        &mut self,
        newcomers: &[&Track],
        densities: &mut Vec<Density>,
        strangers: f64,
    ) -> Vec<Association> {
        let row = |track: &&Track| {
            // A track that was there while the lost one still showed is another object's.
            let p = |density: &Density| {
                if track.stamp - track.age < density.last_seen - 1.0 { 0.0 } else { p(density, track) }
            };
            Row { known: densities.iter().map(p).collect(), unseen: strangers }
        };
        let choices = associate(&newcomers.iter().map(row).collect::<Vec<_>>(), Unseen::About(1.0));
        let mut associations = Vec::new();
        for (track, Choice { known, association }) in newcomers.iter().zip(choices.into_iter().flatten()) {
            let (obstacle, outcome, hidden_for) = match known.map(|index| &densities[index]) {
                Some(density) => (density.id, Outcome::Returned, track.stamp - density.last_seen),
                None => {
                    self.last += 1;
                    (self.last, Outcome::New, 0.0)
                }
            };
            self.links.retain(|link| link.identity != obstacle);
            self.links.push(Link { identity: obstacle, seen: (*track).clone(), lost: false });
            associations.push(Association {
                stamp: track.stamp,
                position: track.position,
                obstacle,
                outcome,
                hidden_for,
                ..association
            });
        }
        densities.retain(|density| associations.iter().all(|association| association.obstacle != density.id));
        associations
    }
}

/// Passes confirmed tracks on under lasting identities: a lost one becomes a density, which a new track can claim.
#[stage(in_odom = "densities")]
pub fn reidentify_tracks(
    params: Params<Settings>,
    cx: Context,
    tracks: Query<&Track>,
    poses: Query<&VehiclePose>,
    scans: OptionalQuery<&Scan>,
    transform: OptionalQuery<&MapTransform>,
    mut identities: State<Identities>,
    mut densities: Owned<Density>,
    mut identified: Owned<Track>,
    mut associations: Spawn<Association>,
) -> Result {
    let sound = |track: &&Track| track.position.norm() < 1e8 && track.velocity.norm() < 1e3;
    let mut in_map: Vec<_> = tracks.iter().filter(sound).collect();
    in_map.sort_by_key(|track| track.id);
    densities.iter().try_for_each(Density::check)?;
    let mut hidden: Vec<_> = densities.iter_mut().map(std::mem::take).collect();
    if identities.odom.follow(transform.first()).restarted {
        identities.links.truncate(0);
        hidden.clear();
    }
    let odom = identities.odom;
    let tracks: Vec<_> = in_map.iter().map(|&track| odom.to_odom(track.clone())).collect();

    identities.follow(&tracks, &mut hidden, params.cell);
    hidden.retain(|density| cx.time() - density.last_seen < params.memory && density.count > FORGOTTEN);
    hidden.sort_by(|a, b| b.last_seen.total_cmp(&a.last_seen).then(a.id.cmp(&b.id)));
    hidden.truncate(MAX_DENSITIES);
    let newcomers: Vec<_> =
        tracks.iter().filter(|track| track.confirmed && identities.link(track).is_none()).collect();
    let decided = identities.welcome(&newcomers, &mut hidden, params.strangers);
    associations.extend(decided.into_iter().map(|association| odom.to_map(association)));

    if let Some(vehicle) = poses.iter().last().filter(|_| params.negative_evidence && !scans.is_empty()) {
        // One look for each prediction: the scans between two say much the same.
        for density in hidden.iter_mut().filter(|density| density.stamp > identities.looked) {
            scans.iter().for_each(|scan| rule_out(density, scan, odom.to_odom(vehicle.pose)));
        }
        identities.looked = cx.time();
    }
    densities.assign_by_key(hidden, |density| density.id);
    let renamed =
        |track: &Track| identities.link(track).map(|link| Track { id: link.identity, ..track.clone() });
    let confirmed = in_map.into_iter().filter(|track| track.confirmed);
    identified.assign_by_key(confirmed.filter_map(renamed), |track| track.id);
    Ok(())
}

#[cfg(test)]
mod tests;
