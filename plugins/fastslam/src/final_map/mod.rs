//! Map construction (section V).

mod average;
mod consensus;
mod resolve;

use scanloom_sdk::prelude::*;
use scanloom_types::{Landmark, Particle};

use self::consensus::consensus;
use self::resolve::{Resolution, resolve};
use crate::{FilterHealth, ParticleMap};

/// Points nearer than this are rivals, if no particle need hold both. In metres.
const RIVAL_DISTANCE: f64 = 1.5;

#[settings]
pub struct Settings {
    /// A landmark joins the map once it was seen this often.
    #[param(default = 3, min = 1)]
    min_sightings: u32,
    /// A landmark with less agreement is flagged as disputed.
    #[param(default = 0.8, min = 0.0, max = 1.0)]
    min_agreement: f64,
    /// Every so many frames, and at the end, the whole map is made afresh from the particles. With 0
    /// a landmark changes only while it is observed, as in the paper, and cleared ones stay.
    #[param(default = 10)]
    refresh: u32,
}

/// How far a final map has got.
#[component]
#[derive(Default)]
pub struct MapProgress {
    /// The filter's frames that the map holds.
    frames: u64,
}

/// Merges the particles' maps into one, which is kept up to date during the run.
#[stage(finish)]
pub fn final_map(
    params: Params<Settings>,
    cx: Context,
    particles: Query<(&Particle, &ParticleMap)>,
    filter: Query<&FilterHealth>,
    mut progress: State<MapProgress>,
    mut landmarks: Owned<Landmark>,
) -> Result {
    let Some(&FilterHealth { frames, observations, .. }) = filter.first() else { return Ok(()) };
    let new_frame = std::mem::replace(&mut progress.frames, frames) != frames;
    let maps = particles.iter().map(|(particle, map)| (particle.weight, map));
    let flag =
        |landmark: Landmark| Landmark { disputed: landmark.agreement < params.min_agreement, ..landmark };

    let mut is_empty = landmarks.is_empty();
    if params.refresh > 0 && (cx.finishing() || new_frame && frames % u64::from(params.refresh) == 0) {
        let map = consensus(maps, params.min_sightings);
        is_empty = map.is_empty();
        landmarks.assign_by_key(map.into_iter().map(flag), |landmark| landmark.id);
    } else if new_frame {
        let of = |index| {
            maps.clone().filter_map(move |(weight, map)| Some((weight, map.associations.get(index)?)))
        };
        let mut resolutions: Vec<_> =
            (0..observations as usize).filter_map(|index| resolve(of(index))).collect();
        resolutions.retain(|resolution| resolution.landmark.sightings >= params.min_sightings);
        resolutions.iter_mut().for_each(|resolution| resolution.landmark = flag(resolution.landmark));
        apply(&resolutions, &mut landmarks);
    }
    if cx.finishing() && is_empty {
        cx.log()
            .warn(format!("the map is empty: nothing was seen {} times in one place", params.min_sightings));
    }
    Ok(())
}

/// Puts each observation's winner on the map, and takes its losers off.
fn apply(resolutions: &[Resolution], landmarks: &mut Owned<Landmark>) {
    let mut joining: Vec<_> = resolutions.iter().map(|resolution| resolution.landmark).collect();
    joining.sort_by_key(|landmark| landmark.id);
    joining.dedup_by_key(|landmark| landmark.id);
    let losers: Vec<_> = resolutions.iter().flat_map(|resolution| &resolution.losers).collect();
    landmarks.retain(|mapped| match joining.binary_search_by_key(&mapped.id, |winner| winner.id) {
        Ok(index) => {
            *mapped = joining.remove(index);
            true
        }
        Err(_) => !losers.contains(&&mapped.id),
    });
    for landmark in joining {
        if !landmarks.iter().any(|mapped| !losers.contains(&&mapped.id) && clash(mapped, &landmark)) {
            landmarks.spawn(landmark);
        }
    }
}

/// Whether two landmarks stand for the same thing.
fn clash(a: &Landmark, b: &Landmark) -> bool {
    if !a.oriented {
        let distance = a.outline.pose.position().distance(b.outline.pose.position());
        return distance < RIVAL_DISTANCE && a.agreement + b.agreement <= 1.0 + 1e-9;
    }
    scanloom_cars::overlap(a.outline, b.outline, CAR_MARGIN)
}

/// Mapped cars may each reach this far into the other. In metres.
const CAR_MARGIN: f64 = 0.35;
