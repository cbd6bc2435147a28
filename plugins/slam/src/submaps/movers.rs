//! Keeping what moves out of the map: a surface that scans pass through was not there to stay.

use scanloom_mapping::placed_scan::PlacedScan;

use crate::Surfel;

/// The surfels that were seen more often than they were seen through, by scans that are placed in their frame.
pub fn static_surfels(surfels: &[Surfel], scans: &[PlacedScan]) -> Vec<Surfel> {
    let views: Vec<_> = scans.iter().map(PlacedScan::passes_through).collect();
    let is_static = |surfel: &&Surfel| {
        let mut seen_through = views.iter().filter(|passes_through| passes_through(surfel.position));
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
    use scanloom_types::Pose;

    #[test]
    fn a_passer_by_goes_and_the_walls_stay() {
        let pose = |step: i32| Pose::new(0.1 * f64::from(step), 0.0, 0.0);
        let person = |y: f64| walls(&[[2.0, y], [2.0, y + 0.4]]);
        let seen = |step| scan(&[room(), person(0.5 * f64::from(step) - 2.5)].concat(), pose(step));
        let placed = |step| PlacedScan { scan: seen(step), pose: pose(step), ..PlacedScan::default() };
        let views: Vec<_> = (0..8).map(placed).collect();
        let mut map = SurfelMap::default();
        views.iter().for_each(|view| map.fuse(&surfels_of(&view.scan, view.velocity), view.pose));

        let on_person =
            |surfel: &&Surfel| (surfel.position.x - 2.0).abs() < 0.1 && surfel.position.y.abs() < 2.7;
        let (ghosts, kept) =
            (map.surfels().iter().filter(on_person).count(), static_surfels(map.surfels(), &views));
        assert!(ghosts > 20 && kept.iter().filter(on_person).count() == 0);
        assert_eq!(kept.len(), map.surfels().len() - ghosts);
    }
}
