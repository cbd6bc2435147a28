//! Past the paper: a car that is later seen not to be there leaves the map.

use scanloom_cars::Look;
use scanloom_sdk::prelude::*;
use scanloom_types::{Particle, Point, Pose, Rectangle, Scan};

use crate::ParticleMap;
use crate::feature::Feature;
use crate::particles::heaviest;

/// Fewer beams through a place may be dropouts.
const MIN_BEAMS: u32 = 3;
/// The particles' copies of one landmark lie within this of each other. In metres.
const COPY_RADIUS: f64 = 3.0;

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
    range: f64,
}

/// Drops the mapped cars that beams now pass through: those that left, moved or were never there.
#[stage]
pub fn clear_landmarks(
    params: Params<Settings>,
    scans: Query<&Scan>,
    mut particles: Query<(&Particle, &mut ParticleMap)>,
) -> Result {
    for scan in scans.iter() {
        // Particles agree closely on where a car is relative to the vehicle, so one can look for all.
        let Some((best, map)) = heaviest(particles.iter()) else { break };
        let nearby = map.tiles.near(best.pose.position(), params.range);
        let absent = nearby.filter(|feature| is_absent(feature, best.pose, scan, params.margin));
        let absent: Vec<_> = absent.map(|feature| (feature.tag, feature.centre())).collect();
        for (_, map) in particles.iter_mut() {
            absent.iter().for_each(|&(tag, centre)| doubt(map, tag, centre, params.absences));
        }
    }
    Ok(())
}

fn is_absent(feature: &Feature, vehicle: Pose, scan: &Scan, margin: f64) -> bool {
    let outline = feature.outline();
    let look = Look::at(Rectangle { pose: vehicle.between(outline.pose), ..outline }, margin, scan);
    let through = look.passed + look.lost;
    through >= MIN_BEAMS && through > look.stopped
}

fn doubt(map: &mut ParticleMap, tag: u64, near: Point, limit: u32) {
    let Some(&feature) = map.tiles.near(near, COPY_RADIUS).find(|feature| feature.tag == tag) else { return };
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
    fn a_car_goes_when_beams_pass_and_stays_while_seen_or_hidden() {
        assert_eq!([20.0, Scan::NO_RETURN, 9.3, 4.0, Scan::INVALID].map(outlasts), [5, 5, 10, 10, 10]);
    }
}
