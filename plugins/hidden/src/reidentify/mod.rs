//! Tracks that are lost from sight become densities, and get their identities back (sections 3 and 4 on a tracker's output).

use scanloom_frames::OdomFrame;
use scanloom_mapping::deskew::Deskewed;
use scanloom_mapping::visibility::{self, Clearance, Visibility};
use scanloom_sdk::prelude::*;
use scanloom_types::{MapTransform, Scan, Track, VehiclePose};

use crate::association::{Choice, Row, Unseen, associate};
use crate::density::{Direction, HEADINGS, Measurement};
use crate::normal::isotropic_sigma;
use crate::{Association, Density, Outcome};

/// The standard deviations that a tracker's covariances leave out: the centre wanders as an object slips behind another.
const EXTRA_POSITION_SIGMA: f64 = 0.3;
const EXTRA_VELOCITY_SIGMA: f64 = 0.25;
/// The standard deviation of the logarithm of speed, between a loss and a return.
const SAME_MOVER_SPEED_SIGMA: f64 = 0.35;
/// The same between any two movers.
const ANY_MOVER_SPEED_SIGMA: f64 = 0.9;
/// Speeds below this many metres per second are all alike.
const SPEED_FLOOR: f64 = 0.5;
/// Beams must pass a place by this many metres to show that nobody is there.
const CLEARANCE: f64 = 0.6;
/// The probability that a mover in plain view has a track, over one prediction's time.
const DETECTION_PROBABILITY: f32 = 0.6;
/// One that is less likely than this to be there is forgotten.
const MIN_EXISTENCE: f64 = 0.02;
/// The existence probability of a track when it is lost.
const INITIAL_EXISTENCE: f64 = 0.95;
/// A density's cells are as wide as its mover goes in this many seconds, at least.
const CELL_TIME: f64 = 0.25;
/// A mover's new track may start this many seconds before its old one is last detected.
const MAX_OVERLAP: f64 = 1.0;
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
    /// Whether its track was put in the world in the last tick.
    published: bool,
}

/// What `reidentify-tracks` remembers besides its densities.
#[component(private)]
#[derive(Default)]
pub struct Identities {
    links: Buf<Link>,
    /// The identity that was given out last.
    #[alias("last")]
    last_identity: u64,
    /// The stamp of the last scan.
    #[alias("looked")]
    last_scan: f64,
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
    /// The birth density: how densely movers that were never tracked are expected where tracks appear. A lost one's p must beat this.
    #[param(default = 0.0005, above = 0.0, max = 100.0, unit = "1/m²")]
    strangers: f64,
    /// Whether a beam that passes a place is evidence that the lost mover is not there.
    #[param(default = true)]
    negative_evidence: bool,
}

fn measurement(track: &Track) -> Measurement {
    let heading_sigma =
        isotropic_sigma(track.velocity_covariance).hypot(EXTRA_VELOCITY_SIGMA) / track.velocity.norm();
    let sigma = isotropic_sigma(track.covariance).hypot(EXTRA_POSITION_SIGMA).hypot(track.length / 4.0);
    Measurement {
        position: track.position,
        sigma,
        heading: Some(Direction { angle: track.velocity.angle(), sigma: heading_sigma }),
    }
}

fn density_of(Link { identity, seen, .. }: &Link, cell: f64) -> Density {
    let speed = seen.velocity.norm();
    // Powers of two keep the cells of all densities on one lattice.
    let doublings = (speed * CELL_TIME / cell).log2().round().clamp(0.0, 6.0);
    let cell = cell * doublings.exp2();
    let density = Density::measured(&measurement(seen), None, cell);
    Density {
        id: *identity,
        count: INITIAL_EXISTENCE,
        stamp: seen.stamp,
        last_seen: seen.stamp,
        speed,
        ..density
    }
}

/// Equation 7, times how much better than a new mover's the heading and the speed fit.
fn likelihood(density: &Density, track: &Track) -> f64 {
    let measurement = measurement(track);
    let overlap = density.overlap(
        measurement.position,
        measurement.sigma,
        density.speed * (track.stamp - density.stamp).max(0.0),
    );
    let headings = measurement.heading_probabilities(density.first_heading);
    let place: f64 = overlap
        .iter()
        .zip(headings)
        .map(|(overlap, heading)| overlap * f64::from(heading) * HEADINGS as f64)
        .sum();
    let change = ((track.velocity.norm() + SPEED_FLOOR) / (density.speed + SPEED_FLOOR)).ln();
    let normal = |sigma: f64| (-0.5 * (change / sigma).powi(2)).exp() / sigma;
    density.count * place * normal(SAME_MOVER_SPEED_SIGMA) / normal(ANY_MOVER_SPEED_SIGMA)
}

/// Equation 1 for a scan in which the mover was not found. The vehicle is in the density's frame.
fn apply_negative_evidence(density: &mut Density, scan: &Scan, vehicle: VehiclePose) {
    let view = Deskewed::new(scan, vehicle.velocity);
    let to_vehicle = vehicle.pose.inverse().transform();
    let detection =
        |centre| match visibility::of_point(view, to_vehicle(centre), Clearance::behind(CLEARANCE)) {
            Visibility::Free => DETECTION_PROBABILITY,
            _ => 0.0,
        };
    let miss_probability =
        density.update_for_miss(&density.window.centres().map(detection).collect::<Vec<_>>());
    density.update_existence(miss_probability);
}

