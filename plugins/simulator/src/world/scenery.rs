//! What stands along a line.

use rand::RngExt;
use scanloom_sdk::prelude::*;
use scanloom_types::{ObjectClass, Point, Pose, Rectangle};

use super::World;
use super::actor::{Actor, Motion, Shape};
use crate::motion::Path;
use crate::scene::PointParam;
use crate::solid::Solid;
use crate::surface::{Openings, Surface};

/// In metres: walls come in pieces that few beams need to be tried against.
const WALL_SEGMENT: f64 = 5.0;
/// In metres.
const BIN_CORNER_RADIUS: f64 = 0.08;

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
    /// Railings or wire, 1.5 m high, which let 60% of the beams through.
    Fence,
    /// Wheelie bins, 0.65 m across and 1.1 m high.
    Bins,
}

/// What a kind is like, unless the scene says otherwise.
struct Usual {
    width: f64,
    height: f64,
    vary: f64,
    penetration: f64,
    see_through: f64,
}

impl Kind {
    fn usual(self) -> Usual {
        let plain =
            |width| Usual { width, height: f64::INFINITY, vary: 0.0, penetration: 0.0, see_through: 0.0 };
        match self {
            Self::Wall => plain(0.2),
            Self::Hedge => Usual { vary: 0.3, penetration: 0.08, ..plain(1.2) },
            Self::Pillars | Self::Trees => plain(0.5),
            Self::Boxes => plain(10.0),
            Self::Fence => Usual { height: 1.5, see_through: 0.6, ..plain(0.04) },
            Self::Bins => Usual { height: 1.1, ..plain(0.65) },
        }
    }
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
    /// The seed turns each box or bin by up to this.
    #[param(default = 0.0, min = 0.0, max = 180.0, unit = "°")]
    askew: f64,
    /// Beams above this pass over it. By default, only fences and bins have a top.
    #[param(above = 0.0, max = 1e3, unit = "m")]
    height: Option<f64>,
    /// How far a beam gets into it on average. By default 0.08 m for a hedge, and else 0.
    #[param(min = 0.0, max = 10.0, unit = "m")]
    penetration: Option<f64>,
    /// The fraction of the beams that get through each piece. By default 0.6 for a fence, and else 0.
    #[param(min = 0.0, max = 1.0)]
    see_through: Option<f64>,
}

impl Scenery {
    pub(super) fn add_to(&self, world: &mut World, random: &mut Random) -> Result {
        let usual = self.kind.usual();
        let width = self.width.unwrap_or(usual.width);
        let surface = Surface {
            penetration: self.penetration.unwrap_or(usual.penetration),
            height: self.height.unwrap_or(usual.height),
            openings: Openings::Everywhere(self.see_through.unwrap_or(usual.see_through)),
            ..Surface::OPAQUE
        };
        if matches!(self.kind, Kind::Wall | Kind::Fence) {
            return self.add_wall(world, width, surface);
        }
        for place in self.places(self.every.or((self.kind == Kind::Hedge).then_some(width / 2.0)))? {
            let outline = self.draw_outline(place, width, self.vary.unwrap_or(usual.vary), random);
            let Rectangle { pose, width, .. } = outline;
            let solid = match self.kind {
                Kind::Trees => {
                    let class = ObjectClass::Unknown;
                    let shape =
                        Shape { class, length: width, width, corner_radius: width, surface, has_legs: false };
                    world.add_actor(Actor { shape, motion: Motion::Stands(pose) })?;
                    continue;
                }
                Kind::Boxes => Solid::new(outline, 0.0),
                Kind::Bins => Solid::new(outline, BIN_CORNER_RADIUS),
                _ => Solid::disc(pose.position(), width),
            };
            world.add_solid(solid.with_surface(surface))?;
        }
        Ok(())
    }

    fn draw_outline(&self, place: Pose, width: f64, vary: f64, random: &mut Random) -> Rectangle {
        let mut up_to = |limit: f64| limit * random.random_range(-1.0..1.0);
        let shift = Point::new(up_to(self.scatter), up_to(self.scatter));
        let length = self.length.unwrap_or(width) * (1.0 + up_to(vary));
        let width = width * (1.0 + up_to(vary));
        let turn = if self.askew > 0.0 { up_to(self.askew.to_radians()) } else { 0.0 };
        Rectangle { pose: place * Pose::at(shift, turn), length, width }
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

    fn add_wall(&self, world: &mut World, width: f64, surface: Surface) -> Result {
        // The pieces overlap by the wall's thickness, which closes its seams and corners.
        self.path()?.chords(WALL_SEGMENT).try_for_each(|(from, to)| {
            let pose = Pose::at((from + to) / 2.0, (to - from).angle());
            let outline = Rectangle { pose, length: from.distance(to) + width, width };
            world.add_solid(Solid::new(outline, 0.0).with_surface(surface))
        })
    }
}
