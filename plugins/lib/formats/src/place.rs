//! Resuming a source that replays a file.

use scanloom_sdk::prelude::*;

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
