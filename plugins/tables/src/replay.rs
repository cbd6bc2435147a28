//! What the sources that replay a file share.

use scanloom_sdk::prelude::*;
use scanloom_sdk::settings::Param;

use crate::Table;

const PLACE_VERSION: u8 = 1;

/// How far a source has got in a file. It carries on by reading up to there again, which also
/// rebuilds whatever it had learnt on the way.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Place {
    frames: u64,
    /// Of the last frame, to notice another file.
    stamp: f64,
}

impl Place {
    /// Notes that a frame was handed over.
    pub fn pass(&mut self, stamp: f64) {
        *self = Self { frames: self.frames + 1, stamp };
    }

    /// For [`Resource::save`].
    pub fn save(self) -> Vec<u8> {
        [&[PLACE_VERSION][..], &self.frames.to_le_bytes(), &self.stamp.to_le_bytes()].concat()
    }

    /// Returns to a saved place. `skip` drops one frame and gives its stamp.
    pub fn restore(saved: &[u8], mut skip: impl FnMut() -> Result<Option<f64>>) -> Result<Self> {
        let Some((&PLACE_VERSION, (&[frames, stamp], []))) =
            saved.split_first().map(|(v, rest)| (v, rest.as_chunks()))
        else {
            bail!("the saved place is from another version of this stage");
        };
        let wanted = Self { frames: u64::from_le_bytes(frames), stamp: f64::from_le_bytes(stamp) };
        let mut place = Self::default();
        while place.frames < wanted.frames
            && let Some(stamp) = skip()?
        {
            place.pass(stamp);
        }
        ensure!(
            place == wanted,
            "this is not the input that the run had: its frame {} should be stamped {}",
            wanted.frames,
            wanted.stamp
        );
        Ok(place)
    }
}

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
