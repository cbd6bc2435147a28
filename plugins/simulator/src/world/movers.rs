use std::sync::Arc;

use rand::RngExt;
use scanloom_sdk::prelude::*;

use super::actor::{Actor, Class, Motion, Shape};
use super::{CarShapes, World};
use crate::motion::{Route, Trajectory};
use crate::scene::MAX_TIME;

#[settings(check = Self::check)]
pub struct Movers {
    /// What they are.
    #[param(default = Class::Car)]
    class: Class,
    /// `[length, width]`, if not that of the class.
    #[param(min = 0.01, max = 100.0, unit = "m")]
    size: Option<[f64; 2]>,
    /// Their way.
    route: Route,
    /// When the first sets off. Before 0, it is on its way when the scene begins.
    #[param(default = 0.0, min = -MAX_TIME, max = MAX_TIME, unit = "s")]
    start: f64,
    /// How many there are.
    #[param(default = 1)]
    count: u32,
    /// From one's start to the next one's. Below 0, each is ahead of the one before.
    #[param(default = 10.0, min = -MAX_TIME, max = MAX_TIME, unit = "s")]
    every: f64,
    /// The seed moves each start by up to this, either way.
    #[param(default = 0.0, min = 0.0, max = MAX_TIME, unit = "s")]
    scatter: f64,
    /// Whether each stands at the ends of the route before and after, instead of being absent.
    #[param(default = false)]
    stays: bool,
    /// Makes them queue: each halts this far behind the one before, at every stop.
    #[param(default = 0.0, min = 0.0, max = 1e3, unit = "m")]
    queue: f64,
    /// Whether each is a car whose size and paint the seed draws, like those in the bays.
    #[param(default = false)]
    varied: bool,
}

impl Movers {
    fn check(&self) -> Result {
        ensure!(
            !self.varied || (self.class == Class::Car && self.size.is_none()),
            "`varied` draws cars of its own sizes; leave out `class` and `size`"
        );
        let length = self.queue * f64::from(self.count.saturating_sub(1));
        if let Some(stop) = self.route.stops.iter().find(|stop| stop.at < length) {
            bail!("a queue of {length} m does not fit before the stop at {} m", stop.at);
        }
        Ok(())
    }

    pub(super) fn add_to(&self, world: &mut World, cars: &CarShapes, random: &mut Random) -> Result {
        let mut trajectory = Arc::new(Trajectory::of(&self.route)?);
        let usual = self.class.shape();
        let shape = self.size.map_or(usual, |[length, width]| Shape { length, width, ..usual });
        for number in 0..self.count {
            if self.queue > 0.0 {
                let setback = self.queue * f64::from(number);
                trajectory = Arc::new(trajectory.halting_short(&self.route, setback));
            }
            let start =
                self.start + self.every * f64::from(number) + self.scatter * random.random_range(-1.0..1.0);
            let present =
                if self.stays { f64::MIN..=f64::MAX } else { start..=start + trajectory.duration() };
            world.add_actor(Actor {
                shape: if self.varied { cars.draw(random) } else { shape },
                motion: Motion::Travels { trajectory: trajectory.clone(), start, present },
            })?;
        }
        Ok(())
    }
}
