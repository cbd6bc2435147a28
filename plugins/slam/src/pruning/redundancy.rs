//! Which submaps show nothing that earlier and later visits do not.

use scanloom_mapping::placed_scan::PlacedScan;
use scanloom_mapping::visibility::{Clearance, Visibility};
use scanloom_types::Point;

use crate::{Keyframe, Submap};

/// Submaps whose indices differ by less than this belong to one visit.
const VISIT_SPAN: u32 = 4;
/// Submaps are of one place if the middles of their paths are this near, or nearer than one's length. Metres.
const SAME_PLACE: f64 = 4.0;
/// A submap is judged by this many of its surfels, and another's view by this many of its keyframes.
const SAMPLES: usize = 48;
const VIEWS: usize = 4;
/// The share of those surfels that later visits, and that an earlier one, must have looked at.
const LATER_COVERAGE: f64 = 0.85;
const EARLIER_COVERAGE: f64 = 0.6;
/// A beam has looked at a point if it passed or ended this near. Metres.
const CLEARANCE: f64 = 0.2;

/// A submap and its keyframes.
struct Visit<'a> {
    submap: &'a Submap,
    keyframes: &'a [(&'a Keyframe, &'a Submap)],
    /// The middle of its path in the map frame, and how far others may be from that.
    middle: Point,
    reach: f64,
}

/// The submaps around the vehicle.
pub struct Neighbourhood<'a> {
    /// The oldest first.
    visits: Vec<Visit<'a>>,
}

impl<'a> Neighbourhood<'a> {
    /// Around the newest of some ordered submaps. The keyframes are in order too, and may go on beyond it.
    pub fn of_newest(submaps: &[Submap], keyframes: &'a [(&'a Keyframe, &'a Submap)]) -> Self {
        let newest = submaps.last().map_or(0, |submap| submap.index);
        let all = keyframes.chunk_by(|a, b| a.0.submap == b.0.submap).map(Visit::of);
        let mut visits: Vec<_> = all.filter(|visit| visit.submap.index <= newest).collect();
        if let Some(&Visit { submap, middle, reach, .. }) = visits.last() {
            visits.retain(|visit| {
                visit.submap.component == submap.component && visit.middle.distance(middle) <= 3.0 * reach
            });
        }
        Self { visits }
    }

    /// Those that an earlier visit and so many later ones make redundant, the oldest first.
    pub fn redundant(self, later_visits: usize) -> impl Iterator<Item = &'a Submap> {
        (0..self.visits.len()).filter_map(move |index| {
            let visit = &self.visits[index];
            self.is_redundant(visit, later_visits).then_some(visit.submap)
        })
    }

    fn is_redundant(&self, visit: &Visit, later_visits: usize) -> bool {
        let index = visit.submap.index;
        let near = self.visits.iter().filter(|other| other.middle.distance(visit.middle) <= visit.reach);
        let earlier: Vec<_> = near.clone().filter(|other| other.submap.index + VISIT_SPAN <= index).collect();
        let later: Vec<_> = near.filter(|other| other.submap.index >= index + VISIT_SPAN).collect();
        if earlier.is_empty() || !has_visits(&later, later_visits, |_| true) {
            return false;
        }
        let samples = visit.samples();
        let is_covered = |others: &[&Visit], visits: usize, share: f64| {
            let scans: Vec<_> = others.iter().map(|other| other.scans()).collect();
            let looks: Vec<_> = scans.iter().map(|scans| has_looked_at(scans)).collect();
            let is_missed = |point: &&Point| !has_visits(others, visits, |other| looks[other](**point));
            let allowed = ((1.0 - share) * samples.len() as f64) as usize;
            samples.iter().filter(is_missed).nth(allowed).is_none()
        };
        is_covered(&later, later_visits, LATER_COVERAGE) && is_covered(&earlier, 1, EARLIER_COVERAGE)
    }
}

impl<'a> Visit<'a> {
    fn of(keyframes: &'a [(&'a Keyframe, &'a Submap)]) -> Self {
        let ((first, submap), (last, _)) = (keyframes[0], keyframes[keyframes.len() - 1]);
        let middle = submap.odom_to_map() * keyframes[keyframes.len() / 2].0.local.position();
        let reach = SAME_PLACE.max(first.local.position().distance(last.local.position()));
        Self { submap, keyframes, middle, reach }
    }

    /// Points of its surfaces and of its path, in the map frame.
    fn samples(&self) -> Vec<Point> {
        let surfels = spread(&self.submap.surfels, SAMPLES).map(|surfel| surfel.position);
        let path = spread(self.keyframes, VIEWS).map(|(key, _)| key.local * key.scan.mount.position());
        let path = path.map(self.submap.odom_to_map().transform());
        surfels.map(self.submap.pose.transform()).chain(path).collect()
    }

    /// Some of its scans, in the map frame.
    fn scans(&self) -> Vec<PlacedScan> {
        spread(self.keyframes, VIEWS)
            .map(|(key, submap)| key.placed_at(submap.odom_to_map() * key.local))
            .collect()
    }
}

/// Whether any of some scans found a point's place occupied or free. Either says what is there now.
fn has_looked_at(scans: &[PlacedScan]) -> impl Fn(Point) -> bool {
    let clearance = Clearance { depth: CLEARANCE, width: 0.0, no_return_is_free: true };
    let views: Vec<_> = scans.iter().map(|scan| scan.visibility(clearance)).collect();
    move |point| views.iter().any(|seen| matches!(seen(point), Visibility::Free | Visibility::Occupied))
}

/// Whether there are so many separate visits among the ordered submaps that `counts` takes by their position.
fn has_visits(submaps: &[&Visit], visits: usize, counts: impl Fn(usize) -> bool) -> bool {
    let mut next = 0;
    let mut separate = submaps.iter().enumerate().filter(|(position, visit)| {
        let is_new = visit.submap.index >= next && counts(*position);
        next = if is_new { visit.submap.index + VISIT_SPAN } else { next };
        is_new
    });
    separate.nth(visits - 1).is_some()
}

/// Up to so many items, evenly spread.
fn spread<T>(items: &[T], count: usize) -> impl Iterator<Item = &T> {
    items.iter().step_by(items.len().div_ceil(count).max(1))
}