impl Identities {
    fn link(&self, track: &Track) -> Option<&Link> {
        self.links.iter().find(|link| link.seen.id == track.id)
    }

    /// Forgets the identities whose tracks a script or another stage has removed. Gives the tracker's ids of those.
    fn forget_removed(&mut self, identified: &Owned<Track>) -> Vec<u64> {
        let is_removed =
            |link: &Link| link.published && identified.iter().all(|track| track.id != link.identity);
        let removed = self.links.iter().filter(|link| is_removed(link)).map(|link| link.seen.id).collect();
        self.links.retain(|link| !is_removed(link));
        removed
    }

    /// Keeps up with the tracker: a track that is no longer confirmed gets a density, until it is again.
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
    fn associate_new_tracks(
        &mut self,
        new_tracks: &[&Track],
        densities: &mut Vec<Density>,
        birth_density: f64,
    ) -> Vec<Association> {
        let row = |track: &&Track| {
            // A track that was there while the lost one still showed is another object's.
            let p = |density: &Density| {
                let coexisted = track.stamp - track.age < density.last_seen - MAX_OVERLAP;
                if coexisted { 0.0 } else { likelihood(density, track) }
            };
            Row { known: densities.iter().map(p).collect(), unseen: birth_density }
        };
        let choices = associate(&new_tracks.iter().map(row).collect::<Vec<_>>(), Unseen::About(1.0));
        let mut associations = Vec::new();
        for (track, Choice { known, association }) in new_tracks.iter().zip(choices.into_iter().flatten()) {
            let association = Association { stamp: track.stamp, position: track.position, ..association };
            let association = match known.map(|index| &densities[index]) {
                Some(&Density { id, last_seen, .. }) => {
                    let hidden_for = track.stamp - last_seen;
                    Association { obstacle: id, outcome: Outcome::Returned, hidden_for, ..association }
                }
                None => {
                    self.last_identity += 1;
                    Association { obstacle: self.last_identity, outcome: Outcome::New, ..association }
                }
            };
            self.links.retain(|link| link.identity != association.obstacle);
            self.links.push(Link {
                identity: association.obstacle,
                seen: (*track).clone(),
                ..Link::default()
            });
            associations.push(association);
        }
        densities.retain(|density| associations.iter().all(|association| association.obstacle != density.id));
        associations
    }
}

/// Passes confirmed tracks on under lasting identities: a lost one becomes a density, which a new track can claim.
///
/// Removing one of its tracks ends that identity, and removes the tracker's own track too.
#[stage(in_odom = "densities")]
pub fn reidentify_tracks(
    params: Params<Settings>,
    cx: Context,
    tracks: Query<(Id, &Track)>,
    poses: Query<&VehiclePose>,
    scans: OptionalQuery<&Scan>,
    transform: OptionalQuery<&MapTransform>,
    mut identities: State<Identities>,
    mut densities: Owned<Density>,
    mut identified: Owned<Track>,
    mut associations: Spawn<Association>,
) -> Result {
    let sound = |track: &&Track| track.position.norm() < 1e8 && track.velocity.norm() < 1e3;
    let removed = identities.forget_removed(&identified);
    let (doomed, kept): (Vec<_>, Vec<_>) = tracks.iter().partition(|(_, track)| removed.contains(&track.id));
    doomed.into_iter().for_each(|(entity, _)| tracks.despawn(entity));
    let mut in_map: Vec<_> = kept.into_iter().map(|(_, track)| track).filter(sound).collect();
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
    hidden.retain(|density| cx.time() - density.last_seen < params.memory && density.count > MIN_EXISTENCE);
    hidden.sort_by(|a, b| b.last_seen.total_cmp(&a.last_seen).then(a.id.cmp(&b.id)));
    hidden.truncate(MAX_DENSITIES);
    let new_tracks: Vec<_> =
        tracks.iter().filter(|track| track.confirmed && identities.link(track).is_none()).collect();
    let decided = identities.associate_new_tracks(&new_tracks, &mut hidden, params.strangers);
    associations.extend(decided.into_iter().map(|association| odom.to_map(association)));

    if let Some(vehicle) = poses.iter().last().filter(|_| params.negative_evidence && !scans.is_empty()) {
        // One update for each prediction: the scans between two say much the same.
        for density in hidden.iter_mut().filter(|density| density.stamp > identities.last_scan) {
            scans.iter().for_each(|scan| apply_negative_evidence(density, scan, odom.to_odom(*vehicle)));
        }
        identities.last_scan = cx.time();
    }
    densities.assign_by_key(hidden, |density| density.id);
    let renamed =
        |track: &Track| identities.link(track).map(|link| Track { id: link.identity, ..track.clone() });
    let confirmed = in_map.into_iter().filter(|track| track.confirmed);
    identified.assign_by_key(confirmed.filter_map(renamed), |track| track.id);
    identities.links.make_mut().iter_mut().for_each(|link| link.published = !link.lost);
    Ok(())
}

#[cfg(test)]
mod tests;
