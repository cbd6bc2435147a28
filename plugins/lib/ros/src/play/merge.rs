//! A recording's messages in order of time.

use std::path::PathBuf;
use std::sync::Arc;

use scanloom_sdk::prelude::*;

use crate::storage::{Cursor, Message, Topic};

/// Each costs a pass over the file and a chunk of memory.
const MAX_CURSORS: usize = 16;

/// One cursor for a file that was recorded. A file that a script wrote topic by topic gets one more
/// for each topic that matters.
pub struct Merge {
    /// The first reads every topic but those in `apart`, which the others read.
    cursors: Vec<(Cursor, Option<Message>)>,
    apart: Vec<Arc<Topic>>,
}

impl Merge {
    pub fn open(parts: &[PathBuf], mut apart: Vec<Arc<Topic>>) -> Result<Self> {
        apart.truncate(MAX_CURSORS);
        let cursors = (0..=apart.len()).map(|_| Ok((Cursor::open(parts)?, None))).collect::<Result<_>>()?;
        Ok(Self { cursors, apart })
    }

    /// The message, and the cursor that holds its content.
    pub fn next(&mut self) -> Result<Option<(Message, &Cursor)>> {
        for (index, (cursor, ahead)) in self.cursors.iter_mut().enumerate() {
            while ahead.is_none()
                && let Some(message) = cursor.next()?
            {
                let reader =
                    self.apart.iter().position(|topic| *topic == message.topic).map_or(0, |at| at + 1);
                *ahead = (reader == index).then_some(message);
            }
        }
        let logged = |ahead: &Option<Message>| ahead.as_ref().map_or(f64::INFINITY, |message| message.logged);
        let earliest = self.cursors.iter_mut().min_by(|(_, a), (_, b)| logged(a).total_cmp(&logged(b)));
        Ok(earliest.and_then(|(cursor, ahead)| Some((ahead.take()?, &*cursor))))
    }

    pub fn first(&self) -> &Cursor {
        &self.cursors[0].0
    }

    pub fn progress(&self) -> f64 {
        self.cursors.iter().map(|(cursor, _)| cursor.progress()).sum::<f64>() / self.cursors.len() as f64
    }
}
