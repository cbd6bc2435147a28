//! Map construction (section V).

mod average;
mod consensus;
mod resolve;
mod surveyed;

use scanloom_sdk::prelude::*;
use scanloom_types::{Landmark, MapTransform, ParkedCar, Particle, SurveyedSizes};

use self::consensus::consensus;
use self::resolve::{Resolution, resolve};
use crate::removal::{Published, forget};
use crate::{FilterHealth, ParticleMap};

/// Points nearer than this are rivals, if no particle need hold both. In metres.
const RIVAL_DISTANCE: f64 = 1.5;
/// Mapped cars may each reach this far into the other. In metres.
const CAR_MARGIN: f64 = 0.35;

#[settings]
pub struct Settings {
    /// A landmark joins the map once it was seen this often.
    #[param(default = 3, min = 1)]
    min_sightings: u32,
    /// A landmark with less agreement is flagged as disputed.
    #[param(default = 0.8, min = 0.0, max = 1.0)]
    min_agreement: f64,
    /// Every so many frames, and at the end, the whole map is made afresh from the particles. With 0
    /// a landmark changes only while it is observed, as in the paper, or when a closed loop moves it.
    #[param(default = 10)]
    refresh: u32,
    /// A surveyed car joins the map if it is at least this probable.
    #[param(default = 0.5, min = 0.0, max = 1.0)]
    min_probability: f64,
}

/// How far a final map has got.
#[component(private)]
#[derive(Default)]
pub struct MapProgress {
    /// The filter's frames that the map holds.
    frames: u64,
    /// The revision of the path that it follows.
    revision: u64,
    /// The landmarks that it has.
    published: Published,
}

/// Merges the particles' maps into one, which is kept up to date during the run.
///
/// Behind `survey-cars`, the map holds its cars, and only vehicles of other sizes come from the particles.
/// A landmark that a script or another stage removes leaves the particles' maps too.
#[stage(finish)]
#[allow(clippy::too_many_arguments, reason = "each is a port")]
pub fn final_map(
    params: Params<Settings>,
    cx: Context,
    mut particles: Query<(&Particle, &mut ParticleMap)>,
    filter: Query<&FilterHealth>,
    transform: OptionalQuery<&MapTransform>,
    surveyed: OptionalQuery<(Id, &ParkedCar)>,
    sizes: OptionalQuery<&SurveyedSizes>,
    mut progress: State<MapProgress>,
    mut landmarks: Owned<Landmark>,
) -> Result {
    let Some(&FilterHealth { frames, observations, .. }) = filter.first() else { return Ok(()) };
    let sizes = sizes.first().copied().filter(SurveyedSizes::is_active);
    let removed = progress.published.take_removed(&landmarks);
    if sizes.is_some() {
        surveyed.iter().filter(|(_, car)| removed.contains(&car.id)).for_each(|(id, _)| surveyed.despawn(id));
    }
    let tags =
        removed.iter().filter_map(|id| if sizes.is_some() { surveyed::tag_of(*id) } else { Some(*id) });
    forget(tags, &landmarks, particles.iter_mut().map(|(_, map)| map), clash);
    let new_frame = std::mem::replace(&mut progress.frames, frames) != frames;
    let maps = particles.iter().map(|(particle, map)| (particle.weight, map));
    let flag =
        |landmark: Landmark| Landmark { disputed: landmark.agreement < params.min_agreement, ..landmark };

    let mut is_empty = landmarks.is_empty();
    let revision = transform.first().map_or(0, |transform| transform.revision);
    let has_moved = std::mem::replace(&mut progress.revision, revision) != revision;
    let refresh = u64::from(params.refresh.max(sizes.is_some().into()));
    let is_due = refresh > 0 && (cx.finishing() || new_frame && frames % refresh == 0);
    if is_due || has_moved {
        let mut map = consensus(maps, params.min_sightings);
        if let Some(sizes) = sizes {
            let cars = surveyed.iter().map(|(_, car)| car);
            let likely =
                cars.filter(|car| car.probability >= params.min_probability && !removed.contains(&car.id));
            map = surveyed::merged(likely, map, sizes);
            map.retain(|car| car.sightings >= params.min_sightings);
        }
        is_empty = map.is_empty();
        progress.published.ids = map.iter().map(|landmark| landmark.id).collect();
        landmarks.assign_by_key(map.into_iter().map(flag), |landmark| landmark.id);
    } else if new_frame && sizes.is_none() {
        let of = |index| {
            maps.clone().filter_map(move |(weight, map)| Some((weight, map.associations.get(index)?)))
        };
        let mut resolutions: Vec<_> =
            (0..observations as usize).filter_map(|index| resolve(of(index))).collect();
        resolutions.retain(|resolution| resolution.landmark.sightings >= params.min_sightings);
        resolutions.iter_mut().for_each(|resolution| resolution.landmark = flag(resolution.landmark));
        progress.published.ids = apply(&resolutions, &mut landmarks);
    }
    if cx.finishing() && is_empty {
        let what = if sizes.is_some() { "nothing like a parked car" } else { "nothing" };
        cx.log()
            .warn(format!("the map is empty: {what} was seen {} times in one place", params.min_sightings));
    }
    Ok(())
}

