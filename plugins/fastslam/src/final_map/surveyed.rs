//! Past the paper: where a survey has weighed all views of a place, it decides what is on the map.

use scanloom_types::{Landmark, ParkedCar, SurveyedSizes};

use super::clash;

/// Keeps the tags of the vehicles that the survey cannot judge apart from the ids of its cars.
const UNSURVEYED_IDS: u64 = 1_000_000_000;

/// The particles' tag for a landmark of a merged map, unless it is the survey's.
pub fn tag_of(id: u64) -> Option<u64> {
    id.checked_sub(UNSURVEYED_IDS)
}

/// The surveyed cars, with what the particles know of each, and the particles' vehicles of other sizes.
pub fn merged<'a>(
    cars: impl Iterator<Item = &'a ParkedCar>,
    mut filtered: Vec<Landmark>,
    sizes: SurveyedSizes,
) -> Vec<Landmark> {
    filtered.sort_by(|a, b| a.outline.pose.x.total_cmp(&b.outline.pose.x));
    let landmark = |car: &ParkedCar| {
        let ParkedCar { id, outline, covariance, sightings, .. } = *car;
        let own =
            Landmark { id, outline, oriented: true, covariance, sightings, agreement: 1.0, disputed: false };
        let first = filtered.partition_point(|other| other.outline.pose.x < outline.pose.x - outline.length);
        let nearby = filtered[first..]
            .iter()
            .take_while(|other| other.outline.pose.x < outline.pose.x + outline.length);
        match nearby.filter(|other| clash(other, &own)).max_by_key(|other| other.sightings) {
            Some(same) => {
                Landmark { sightings: sightings.max(same.sightings), agreement: same.agreement, ..own }
            }
            None => own,
        }
    };
    let mut map: Vec<_> = cars.map(landmark).collect();
    for other in filtered.iter().filter(|other| !sizes.covers(other.outline)) {
        map.retain(|car| car.id >= UNSURVEYED_IDS || !clash(car, other));
        map.push(Landmark { id: other.id.saturating_add(UNSURVEYED_IDS), ..*other });
    }
    map
}

#[cfg(test)]
mod tests {
    use scanloom_types::{Pose, Rectangle};

    use super::*;

    #[test]
    fn the_survey_decides_on_cars_and_the_particles_on_lorries() {
        let outline = |x, length| Rectangle { pose: Pose::new(x, 0.0, 0.0), length, width: 1.8 };
        let filtered = [(0.0, 4.2), (10.0, 4.2), (30.0, 12.0)].map(|(x, length)| Landmark {
            id: 1,
            outline: outline(x, length),
            oriented: true,
            sightings: 40,
            ..Landmark::default()
        });
        let cars = [(1, 0.3), (2, 20.0), (3, 33.0)].map(|(id, x)| ParkedCar {
            id,
            outline: outline(x, 4.4),
            sightings: 9,
            ..ParkedCar::default()
        });
        let map = merged(cars.iter(), filtered.to_vec(), SurveyedSizes { min_length: 3.0, max_length: 6.0 });
        let found: Vec<_> = map.iter().map(|car| (car.id, car.outline.pose.x, car.sightings)).collect();
        assert_eq!(found, [(1, 0.3, 40), (2, 20.0, 9), (UNSURVEYED_IDS + 1, 30.0, 40)]);
    }
}
