//! The `confirm-people` stage.

use scanloom_association::assignment::pair_up;
use scanloom_sdk::prelude::*;
use scanloom_types::{ObjectClass, Track, VehiclePose};

use crate::Legs;
use crate::evidence::{Evidence, Observation};

/// A track that was just detected lies within this many metres of its legs.
const GATE: f64 = 0.5;
/// A person is withdrawn once their log-odds have fallen this far below even.
const HYSTERESIS: f64 = 1.5;
/// What each second without a detection takes from the log-odds of a person being where their track says.
const MISS_RATE: f64 = 20.0;

#[settings]
pub struct Settings {
    /// The fraction of the things with a leg's size that are people. Raise it to find more of those who
    /// stand, and lower it among furniture.
    #[param(default = 0.06, min = 1e-4, max = 0.9)]
    prior: f64,
}

/// What is known of one track.
#[data]
#[derive(Copy, Default)]
struct Candidate {
    id: u64,
    is_person: bool,
    evidence: Evidence,
}

impl Candidate {
    fn new(seen: Observation, track: &Track) -> Self {
        Self { id: track.id, is_person: false, evidence: Evidence::new(seen, track) }
    }

    fn observe(&mut self, seen: Option<Observation>, track: &Track, prior_log_odds: f64) {
        self.evidence.observe(seen, track);
        let threshold = if self.is_person { -HYSTERESIS } else { 0.0 };
        self.is_person = prior_log_odds + self.evidence.llr() > threshold;
    }

    /// The surer it is a person, the longer it is reported without being seen.
    fn label(&self, track: &mut Track, prior_log_odds: f64) {
        let log_odds = prior_log_odds + self.evidence.llr() - MISS_RATE * track.unseen;
        track.class = if self.is_person { ObjectClass::Pedestrian } else { ObjectClass::Unknown };
        track.confirmed &= self.is_person && log_odds > -HYSTERESIS;
        if !track.confirmed {
            track.path = Buf::new();
        }
    }
}

/// What `confirm-people` remembers.
#[component(private)]
#[derive(Default)]
pub struct PersonCandidates {
    /// By rising id.
    candidates: Buf<Candidate>,
}

/// Decides which tracks are people, by the shape of their legs and by their gait.
///
/// Those become pedestrians. The others stay unconfirmed and of no class, so they are no results.
#[stage]
pub fn confirm_people(
    settings: Params<Settings>,
    mut tracks: Query<&mut Track>,
    legs: Query<&Legs>,
    poses: Query<&VehiclePose>,
    mut state: State<PersonCandidates>,
) -> Result {
    let mut tracks: Vec<&mut Track> = tracks.iter_mut().collect();
    tracks.sort_by_key(|track| track.id);
    let vehicle = poses.iter().last();
    let seen: Vec<_> = vehicle.map_or_else(Vec::new, |vehicle| {
        legs.iter().map(|legs| Observation { legs, position: vehicle.pose * legs.position() }).collect()
    });
    let partners = pair_up(tracks.len(), seen.len(), GATE, |track, legs| {
        if tracks[track].unseen == 0.0 {
            tracks[track].position.distance(seen[legs].position)
        } else {
            f64::INFINITY
        }
    });

    let prior = (settings.prior / (1.0 - settings.prior)).ln();
    let before = std::mem::take(&mut state.candidates);
    for (track, partner) in tracks.into_iter().zip(partners) {
        let legs = partner.map(|partner| seen[partner]);
        let known = before.binary_search_by_key(&track.id, |known| known.id).ok().map(|index| before[index]);
        let candidate = known.or_else(|| legs.map(|legs| Candidate::new(legs, track)));
        let Some(mut candidate) = candidate else {
            (track.confirmed, track.class) = (false, ObjectClass::Unknown);
            continue;
        };
        candidate.observe(legs, track, prior);
        candidate.label(track, prior);
        state.candidates.push(candidate);
    }
    Ok(())
}
