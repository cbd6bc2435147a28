//! Rows of bays, the cars in them, and those that come and go.

use rand::RngExt;
use rand::seq::SliceRandom;
use scanloom_sdk::prelude::*;
use scanloom_types::{ObjectClass, Point, Pose, Rectangle, wrap_angle};

use super::actor::{Actor, Motion, Shape};
use super::{MOST_ACTORS, World};
use crate::motion::{Journey, Path, Stop};
use crate::scene::{LONGEST_TIME, Spot, between};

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
            length: between(self.length, size),
            width: between(self.width, (size + random.random::<f64>()) / 2.0),
            corner_radius: between(self.corner_radius, random.random()),
        };
        let limits = [self.scatter[0], self.scatter[1], self.askew.to_radians()];
        (shape, limits.map(|limit| limit * random.random_range(-1.0..1.0)).into())
    }
}

#[settings]
pub struct Visit {
    /// The bay's number in its row, from 0.
    bay: usize,
    /// When the car sets off.
    #[param(min = -LONGEST_TIME, max = LONGEST_TIME, unit = "s")]
    start: f64,
    /// The way in from outside, whose last point is in the aisle. A departing car takes it backwards.
    #[param(unit = "m")]
    via: Vec<Spot>,
}

impl Visit {
    fn motion(&self, bay: Pose, arrives: bool) -> Result<Motion> {
        let mut points: Vec<_> = self.via.iter().map(|spot| spot.0).collect();
        let aisle = bay.to_local(*points.last().context("`via` needs a point in the aisle")?).x;
        points.extend([bay * Point::new(aisle, 0.0), bay.position()]);
        if !arrives {
            points.reverse();
        }
        let path = Path::new(&points, false, TURN_RADIUS, 0.0)?;
        let (length, start) = (path.length(), self.start);
        let stop = Stop { at: if arrives { length } else { 0.0 }, wait: 0.0 };
        let journey = Journey::along(path, length, SPEED, &[stop]);
        let present = if arrives { start..=f64::MAX } else { f64::MIN..=start + journey.duration() };
        Ok(Motion::Travels { journey: journey.into(), start, present })
    }
}

#[settings(check = Self::check)]
pub struct Row {
    /// The middle of the first bay.
    #[param(unit = "m")]
    first: Spot,
    /// The direction in which the other bays follow.
    #[param(default = 0.0, min = -360.0, max = 360.0, unit = "°")]
    direction: f64,
    /// How many bays there are.
    #[param(max = MOST_ACTORS)]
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
    /// The share of the bays, besides those of arrivals and departures, that hold a car. The seed picks them.
    #[param(default = 0.8, min = 0.0, max = 1.0)]
    taken: f64,
    /// Cars that come and park.
    #[param(default)]
    arrivals: Vec<Visit>,
    /// Cars that pull out and leave.
    #[param(default)]
    departures: Vec<Visit>,
}

impl Row {
    fn check(&self) -> Result {
        match self.visits().find(|(visit, _)| visit.bay >= self.bays) {
            Some((visit, _)) => bail!("there is no bay {} among {} that count from 0", visit.bay, self.bays),
            None => Ok(()),
        }
    }

    /// Each visit, and whether it is an arrival.
    fn visits(&self) -> impl Iterator<Item = (&Visit, bool)> {
        let arrivals = self.arrivals.iter().map(|visit| (visit, true));
        arrivals.chain(self.departures.iter().map(|visit| (visit, false)))
    }

    fn bay(&self, number: usize) -> Pose {
        let along = Point::polar(self.pitch * number as f64, self.direction.to_radians());
        Pose::at(self.first.0 + along, wrap_angle((self.direction + self.angle).to_radians()))
    }

    pub(super) fn add_to(&self, world: &mut World, shapes: &CarShapes, random: &mut Random) -> Result {
        ensure!(world.bays.len() + self.bays <= MOST_ACTORS, "the scene has more than {MOST_ACTORS} bays");
        let [length, width] = self.bay_size;
        world.bays.extend((0..self.bays).map(|bay| Rectangle { pose: self.bay(bay), length, width }));

        let mut quiet: Vec<_> =
            (0..self.bays).filter(|&bay| self.visits().all(|(v, _)| v.bay != bay)).collect();
        quiet.shuffle(random);
        quiet.truncate((quiet.len() as f64 * self.taken).round() as usize);
        quiet.sort_unstable();
        for bay in quiet {
            let (shape, in_bay) = shapes.draw(random);
            world.add_actor(Actor { shape, motion: Motion::Stands(self.bay(bay) * in_bay) })?;
        }
        for (visit, arrives) in self.visits() {
            let (shape, _) = shapes.draw(random);
            world.add_actor(Actor { shape, motion: visit.motion(self.bay(visit.bay), arrives)? })?;
        }
        Ok(())
    }
}
