//! Keeping what moves out of the map: a surface that scans pass through was not there to stay.

use scanloom_types::{Beam, Point, Pose, Scan};

use crate::Surfel;

/// A beam has passed a surface if it ends this far behind it. Metres.
const CLEARANCE: f64 = 0.25;

/// A scan, and the vehicle's pose in the surfels' frame.
pub type View<'a> = (&'a Scan, Pose);

/// The surfels that were seen more often than they were seen through.
pub fn standing(surfels: &[Surfel], views: &[View]) -> Vec<Surfel> {
    let views: Vec<_> = views.iter().map(|(scan, pose)| (*scan, pose.inverse().transform())).collect();
    let stands = |surfel: &&Surfel| {
        let mut passes =
            views.iter().filter(|(scan, into_view)| sees_through(scan, into_view(surfel.position)));
        2 * surfel.sightings as usize > views.len()
            || passes.nth(surfel.sightings.max(1) as usize - 1).is_none()
    };
    surfels.iter().filter(stands).copied().collect()
}

/// Whether the beams towards a point and on both sides of it all end well behind it.
fn sees_through(scan: &Scan, point: Point) -> bool {
    let Some(beam) = scan.beam_towards(point).filter(|beam| (1..scan.ranges.len() - 1).contains(beam)) else {
        return false;
    };
    let behind = point.distance(scan.mount.position()) + CLEARANCE;
    (beam - 1..=beam + 1).all(|beam| matches!(scan.beam(beam), Beam::Hit(range) if range > behind))
}

#[cfg(test)]
mod tests {
    use scanloom_types::Twist;

    use super::*;
    use crate::matching::{SurfelMap, surfels_of};
    use crate::testing::{room, scan, walls};

    #[test]
    fn a_passer_by_goes_and_the_walls_stay() {
        let pose = |step: i32| Pose::new(0.1 * f64::from(step), 0.0, 0.0);
        let person = |y: f64| walls(&[[2.0, y], [2.0, y + 0.4]]);
        let seen = |step| scan(&[room(), person(0.5 * f64::from(step) - 2.5)].concat(), pose(step));
        let scans: Vec<_> = (0..8).map(seen).collect();
        let views: Vec<_> = scans.iter().zip((0..).map(pose)).collect();
        let mut map = SurfelMap::default();
        views.iter().for_each(|(scan, pose)| map.fuse(&surfels_of(scan, Twist::default()), *pose));

        let on_person =
            |surfel: &&Surfel| (surfel.position.x - 2.0).abs() < 0.1 && surfel.position.y.abs() < 2.7;
        let (ghosts, kept) =
            (map.surfels().iter().filter(on_person).count(), standing(map.surfels(), &views));
        assert!(ghosts > 20 && kept.iter().filter(on_person).count() == 0);
        assert_eq!(kept.len(), map.surfels().len() - ghosts);
    }
}
