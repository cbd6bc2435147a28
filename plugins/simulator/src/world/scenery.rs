//! What stands along a line.

use rand::RngExt;
use scanloom_sdk::prelude::*;
use scanloom_types::{ObjectClass, Point, Pose, Rectangle};

use super::World;
use super::actor::{Actor, Motion, Shape};
use crate::motion::Path;
use crate::scene::PointParam;
use crate::solid::Solid;

/// In metres: walls come in pieces that few beams need to be tried against.
const WALL_SEGMENT: f64 = 5.0;
/// In metres: how far a beam gets into a hedge on average.
const HEDGE_PENETRATION: f64 = 0.08;

#[settings]
pub enum Kind {
    /// A smooth wall, 0.2 m thick.
    Wall,
    /// Bushes of 1.2 m that run into each other, and that beams get some way into.
    Hedge,
    /// Round pillars or posts, 0.5 m across.
    Pillars,
    /// The same, but detectors report them and they have ground truth: point landmarks.
    Trees,
    /// Buildings, kiosks or furniture with sharp corners, 10 m wide.
    Boxes,
}

#[settings]
pub struct Scenery {
    /// What it is.
    kind: Kind,
    /// The corners of its line, each as `[x, y]`.
    #[param(unit = "m")]
    points: Vec<PointParam>,
    /// Whether the line runs back to its start.
    #[param(default = false)]
    closed: bool,
    /// The line's corners are rounded to this.
    #[param(default = 0.0, min = 0.0, max = 1e4, unit = "m")]
    turn_radius: f64,
    /// How far to the left of the points the line runs.
    #[param(default = 0.0, min = -1e3, max = 1e3, unit = "m")]
    offset: f64,
    /// The spacing along the line. Without it, one pillar, tree or box stands at each of the points.
    #[param(min = 0.05, unit = "m")]
    every: Option<f64>,
    /// Across the line, if not that of the kind.
    #[param(min = 0.01, max = 1e3, unit = "m")]
    width: Option<f64>,
    /// A box's size along the line, or along x without `every`. By default its width.
    #[param(min = 0.01, max = 1e3, unit = "m")]
    length: Option<f64>,
    /// The seed changes each one's size by up to this fraction. By default 0.3 for a hedge, and else 0.
    #[param(min = 0.0, max = 0.9)]
    vary: Option<f64>,
    /// The seed moves each one by up to this, along and across the line.
    #[param(default = 0.0, min = 0.0, max = 1e3, unit = "m")]
    scatter: f64,
}

impl Scenery {
    pub(super) fn add_to(&self, world: &mut World, random: &mut Random) -> Result {
        let (width, vary) = match self.kind {
            Kind::Wall => return self.add_wall(world, self.width.unwrap_or(0.2)),
            Kind::Hedge => (1.2, 0.3),
            Kind::Pillars | Kind::Trees => (0.5, 0.0),
            Kind::Boxes => (10.0, 0.0),
        };
        let width = self.width.unwrap_or(width);
        let vary = self.vary.unwrap_or(vary);
        for place in self.places(self.every.or((self.kind == Kind::Hedge).then_some(width / 2.0)))? {
            let mut up_to = |limit: f64| limit * random.random_range(-1.0..1.0);
            let pose = place * Pose::new(up_to(self.scatter), up_to(self.scatter), 0.0);
            let length = self.length.unwrap_or(width) * (1.0 + up_to(vary));
            let width = width * (1.0 + up_to(vary));
            match self.kind {
                Kind::Trees => {
                    let shape =
                        Shape { class: ObjectClass::Unknown, length: width, width, corner_radius: width };
                    world.add_actor(Actor { shape, motion: Motion::Stands(pose) })?;
                }
                Kind::Boxes => world.add_solid(Solid::new(Rectangle { pose, length, width }, 0.0))?,
                kind => {
                    let mut solid = Solid::disc(pose.position(), width);
                    solid.penetration = if kind == Kind::Hedge { HEDGE_PENETRATION } else { 0.0 };
                    world.add_solid(solid)?;
                }
            }
        }
        Ok(())
    }

    fn path(&self) -> Result<Path> {
        let points: Vec<Point> = self.points.iter().map(|point| point.0).collect();
        Path::new(&points, self.closed, self.turn_radius, self.offset)
    }

    fn places(&self, every: Option<f64>) -> Result<Box<dyn Iterator<Item = Pose> + '_>> {
        let Some(every) = every else {
            return Ok(Box::new(self.points.iter().map(|point| Pose::at(point.0, 0.0))));
        };
        let path = self.path()?;
        let count = (path.length() / every) as usize + usize::from(!self.closed);
        Ok(Box::new((0..count).map(move |index| path.at(every * index as f64).0)))
    }

    fn add_wall(&self, world: &mut World, width: f64) -> Result {
        // The pieces overlap by the wall's thickness, which closes its seams and corners.
        self.path()?.chords(WALL_SEGMENT).try_for_each(|(from, to)| {
            let pose = Pose::at((from + to) / 2.0, (to - from).angle());
            world.add_solid(Solid::new(Rectangle { pose, length: from.distance(to) + width, width }, 0.0))
        })
    }
}
