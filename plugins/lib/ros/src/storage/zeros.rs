//! After a power cut, the blocks of a file that never reached the disk read as zeros.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

/// A file system's block, and so the shortest hole.
const BLOCK_BYTES: u64 = 4096;
/// No whole file of these formats ends in so many zeros.
const MIN_TAIL_BYTES: u64 = 64;

/// The file's length, less any tail of zeros.
pub fn written_length(path: &Path) -> io::Result<u64> {
    let mut file = File::open(path)?;
    let length = file.metadata()?.len();
    let mut end = length;
    let mut buffer = [0; BLOCK_BYTES as usize];
    while end > 0 {
        let start = end.saturating_sub(BLOCK_BYTES);
        let block = &mut buffer[..(end - start) as usize];
        file.seek(SeekFrom::Start(start))?;
        file.read_exact(block)?;
        if let Some(last) = block.iter().rposition(|byte| *byte != 0) {
            end = start + last as u64 + 1;
            break;
        }
        end = start;
    }
    Ok(if length - end >= MIN_TAIL_BYTES { end } else { length })
}

/// Whether a block's worth of zeros reaches into this part of the file.
pub fn has_hole(path: &Path, part: Range<u64>) -> io::Result<bool> {
    let mut file = File::open(path)?;
    let start = file.seek(SeekFrom::Start(part.start.saturating_sub(BLOCK_BYTES)))?;
    let mut zeros = 0;
    for byte in BufReader::new(file.take(part.end.saturating_add(BLOCK_BYTES) - start)).bytes() {
        zeros = if byte? == 0 { zeros + 1 } else { 0 };
        if zeros == BLOCK_BYTES {
            return Ok(true);
        }
    }
    Ok(false)
}
