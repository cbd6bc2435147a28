//! The messages of a database that is cut off, read straight from its pages.
//!
//! SQLite reaches rows through pages that it writes late, so a cut can hide every row from it.
//! The layout here is that of "B-tree Pages" and "Record Format" in SQLite's description of its file format.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use scanloom_sdk::prelude::*;

use super::CutOff;
use super::records::{cut_or_failed, within_limit};
use super::sqlite::Row;

const TABLE_LEAF: u8 = 13;
const WINDOW_BYTES: u64 = 256 << 10;

/// A database file, read through a window of neighbouring pages.
pub struct Pages {
    file: File,
    size: usize,
    /// What is left of a page after any reserved bytes.
    usable: usize,
    count: u64,
    pub is_cut_off: bool,
    window: Vec<u8>,
    /// Pages are numbered from 1.
    first_in_window: u64,
}

impl Pages {
    pub fn open(path: &Path) -> Result<Self> {
        let (mut file, mut header) = (File::open(path)?, [0; 32]);
        file.read_exact(&mut header).map_err(cut_or_failed)?;
        let size = match big_endian(&header[16..18]) {
            1 => 65_536,
            size => size.max(512) as usize,
        };
        let count = file.metadata()?.len() / size as u64;
        let usable = size - usize::from(header[20]);
        let is_cut_off = count < big_endian(&header[28..32]);
        Ok(Self { file, size, usable, count, is_cut_off, window: Vec::new(), first_in_window: 1 })
    }

    fn get(&mut self, number: u64) -> Option<&[u8]> {
        let in_window = self.first_in_window..self.first_in_window + (self.window.len() / self.size) as u64;
        if !in_window.contains(&number) && (1..=self.count).contains(&number) {
            // A row's overflow may lie a little before its leaf.
            let pages = WINDOW_BYTES / self.size as u64;
            self.first_in_window = number.saturating_sub(pages / 16).max(1);
            self.window.resize(pages.min(self.count + 1 - self.first_in_window) as usize * self.size, 0);
            self.file.seek(SeekFrom::Start((self.first_in_window - 1) * self.size as u64)).ok()?;
            self.file.read_exact(&mut self.window).ok()?;
        }
        let start =
            usize::try_from(number.checked_sub(self.first_in_window)?).ok()?.checked_mul(self.size)?;
        self.window.get(start..)?.get(..self.usable)
    }
}

/// Visits every leaf as it comes. A recorder only appends, so they lie in order, and no other table's
/// rows look like messages.
pub struct Walk {
    pages: Pages,
    page: u64,
    leaf: Vec<u8>,
    cell: usize,
    last_id: Option<i64>,
}

impl Walk {
    /// Starts behind the row with `last_id`, if any has been read.
    pub fn new(pages: Pages, last_id: Option<i64>) -> Self {
        Self { pages, page: 0, leaf: Vec::new(), cell: 0, last_id }
    }

    pub fn progress(&self) -> f64 {
        self.page as f64 / self.pages.count.max(1) as f64
    }

    /// Fills in `data` for the topics that are `wanted`. It ends with [`CutOff`].
    pub fn next(&mut self, wanted: impl Fn(i64) -> bool, data: &mut Vec<u8>) -> Result<Row> {
        loop {
            if self.leaf.is_empty() || self.cell >= cell_count(&self.leaf) {
                self.next_page()?;
                continue;
            }
            self.cell += 1;
            let found = cell(&self.leaf, self.cell - 1).and_then(|cell| Cell::parse(cell, self.pages.usable));
            if let Some(cell) = found.filter(|cell| Some(cell.row.id) > self.last_id) {
                within_limit(cell.size, "a message")?;
                if !wanted(cell.row.topic) || cell.read(&mut self.pages, data).is_some() {
                    self.last_id = Some(cell.row.id);
                    return Ok(cell.row);
                }
            }
        }
    }

