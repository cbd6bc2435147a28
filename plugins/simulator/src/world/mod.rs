//! Everything in a scene, laid out by a seed.

mod actor;
mod cars;
mod crowd;
mod gait;
mod movers;
mod parking;
mod scenery;

use std::path::Path;

use rand::SeedableRng;
use scanloom_sdk::prelude::*;
use scanloom_types::Rectangle;

use self::actor::Actor;
pub use self::actor::Body;
pub use self::cars::CarShapes;
pub use self::crowd::Crowd;
pub use self::movers::Movers;
pub use self::parking::Row;
pub use self::scenery::Scenery;
use crate::motion::Trajectory;
use crate::scene::{MAX_TIME, Scene};
use crate::solid::Solid;

const MAX_SOLIDS: usize = 200_000;
const MAX_ACTORS: usize = 20_000;

pub struct World {
    pub vehicle: Trajectory,
    pub duration: f64,
    /// What never moves and has no ground truth.
    pub scenery: Vec<Solid>,
    pub bays: Vec<Rectangle>,
    /// What was amiss in the files that the scene names.
    pub warning: Option<String>,
    actors: Vec<Actor>,
}

impl World {
    /// `read` fetches a file that the scene names.
    pub fn new(scene: &Scene, seed: u64, read: &dyn Fn(&Path) -> Result<Vec<u8>>) -> Result<Self> {
        let vehicle = Trajectory::of(&scene.vehicle).context("`vehicle`")?;
        let duration = scene.duration.unwrap_or(vehicle.duration());
        ensure!(
            duration <= MAX_TIME,
            "the vehicle's route takes {duration:.0} s, and the limit is {MAX_TIME} s; set `duration`"
        );
        let mut world = Self {
            vehicle,
            duration,
            scenery: Vec::new(),
            bays: Vec::new(),
            warning: None,
            actors: Vec::new(),
        };
        // A stream for each item, so that editing one leaves the others as they were.
        let random = |list: u64, item: usize| Random::seed_from_u64(seed ^ (list << 32 | item as u64));
        for (item, row) in scene.rows.iter().enumerate() {
            let added = row.add_to(&mut world, &scene.cars, &mut random(0, item));
            added.with_context(|| format!("`rows`: item {item}"))?;
        }
        for (item, movers) in scene.movers.iter().enumerate() {
            movers
                .add_to(&mut world, &scene.cars, &mut random(1, item))
                .with_context(|| format!("`movers`: item {item}"))?;
        }
        for (item, line) in scene.scenery.iter().enumerate() {
            line.add_to(&mut world, &mut random(2, item))
                .with_context(|| format!("`scenery`: item {item}"))?;
        }
        if let Some(crowd) = &scene.crowd {
            crowd.add_to(&mut world, read, &mut random(3, 0)).context("`crowd`")?;
        }
        Ok(world)
    }

    /// The cars, movers and trees that are there at a time.
    pub fn bodies(&self, time: f64) -> Vec<Body> {
        self.actors.iter().zip(1..).filter_map(|(actor, id)| actor.at(time, id)).collect()
    }

    fn add_solid(&mut self, solid: Solid) -> Result {
        ensure!(self.scenery.len() < MAX_SOLIDS, "the scenery has more than {MAX_SOLIDS} pieces");
        self.scenery.push(solid);
        Ok(())
    }

    fn add_actor(&mut self, actor: Actor) -> Result {
        ensure!(
            self.actors.len() < MAX_ACTORS,
            "the scene has more than {MAX_ACTORS} cars, movers and trees"
        );
        self.actors.push(actor);
        Ok(())
    }
}
