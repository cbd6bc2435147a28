//! The `recording` source.

use std::path::PathBuf;

use scanloom_sdk::prelude::*;
use scanloom_tables::Place;
use scanloom_types::{Odometry, Pose, Scan};

use crate::ahead::Ahead;
use crate::open::{Event, open};

#[settings]
pub struct Settings {
    /// The recording, whose format is told by its content.
    path: PathBuf,
}

/// Plays a recording: each scan, with the odometry at its stamp.
#[stage(opens = "file")]
pub fn recording(
    mut player: Source<Player>,
    mut scans: Spawn<Scan>,
    mut odometry: Spawn<Odometry>,
) -> Result {
    if let Some((scan, pose)) = player.next.take() {
        player.place.pass(scan.stamp);
        odometry.extend(pose.map(|pose| Odometry { stamp: scan.stamp, pose }));
        scans.spawn(scan);
    }
    Ok(())
}

pub struct Player {
    events: Ahead,
    next: Option<(Scan, Option<Pose>)>,
    place: Place,
}

impl Player {
    fn read(&mut self, warn: impl Fn(String)) -> Result<Option<(Scan, Option<Pose>)>> {
        loop {
            match self.events.next()? {
                Some(Event::Scan(scan, pose)) => return Ok(Some((scan, pose))),
                Some(Event::Warning(warning)) => warn(warning),
                None => return Ok(None),
            }
        }
    }
}

impl Resource for Player {
    type Settings = Settings;

    fn create(settings: Settings, _: &Setup) -> Result<Self> {
        Ok(Self { events: Ahead::start(open(&settings.path)?)?, next: None, place: Place::default() })
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        Ok(self.place.save())
    }

    fn restore(&mut self, saved: &[u8]) -> Result {
        self.place = Place::restore(saved, || Ok(self.read(drop)?.map(|(scan, _)| scan.stamp)))?;
        Ok(())
    }
}

impl Feed for Player {
    fn peek(&mut self, log: Log) -> Result<Next> {
        if self.next.is_none() {
            self.next = self.read(|warning| log.warn(warning))?;
        }
        Ok(self.next.as_ref().map_or(Next::End, |(scan, _)| Next::At(scan.stamp)))
    }

    fn progress(&self) -> Option<f64> {
        Some(self.events.progress)
    }
}
