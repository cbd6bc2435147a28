//! Many points as one value of a script.

use std::rc::Rc;

use anyhow::{Context, Result, anyhow};
use rhai::{Dynamic, INT};
use scanloom_types::{Point, Pose};

use crate::convert::{as_point, point_value};
use crate::geometry::Polygon;

/// It never changes, so copies share their points.
#[derive(Clone)]
pub struct Points {
    /// Each with its index in the scan or the array that it came from.
    indexed: Rc<[(usize, Point)]>,
    /// The entity of that scan.
    pub scan: Option<u64>,
}

impl Points {
    pub fn of_scan(scan: u64, hits: impl Iterator<Item = (usize, Point)>) -> Self {
        Self { indexed: hits.collect(), scan: Some(scan) }
    }

    /// From `Points`, or from an array of points.
    pub fn of(value: &Dynamic) -> Result<Self> {
        if let Some(points) = value.read_lock::<Self>() {
            return Ok(points.clone());
        }
        let items =
            value.as_array_ref().map_err(|found| anyhow!("expected a list of points, found {found}"))?;
        let indexed = items.iter().enumerate().map(|(index, item)| Ok((index, as_point(item)?)));
        Ok(Self { indexed: indexed.collect::<Result<_>>()?, scan: None })
    }

    pub fn len(&self) -> usize {
        self.indexed.len()
    }

    pub fn positions(&self) -> impl Iterator<Item = Point> {
        self.indexed.iter().map(|(_, point)| *point)
    }

    pub fn indices(&self) -> impl Iterator<Item = usize> {
        self.indexed.iter().map(|(index, _)| *index)
    }

    /// A negative index counts from the end, as in an array.
    pub fn get(&self, index: INT) -> Result<Dynamic> {
        let from_start = if index < 0 { index + self.len() as INT } else { index };
        let found = usize::try_from(from_start).ok().and_then(|index| self.indexed.get(index));
        let (_, point) = found.with_context(|| format!("there is no point {index} among {}", self.len()))?;
        Ok(point_value(*point))
    }

    pub fn centroid(&self) -> Option<Point> {
        Some(self.positions().reduce(|sum, point| sum + point)? / self.len() as f64)
    }

    pub fn nearest(&self, to: Point) -> Option<Point> {
        let distances = self.positions().map(|point| (point.distance(to), point));
        distances.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, point)| point)
    }

    pub fn within(&self, centre: Point, radius: f64) -> Self {
        self.filtered(|point| point.distance(centre) <= radius)
    }

    pub fn on_side_of(&self, polygon: &Polygon, inside: bool) -> Self {
        self.filtered(|point| polygon.contains(point) == inside)
    }

    pub fn moved(&self, motion: Pose) -> Self {
        let transform = motion.transform();
        Self {
            indexed: self.indexed.iter().map(|&(index, point)| (index, transform(point))).collect(),
            ..*self
        }
    }

    fn filtered(&self, keeps: impl Fn(Point) -> bool) -> Self {
        Self { indexed: self.indexed.iter().copied().filter(|(_, point)| keeps(*point)).collect(), ..*self }
    }
}

impl IntoIterator for Points {
    type Item = Dynamic;
    type IntoIter = Box<dyn Iterator<Item = Dynamic>>;

    fn into_iter(self) -> Self::IntoIter {
        Box::new((0..self.len()).map(move |index| point_value(self.indexed[index].1)))
    }
}
