//! The messages of a database that is cut off.
//!
//! SQLite reaches rows through pages that it writes late, so a cut can hide every row from it. A
//! recorder only appends, though, so the table's leaf pages lie in order and can be read directly.
//! The layout is that of sections 1.6 and 2.1 of SQLite's "Database File Format".

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use scanloom_sdk::prelude::*;

use super::CutOff;
use super::records::{MAX_BYTES, cut_or_failed};
use super::sqlite::Row;

const TABLE_LEAF: u8 = 13;

pub struct Salvage {
    file: File,
    page_size: usize,
    pages: u64,
    /// The number, from 1, of `page`.
    number: u64,
    page: Vec<u8>,
    cell: usize,
    last_id: i64,
}

impl Salvage {
    pub fn if_cut_off(path: &Path) -> Result<Option<Self>> {
        let (mut file, mut header) = (File::open(path)?, [0; 32]);
        file.read_exact(&mut header).map_err(cut_or_failed)?;
        let page_size = match big_endian(&header[16..18]) {
            1 => 65_536,
            size => size.max(512),
        };
        let pages = file.metadata()?.len() / page_size;
        let salvage = Self {
            file,
            page_size: page_size as usize,
            pages,
            number: 1,
            page: Vec::new(),
            cell: 0,
            last_id: 0,
        };
        Ok((pages < big_endian(&header[28..32])).then_some(salvage))
    }

    pub fn progress(&self) -> f64 {
        self.number as f64 / self.pages.max(1) as f64
    }

    /// Ends with `CutOff`.
    pub fn next(&mut self) -> Result<Row> {
        loop {
            if self.page.first() != Some(&TABLE_LEAF) || self.cell as u64 >= big_endian(&self.page[3..5]) {
                (self.number, self.cell) = (self.number + 1, 0);
                self.page = self.read_page(self.number).ok_or(CutOff)?;
                continue;
            }
            self.cell += 1;
            if let Some(row) = self.row(self.cell - 1).filter(|row| row.id > self.last_id) {
                self.last_id = row.id;
                return Ok(row);
            }
        }
    }

    fn read_page(&self, number: u64) -> Option<Vec<u8>> {
        let (mut file, mut page) = (&self.file, vec![0; self.page_size]);
        file.seek(SeekFrom::Start(number.checked_sub(1)? * self.page_size as u64)).ok()?;
        file.read_exact(&mut page).ok().map(|()| page)
    }

    /// A cell of the page, if it is whole and shaped like a message: a null, two integers and a blob.
    fn row(&self, cell: usize) -> Option<Row> {
        let mut cell = self.page.get(big_endian(self.page.get(8 + 2 * cell..10 + 2 * cell)?) as usize..)?;
        let (size, id) = (varint(&mut cell).filter(|size| *size <= MAX_BYTES)?, varint(&mut cell)?);
        let payload = self.payload(cell, size as usize)?;
        let mut types = &payload[..];
        let mut values = payload.get(varint(&mut types)? as usize..)?;
        let [0, topic, logged, blob] =
            [varint(&mut types)?, varint(&mut types)?, varint(&mut types)?, varint(&mut types)?]
        else {
            return None;
        };
        let mut integer = |serial_type: u64| match serial_type {
            8 | 9 => Some(serial_type as i64 - 8),
            _ => {
                Some(big_endian(values.split_off(..*[0, 1, 2, 3, 4, 6, 8].get(serial_type as usize)?)?) as i64)
            }
        };
        let (topic, logged) = (integer(topic)?, integer(logged)?);
        (blob == 12 + 2 * values.len() as u64).then(|| Row {
            id: id as i64,
            topic,
            logged,
            data: values.into(),
        })
    }

    /// What does not fit in the cell follows in a chain of pages.
    fn payload(&self, cell: &[u8], size: usize) -> Option<Vec<u8>> {
        let (most, least) = (self.page_size - 35, (self.page_size - 12) * 32 / 255 - 23);
        if size <= most {
            return cell.get(..size).map(Vec::from);
        }
        let local = Some(least + (size - least) % (self.page_size - 4))
            .filter(|local| *local <= most)
            .unwrap_or(least);
        let (mut payload, mut next) = (cell.get(..local)?.to_vec(), big_endian(cell.get(local..local + 4)?));
        while payload.len() < size {
            let page = self.read_page(next).filter(|_| size as u64 <= self.pages * self.page_size as u64)?;
            payload.extend_from_slice(&page[4..]);
            next = big_endian(&page[..4]);
        }
        payload.truncate(size);
        Some(payload)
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
