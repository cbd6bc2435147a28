//! Keeping what moves out of the map: a surface that scans pass through was not there to stay.

use scanloom_mapping::deskew::Deskewed;
use scanloom_mapping::visibility::{self, Clearance, Visibility};
use scanloom_types::{Pose, Scan, Twist};

use crate::Surfel;

/// A beam has passed a surface if it ends this far behind it. Metres.
const CLEARANCE: f64 = 0.25;

/// A scan, and the vehicle's pose in the surfels' frame.
pub type View<'a> = (&'a Scan, Pose);

/// The surfels that were seen more often than they were seen through.
pub fn static_surfels(surfels: &[Surfel], views: &[View]) -> Vec<Surfel> {
    let views: Vec<_> = views
        .iter()
        .map(|(scan, pose)| (Deskewed::new(scan, Twist::default()), pose.inverse().transform()))
        .collect();
    let is_static = |surfel: &&Surfel| {
        let mut seen_through = views.iter().filter(|(view, into_view)| {
            visibility::of_point(*view, into_view(surfel.position), Clearance::behind(CLEARANCE))
                == Visibility::Free
        });
        let sightings = surfel.sightings.max(1) as usize;
        2 * sightings > views.len() || seen_through.nth(sightings - 1).is_none()
    };
    surfels.iter().filter(is_static).copied().collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use scanloom_mapping::matching::{SurfelMap, surfels_of};
    use scanloom_mapping::testing::{room, scan, walls};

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
            (map.surfels().iter().filter(on_person).count(), static_surfels(map.surfels(), &views));
        assert!(ghosts > 20 && kept.iter().filter(on_person).count() == 0);
        assert_eq!(kept.len(), map.surfels().len() - ghosts);
    }
}