/// Puts each observation's winner on the map, and takes its losers off. Of two landmarks that clash,
/// the one with more sightings stays. Gives the ids that the map then has.
fn apply(resolutions: &[Resolution], landmarks: &mut Owned<Landmark>) -> Buf<u64> {
    let lost =
        |mapped: &Landmark| resolutions.iter().any(|resolution| resolution.losers.contains(&mapped.id));
    let outranks = |a: &Landmark, b: &Landmark| a.id != b.id && a.sightings >= b.sightings && clash(a, b);
    let mut winners: Vec<Landmark> = Vec::new();
    let mut joining = Vec::new();
    for Resolution { landmark, .. } in resolutions {
        if winners.iter().any(|winner| winner.id == landmark.id) {
            continue;
        }
        if landmarks.iter().any(|mapped| mapped.id == landmark.id) {
            winners.push(*landmark);
        } else if !landmarks
            .iter()
            .filter(|mapped| !lost(mapped))
            .chain(&joining)
            .any(|other| outranks(other, landmark))
        {
            winners.push(*landmark);
            joining.push(*landmark);
        }
    }
    let mut ids = Buf::with_capacity(landmarks.len() + joining.len());
    landmarks.retain(|mapped| {
        let won =
            winners.iter().find(|winner| winner.id == mapped.id).map(|winner| *mapped = *winner).is_some();
        let stays = (won || !lost(mapped)) && !joining.iter().any(|new| outranks(new, mapped));
        ids.extend(stays.then_some(mapped.id));
        stays
    });
    for landmark in joining {
        ids.push(landmark.id);
        landmarks.spawn(landmark);
    }
    ids
}

/// Whether two landmarks stand for the same thing.
fn clash(a: &Landmark, b: &Landmark) -> bool {
    if !a.oriented {
        let distance = a.outline.pose.position().distance(b.outline.pose.position());
        return distance < RIVAL_DISTANCE && a.agreement + b.agreement <= 1.0 + 1e-9;
    }
    a.outline.overlaps(b.outline, CAR_MARGIN)
}

#[cfg(test)]
mod tests {
    use scanloom_sdk::TestHost;
    use scanloom_types::{Pose, Rectangle};

    use super::*;
    use crate::map::Association;

    /// The map after a frame with one observation, which each particle took for the car with this tag.
    fn after(host: &mut TestHost, frames: u64, tags: &[u64]) -> Vec<(u64, bool)> {
        for &id in tags {
            let outline = Rectangle { pose: Pose::new(0.0, 3.0 * id as f64, 0.0), length: 4.2, width: 1.7 };
            let landmark = Landmark { id, outline, oriented: true, sightings: 5, ..Landmark::default() };
            let associations = vec![Association { landmark, posterior: 0.5 }].into();
            host.give("particles", Particle { weight: 1.0 / tags.len() as f64, ..Particle::default() });
            host.and(ParticleMap { associations, ..ParticleMap::default() });
        }
        host.give("filter", FilterHealth { frames, observations: 1, ..FilterHealth::default() });
        host.tick(0.0).unwrap();
        host.made::<Landmark>().iter().map(|car| (car.id, car.disputed)).collect()
    }

    #[test]
    fn the_winner_replaces_the_loser_and_is_flagged_until_the_particles_agree() -> Result {
        let mut host = TestHost::new::<final_map>(json!({ "refresh": 0 }))?;
        assert_eq!(after(&mut host, 1, &[1, 1, 1]), [(1, false)]);
        assert_eq!(after(&mut host, 2, &[2, 1, 2]), [(2, true)]);
        assert_eq!(after(&mut host, 3, &[2, 2, 2]), [(2, false)]);
        Ok(())
    }
}
