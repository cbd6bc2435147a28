//! What ROS 1 bags and MCAP share: a run of records, some of which are packed in chunks.

use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use scanloom_sdk::prelude::*;

use super::CutOff;
use super::zeros::{has_hole, written_length};

/// The largest record, message or unpacked chunk.
pub const MAX_BYTES: u64 = 256 << 20;
const BUFFER_BYTES: usize = 128 << 10;

pub fn within_limit(bytes: u64, what: &str) -> Result<usize> {
    ensure!(bytes <= MAX_BYTES, "{what} claims {bytes} bytes, over the limit of {} MiB", MAX_BYTES >> 20);
    Ok(bytes as usize)
}

/// Yields the bytes of the current chunk and, when they run out, of the file.
pub struct Records {
    bytes: BufReader<Box<dyn Read + Send>>,
    /// Shares its position with the file under `bytes`.
    file: File,
    path: PathBuf,
    /// Without any tail of zeros, which is not read.
    pub size: u64,
    /// Whether the whole file is compressed, so that its offsets are of no use.
    pub packed: bool,
    /// In the file, after any unpacking of the whole.
    pub position: u64,
    /// The position of the current record, or of the chunk that holds it.
    record_start: u64,
    chunk: Vec<u8>,
    used: usize,
    /// Whether the file ends within the current chunk.
    chunk_is_cut: bool,
    /// Whether the current record began in a chunk.
    inside: bool,
    progress: f64,
}

impl Records {
    pub fn open(path: &Path, packed: bool) -> Result<Self> {
        Self::new(path, packed, 0)
    }

    pub fn open_at(path: &Path, position: u64) -> Result<Self> {
        Self::new(path, false, position)
    }

    fn new(path: &Path, packed: bool, position: u64) -> Result<Self> {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start(position))?;
        let size = written_length(path)?;
        let written = file.try_clone()?.take(size.saturating_sub(position));
        let bytes: Box<dyn Read + Send> =
            if packed { Box::new(zstd::Decoder::new(written)?) } else { Box::new(written) };
        Ok(Self {
            bytes: BufReader::with_capacity(BUFFER_BYTES, bytes),
            file,
            path: path.into(),
            size,
            packed,
            position,
            record_start: position,
            chunk: Vec::new(),
            used: 0,
            chunk_is_cut: false,
            inside: false,
            progress: 0.0,
        })
    }

    /// Moves on to a new record, and says whether there is one.
    pub fn begin(&mut self) -> Result<bool> {
        self.inside = self.used < self.chunk.len();
        ensure!(self.inside || !self.chunk_is_cut, CutOff);
        if self.inside {
            return Ok(true);
        }
        self.record_start = self.position;
        if self.packed {
            self.progress = self.file.stream_position()? as f64 / self.size as f64;
        }
        Ok(!self.bytes.fill_buf().map_err(cut_or_failed)?.is_empty())
    }

    /// Refuses the record that has just been read if zeros follow it. No record starts with four of
    /// them, so this is a hole, which may have begun within the record.
    pub fn check_end(&mut self) -> Result {
        let rest = match self.inside {
            true => &self.chunk[self.used..],
            // The next record reports a failure.
            false => self.bytes.fill_buf().unwrap_or_default(),
        };
        ensure!(!rest.starts_with(&[0; 4]), CutOff);
        Ok(())
    }

    pub fn in_chunk(&self) -> bool {
        self.inside
    }

    pub fn progress(&self) -> f64 {
        if self.packed { self.progress } else { self.position as f64 / self.size as f64 }
    }

    /// Hands over the next `count` bytes, piece by piece: a length field alone takes no memory.
    fn pass(&mut self, count: u64, mut take: impl FnMut(&[u8])) -> Result {
        if self.inside {
            let piece = usize::try_from(count).ok().and_then(|count| self.chunk[self.used..].get(..count));
            ensure!(piece.is_some() || !self.chunk_is_cut, CutOff);
            take(piece.context("a record is longer than its chunk")?);
            self.used += count as usize;
            return Ok(());
        }
        let mut left = count;
        while left > 0 {
            let buffer = self.bytes.fill_buf().map_err(cut_or_failed)?;
            ensure!(!buffer.is_empty(), CutOff);
            let length = left.min(buffer.len() as u64);
            take(&buffer[..length as usize]);
            self.bytes.consume(length as usize);
            (left, self.position) = (left - length, self.position + length);
        }
        Ok(())
    }

    pub fn read(&mut self, count: u64, into: &mut Vec<u8>) -> Result {
        within_limit(count, "a record")?;
        into.clear();
        self.pass(count, |piece| into.extend_from_slice(piece))
    }

    pub fn skip(&mut self, count: u64) -> Result {
        self.pass(count, |_| {})
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (mut array, mut filled) = ([0; N], 0);
        self.pass(N as u64, |piece| {
            array[filled..][..piece.len()].copy_from_slice(piece);
            filled += piece.len();
        })?;
        Ok(array)
    }

    pub fn u32(&mut self) -> Result<u64> {
        Ok(u32::from_le_bytes(self.array()?).into())
    }

    pub fn u64(&mut self) -> Result<u64> {
        Ok(u64::from_le_bytes(self.array()?))
    }

    /// Unpacks the next `stored` bytes into the chunk that the following records come from. If the
    /// file ends first, the chunk is what could be unpacked. A `crc` of 0 is not checked.
    pub fn enter_chunk(&mut self, compression: &[u8], stored: u64, unpacked: u64, crc: u32) -> Result {
        ensure!(!self.inside, "a chunk lies within a chunk");
        within_limit(stored, "a chunk")?;
        within_limit(unpacked, "an unpacked chunk")?;
        let mut source = self.bytes.by_ref().take(stored);
        let decoder: Box<dyn Read> = match compression {
            b"" | b"none" => Box::new(&mut source),
            b"bz2" => Box::new(bzip2::bufread::BzDecoder::new(&mut source)),
            b"lz4" => Box::new(lz4::Decoder::new(&mut source)?),
            b"zstd" => Box::new(zstd::Decoder::with_buffer(&mut source)?),
            other => bail!("the compression `{}` is not known", other[..other.len().min(20)].escape_ascii()),
        };
        self.chunk.clear();
        self.used = 0;
        let outcome = decoder.take(unpacked + 1).read_to_end(&mut self.chunk);
        _ = io::copy(&mut source, &mut io::sink());
        self.position += stored - source.limit();
        self.chunk_is_cut = source.limit() > 0;
        if !self.chunk_is_cut {
            outcome.map_err(|error| anyhow!("a chunk cannot be unpacked: {error}"))?;
            ensure!(
                self.chunk.len() as u64 == unpacked,
                "a chunk does not unpack to the {unpacked} bytes that it claims"
            );
            ensure!(crc == 0 || crc == crc32fast::hash(&self.chunk), "a chunk fails its checksum");
        }
        Ok(())
    }

    /// Adds the place to an error. One that a hole explains is where the file ends.
    pub fn locate(&self, error: scanloom_sdk::Error) -> scanloom_sdk::Error {
        let is_in_hole =
            || !self.packed && has_hole(&self.path, self.record_start..self.position).unwrap_or(false);
        if error.is::<CutOff>() || is_in_hole() {
            return CutOff.into();
        }
        anyhow!("before byte {}: {error}", self.position)
    }
}

pub fn cut_or_failed(error: io::Error) -> scanloom_sdk::Error {
    if error.kind() == ErrorKind::UnexpectedEof { CutOff.into() } else { error.into() }
}
