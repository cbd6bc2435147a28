//! Rows of bays, the cars in them, and those that come and go.

use rand::RngExt;
use rand::seq::SliceRandom;
use scanloom_sdk::prelude::*;
use scanloom_types::{ObjectClass, Point, Pose, Rectangle, wrap_angle};

use super::actor::{Actor, Motion, Shape};
use super::{MAX_ACTORS, World};
use crate::motion::{Path, Stop, Trajectory};
use crate::scene::{MAX_TIME, PointParam, lerp};

/// How a car drives to or from its bay, in m/s and m.
const SPEED: f64 = 3.0;
const TURN_RADIUS: f64 = 3.0;

#[settings]
pub struct CarShapes {
    /// The least and the greatest.
    #[param(default = [3.8, 4.8], min = 0.01, max = 100.0, unit = "m")]
    length: [f64; 2],
    /// The least and the greatest. Longer cars tend to be wider.
    #[param(default = [1.6, 1.9], min = 0.01, max = 100.0, unit = "m")]
    width: [f64; 2],
    /// The least and the greatest.
    #[param(default = [0.15, 0.4], min = 0.0, max = 100.0, unit = "m")]
    corner_radius: [f64; 2],
    /// How far a car may stand off its bay's middle: `[along, across]`.
    #[param(default = [0.3, 0.15], min = 0.0, max = 100.0, unit = "m")]
    scatter: [f64; 2],
    /// How far it may be turned in its bay.
    #[param(default = 3.0, min = 0.0, max = 180.0, unit = "°")]
    askew: f64,
}

impl CarShapes {
    /// A car, and its pose in its bay.
    fn draw(&self, random: &mut Random) -> (Shape, Pose) {
        // The mean of two draws makes middling cars the most common.
        let size = (random.random::<f64>() + random.random::<f64>()) / 2.0;
        let shape = Shape {
            class: ObjectClass::Car,
            length: lerp(self.length, size),
            width: lerp(self.width, (size + random.random::<f64>()) / 2.0),
            corner_radius: lerp(self.corner_radius, random.random()),
        };
        let limits = [self.scatter[0], self.scatter[1], self.askew.to_radians()];
        (shape, limits.map(|limit| limit * random.random_range(-1.0..1.0)).into())
    }
}

#[settings]
pub struct Manoeuvre {
    /// The bay's number in its row, from 0.
    bay: usize,
    /// When the car sets off.
    #[param(min = -MAX_TIME, max = MAX_TIME, unit = "s")]
    start: f64,
    /// The way in from outside, whose last point is in the aisle. A departing car takes it backwards.
    #[param(unit = "m")]
    via: Vec<PointParam>,
}

impl Manoeuvre {
    fn motion(&self, bay: Pose, arrives: bool) -> Result<Motion> {
        let mut points: Vec<_> = self.via.iter().map(|point| point.0).collect();
        let aisle = bay.to_local(*points.last().context("`via` needs a point in the aisle")?).x;
        points.extend([bay * Point::new(aisle, 0.0), bay.position()]);
        if !arrives {
            points.reverse();
        }
        let path = Path::new(&points, false, TURN_RADIUS, 0.0)?;
        let (length, start) = (path.length(), self.start);
        let stop = Stop { at: if arrives { length } else { 0.0 }, wait: 0.0 };
        let trajectory = Trajectory::along(path, length, SPEED, &[stop]);
        let present = if arrives { start..=f64::MAX } else { f64::MIN..=start + trajectory.duration() };
        Ok(Motion::Travels { trajectory: trajectory.into(), start, present })
    }
}

#[settings(check = Self::check)]
pub struct Row {
    /// The middle of the first bay.
    #[param(unit = "m")]
    first: PointParam,
    /// The direction in which the other bays follow.
    #[param(default = 0.0, min = -360.0, max = 360.0, unit = "°")]
    direction: f64,
    /// How many bays there are.
    #[param(max = MAX_ACTORS)]
    bays: usize,
    /// From one bay's middle to the next.
    #[param(default = 2.7, above = 0.0, max = 1e3, unit = "m")]
    pitch: f64,
    /// The cars' heading against the row: 90 side by side, 0 nose to tail.
    #[param(default = 90.0, min = -180.0, max = 180.0, unit = "°")]
    angle: f64,
    /// A bay's `[length, width]`.
    #[param(default = [5.0, 2.5], above = 0.0, max = 100.0, unit = "m")]
    bay_size: [f64; 2],
    /// The fraction of the bays, besides those of arrivals and departures, that hold a car. The seed picks them.
    #[param(default = 0.8, min = 0.0, max = 1.0)]
    taken: f64,
    /// Cars that come and park.
    #[param(default)]
    arrivals: Vec<Manoeuvre>,
    /// Cars that pull out and leave.
    #[param(default)]
    departures: Vec<Manoeuvre>,
}

impl Row {
    fn check(&self) -> Result {
        match self.manoeuvres().find(|(manoeuvre, _)| manoeuvre.bay >= self.bays) {
            Some((manoeuvre, _)) => {
                bail!("there is no bay {} among {} that count from 0", manoeuvre.bay, self.bays)
            }
            None => Ok(()),
        }
    }

    /// Each manoeuvre, and whether it is an arrival.
    fn manoeuvres(&self) -> impl Iterator<Item = (&Manoeuvre, bool)> {
        let arrivals = self.arrivals.iter().map(|manoeuvre| (manoeuvre, true));
        arrivals.chain(self.departures.iter().map(|manoeuvre| (manoeuvre, false)))
    }

    fn bay(&self, number: usize) -> Pose {
        let along = Point::polar(self.pitch * number as f64, self.direction.to_radians());
        Pose::at(self.first.0 + along, wrap_angle((self.direction + self.angle).to_radians()))
    }

    pub(super) fn add_to(&self, world: &mut World, shapes: &CarShapes, random: &mut Random) -> Result {
        ensure!(world.bays.len() + self.bays <= MAX_ACTORS, "the scene has more than {MAX_ACTORS} bays");
        let [length, width] = self.bay_size;
        world.bays.extend((0..self.bays).map(|bay| Rectangle { pose: self.bay(bay), length, width }));

        let mut static_bays: Vec<_> =
            (0..self.bays).filter(|&bay| self.manoeuvres().all(|(v, _)| v.bay != bay)).collect();
        static_bays.shuffle(random);
        static_bays.truncate((static_bays.len() as f64 * self.taken).round() as usize);
        static_bays.sort_unstable();
        for bay in static_bays {
            let (shape, in_bay) = shapes.draw(random);
            world.add_actor(Actor { shape, motion: Motion::Stands(self.bay(bay) * in_bay) })?;
        }
        for (manoeuvre, arrives) in self.manoeuvres() {
            let (shape, _) = shapes.draw(random);
            world.add_actor(Actor { shape, motion: manoeuvre.motion(self.bay(manoeuvre.bay), arrives)? })?;
        }
        Ok(())
    }
}
