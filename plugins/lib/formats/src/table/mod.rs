//! The streaming CSV reader.

mod header;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::cell::Cell;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use scanloom_sdk::Error;
use scanloom_sdk::prelude::*;

pub use self::header::Column;
use self::header::{Header, is_base_unit};
use crate::plain_text;

/// The header must lie within this many bytes of the start.
const HEAD_BYTES: usize = 64 << 10;
const MAX_ROW_BYTES: usize = 1 << 20;
/// Far above any stamp in seconds or any distance, and far below what overflows when squared.
const MAX_NUMBER: f64 = 1e12;

/// A CSV file, read row by row as people and spreadsheets save it.
///
/// It may be UTF-8 or UTF-16, be divided by commas, semicolons, tabs or bars, and have title rows,
/// blank rows and `#` comments. Columns are found by name in any case and order, and a unit in
/// brackets (`yaw [deg]`) is converted. Errors name the file, the line and the column.
///
/// ```
/// # use scanloom_formats::Table;
/// let mut table = Table::from_bytes("bays.csv", "Bays\nID;X (cm)\nA1;250,0\n".into(), &["id", "x"])?;
/// let [id, x] = table.columns(["id", "x"])?;
/// while let Some(row) = table.next_row()? {
///     assert_eq!((&*row.text(id), row.number(x)?), ("A1", 2.5));
/// }
/// # Ok::<(), scanloom_sdk::Error>(())
/// ```
pub struct Table {
    name: String,
    header: Header,
    reader: csv::Reader<Metered>,
    record: csv::ByteRecord,
    line: u64,
    size: u64,
    /// The decimal mark of the numbers so far.
    mark: Cell<Option<char>>,
    /// Whether the row before left its last cell empty, so that the last row may too.
    blank_end: bool,
    warning: Option<String>,
}

impl Table {
    /// Opens a file, whose header is the first line that names all the `required` columns.
    pub fn open(path: &Path, required: &[&str]) -> Result<Self> {
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| anyhow!("cannot open {name}: {error}"))?;
        let size = file.metadata().map_or(0, |metadata| metadata.len());
        Self::new(&name, Box::new(file), size, required).map_err(|error| anyhow!("{name}: {error}"))
    }

    /// The same for a file that is already in memory, such as a bundled one.
    pub fn from_bytes(name: &str, bytes: Vec<u8>, required: &[&str]) -> Result<Self> {
        let size = bytes.len() as u64;
        Self::new(name, Box::new(Cursor::new(bytes)), size, required)
            .map_err(|error| anyhow!("{name}: {error}"))
    }

    fn new(name: &str, bytes: Box<dyn Read + Send>, size: u64, required: &[&str]) -> Result<Self> {
        let mut text = plain_text(bytes);
        let mut head = read_head(&mut text, required)?;
        let header = Header::find(&head, required)?;
        let above: usize =
            head.split_inclusive(|byte| *byte == b'\n').take(header.line + 1).map(<[u8]>::len).sum();
        head.drain(..above);
        let text = Metered { text: Box::new(Cursor::new(head).chain(text)), in_row: 0, ended: false };
        let reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(header.delimiter)
            .from_reader(text);
        let (record, mark) = (csv::ByteRecord::new(), Cell::new(None));
        Ok(Self {
            name: name.into(),
            line: header.line as u64 + 1,
            header,
            reader,
            record,
            size,
            mark,
            blank_end: false,
            warning: None,
        })
    }

    /// The column with this lower-case name, if there is one.
    pub fn find(&self, name: &str) -> Result<Option<Column>> {
        self.header.column(name).map_err(|error| anyhow!("{}: {error}", self.name))
    }

    /// The columns with these names, if they are all there.
    pub fn find_all<const N: usize>(&self, names: [&str; N]) -> Result<Option<[Column; N]>> {
        let found: Vec<_> =
            names.iter().filter_map(|name| self.find(name).transpose()).collect::<Result<_>>()?;
        Ok(found.try_into().ok())
    }

    /// The columns with these names, which must all be there.
    pub fn columns<const N: usize>(&self, names: [&str; N]) -> Result<[Column; N]> {
        self.find_all(names)?.ok_or_else(|| self.lacks(format_args!("`{}`", names.join(", "))))
    }

    /// An error that sets the `wanted` columns beside those that the file has.
    pub fn lacks(&self, wanted: impl Display) -> Error {
        anyhow!("{}: expected the columns {wanted}, but {}", self.name, self.header.describe())
    }

    /// The next row that holds data.
    pub fn next_row(&mut self) -> Result<Option<Row<'_>>> {
        loop {
            self.reader.get_mut().in_row = 0;
            let read = self.reader.read_byte_record(&mut self.record);
            if !read.map_err(|error| anyhow!("{}, after line {}: {error}", self.name, self.line))? {
                return Ok(None);
            }
            let unfinished = self.reader.get_ref().ended;
            let breaks = self.record.as_slice().iter().filter(|byte| **byte == b'\n').count() as u64;
            self.line =
                self.header.line as u64 + self.reader.position().line() + u64::from(unfinished) - breaks;
            let (row, width) = (Row(self), self.header.titles.len());
            if row.is_filler() {
                continue;
            }
            let blank_end = matches!(row.cell(width - 1), b"" | b"-");
            if unfinished && breaks > 0 {
                return Err(row.error("a quotation mark is never closed"));
            }
            if unfinished && (self.record.len() < width || blank_end && !self.blank_end) {
                self.warning = Some(row.error("the last line is cut off, and was left out").to_string());
                return Ok(None);
            }
            if (width..self.record.len()).any(|index| !row.cell(index).is_empty()) {
                let cells = self.record.len();
                return Err(row.error(format_args!(
                    "{cells} cells under {width} columns; is there a comma in a number?"
                )));
            }
            self.blank_end = blank_end;
            return Ok(Some(Row(self)));
        }
    }

    /// What to tell the user once the rows have run out: that the last line was cut off.
    pub fn warning(&self) -> Option<&str> {
        self.warning.as_deref()
    }

    /// Roughly the fraction read so far, from 0 to 1.
    pub fn progress(&self) -> f64 {
        (self.reader.position().byte() as f64 / self.size.max(1) as f64).min(1.0)
    }
}

