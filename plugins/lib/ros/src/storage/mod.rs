//! The containers, each read as a stream of messages in the order that its own tools give.

mod mcap;
mod pages;
mod parts;
mod records;
mod ros1;
mod sqlite;
mod zeros;

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use scanloom_sdk::prelude::*;

pub(crate) use self::parts::parts;
use self::records::{MAX_BYTES, Records};
use crate::messages::{Decoder, Encoding, Kind};

const ROS1_MAGIC: &[u8] = b"#ROS";
pub(crate) const MCAP_MAGIC: &[u8] = b"\x89MCAP";
const SQLITE_MAGIC: &[u8] = b"SQLite format 3\0";
const ZSTD_MAGIC: &[u8] = b"\x28\xb5\x2f\xfd";
const MAX_TOPICS: usize = 65_536;

/// Whether a file that starts with these 16 bytes is one for a [`Player`](crate::Player).
pub fn is_bag(start: &[u8]) -> bool {
    [ROS1_MAGIC, MCAP_MAGIC, SQLITE_MAGIC, ZSTD_MAGIC].iter().any(|magic| start.starts_with(magic))
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Topic {
    pub name: String,
    pub type_name: String,
    pub kind: Kind,
    encoding: Encoding,
}

impl Topic {
    pub fn new(name: &str, type_name: &str, encoding: &str) -> Arc<Self> {
        // Both end up on a terminal.
        let tame = |text: &str| text.chars().filter(|c| !c.is_control()).take(256).collect::<String>();
        let name = tame(name);
        let mut type_name = tame(type_name);
        let (kind, encoding) = match encoding {
            "ros1" => (Kind::of(&name, &type_name), Encoding::Ros1),
            "cdr" => (Kind::of(&name, &type_name), Encoding::Cdr),
            other => {
                type_name += &format!(" (in {}, which cannot be read)", tame(other));
                (Kind::Other, Encoding::Cdr)
            }
        };
        Arc::new(Self { name, type_name, kind, encoding })
    }
}

#[derive(Clone)]
pub(crate) struct Message {
    pub topic: Arc<Topic>,
    /// When the recorder got it, in seconds.
    pub logged: f64,
}

/// The file ends before its format says that it should.
#[derive(Debug)]
struct CutOff;

impl fmt::Display for CutOff {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("the file is cut off")
    }
}

impl std::error::Error for CutOff {}

/// One file of a recording.
trait Part: Send {
    fn format(&self) -> &'static str;
    /// The topics that may have messages, if the file has an index that says so.
    fn catalogue(&self, path: &Path) -> Result<Option<Vec<Arc<Topic>>>>;
    /// Leaves the content in `data`. Only MCAP is sure to do so for a topic of the kind `Other`.
    fn next(&mut self, data: &mut Vec<u8>) -> Result<Option<Message>>;
    /// From 0 to 1.
    fn progress(&self) -> f64;
}

fn open_part(path: &Path) -> Result<Box<dyn Part>> {
    let start = |bytes: &mut dyn Read| -> Result<Vec<u8>> {
        let mut start = Vec::new();
        bytes.take(16).read_to_end(&mut start)?;
        Ok(start)
    };
    let mut magic = start(&mut File::open(path)?)?;
    let packed = magic.starts_with(ZSTD_MAGIC);
    if packed {
        magic = start(&mut zstd::Decoder::new(File::open(path)?)?)?;
    }
    Ok(match magic {
        _ if magic.starts_with(ROS1_MAGIC) => Box::new(ros1::Bag::new(Records::open(path, packed)?)?),
        _ if magic.starts_with(MCAP_MAGIC) => Box::new(mcap::Mcap::new(Records::open(path, packed)?)?),
        _ if magic.starts_with(SQLITE_MAGIC) => Box::new(sqlite::Database::open(path, packed)?),
        _ if magic.len() < MCAP_MAGIC.len() => return Err(CutOff.into()),
        _ => bail!("this is not a ROS 1 bag, a ROS 2 database or an MCAP file"),
    })
}

/// Reads through the parts of a recording.
pub(crate) struct Cursor {
    paths: Vec<PathBuf>,
    index: usize,
    part: Option<Box<dyn Part>>,
    data: Vec<u8>,
    pub format: &'static str,
    /// The parts that were found cut off.
    pub cut_off: Vec<PathBuf>,
}

impl Cursor {
    pub fn open(paths: &[PathBuf]) -> Result<Self> {
        let part = open_part(&paths[0]).map_err(|error| anyhow!("{}: {error}", paths[0].display()))?;
        let format = part.format();
        Ok(Self {
            paths: paths.into(),
            index: 0,
            part: Some(part),
            data: Vec::new(),
            format,
            cut_off: Vec::new(),
        })
    }

    /// The topics that may have messages, if every part has an index.
    pub fn catalogue(&self) -> Option<Vec<Arc<Topic>>> {
        let mut topics = self.part.as_ref()?.catalogue(&self.paths[0]).ok()??;
        for path in &self.paths[1..] {
            topics.extend(open_part(path).ok()?.catalogue(path).ok()??);
            topics.sort();
            topics.dedup();
        }
        Some(topics)
    }

    pub fn next(&mut self) -> Result<Option<Message>> {
        while self.index < self.paths.len() {
            match self.next_in_part() {
                Ok(Some(message)) => return Ok(Some(message)),
                Ok(None) => {}
                Err(error) if error.is::<CutOff>() => self.cut_off.push(self.paths[self.index].clone()),
                Err(error) => bail!("{}: {error}", self.paths[self.index].display()),
            }
            (self.part, self.index) = (None, self.index + 1);
        }
        Ok(None)
    }

    fn next_in_part(&mut self) -> Result<Option<Message>> {
        let part = match &mut self.part {
            Some(part) => part,
            none => none.insert(open_part(&self.paths[self.index])?),
        };
        let Some(message) = part.next(&mut self.data)? else { return Ok(None) };
        // rosbag2 can pack each message by itself. No CDR message starts like a zstd frame.
        if message.topic.kind != Kind::Other
            && message.topic.encoding == Encoding::Cdr
            && self.data.starts_with(ZSTD_MAGIC)
        {
            let size = zstd::zstd_safe::get_frame_content_size(&self.data).ok().flatten();
            let size = records::within_limit(size.unwrap_or(MAX_BYTES), "an unpacked message")?;
            self.data = zstd::bulk::decompress(&self.data, size)
                .map_err(|error| anyhow!("a packed message is damaged: {error}"))?;
        }
        Ok(Some(message))
    }

    /// The content of the message that `next` gave last, ready for decoding.
    pub fn content(&self, message: &Message) -> Result<Decoder<'_>> {
        Decoder::new(&self.data, message.topic.encoding)
    }

    pub fn progress(&self) -> f64 {
        let within = self.part.as_ref().map_or(0.0, |part| part.progress());
        (self.index as f64 + within.clamp(0.0, 1.0)) / self.paths.len() as f64
    }
}

/// Whole seconds and their fraction are converted apart, to keep all the precision that an `f64` has.
fn seconds(nanoseconds: u64) -> f64 {
    (nanoseconds / 1_000_000_000) as f64 + (nanoseconds % 1_000_000_000) as f64 / 1e9
}
