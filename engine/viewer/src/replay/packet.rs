//! What the page reads: packets, each a tag, a little-endian `u32` length and that many bytes.

use std::sync::Arc;

use anyhow::{Context, Result, bail};
use scanloom_sdk::Json;

const NOTE: u8 = b'N';
const FRAME: u8 = b'F';
/// A frame with the same tables as the one before, which it leaves out.
const REPEAT: u8 = b'R';

/// In place of a reel's number: the whole world after the finishing run.
pub const ENDING: u8 = u8::MAX;

/// One reel's entities at one moment.
#[derive(Clone)]
pub struct Frame {
    pub reel: u8,
    /// The best cue that the tick had, counting from 1.
    pub rank: u8,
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
        write(
            tag,
            &[&[self.reel, self.rank], &self.tick.to_le_bytes(), &self.time.to_le_bytes(), tables],
            out,
        );
    }

    fn read(body: &[u8]) -> Option<Self> {
        let (&[reel, rank], body) = body.split_first_chunk()?;
        let (tick, body) = body.split_first_chunk()?;
        let (time, tables) = body.split_first_chunk()?;
        let (tick, time) = (u64::from_le_bytes(*tick), f64::from_le_bytes(*time));
        Some(Self { reel, rank, tick, time, tables: tables.into() })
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
    let (mut notes, mut frames) = (Vec::new(), Vec::<Frame>::new());
    while let Some((&[tag, a, b, c, d], rest)) = bytes.split_first_chunk() {
        let body;
        (body, bytes) =
            rest.split_at_checked(u32::from_le_bytes([a, b, c, d]) as usize).context("it is cut off")?;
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
