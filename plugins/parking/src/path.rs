//! The vehicle's path, as `geojson-file` keeps it.

use scanloom_sdk::prelude::*;
use scanloom_types::{Anchor, MapTransform, Point};

/// Past this many points, every other one goes.
const MAX_POINTS: usize = 20_000;

/// The vehicle's path, thinned as it grows.
#[component(private)]
pub struct GeoJsonPath {
    /// The first part, which stays where it is.
    points: Buf<Point>,
    /// The rest, which follows closed loops.
    anchored: Buf<AnchoredPoint>,
    /// The least distance between two points, in metres.
    spacing: f64,
}

#[data]
#[derive(Copy, Default)]
struct AnchoredPoint {
    position: Point,
    anchor: Anchor,
}

impl Default for GeoJsonPath {
    fn default() -> Self {
        Self { points: Buf::new(), anchored: Buf::new(), spacing: 0.25 }
    }
}

impl GeoJsonPath {
    pub fn len(&self) -> usize {
        self.points.len() + self.anchored.len()
    }

    /// Adds a position in the map frame. It has an anchor while there is a transform.
    pub fn add(&mut self, position: Point, anchor: Option<Anchor>) {
        if self.len() >= MAX_POINTS {
            self.points = self.points.iter().step_by(2).copied().collect();
            self.anchored = self.anchored.iter().step_by(2).copied().collect();
            self.spacing *= 2.0;
        }
        let last = self.anchored.last().map(|last| &last.position).or(self.points.last());
        if !last.is_none_or(|last| last.distance(position) >= self.spacing) {
            return;
        }
        match anchor {
            Some(anchor) => self.anchored.push(AnchoredPoint { position, anchor }),
            None => {
                // If the transform has gone, what it held stays where it was placed.
                self.points.extend(std::mem::take(&mut self.anchored).iter().map(|point| point.position));
                self.points.push(position);
            }
        }
    }

    /// Its points, where they now belong.
    pub fn placed(&self, transform: Option<&MapTransform>) -> impl Iterator<Item = Point> {
        let place = move |&AnchoredPoint { position, anchor }| {
            transform.map_or(position, |transform| transform.correction(anchor) * position)
        };
        self.points.iter().copied().chain(self.anchored.iter().map(place))
    }
}

#[cfg(test)]
mod tests {
    use scanloom_types::Pose;

    use super::*;

    #[test]
    fn a_long_path_is_thinned_from_end_to_end() {
        for anchor in [None, Some(Anchor::default())] {
            let mut path = GeoJsonPath::default();
            (0..200_000).for_each(|metres| path.add(Point::new(metres.into(), 0.0), anchor));
            let points: Vec<_> = path.placed(None).collect();
            assert!(points.len() <= MAX_POINTS);
            assert!(points[0].x == 0.0 && points.last().unwrap().x > 199_900.0);
        }
    }

    #[test]
    fn only_what_the_present_transform_has_held_throughout_moves_with_it() {
        let mut path = GeoJsonPath::default();
        for (x, anchor) in [(0.0, Some(Anchor::default())), (1.0, None), (2.0, Some(Anchor::default()))] {
            path.add(Point::new(x, 0.0), anchor);
        }
        let shifted = MapTransform { current: Pose::new(10.0, 0.0, 0.0), ..MapTransform::default() };
        assert_eq!(path.placed(Some(&shifted)).map(|point| point.x).collect::<Vec<_>>(), [0.0, 1.0, 12.0]);
    }
}
