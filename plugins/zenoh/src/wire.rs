//! The messages, as `docs/several-machines.md` lays them out.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, SystemTime};

use scanloom_sdk::prelude::*;

const MAGIC: &[u8] = b"SLZ";
const VERSION: u8 = 1;

/// How often each side shows that it is alive.
pub const HEARTBEAT: Duration = Duration::from_millis(100);

/// Far more frames than any run makes, and far from where counting them overflows.
const MAX_POSITION: u64 = 1 << 53;

/// An id that nothing else has, whatever the run's seed. It is never 0, which stands for none.
pub fn new_id() -> u64 {
    RandomState::new().hash_one((std::process::id(), SystemTime::now())) | 1
}

/// Starts each of a publisher's messages. A frame may follow; without one, it is a heartbeat.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Header {
    /// New at each start and each reload.
    pub publisher: u64,
    /// Stays the same while the numbering of frames carries on.
    pub stream: u64,
    /// The first frame that can still be sent again.
    pub oldest: u64,
    /// The frame that follows, or in a heartbeat the one that will be sent next.
    pub position: u64,
    /// The number of frames made so far.
    pub made: u64,
    pub reliable: bool,
    /// Whether `made` is final.
    pub ended: bool,
}

impl Header {
    pub fn encode(self, frame: &[u8]) -> Vec<u8> {
        let mut writer = Writer::versioned();
        writer.numbers([self.publisher, self.stream, self.oldest, self.position, self.made]);
        writer.flags([self.reliable, self.ended]);
        writer.0.extend_from_slice(frame);
        writer.0
    }

    pub fn decode(bytes: &[u8]) -> Result<(Self, &[u8])> {
        let mut reader = Reader::versioned(bytes)?;
        let ([publisher, stream, oldest, position, made], [reliable, ended]) =
            (reader.numbers()?, reader.flags()?);
        ensure!([oldest, position, made, MAX_POSITION].is_sorted(), "its frame numbers are out of order");
        Ok((Self { publisher, stream, oldest, position, made, reliable, ended }, reader.0))
    }
}

/// A subscriber's answer.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Ack {
    /// New at each start and each reload.
    pub subscriber: u64,
    /// Who it was before a reload.
    pub predecessor: u64,
    /// Whom it answers.
    pub publisher: u64,
    /// It has no more need of the frames before this one.
    pub used: u64,
    /// The first frame that it has not received.
    pub expected: u64,
    /// Whether that frame went astray and should be sent again.
    pub missing: bool,
    /// Whether it wants no more.
    pub leaving: bool,
}

impl Ack {
    pub fn encode(self) -> Vec<u8> {
        let mut writer = Writer::versioned();
        writer.numbers([self.subscriber, self.predecessor, self.publisher, self.used, self.expected]);
        writer.flags([self.missing, self.leaving]);
        writer.0
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::versioned(bytes)?;
        let ([subscriber, predecessor, publisher, used, expected], [missing, leaving]) =
            (reader.numbers()?, reader.flags()?);
        Ok(Self { subscriber, predecessor, publisher, used, expected, missing, leaving })
    }
}

/// Builds a message, a frame or a saved state.
#[derive(Default)]
pub struct Writer(pub Vec<u8>);

impl Writer {
    pub fn versioned() -> Self {
        Self([MAGIC, &[VERSION]].concat())
    }

    pub fn numbers<const N: usize>(&mut self, numbers: [u64; N]) {
        self.0.extend(numbers.into_iter().flat_map(u64::to_le_bytes));
    }

    pub fn flags<const N: usize>(&mut self, flags: [bool; N]) {
        self.0.extend(flags.map(u8::from));
    }

    pub fn block(&mut self, bytes: &[u8]) {
        self.numbers([bytes.len() as u64]);
        self.0.extend_from_slice(bytes);
    }
}

/// Reads what a [`Writer`] wrote, and holds the rest.
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn versioned(bytes: &'a [u8]) -> Result<Self> {
        let mut reader = Self(bytes.strip_prefix(MAGIC).context("it is not in Scanloom's format")?);
        let version = reader.take(1)?[0];
        ensure!(version == VERSION, "it is in format version {version}, and this release reads {VERSION}");
        Ok(reader)
    }

    pub fn numbers<const N: usize>(&mut self) -> Result<[u64; N]> {
        let (numbers, _) = self.take(N * 8)?.as_chunks();
        Ok(std::array::from_fn(|index| u64::from_le_bytes(numbers[index])))
    }

    pub fn flags<const N: usize>(&mut self) -> Result<[bool; N]> {
        let flags = self.take(N)?;
        Ok(std::array::from_fn(|index| flags[index] != 0))
    }

    pub fn block(&mut self) -> Result<&'a [u8]> {
        let [len] = self.numbers()?;
        self.take(len.try_into()?)
    }

    fn take(&mut self, len: usize) -> Result<&'a [u8]> {
        self.0.split_off(..len).context("it ends too early")
    }
}
