//! Rows of bays, the cars in them, and those that come and go.

use rand::seq::SliceRandom;
use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Pose, Rectangle, wrap_angle};

use super::actor::{Actor, Motion};
use super::{CarShapes, MAX_ACTORS, World};
use crate::motion::{Path, Stop, Trajectory};
use crate::scene::{MAX_TIME, PointParam};

/// How a car drives to or from its bay, in m/s and m.
const SPEED: f64 = 3.0;
const TURN_RADIUS: f64 = 3.0;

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
            let (shape, in_bay) = shapes.draw_parked(random);
            world.add_actor(Actor { shape, motion: Motion::Stands(self.bay(bay) * in_bay) })?;
        }
        for (manoeuvre, arrives) in self.manoeuvres() {
            let (shape, _) = shapes.draw_parked(random);
            world.add_actor(Actor { shape, motion: manoeuvre.motion(self.bay(manoeuvre.bay), arrives)? })?;
        }
        Ok(())
    }
}
