//! What the page reads: packets, each a tag, a little-endian `u32` length and that many bytes.

use std::sync::Arc;

use anyhow::{Context, Result, bail};
use scanloom_sdk::Json;

/// The tag and the length.
const HEADER_BYTES: usize = 5;

const NOTE: u8 = b'N';
const FRAME: u8 = b'F';
/// A frame with the same tables as the one before, which it leaves out.
const REPEAT: u8 = b'R';

/// In place of a channel's number: the whole world after the finishing run.
pub const ENDING: u8 = u8::MAX;

/// One channel's entities at one moment.
#[derive(Clone)]
pub struct Frame {
    pub channel: u8,
    /// Which of the subject's key components the tick had: the highest, counting from 1, or 0 for none.
    pub priority: u8,
    pub tick: u64,
    pub time: f64,
    pub tables: Arc<[u8]>,
}

impl Frame {
    /// The bytes of its packet before the tables.
    pub const OVERHEAD: usize = 23;

    pub fn repeats(&self, before: Option<&Self>) -> bool {
        before.is_some_and(|before| Arc::ptr_eq(&before.tables, &self.tables))
    }

    pub fn write(&self, before: Option<&Self>, out: &mut Vec<u8>) {
        let (tag, tables) = if self.repeats(before) { (REPEAT, &[][..]) } else { (FRAME, &*self.tables) };
        let tick = self.tick.to_le_bytes();
        let time = self.time.to_le_bytes();
        write(tag, &[&[self.channel, self.priority], &tick, &time, tables], out);
    }

    fn read(body: &[u8]) -> Option<Self> {
        let (&[channel, priority], body) = body.split_first_chunk()?;
        let (tick, body) = body.split_first_chunk()?;
        let (time, tables) = body.split_first_chunk()?;
        let (tick, time) = (u64::from_le_bytes(*tick), f64::from_le_bytes(*time));
        Some(Self { channel, priority, tick, time, tables: tables.into() })
    }
}

/// A packet with a JSON object.
pub fn note(content: &Json) -> Vec<u8> {
    let mut out = Vec::new();
    write(NOTE, &[content.to_string().as_bytes()], &mut out);
    out
}

fn write(tag: u8, parts: &[&[u8]], out: &mut Vec<u8>) {
    out.push(tag);
    out.extend((parts.iter().map(|part| part.len()).sum::<usize>() as u32).to_le_bytes());
    parts.iter().for_each(|part| out.extend_from_slice(part));
}

/// The notes and the frames among some packets.
pub fn read(mut bytes: &[u8]) -> Result<(Vec<Json>, Vec<Frame>)> {
    let mut notes = Vec::new();
    let mut frames = Vec::<Frame>::new();
    while let Some((&[tag, len @ ..], rest)) = bytes.split_first_chunk::<HEADER_BYTES>() {
        let (body, rest) =
            rest.split_at_checked(u32::from_le_bytes(len) as usize).context("it is cut off")?;
        bytes = rest;
        let frame = || Frame::read(body).context("a frame is cut off");
        match (tag, frames.last()) {
            (NOTE, _) => notes.push(serde_json::from_slice(body)?),
            (FRAME, _) => frames.push(frame()?),
            (REPEAT, Some(before)) => frames.push(Frame { tables: before.tables.clone(), ..frame()? }),
            _ => bail!("it has a packet that is not valid"),
        }
    }
    Ok((notes, frames))
}
