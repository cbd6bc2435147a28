//! MCAP. The `mcap` crate parses the records; walking them here applies our limits to every length,
//! and recovers the whole messages of a chunk that is cut off.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use mcap::records::{Record, op};
use scanloom_sdk::prelude::*;

use super::records::{Records, within_limit};
use super::{CutOff, Message, Part, Topic, seconds};

/// A message's channel, sequence number, log time and publish time.
const MESSAGE_HEADER_BYTES: u64 = 22;
/// A chunk's times, sizes and checksum, and the length of its compression's name.
const CHUNK_HEADER_BYTES: u64 = 40;
/// From the footer's `summary_start` to the end of the file.
const FOOTER_BYTES: u64 = 28;

pub struct Mcap {
    records: Records,
    schemas: BTreeMap<u16, String>,
    channels: BTreeMap<u16, Arc<Topic>>,
    counts: BTreeMap<u16, u64>,
    /// Bytes that follow the last chunk within its record.
    padding: u64,
}

impl Mcap {
    pub fn new(mut records: Records) -> Result<Self> {
        ensure!(records.array::<8>()? == mcap::MAGIC, "only version 0 of MCAP can be read");
        Ok(Self::over(records))
    }

    fn over(records: Records) -> Self {
        Self {
            records,
            schemas: BTreeMap::new(),
            channels: BTreeMap::new(),
            counts: BTreeMap::new(),
            padding: 0,
        }
    }

    fn next_message(&mut self, data: &mut Vec<u8>) -> Result<Option<Message>> {
        while self.records.begin()? {
            if !self.records.in_chunk() {
                self.records.skip(std::mem::take(&mut self.padding))?;
            }
            let ([opcode], length) = (self.records.array()?, self.records.u64()?);
            match opcode {
                op::MESSAGE => return self.message(length, data).map(Some),
                // What writers leave in the place of a chunk that they have not finished.
                op::CHUNK if length == u64::MAX => break,
                op::CHUNK => self.chunk(length, data)?,
                op::SCHEMA | op::CHANNEL | op::STATISTICS => {
                    self.records.read(length, data)?;
                    self.note(mcap::parse_record(opcode, data).map_err(|_| anyhow!("a record is damaged"))?);
                }
                op::FOOTER => return Ok(None),
                0 if self.records.in_chunk() => bail!("a chunk holds something other than records"),
                // After a power cut, the end of a file can be all zeros.
                0 => break,
                op::ATTACHMENT => self.records.skip(length)?,
                _ => within_limit(length, "a record").and_then(|_| self.records.skip(length))?,
            }
        }
        Err(CutOff.into())
    }

    fn note(&mut self, record: Record) {
        match record {
            Record::Schema { header, .. } => {
                _ = self.schemas.insert(header.id, header.name.chars().take(256).collect())
            }
            Record::Channel(channel) => {
                let type_name = self.schemas.get(&channel.schema_id).map_or("no schema", String::as_str);
                self.channels
                    .insert(channel.id, Topic::new(&channel.topic, type_name, &channel.message_encoding));
            }
            Record::Statistics(statistics) => self.counts = statistics.channel_message_counts,
            _ => {}
        }
    }

    fn chunk(&mut self, length: u64, compression: &mut Vec<u8>) -> Result {
        within_limit(length, "a chunk")?;
        self.records.skip(16)?; // its first and last time
        let unpacked = self.records.u64()?;
        let crc = self.records.u32()?;
        let name_length = self.records.u32()?;
        self.records.read(name_length, compression)?;
        let stored = within_limit(self.records.u64()?, "a chunk")? as u64;
        self.padding = length
            .checked_sub(CHUNK_HEADER_BYTES + name_length + stored)
            .context("a chunk is longer than its record")?;
        self.records.enter_chunk(compression, stored, unpacked, crc as u32)
    }

    fn message(&mut self, length: u64, data: &mut Vec<u8>) -> Result<Message> {
        within_limit(length, "a message")?;
        let length =
            length.checked_sub(MESSAGE_HEADER_BYTES).context("a message is shorter than its header")?;
        let channel = u16::from_le_bytes(self.records.array()?);
        let _sequence = self.records.u32()?;
        let logged = self.records.u64()?;
        let _published = self.records.u64()?;
        let topic = self.channels.get(&channel).context("a message comes before its channel")?.clone();
        self.records.read(length, data)?;
        self.records.check_end()?;
        Ok(Message { topic, logged: seconds(logged) })
    }
}

impl Part for Mcap {
    fn format(&self) -> &'static str {
        "MCAP"
    }

    fn catalogue(&self, path: &Path) -> Result<Option<Vec<Arc<Topic>>>> {
        let mut footer = Records::open_at(path, self.records.size.saturating_sub(FOOTER_BYTES))?;
        let start = footer.u64()?;
        let _offsets = footer.u64()?;
        let _crc = footer.u32()?;
        if self.records.packed || footer.array::<8>()? != mcap::MAGIC || start == 0 {
            return Ok(None);
        }
        let mut summary = Self::over(Records::open_at(path, start)?);
        summary.next_message(&mut Vec::new())?;
        let Self { mut channels, counts, schemas, .. } = summary;
        channels.retain(|id, _| counts.is_empty() || counts.get(id).is_some_and(|count| *count > 0));
        Ok((!channels.is_empty() && !schemas.is_empty()).then(|| channels.into_values().collect()))
    }

    fn next(&mut self, data: &mut Vec<u8>) -> Result<Option<Message>> {
        self.next_message(data).map_err(|error| self.records.locate(error))
    }

    fn progress(&self) -> f64 {
        self.records.progress()
    }
}
