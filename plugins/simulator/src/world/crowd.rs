//! Many movers at once.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::path::PathBuf;

use rand::RngExt;
use scanloom_formats::Table;
use scanloom_sdk::prelude::*;
use scanloom_types::Point;

use super::World;
use super::actor::{Actor, Class, Motion};
use crate::motion::{Path, Trajectory};
use crate::scene::{MAX_COORDINATE, PointParam, lerp};

const COLUMNS: [&str; 4] = ["time", "id", "x", "y"];
/// The corners of each wanderer's loop.
const CORNERS: usize = 12;
/// In m/s²: the sideways acceleration that sets how widely wanderers turn.
const LATERAL_ACCELERATION: f64 = 2.0;

#[settings]
pub struct Crowd {
    /// What they are.
    #[param(default = Class::Pedestrian)]
    class: Class,
    /// The middle of their ground, and the origin of a file's coordinates.
    #[param(default, unit = "m")]
    centre: PointParam,
    /// Recorded paths to replay instead of wandering: a CSV file with `time,id,x,y`.
    file: Option<PathBuf>,
    /// How many wander.
    #[param(default = 30)]
    count: u32,
    /// How far from the centre they wander.
    #[param(default = 10.0, min = 0.1, max = MAX_COORDINATE, unit = "m")]
    radius: f64,
    /// The slowest and the fastest wanderer's speed.
    #[param(default = [0.8, 1.6], min = 0.01, max = 200.0, unit = "m/s")]
    speed: [f64; 2],
}

impl Crowd {
    pub(super) fn add_to(
        &self,
        world: &mut World,
        read: &dyn Fn(&std::path::Path) -> Result<Vec<u8>>,
        random: &mut Random,
    ) -> Result {
        let actor = |motion| Actor { shape: self.class.shape(), motion };
        let Some(file) = &self.file else {
            return (0..self.count).try_for_each(|_| world.add_actor(actor(self.wander(random)?)));
        };
        let name = file.to_string_lossy();
        let mut table = Table::from_bytes(&name, read(file)?, &COLUMNS)?;
        let motions = self.replay(&name, &mut table)?;
        world.warning = table.warning().map(String::from);
        motions.into_iter().try_for_each(|motion| world.add_actor(actor(motion)))
    }

    fn wander(&self, random: &mut Random) -> Result<Motion> {
        let corners: [Point; CORNERS] = std::array::from_fn(|_| {
            self.centre.0
                + Point::polar(self.radius * random.random::<f64>().sqrt(), TAU * random.random::<f64>())
        });
        let speed = lerp(self.speed, random.random());
        let path = Path::new(&corners, true, speed * speed / LATERAL_ACCELERATION, 0.0)?;
        let start = -path.length() / speed * random.random::<f64>();
        let trajectory = Trajectory::along(path, f64::MAX.sqrt(), speed, &[]).into();
        Ok(Motion::Travels { trajectory, start, present: f64::MIN..=f64::MAX })
    }

    /// The file's first moment is the scene's.
    fn replay(&self, name: &str, table: &mut Table) -> Result<Vec<Motion>> {
        let [time, id, x, y] = table.columns(COLUMNS)?;
        let mut paths = BTreeMap::<String, Vec<_>>::new();
        let mut first = f64::MAX;
        while let Some(row) = table.next_row()? {
            let [time, x, y] = row.numbers([time, x, y])?;
            paths.entry(row.text(id).into()).or_default().push((time, self.centre.0 + Point::new(x, y)));
            first = first.min(time);
        }
        ensure!(!paths.is_empty(), "{name} has no rows");
        let motion = |(id, mut places): (String, Vec<(f64, Point)>)| {
            places.iter_mut().for_each(|(time, _)| *time -= first);
            places.sort_by(|a, b| a.0.total_cmp(&b.0));
            places.dedup();
            match places.windows(2).find(|pair| pair[0].0 == pair[1].0) {
                Some(pair) => bail!("{name}: `{id}` is in two places at {} s", pair[0].0 + first),
                None => Ok(Motion::Replays(places)),
            }
        };
        paths.into_iter().map(motion).collect()
    }
}
