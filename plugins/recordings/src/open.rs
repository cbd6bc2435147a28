//! Tells a recording's format by its content.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use scanloom_ros::{Contents, Event, Options, Player, is_bag};
use scanloom_sdk::prelude::*;

use crate::carmen::Carmen;

/// An open recording of any format.
pub trait Reader: Send {
    fn format(&self) -> String;
    fn next(&mut self) -> Result<Option<Event>>;
    /// The fraction read so far, from 0 to 1.
    fn progress(&self) -> f64;
    /// What it has held so far.
    fn contents(&self) -> Contents;

    /// Why it is of no use to a run, though it can be read.
    fn problem(&self) -> Option<&str> {
        None
    }
}

pub fn open(path: &Path, options: Options) -> Result<Box<dyn Reader>> {
    if path.is_dir() || path.ends_with("metadata.yaml") {
        return Ok(Box::new(Player::open(path, options)?));
    }
    let name = path.display().to_string();
    let file = File::open(path).map_err(|error| anyhow!("cannot open {name}: {error}"))?;
    let progress = Progress { read: Arc::default(), size: file.metadata()?.len() };
    let mut file = BufReader::new(Counted(file, progress.read.clone()));
    let mut magic = Vec::new();
    file.by_ref().take(16).read_to_end(&mut magic).map_err(|error| anyhow!("cannot read {name}: {error}"))?;
    if is_bag(&magic) {
        ensure!(path.is_file(), "{name} is a pipe or a device, but a bag has to be a file");
        return Ok(Box::new(Player::open(path, options)?));
    }
    let whole = Cursor::new(magic.clone()).chain(file);
    let (compression, bytes): (_, Box<dyn Read + Send>) = match magic[..] {
        [] => bail!("{name} is empty"),
        [0x1f, 0x8b, ..] => (" (gzip)", Box::new(flate2::bufread::MultiGzDecoder::new(whole))),
        [b'B', b'Z', b'h', ..] => (" (bzip2)", Box::new(bzip2::bufread::MultiBzDecoder::new(whole))),
        _ => ("", Box::new(whole)),
    };
    Ok(Box::new(Carmen::new(name, compression, bytes, progress, options)?))
}

impl Reader for Player {
    fn format(&self) -> String {
        Player::format(self).into()
    }

    fn next(&mut self) -> Result<Option<Event>> {
        self.next_event()
    }

    fn progress(&self) -> f64 {
        Player::progress(self)
    }

    fn contents(&self) -> Contents {
        Player::contents(self)
    }

    fn problem(&self) -> Option<&str> {
        Player::problem(self)
    }
}

/// How much of a file has been read, below whatever unpacks it.
pub struct Progress {
    read: Arc<AtomicU64>,
    size: u64,
}

impl Progress {
    pub fn fraction(&self) -> f64 {
        (self.read.load(Ordering::Relaxed) as f64 / self.size.max(1) as f64).min(1.0)
    }
}

struct Counted(File, Arc<AtomicU64>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|read| _ = self.1.fetch_add(*read as u64, Ordering::Relaxed))
    }
}
