//! What the picture keeps of a run: an even sample, of bounded size.

use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Pose, Scan, StampedPose};

/// More of either than a picture can show.
const MAX_POINTS: usize = 250_000;
const MAX_POSES: usize = 8_192;
/// Denser scans are thinned to this, which leaves room for more of them.
const POINTS_PER_SCAN: usize = 400;

/// A track's place.
#[data]
#[derive(Copy, Default)]
pub struct TrackPoint {
    pub id: u64,
    pub position: Point,
}

/// What one tick saw, in the vehicle frame, so that it can follow a corrected pose.
#[data]
#[derive(Default)]
pub struct View {
    number: u64,
    /// The number of the pose that it was seen from.
    pub frame: u64,
    pub from: StampedPose,
    pub points: Buf<[f32; 2]>,
    pub tracks: Buf<TrackPoint>,
}

impl View {
    /// Its memory, in points.
    fn weight(&self) -> usize {
        let bytes = size_of::<Self>() + size_of_val(&*self.points) + size_of_val(&*self.tracks);
        bytes / size_of::<[f32; 2]>()
    }
}

/// Views of the whole run. Each time that they outgrow their room, every other one goes.
#[data]
#[derive(Default)]
pub struct Views {
    pub kept: Buf<View>,
    offered: u64,
    halvings: u32,
    weight: u64,
}

impl Views {
    /// The tracks are in the frame of the pose, and the scans in that of the vehicle.
    pub fn offer<'a>(
        &mut self,
        frame: u64,
        from: StampedPose,
        scans: impl Iterator<Item = &'a Scan>,
        tracks: impl Iterator<Item = TrackPoint>,
    ) {
        let number = self.offered;
        self.offered += 1;
        if !survives(number, self.halvings) {
            return;
        }
        let mut points = Vec::new();
        for scan in scans {
            let hits = scan.hits().step_by(scan.ranges.len().div_ceil(POINTS_PER_SCAN).max(1));
            points.extend(hits.map(|(_, point)| [point.x as f32, point.y as f32]));
        }
        let to_vehicle = from.pose.inverse().transform();
        let tracks = tracks.map(|track| TrackPoint { position: to_vehicle(track.position), ..track });
        let view = View { number, frame, from, points: points.into(), tracks: tracks.collect() };
        self.weight += view.weight() as u64;
        self.kept.push(view);
        if self.weight > MAX_POINTS as u64 {
            self.halvings += 1;
            self.kept.retain(|view| survives(view.number, self.halvings));
            self.weight = self.kept.iter().map(View::weight).sum::<usize>() as u64;
        }
    }
}

/// Multiples of the golden ratio spread evenly and never fall into step with lasers that take
/// turns, as a fixed stride would.
fn survives(number: u64, halvings: u32) -> bool {
    number.wrapping_mul(0x9e37_79b9_7f4a_7c15).leading_zeros() >= halvings
}

/// A path, thinned in the same way.
#[data]
#[derive(Default)]
pub struct Trail {
    kept: Buf<Point>,
    pub offered: u64,
    halvings: u32,
    pub last: Pose,
    /// Of the last pose.
    pub stamp: f64,
}

impl Trail {
    pub fn offer(&mut self, stamp: f64, pose: Pose) {
        if self.offered.trailing_zeros() >= self.halvings {
            self.kept.push(pose.position());
        }
        self.offered += 1;
        self.last = pose;
        self.stamp = stamp;
        if self.kept.len() > MAX_POSES {
            self.kept = self.kept.iter().copied().step_by(2).collect();
            self.halvings += 1;
        }
    }

    pub fn is_empty(&self) -> bool {
        self.kept.is_empty()
    }

    pub fn points(&self) -> impl Iterator<Item = Point> {
        self.kept.iter().copied().chain((!self.is_empty()).then(|| self.last.position()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_run_is_sampled_evenly_within_bounds_from_lasers_that_take_turns() {
        let scan = Scan { ranges: Buf::filled(1081, 5.0), ..Scan::default() };
        let (mut views, mut trail) = (Views::default(), Trail::default());
        for tick in 0..200_000 {
            let from = StampedPose { stamp: tick.into(), pose: Pose::new(tick.into(), 0.0, 0.0) };
            views.offer(0, from, [&scan].into_iter(), [].into_iter());
            trail.offer(from.stamp, from.pose);
        }
        let points: usize = views.kept.iter().map(|view| view.points.len()).sum();
        assert!((MAX_POINTS / 3..=MAX_POINTS).contains(&points), "{points}");
        let odd = views.kept.iter().filter(|view| view.number % 2 == 1).count();
        assert!(odd.abs_diff(views.kept.len() / 2) < 10);
        assert!(views.kept.windows(2).all(|pair| pair[1].number - pair[0].number < 2_000));
        assert!(trail.kept.len() <= MAX_POSES);
        assert!(trail.kept.windows(2).all(|pair| pair[1].x - pair[0].x == 32.0));
    }
}
