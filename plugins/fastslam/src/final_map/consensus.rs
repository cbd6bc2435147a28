//! Past the paper: the whole map afresh from the particles that are alive now.
//!
//! Resolving one observation at a time leaves the landmarks that are out of sight as they were,
//! though a closed loop may since have picked other particles, or a car may have been cleared.

use std::collections::BTreeMap;

use scanloom_types::Landmark;

use super::average::Average;
use super::clash;
use crate::ParticleMap;

/// A place holds a landmark if this fraction of the weight has one there, under whatever tag.
const MAJORITY: f64 = 0.5;
/// Landmarks that clash are never further apart than this, the longest vehicle. In metres.
const CLASH_RADIUS: f64 = 25.0;

pub fn consensus<'a>(
    maps: impl Iterator<Item = (f64, &'a ParticleMap)>,
    min_sightings: u32,
) -> Vec<Landmark> {
    let mut by_tag = BTreeMap::new();
    for (weight, map) in maps.filter(|(weight, _)| *weight > 0.0) {
        for copy in
            map.tiles.iter().filter(|copy| copy.sightings >= min_sightings).map(|copy| copy.landmark())
        {
            by_tag.entry(copy.id).or_insert_with(|| Average::new(copy)).add(&copy, weight);
        }
    }
    let mut candidates: Vec<_> = by_tag.values().map(Average::landmark).collect();
    let evidence = |landmark: &Landmark| landmark.agreement * f64::from(landmark.sightings);
    candidates.sort_by(|a, b| evidence(b).total_cmp(&evidence(a)));

    // Each with the weight behind it and its rivals, in strips along x.
    let mut places: BTreeMap<i64, Vec<(Landmark, f64)>> = BTreeMap::new();
    for candidate in candidates {
        let strip = i64::from((candidate.outline.pose.x / CLASH_RADIUS).floor() as i32);
        let mut nearby = places.range_mut(strip - 1..=strip + 1).flat_map(|(_, places)| places);
        match nearby.find(|(winner, _)| clash(winner, &candidate)) {
            Some((_, weight)) => *weight += candidate.agreement,
            None => places.entry(strip).or_default().push((candidate, candidate.agreement)),
        }
    }
    places
        .into_values()
        .flatten()
        .filter(|(_, weight)| *weight >= MAJORITY)
        .map(|(winner, _)| winner)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::feature::Feature;

    #[test]
    fn rival_tags_give_one_car_and_a_minority_gives_none() {
        let map = |cars: &[(u64, f64)]| {
            let mut map = ParticleMap::default();
            for &(tag, y) in cars {
                map.tiles.insert(Feature {
                    tag,
                    mean: [0.0, y, 0.0, 4.2, 1.7],
                    sightings: 9,
                    ..Feature::default()
                });
            }
            map
        };
        let maps = [map(&[(1, 0.0), (2, 2.5)]), map(&[(1, 0.0), (3, 2.7)]), map(&[(1, 0.0), (4, 9.0)])];
        let found = consensus([0.4, 0.35, 0.25].into_iter().zip(&maps), 3);
        assert_eq!(found.iter().map(|car| (car.id, car.agreement)).collect::<Vec<_>>(), [(1, 1.0), (2, 0.4)]);
    }
}
