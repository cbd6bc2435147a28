//! ROS 1 bags, format 2.0. A record is a list of `name=value` fields and then its data.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use scanloom_sdk::prelude::*;

use super::records::{MAX_BYTES, Records, within_limit};
use super::{CutOff, MAX_TOPICS, Message, Part, Topic, seconds};
use crate::messages::Kind;

const MESSAGE: u8 = 2;
const CHUNK: u8 = 5;
const CONNECTION: u8 = 7;

pub struct Bag {
    records: Records,
    fields: Vec<u8>,
    connections: BTreeMap<u32, Arc<Topic>>,
    /// Where the index starts; 0 if the recorder never closed the bag.
    index: u64,
}

impl Bag {
    pub fn new(mut records: Records) -> Result<Self> {
        let magic = records.array::<13>()?;
        if &magic != b"#ROSBAG V2.0\n" {
            ensure!(
                !magic.starts_with(b"#ROSRECORD V1") && !magic.starts_with(b"#ROSLOG"),
                "this bag has format 1.2 or older, and only format 2.0 can be read; \
                 `rosbag fix OLD NEW` converts it"
            );
            bail!("this bag starts with `{}`, and only format 2.0 can be read", magic.escape_ascii());
        }
        let mut bag = Self { records, fields: Vec::new(), connections: BTreeMap::new(), index: 0 };
        let padding = bag.read_fields()?;
        ensure!(field(&bag.fields, "encryptor").is_err(), "this bag is encrypted; `rosbag decrypt` opens it");
        bag.index = u64::from_le_bytes(fixed(&bag.fields, "index_pos")?);
        bag.records.skip(padding)?;
        Ok(bag)
    }

    /// Returns the length of the record's data.
    fn read_fields(&mut self) -> Result<u64> {
        let length = self.records.u32()?;
        // After a power cut, parts of a file can be all zeros.
        ensure!(length > 0, CutOff);
        self.records.read(length, &mut self.fields)?;
        let length = self.records.u32()?;
        within_limit(length, "a record").and(Ok(length))
    }

    fn next_message(&mut self, data: &mut Vec<u8>) -> Result<Option<Message>> {
        while self.records.begin()? {
            let length = self.read_fields()?;
            match fixed(&self.fields, "op")? {
                [MESSAGE] => return self.message(length, data).map(Some),
                [CHUNK] => match field(&self.fields, "compression")? {
                    // Its records follow as they are.
                    b"none" => {}
                    // The recorder died before it could fill in the sizes.
                    compression if length == 0 => {
                        self.records.enter_chunk(compression, MAX_BYTES, MAX_BYTES, 0)?
                    }
                    compression => {
                        let size = u32::from_le_bytes(fixed(&self.fields, "size")?);
                        self.records.enter_chunk(compression, length, size.into(), 0)?;
                    }
                },
                [CONNECTION] => {
                    self.records.read(length, data)?;
                    let name = String::from_utf8_lossy(field(&self.fields, "topic")?);
                    let topic = Topic::new(&name, &String::from_utf8_lossy(field(data, "type")?), "ros1");
                    self.connections.insert(u32::from_le_bytes(fixed(&self.fields, "conn")?), topic);
                    ensure!(
                        self.connections.len() <= MAX_TOPICS,
                        "it has more than {MAX_TOPICS} connections"
                    );
                }
                _ => self.records.skip(length)?,
            }
        }
        let end = self.index.saturating_add((!self.connections.is_empty()).into());
        ensure!(self.index > 0 && self.records.position >= end, CutOff);
        Ok(None)
    }

    fn message(&mut self, length: u64, data: &mut Vec<u8>) -> Result<Message> {
        let connection = u32::from_le_bytes(fixed(&self.fields, "conn")?);
        let topic =
            self.connections.get(&connection).context("a message comes before its connection")?.clone();
        let time = u64::from_le_bytes(fixed(&self.fields, "time")?);
        if topic.kind == Kind::Other { self.records.skip(length) } else { self.records.read(length, data) }?;
        self.records.check_end()?;
        Ok(Message { topic, logged: (time as u32) as f64 + seconds(time >> 32) })
    }
}

impl Part for Bag {
    fn format(&self) -> &'static str {
        "ROS 1 bag"
    }

    fn catalogue(&self, path: &Path) -> Result<Option<Vec<Arc<Topic>>>> {
        if self.index == 0 || self.records.packed {
            return Ok(None);
        }
        let records = Records::open_at(path, self.index)?;
        let mut index = Self { records, fields: Vec::new(), connections: BTreeMap::new(), index: self.index };
        index.next_message(&mut Vec::new())?;
        Ok((!index.connections.is_empty()).then(|| index.connections.into_values().collect()))
    }

    fn next(&mut self, data: &mut Vec<u8>) -> Result<Option<Message>> {
        self.next_message(data).map_err(|error| self.records.locate(error))
    }

    fn progress(&self) -> f64 {
        self.records.progress()
    }
}

fn field<'a>(mut fields: &'a [u8], name: &str) -> Result<&'a [u8]> {
    while let Some((length, rest)) = fields.split_first_chunk()
        && let Some((field, rest)) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)
    {
        if let Some([b'=', value @ ..]) = field.strip_prefix(name.as_bytes()) {
            return Ok(value);
        }
        fields = rest;
    }
    bail!("a record is damaged: it lacks its `{name}`")
}

fn fixed<const N: usize>(fields: &[u8], name: &str) -> Result<[u8; N]> {
    field(fields, name)?
        .try_into()
        .map_err(|_| anyhow!("a record is damaged: its `{name}` is not {N} bytes long"))
}
