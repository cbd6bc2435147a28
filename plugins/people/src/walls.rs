//! Where walls probably run on. A laser loses a smooth wall at a slant, but for glints that look like legs.

use scanloom_sdk::data;
use scanloom_types::{Point, Pose};

use crate::segment::{Hit, Outline};

/// A wall's direction is taken over this many metres at its end, which must be straight to within so many.
const BASELINE: f64 = 0.6;
const STRAIGHTNESS: f64 = 0.04;
/// It is taken to run on for this many metres.
const MAX_EXTENSION: f64 = 3.0;
/// Returns lie on it within this many metres, and this fraction of their distance from its end.
const TOLERANCE: f64 = 0.08;
const TOLERANCE_GROWTH: f64 = 0.04;

/// Where a straight surface goes out of view.
#[data]
#[derive(Copy, Default)]
pub struct WallEnd {
    point: Point,
    /// The unit vector in which it would run on.
    direction: Point,
}

impl WallEnd {
    pub fn all_in(outline: &Outline) -> Vec<Self> {
        let ends = outline.segments().flat_map(|hits| [Self::of(hits.iter()), Self::of(hits.iter().rev())]);
        ends.flatten().collect()
    }

    /// From a segment's returns, beginning at that end.
    fn of<'a>(hits: impl Iterator<Item = &'a Hit> + Clone) -> Option<Self> {
        let mut points = hits.map(|hit| hit.point);
        let point = points.next()?;
        let (count, inner) =
            points.clone().enumerate().find(|(_, inner)| inner.distance(point) >= BASELINE)?;
        let direction = (point - inner) / point.distance(inner);
        let is_straight =
            points.take(count).all(|between| direction.cross(between - point).abs() <= STRAIGHTNESS);
        is_straight.then_some(Self { point, direction })
    }

    /// In the frame that `pose` is given in.
    pub fn transformed(self, pose: Pose) -> Self {
        Self { point: pose * self.point, direction: self.direction.rotated(pose.yaw) }
    }

    pub fn runs_through(&self, place: Point) -> bool {
        let offset = place - self.point;
        let along = offset.dot(self.direction);
        (0.0..MAX_EXTENSION).contains(&along)
            && self.direction.cross(offset).abs() <= TOLERANCE + TOLERANCE_GROWTH * along
    }
}