    fn next_page(&mut self) -> Result {
        self.page += 1;
        self.cell = 0;
        self.leaf.clear();
        let page = self.pages.get(self.page).ok_or(CutOff)?;
        self.leaf.extend_from_slice(if page[0] == TABLE_LEAF { page } else { &[] });
        Ok(())
    }
}

fn cell_count(page: &[u8]) -> usize {
    big_endian(&page[3..5]) as usize
}

/// A leaf from a cell onwards.
fn cell(page: &[u8], index: usize) -> Option<&[u8]> {
    let pointer = 8 + 2 * index;
    page.get(big_endian(page.get(pointer..pointer + 2)?) as usize..)
}

/// A leaf's cell that is shaped like a message: a null, two integers, a blob, and any further columns.
struct Cell<'a> {
    row: Row,
    /// Of the blob.
    size: u64,
    /// Its start. The rest is in a chain of pages from `overflow`.
    local: &'a [u8],
    overflow: u64,
}

impl<'a> Cell<'a> {
    fn parse(mut cell: &'a [u8], usable: usize) -> Option<Self> {
        let total = usize::try_from(varint(&mut cell)?).ok()?;
        let id = varint(&mut cell)? as i64;
        let (most, least) = (usable - 35, (usable - 12) * 32 / 255 - 23);
        let spilling =
            || Some(least + (total - least) % (usable - 4)).filter(|local| *local <= most).unwrap_or(least);
        let payload = cell.split_off(..if total <= most { total } else { spilling() })?;
        let overflow = if total <= most { 0 } else { big_endian(cell.get(..4)?) };

        let mut types = payload;
        let mut values = payload.get(varint(&mut types)? as usize..)?;
        let mut serial_type = || varint(&mut types);
        let [0, topic, logged, blob] = [serial_type()?, serial_type()?, serial_type()?, serial_type()?]
        else {
            return None;
        };
        let mut integer = |serial_type: u64| match serial_type {
            8 | 9 => Some(serial_type as i64 - 8),
            _ => {
                Some(big_endian(values.split_off(..*[0, 1, 2, 3, 4, 6, 8].get(serial_type as usize)?)?) as i64)
            }
        };
        let row = Row { id, topic: integer(topic)?, logged: integer(logged)? };
        let size = blob.checked_sub(12).filter(|twice| twice % 2 == 0)? / 2;
        let local = &values[..size.min(values.len() as u64) as usize];
        (size <= (total - payload.len() + values.len()) as u64).then_some(Self { row, size, local, overflow })
    }

    fn read(&self, pages: &mut Pages, data: &mut Vec<u8>) -> Option<()> {
        // Only a chain that goes round in a circle could hold more than the file.
        if self.size > pages.count * pages.usable as u64 {
            return None;
        }
        data.clear();
        data.extend_from_slice(self.local);
        let size = self.size as usize;
        let mut next = self.overflow;
        while data.len() < size {
            let (link, rest) = pages.get(next)?.split_at(4);
            data.extend_from_slice(&rest[..rest.len().min(size - data.len())]);
            next = big_endian(link);
        }
        Some(())
    }
}

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, byte| value << 8 | u64::from(*byte))
}

/// Of up to eight bytes, which is more than any size or row number here needs.
fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let length = bytes.iter().take(8).position(|byte| *byte < 0x80)? + 1;
    Some(bytes.split_off(..length)?.iter().fold(0, |value, byte| value << 7 | u64::from(byte & 0x7f)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_chain_of_pages_that_goes_round_in_a_circle_is_damage() {
        // Both pages are of the least size, and the second names itself as the next.
        let (file, mut bytes) = (tempfile::NamedTempFile::new().unwrap(), [0; 1024]);
        bytes[512 + 3] = 2;
        std::fs::write(&file, bytes).unwrap();
        let cell = Cell { row: Row { id: 1, topic: 1, logged: 0 }, size: 1 << 20, local: &[], overflow: 2 };
        assert_eq!(cell.read(&mut Pages::open(file.path()).unwrap(), &mut Vec::new()), None);
    }
}
