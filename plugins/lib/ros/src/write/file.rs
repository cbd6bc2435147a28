//! The MCAP file, which is readable up to its last chunk at any moment.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::BufWriter;

use mcap::records::MessageHeader;
use scanloom_sdk::prelude::*;

use super::disk::Syncer;
use super::schemas::definition;

/// A chunk goes to disk when it spans this many microseconds, or holds this many bytes.
const CHUNK_MICROSECONDS: u64 = 1_000_000;
const CHUNK_BYTES: usize = 1 << 20;
/// Reliable and transient-local, so that `ros2 bag play` latches the topic.
const LATCHED: &str = "\
- history: 1
  depth: 1
  reliability: 1
  durability: 1
  deadline: { sec: 0, nsec: 0 }
  lifespan: { sec: 0, nsec: 0 }
  liveliness: 1
  liveliness_lease_duration: { sec: 0, nsec: 0 }
  avoid_ros_namespace_conventions: false";

pub struct McapFile {
    writer: mcap::Writer<BufWriter<File>>,
    /// Dropped after the writer, which ends the file as it goes.
    syncer: Syncer,
    channels: BTreeMap<String, u16>,
    pub messages: u64,
    chunk_start: u64,
    chunk_bytes: usize,
}

impl McapFile {
    pub fn new(file: File) -> Result<Self> {
        let options = mcap::WriteOptions::new()
            .profile("ros2")
            .library(concat!("scanloom ", env!("CARGO_PKG_VERSION")))
            .compression(Some(mcap::Compression::Zstd))
            .compression_threads(0)
            .chunk_size(None)
            // A chunk then reaches the file only when it is whole.
            .disable_seeking(true);
        let syncer = Syncer::start(&file)?;
        let writer = options.create(BufWriter::new(file))?;
        Ok(Self { writer, syncer, channels: BTreeMap::new(), messages: 0, chunk_start: 0, chunk_bytes: 0 })
    }

    /// `logged` is in microseconds.
    pub fn write(&mut self, topic: &str, type_name: &str, logged: u64, data: &[u8]) -> Result {
        if logged >= self.chunk_start + CHUNK_MICROSECONDS || self.chunk_bytes >= CHUNK_BYTES {
            self.writer.flush()?;
            self.syncer.request()?;
            (self.chunk_start, self.chunk_bytes) = (logged, 0);
        }
        let channel_id = match self.channels.get(topic) {
            Some(id) => *id,
            None => self.add_channel(topic, type_name)?,
        };
        let header =
            MessageHeader { channel_id, sequence: 0, log_time: logged * 1000, publish_time: logged * 1000 };
        self.writer.write_to_known_channel(&header, data)?;
        (self.messages, self.chunk_bytes) = (self.messages + 1, self.chunk_bytes + data.len());
        Ok(())
    }

    fn add_channel(&mut self, topic: &str, type_name: &str) -> Result<u16> {
        let schema = self.writer.add_schema(
            &type_name.replace('/', "/msg/"),
            "ros2msg",
            definition(type_name).as_bytes(),
        )?;
        let profiles = if matches!(topic, "/tf_static" | "/map") { LATCHED } else { "" };
        let metadata = BTreeMap::from([("offered_qos_profiles".into(), profiles.into())]);
        let id = self.writer.add_channel(schema, topic, "cdr", &metadata)?;
        self.channels.insert(topic.into(), id);
        Ok(id)
    }

    /// Adds the index.
    pub fn finish(mut self) -> Result {
        self.writer.finish()?;
        self.writer.into_inner().into_inner().map_err(|error| error.into_error())?;
        Ok(self.syncer.finish()?)
    }
}
