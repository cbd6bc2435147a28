//! What is known of a place, from one view or from many.

use std::collections::BTreeSet;

use scanloom_types::{Point, Rectangle};

/// A point that beams hit in less than this fraction of its views was something passing.
const MIN_OCCUPANCY: f32 = 0.4;
/// A point with this weight of hits is half believed.
const HALF_BELIEF: f32 = 0.5;
/// Within this range of angles about grazing, errors of fit leave open which side was seen. In radians.
const GRAZING: f64 = 0.16;
/// Points this far outside a box are still of its outline. In metres.
const ON_OUTLINE: f64 = 0.2;
/// A box whose middle is at least this free may once have been empty.
const WAS_EMPTY: f32 = 0.2;
/// A car that arrived is parked once it has stood for this many centiseconds.
const MIN_STANDING_TIME: u32 = 800;

/// A spot that was hit. Hits and passes are weighted counts of views, and times are in centiseconds.
#[derive(Clone, Copy)]
pub struct SurfacePoint {
    pub position: Point,
    /// The mean of the directions from it to the laser.
    pub facing: Point,
    pub hits: f32,
    pub passes: f32,
    pub sightings: u32,
    pub hit_at: u32,
    pub nearest_range: f32,
}

impl SurfacePoint {
    #[inline]
    pub fn is_static(&self) -> bool {
        self.hits >= MIN_OCCUPANCY * (self.hits + self.passes)
    }

    /// How well it can lie on a surface with this outward normal, from 0 to 1. It tells a car's
    /// far side from the near side of its neighbour.
    #[inline]
    pub fn faces(&self, outward: Point) -> f64 {
        (0.5 + self.facing.dot(outward) / GRAZING).clamp(0.0, 1.0)
    }

    /// How far it is to be believed, from 0 to 1.
    #[inline]
    pub fn weight(&self) -> f32 {
        self.hits / (self.hits + self.passes + HALF_BELIEF)
    }
}

/// The beams that went through a spot.
#[derive(Clone, Copy, Default)]
pub struct Passes {
    pub weight: f32,
    pub last_at: u32,
}

impl Passes {
    /// From 0, unknown or occupied, to 1, surely free. It is unknown if none has passed since some time.
    #[inline]
    pub fn freeness_since(self, since: u32) -> f32 {
        if self.last_at >= since { self.weight / (self.weight + 1.0) } else { 0.0 }
    }
}

pub trait FreeSpace {
    fn passes(&self, point: Point) -> Passes;
}

/// The surfaces and free space around some candidates.
pub struct Evidence<'a, F> {
    /// By rising y.
    points: Vec<SurfacePoint>,
    pub free_space: &'a F,
    /// The median and the ninth decile of the laser's ranges.
    pub range_quantiles: [f32; 2],
}

impl<'a, F: FreeSpace> Evidence<'a, F> {
    pub fn new(mut points: Vec<SurfacePoint>, free_space: &'a F, range_quantiles: [f32; 2]) -> Self {
        points.sort_unstable_by(|a, b| a.position.y.total_cmp(&b.position.y));
        Self { points, free_space, range_quantiles }
    }

    pub fn points(&self) -> &[SurfacePoint] {
        &self.points
    }

    /// The points in a box: each one's index, and its place in the box's frame.
    pub fn within(&self, area: Rectangle) -> impl Iterator<Item = (usize, Point)> {
        let centre = area.pose.position();
        let along = Point::polar(1.0, area.pose.yaw);
        let half_height = (area.length * along.y.abs() + area.width * along.x.abs()) / 2.0;
        let first = self.points.partition_point(|point| point.position.y < centre.y - half_height);
        let end = self.points.partition_point(|point| point.position.y <= centre.y + half_height);
        (first..end).filter_map(move |index| {
            let offset = self.points[index].position - centre;
            let local = Point::new(along.dot(offset), along.cross(offset));
            (local.x.abs() <= area.length / 2.0 && local.y.abs() <= area.width / 2.0)
                .then_some((index, local))
        })
    }

    /// How free the middle of a box is, from 0 to 1, by the beams that passed since some time.
    pub fn core_freeness(&self, outline: Rectangle, since: u32) -> f32 {
        const ALONG: [f64; 5] = [-0.3, -0.15, 0.0, 0.15, 0.3];
        const ACROSS: [f64; 3] = [-0.25, 0.0, 0.25];
        let place = outline.pose.transform();
        let samples =
            ALONG.iter().flat_map(|x| ACROSS.map(|y| Point::new(x * outline.length, y * outline.width)));
        let passes = samples.map(|sample| self.free_space.passes(place(sample)));
        let freeness: f32 = passes.map(|passes| passes.freeness_since(since)).sum();
        freeness / (ALONG.len() * ACROSS.len()) as f32
    }

    /// In how many views an outline was hit, at least. A sparse one is hit in other spots each time.
    pub fn sightings(&self, outline: Rectangle) -> u32 {
        let points = || self.static_points(outline.grown(ON_OUTLINE));
        let last_hits: BTreeSet<_> = points().map(|point| point.hit_at).collect();
        points().map(|point| point.sightings).fold(last_hits.len() as u32, u32::max)
    }

    pub fn static_points(&self, area: Rectangle) -> impl Iterator<Item = &SurfacePoint> {
        self.within(area).map(|(index, _)| &self.points[index]).filter(|point| point.is_static())
    }

    /// The time from which evidence counts for a car in a box. Where beams have crossed the box, they may
    /// have done so before the car arrived, and one that has stood ever since is parked.
    pub fn standing_since(&self, outline: Rectangle) -> u32 {
        if self.core_freeness(outline, 0) < WAS_EMPTY {
            return 0;
        }
        let last_hit = self.static_points(outline.grown(ON_OUTLINE)).map(|point| point.hit_at).max();
        last_hit.unwrap_or(0).saturating_sub(MIN_STANDING_TIME)
    }
}
