//! Past the paper: a car that is later seen not to be there leaves the map.

use scanloom_mapping::corner::is_in_wall;
use scanloom_mapping::visibility::BeamCounts;
use scanloom_sdk::prelude::*;
use scanloom_types::{Particle, Pose, Rectangle, Scan};

use crate::ParticleMap;
use crate::feature::Feature;
use crate::map::Association;
use crate::particles::heaviest;

/// Fewer beams say nothing about a place.
const MIN_BEAMS: u32 = 3;
/// Beams pass under, through and beside real cars, so this many must pass for each that is stopped.
const MIN_PASSING_RATIO: f64 = 4.0;
/// A lidar on a roof looks over a car whose centre is nearer than this. In metres.
const BLIND_RANGE: f64 = 5.0;

#[settings]
pub struct Settings {
    /// A car is dropped when it was seen to be absent this many times more than it was seen since.
    /// One with fewer sightings goes sooner.
    #[param(default = 6, min = 1)]
    absences: u32,
    /// Beams may cut this far into the outline, for errors of pose and size.
    #[param(default = 0.4, min = 0.0, max = 2.0, unit = "m")]
    margin: f64,
    /// Cars further away are not judged.
    #[param(default = 25.0, above = 0.0, max = 1000.0, unit = "m")]
    max_range: f64,
}

/// Drops the mapped cars that left, moved or were never there.
///
/// Such a car has beams passing through it, turns out to be part of a wall, or is overlapped by one
/// that was seen from nearer.
#[stage]
pub fn clear_landmarks(
    params: Params<Settings>,
    scans: Query<&Scan>,
    mut particles: Query<(&Particle, &mut ParticleMap)>,
) -> Result {
    // Particles agree closely on where a car is relative to the vehicle, so one can look for all.
    let Some((best, map)) = heaviest(particles.iter()).filter(|_| !scans.is_empty()) else { return Ok(()) };
    let mut misses = Vec::new();
    map.tiles.near(best.pose.position(), params.max_range, |car| {
        if scans.iter().any(|scan| is_absent(car, best.pose, scan, params.margin)) {
            misses.push((*car, params.absences));
        }
    });
    for Association { landmark, .. } in &map.associations {
        let Some(seen) = map.tiles.find(landmark.id, landmark.outline.pose.position()) else { continue };
        map.tiles.near(seen.centre(), landmark.outline.length, |other| {
            // Two cars cannot share a place, and the nearer view is the better one.
            if other.tag != seen.tag && other.outline().overlaps(landmark.outline, params.margin) {
                misses.push(if seen.nearest < other.nearest {
                    (*other, params.absences)
                } else {
                    (*seen, 1)
                });
            }
        });
    }
    for (_, map) in particles.iter_mut() {
        misses.iter().for_each(|(car, limit)| count_miss(map, car, *limit));
    }
    Ok(())
}

fn is_absent(feature: &Feature, vehicle: Pose, scan: &Scan, margin: f64) -> bool {
    let outline = feature.outline();
    let outline = Rectangle { pose: vehicle.between(outline.pose), ..outline };
    let beams = BeamCounts::at(outline, margin, scan);
    let through = beams.weighted_passes();
    let is_in_sight = outline.pose.position().distance(scan.mount.position()) > BLIND_RANGE;
    let is_empty = through >= f64::from(MIN_BEAMS).max(MIN_PASSING_RATIO * f64::from(beams.stopped));
    is_in_sight && is_empty || beams.stopped >= MIN_BEAMS && is_in_wall(outline, scan)
}

/// The existence update: counts a miss against a particle's copy of a car, and drops it at the limit.
fn count_miss(map: &mut ParticleMap, car: &Feature, limit: u32) {
    let Some(&feature) = map.tiles.find(car.tag, car.centre()) else { return };
    let tag = feature.tag;
    if feature.absences + 1 >= limit.min(feature.sightings + 1) {
        map.tiles.at(feature.centre()).retain(|other| other.tag != tag);
    } else {
        map.tiles.change(tag, feature.centre(), |feature| feature.absences += 1);
    }
}

#[cfg(test)]
mod tests {
    use scanloom_sdk::TestHost;

    use super::*;

    /// How many of ten scans a well-known car 10 m ahead outlasts, if all beams have this range.
    fn outlasts(range: f32) -> usize {
        let mut map = ParticleMap::default();
        map.tiles.insert(Feature { mean: [10.0, 0.0, 1.57, 4.2, 1.7], sightings: 90, ..Feature::default() });
        let ranges = Buf::filled(100, range);
        let scan = Scan { first_angle: -0.5, angle_step: 0.01, max_range: 50.0, ranges, ..Scan::default() };
        let mut host = TestHost::new::<clear_landmarks>(json!({})).unwrap();
        let survives = |_: &u32| {
            host.give("scans", scan.clone()).give("particles", Particle::default()).and(map.clone());
            host.tick(0.0).unwrap();
            map = host.inputs().remove(0);
            map.landmarks().count() == 1
        };
        (0..10).take_while(survives).count()
    }

    #[test]
    fn a_car_stays_if_beams_pass_under_half_of_it_or_over_it_from_close_by() {
        let ranges = (0..100).map(|beam| if beam % 3 == 0 { 9.3 } else { 20.0 }).collect();
        let scan = Scan { first_angle: -0.5, angle_step: 0.01, max_range: 50.0, ranges, ..Scan::default() };
        let car = |x| Feature { mean: [x, 0.0, 1.57, 4.2, 1.7], ..Feature::default() };
        let verdicts = [10.0, 3.0, 7.0].map(|x| is_absent(&car(x), Pose::default(), &scan, 0.4));
        assert_eq!(verdicts, [false, false, true]);
    }

    #[test]
    fn a_car_goes_when_beams_pass_and_stays_while_seen_or_hidden() {
        assert_eq!([20.0, Scan::NO_RETURN, 9.3, 4.0, Scan::INVALID].map(outlasts), [5, 5, 10, 10, 10]);
    }
}
