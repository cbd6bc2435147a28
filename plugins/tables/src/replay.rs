//! What the sources that replay a file share.

use scanloom_formats::{Place, Table};
use scanloom_sdk::prelude::*;
use scanloom_sdk::settings::Param;

/// Turns a table's rows into frames.
pub(crate) trait Frames: Sized + Send + 'static {
    type Settings: Param;
    type Frame: Send;

    fn open(settings: Self::Settings, name: &str) -> Result<Self>;
    fn next(&mut self) -> Result<Option<(f64, Self::Frame)>>;
    fn table(&self) -> &Table;
}

/// The source over some [`Frames`].
pub(crate) struct Replay<F: Frames> {
    pub frames: F,
    next: Option<(f64, F::Frame)>,
    place: Place,
}

impl<F: Frames> Replay<F> {
    /// Hands over the frame that `peek` announced.
    pub fn take(&mut self) -> Option<(f64, F::Frame)> {
        self.next.take().inspect(|(stamp, _)| self.place.pass(*stamp))
    }
}

impl<F: Frames> Resource for Replay<F> {
    type Settings = F::Settings;

    fn create(settings: F::Settings, setup: &Setup) -> Result<Self> {
        Ok(Self { frames: F::open(settings, setup.name())?, next: None, place: Place::default() })
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        Ok(self.place.save())
    }

    fn restore(&mut self, saved: &[u8]) -> Result {
        self.place = Place::restore(saved, || Ok(self.frames.next()?.map(|(stamp, _)| stamp)))?;
        Ok(())
    }
}

impl<F: Frames> Feed for Replay<F> {
    fn peek(&mut self, log: Log) -> Result<Next> {
        if self.next.is_none() {
            self.next = self.frames.next()?;
        }
        if let Some((stamp, _)) = self.next {
            return Ok(Next::At(stamp));
        }
        if let Some(warning) = self.frames.table().warning() {
            log.warn(warning);
        }
        Ok(Next::End)
    }

    fn progress(&self) -> Option<f64> {
        Some(self.frames.table().progress())
    }
}
