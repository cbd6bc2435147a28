//! Honouring the removal of a `Landmark` by a script or another stage.
//!
//! The map's entities are only copies of what the particles hold, so a removed one would be back with
//! the next refresh. It is therefore taken out of every particle. If it is seen again, it starts afresh.

use std::collections::BTreeSet;

use scanloom_sdk::prelude::*;
use scanloom_types::Landmark;

use crate::ParticleMap;

/// The ids of the landmarks that a stage left in the world when it last ran.
#[data]
#[derive(Default)]
pub struct Published {
    /// In no order.
    pub ids: Buf<u64>,
}

impl Published {
    /// The ids of those that are gone since.
    pub fn take_removed(&mut self, landmarks: &Owned<Landmark>) -> Vec<u64> {
        if landmarks.len() == self.ids.len() {
            return Vec::new();
        }
        let present: BTreeSet<_> = landmarks.iter().map(|landmark| landmark.id).collect();
        let removed = self.ids.iter().copied().filter(|id| !present.contains(id)).collect();
        self.ids = present.into_iter().collect();
        removed
    }
}

/// Takes landmarks out of all particles' maps, and with them the rivals that stand for the same things
/// under other tags.
pub fn forget<'a>(
    tags: impl Iterator<Item = u64>,
    landmarks: &Owned<Landmark>,
    maps: impl Iterator<Item = &'a mut ParticleMap>,
    are_rivals: fn(&Landmark, &Landmark) -> bool,
) {
    let mut maps: Vec<_> = maps.collect();
    let is_mapped = |other: &Landmark| landmarks.iter().any(|landmark| landmark.id == other.id);
    for tag in tags {
        // A closed loop may have moved it, so only the particles know where it is now.
        let copy = maps.iter().find_map(|map| map.landmarks().find(|landmark| landmark.id == tag));
        let Some(removed) = copy else { continue };
        for map in &mut maps {
            map.forget(tag, |other| are_rivals(&removed, other) && !is_mapped(other));
        }
    }
}

impl ParticleMap {
    /// In a particle that has the tag itself, its neighbours are other things.
    fn forget(&mut self, tag: u64, is_rival: impl Fn(&Landmark) -> bool) {
        let own = self.landmarks().find(|landmark| landmark.id == tag);
        let doomed = own.map_or_else(|| self.landmarks().filter(is_rival).collect(), |own| vec![own]);
        doomed.iter().for_each(|landmark| self.remove(landmark));
    }

    fn remove(&mut self, landmark: &Landmark) {
        self.tiles.at(landmark.outline.pose.position()).retain(|feature| feature.tag != landmark.id);
        // Associations keep their places, which stand for the frame's observations.
        for association in
            self.associations.make_mut().iter_mut().filter(|seen| seen.landmark.id == landmark.id)
        {
            association.landmark.sightings = 0;
        }
    }
}

#[cfg(test)]
mod tests {
    use scanloom_sdk::TestHost;
    use scanloom_types::Particle;

    use super::*;
    use crate::FilterHealth;
    use crate::feature::Feature;
    use crate::final_map::final_map;
    use crate::map::Association;

    /// Cars by their tags and places. The first has just been observed.
    fn map_of(cars: &[(u64, f64)]) -> ParticleMap {
        let mut map = ParticleMap::default();
        for &(tag, y) in cars {
            map.tiles.insert(Feature {
                tag,
                mean: [0.0, y, 0.0, 4.2, 1.7],
                sightings: 9,
                ..Feature::default()
            });
        }
        let landmark = map.landmarks().find(|car| car.id == cars[0].0).unwrap();
        ParticleMap { associations: vec![Association { landmark, posterior: 1.0 }].into(), ..map }
    }

    #[test]
    fn a_removed_car_leaves_every_particle_under_whatever_tag_and_does_not_return() -> Result {
        let mut host = TestHost::new::<final_map>(json!({ "refresh": 2 }))?;
        let mut maps =
            vec![map_of(&[(1, 0.0), (2, 2.5)]), map_of(&[(1, 0.0), (2, 2.5)]), map_of(&[(3, 0.2), (2, 2.5)])];
        let mut mapped = Vec::new();
        for frames in 2..6 {
            for map in maps {
                host.give("particles", Particle { weight: 1.0 / 3.0, ..Particle::default() }).and(map);
            }
            host.give("filter", FilterHealth { frames, observations: 1, ..FilterHealth::default() })
                .tick(0.0)?;
            maps = host.inputs();
            mapped.push(host.made::<Landmark>().iter().map(|car| car.id).collect::<Vec<_>>());
            host.remove(|car: &Landmark| car.id == 1);
        }
        assert_eq!(mapped, [vec![1, 2], vec![2], vec![2], vec![2]]);
        assert!(maps.iter().all(|map| map.landmarks().map(|car| car.id).eq([2])));
        Ok(())
    }
}
