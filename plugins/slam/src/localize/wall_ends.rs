//! Where walls end, which is all that fixes the position along an aisle, and which point-to-line ICP ignores.

use scanloom_mapping::deskew::Deskewed;
use scanloom_types::{Grid, Point, Pose};

use super::outline::OCCUPIED;
use crate::MatchedScan;

/// A wall is straight for this long before its end, to within `STRAIGHTNESS`. Metres.
const MIN_LENGTH: f64 = 1.0;
const STRAIGHTNESS: f64 = 0.05;
/// An end is not used if the beams on either side of it are farther apart along the wall. Metres.
const MAX_GAP: f64 = 0.5;
/// Beyond this fraction of its range, a laser may simply have lost the wall.
const RELIABLE_RANGE: f64 = 0.9;
/// How far along the wall the map's end may lie from the scan's. Metres.
const SEARCH_LENGTH: f64 = 0.8;
/// The map must show the wall over this much of that length. Metres.
const MIN_OVERLAP: f64 = 0.15;

/// The end of a straight wall, in the vehicle frame.
pub struct WallEnd {
    /// Halfway between the last beam that hit the wall and the first that passed it.
    pub position: Point,
    /// A unit vector along the wall, out of its end.
    pub direction: Point,
    /// Of the position along the wall.
    pub variance: f64,
}

/// The ends that a scan shows.
pub fn of_scan(matched: &MatchedScan) -> Vec<WallEnd> {
    let mut returns: Vec<_> = Deskewed::new(&matched.scan, matched.velocity).returns().collect();
    let mut ends = Vec::new();
    for _ in 0..2 {
        ends.extend((0..returns.len()).filter_map(|index| end_at(&returns, index, matched)));
        returns.reverse();
    }
    ends
}

/// The end after a return, if those before it are a wall and the next beam passes that wall's line.
fn end_at(
    returns: &[(usize, Point)],
    index: usize,
    MatchedScan { scan, .. }: &MatchedScan,
) -> Option<WallEnd> {
    let (beam, last) = returns[index];
    if beam == 0 || beam + 1 == scan.ranges.len() {
        return None;
    }
    let before = || returns[..index].iter().rev().map(|(_, point)| *point);
    let count = before().position(|point| point.distance(last) >= MIN_LENGTH).filter(|count| *count >= 2)?;
    let chord = last - before().nth(count)?;
    let direction = chord / chord.norm();

    let laser = scan.mount.position();
    let sight = last - laser;
    let next_beam = sight.rotated(scan.angle_step.abs().copysign(sight.cross(direction)));
    let gap = sight.cross(next_beam) / next_beam.cross(direction);
    let range = (sight + direction * gap).norm();
    let next_return = returns.get(index + 1).filter(|(next, _)| next.abs_diff(beam) == 1);
    let passes = next_return.is_none_or(|(_, point)| point.distance(laser) > range + MAX_GAP);
    let is_straight = || before().take(count).all(|point| direction.cross(point - last).abs() < STRAIGHTNESS);
    let is_end = passes && (0.0..MAX_GAP).contains(&gap) && range < RELIABLE_RANGE * scan.max_range;
    // The end is anywhere in the gap with equal probability.
    (is_end && is_straight()).then(|| WallEnd {
        position: last + direction * (gap / 2.0),
        direction,
        variance: gap * gap / 12.0,
    })
}

impl WallEnd {
    /// How much farther out the same wall ends in the map, if it gives way to free space there.
    pub fn innovation(&self, pose: Pose, grid: &Grid) -> Option<f64> {
        let place = pose.transform();
        let cells_at = |along: f64| {
            let across = self.direction.perpendicular() * grid.resolution;
            [-1.0, 0.0, 1.0]
                .map(|side| grid.at(place(self.position + self.direction * along + across * side)))
        };
        let step = grid.resolution / 2.0;
        let steps = (SEARCH_LENGTH / step) as i32;
        let mut along = (-steps..=steps).map(|index| f64::from(index) * step);
        let is_wall = |along: f64| cells_at(along).iter().any(|cell| *cell > OCCUPIED);

        let end = along.find(|along| !is_wall(*along)).filter(|end| *end > MIN_OVERLAP - SEARCH_LENGTH)?;
        let is_free = cells_at(end + 4.0 * grid.resolution).iter().all(|cell| *cell < 0);
        // The surface runs through the middle of the last cell.
        (is_free && !along.any(is_wall)).then_some(end - step - step / 2.0)
    }
}