/// The start of the text. It ends once it holds the header, since a pipe may have no more for a long time.
fn read_head(text: &mut impl Read, required: &[&str]) -> io::Result<Vec<u8>> {
    let (mut head, mut buffer) = (Vec::new(), vec![0; HEAD_BYTES]);
    while head.len() < HEAD_BYTES {
        let piece = match text.read(&mut buffer[head.len()..]) {
            Ok(0) => break,
            Ok(read) => &buffer[head.len()..][..read],
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            Err(error) => return Err(error),
        };
        let line_end = piece.iter().rposition(|byte| *byte == b'\n').map(|end| head.len() + end);
        head.extend_from_slice(piece);
        if line_end.is_some_and(|end| Header::find(&head[..end], required).is_ok()) {
            break;
        }
    }
    Ok(head)
}

/// One row of a [`Table`].
#[derive(Clone, Copy)]
pub struct Row<'a>(&'a Table);

impl<'a> Row<'a> {
    /// A cell's text, without the space around it.
    pub fn text(self, column: Column) -> Cow<'a, str> {
        String::from_utf8_lossy(self.cell(column.index))
    }

    /// A cell's finite number, in metres, radians and seconds.
    pub fn number(self, column: Column) -> Result<f64> {
        self.optional_number(column)?.ok_or_else(|| self.fault(column, "is empty"))
    }

    /// The same, or `None` for an empty cell.
    pub fn optional_number(self, column: Column) -> Result<Option<f64>> {
        let text = self.text(column);
        let text = text.trim();
        if text.is_empty() {
            return Ok(None);
        }
        let bad = |why: &str| {
            self.fault(column, format_args!("is `{:.40}`, {why}", text.escape_debug().to_string()))
        };
        let mark = text.chars().find(|c| matches!(c, '.' | ','));
        if mark == Some(',') && self.0.header.delimiter == b',' {
            return Err(bad("where the comma may mark decimals or thousands; write numbers like 1234.5"));
        }
        // Spreadsheets write decimal commas, and word processors a minus sign of their own.
        let number = text.parse::<f64>().or_else(|_| text.replace(',', ".").replace('−', "-").parse());
        let number = number.map_err(|_| bad("which is not a number like 1234.5"))? * column.scale;
        if mark.is_some() && self.0.mark.replace(mark).is_some_and(|before| Some(before) != mark) {
            return Err(bad(
                "but earlier numbers have another decimal mark; use one, and no thousands separator",
            ));
        }
        match number.abs() {
            size if size <= MAX_NUMBER => Ok(Some(number)),
            size if size > MAX_NUMBER => Err(bad("which is beyond 1e12; use metres, radians and seconds")),
            _ => Err(bad("which is not a number")),
        }
    }

    /// The numbers in several columns.
    pub fn numbers<const N: usize>(self, columns: [Column; N]) -> Result<[f64; N]> {
        let mut numbers = [0.0; N];
        for (number, column) in numbers.iter_mut().zip(columns) {
            *number = self.number(column)?;
        }
        Ok(numbers)
    }

    /// An error that names the file and this line.
    pub fn error(self, message: impl Display) -> Error {
        anyhow!("{}, line {}: {message}", self.0.name, self.0.line)
    }

    fn fault(self, column: Column, message: impl Display) -> Error {
        self.error(format_args!("`{}` {message}", self.0.header.titles[column.index]))
    }

    fn cell(self, index: usize) -> &'a [u8] {
        self.0.record.get(index).unwrap_or_default().trim_ascii()
    }

    /// Comments, blank rows, the end-of-file mark of DOS, a row of units, and the header again where
    /// files were joined.
    fn is_filler(self) -> bool {
        let Table { header: Header { titles, line, .. }, record, .. } = self.0;
        let first = self.cell(0);
        let mut cells = (0..record.len()).map(|index| self.cell(index));
        let is_short = record.len() < titles.len();
        (first.starts_with(b"# ") || is_short && (first.starts_with(b"#") || first.starts_with(b"```")))
            || cells.clone().all(|cell| matches!(cell, b"" | b"\x1a"))
            || (self.0.line == *line as u64 + 2 && cells.all(is_base_unit))
            || titles.iter().enumerate().all(|(index, title)| self.cell(index) == title.as_bytes())
    }
}

/// Stops a row from growing without bound, and notes the end of the text.
struct Metered {
    text: Box<dyn Read + Send>,
    in_row: usize,
    ended: bool,
}

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.in_row > MAX_ROW_BYTES {
            return Err(io::Error::other("a row is longer than 1 MiB; is a quotation mark left open?"));
        }
        let read = self.text.read(buffer)?;
        self.in_row += read;
        self.ended = read == 0;
        Ok(read)
    }
}
