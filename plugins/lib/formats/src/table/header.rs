//! Finding a table's header, and its columns by name.

use std::f64::consts::PI;

use scanloom_sdk::{Result, bail, ensure};

/// Title rows and comments may fill this many lines above the header.
const MAX_TITLE_LINES: usize = 100;

/// Other names that a column goes by.
const SYNONYMS: [(&str, &[&str]); 5] = [
    ("time", &["t", "stamp", "timestamp", "time_stamp"]),
    ("yaw", &["theta"]),
    ("yaw_rate", &["yawrate", "omega"]),
    ("steering", &["steering_angle"]),
    ("score", &["confidence"]),
];

/// Those that need no converting.
const BASE_UNITS: &[&str] = &["", "-", "m", "s", "sec", "rad", "m/s", "rad/s"];
/// Units that may follow a name in brackets, and their size in metres, radians and seconds.
const UNITS: [(&[&str], f64); 6] = [
    (BASE_UNITS, 1.0),
    (&["deg", "°", "deg/s", "°/s"], PI / 180.0),
    (&["cm", "%"], 1e-2),
    (&["mm", "ms", "mm/s"], 1e-3),
    (&["us", "µs"], 1e-6),
    (&["km/h"], 1.0 / 3.6),
];

/// A column of one [`Table`](crate::Table).
#[derive(Clone, Copy, Debug)]
pub struct Column {
    pub(crate) index: usize,
    pub(crate) scale: f64,
}

pub(crate) struct Header {
    /// The number of lines above it.
    pub line: usize,
    pub delimiter: u8,
    /// As the file spells them.
    pub titles: Vec<String>,
}

impl Header {
    /// The first line of `head` that names all the `required` columns.
    pub fn find(head: &[u8], required: &[&str]) -> Result<Self> {
        ensure!(!head.trim_ascii().is_empty(), "the file is empty");
        ensure!(
            !head.contains(&0),
            "this is not CSV text: it is a binary file, such as a workbook, or UTF-16 without a byte-order \
             mark; save it as CSV in UTF-8"
        );
        let mut best: Option<((usize, usize), Self)> = None;
        for (line, text) in head.split(|byte| *byte == b'\n').enumerate().take(MAX_TITLE_LINES) {
            let splits = b",;\t|".map(|delimiter| Self::split(line, text, delimiter));
            let rank = |header: &Self| {
                let found = required.iter().filter(|name| !header.positions(name).is_empty()).count();
                (found, header.titles.len())
            };
            // Reversed, so that the comma wins a tie.
            let Some(header) = splits.into_iter().rev().max_by_key(rank) else { continue };
            let rank @ (found, columns) = rank(&header);
            if found == required.len() && columns > 0 {
                return Ok(header);
            }
            if best.as_ref().is_none_or(|(best, _)| rank > *best) {
                best = Some((rank, header));
            }
        }
        let Some((_, header)) = best else { bail!("the file has no header") };
        let missing: Vec<_> =
            required.iter().copied().filter(|name| header.positions(name).is_empty()).collect();
        bail!("no column is named `{}`; {}", missing.join("` or `"), header.describe())
    }

    fn split(line: usize, text: &[u8], delimiter: u8) -> Self {
        let mut reader = csv::ReaderBuilder::new().has_headers(false).delimiter(delimiter).from_reader(text);
        let record = reader.byte_records().next().and_then(|record| record.ok()).unwrap_or_default();
        let mut titles: Vec<String> =
            record.iter().map(|title| String::from_utf8_lossy(title).trim().into()).collect();
        while titles.pop_if(|title| title.is_empty()).is_some() {}
        Self { line, delimiter, titles }
    }

    pub fn describe(&self) -> String {
        let titles: String = self.titles.join(", ").chars().take(200).collect();
        format!("the header on line {} has `{}`", self.line + 1, titles.escape_debug())
    }

    pub fn column(&self, name: &str) -> Result<Option<Column>> {
        let index = match self.positions(name)[..] {
            [] => return Ok(None),
            [index] => index,
            _ => bail!("several columns are named `{name}`; {}", self.describe()),
        };
        let (_, unit) = name_and_unit(&self.titles[index]);
        match UNITS.iter().find(|(names, _)| names.contains(&unit.as_str())) {
            Some(&(_, scale)) => Ok(Some(Column { index, scale })),
            None => bail!("the column `{name}` is in `{unit}`; use metres, radians and seconds"),
        }
    }

    /// The columns of that name or, failing that, of a synonym.
    fn positions(&self, name: &str) -> Vec<usize> {
        let named = |names: &[&str]| -> Vec<usize> {
            (0..self.titles.len())
                .filter(|at| names.contains(&name_and_unit(&self.titles[*at]).0.as_str()))
                .collect()
        };
        match (named(&[name]), SYNONYMS.iter().find(|(usual, _)| *usual == name)) {
            (found, Some((_, synonyms))) if found.is_empty() => named(synonyms),
            (found, _) => found,
        }
    }
}

/// Whether a cell names a unit that needs no converting.
pub(crate) fn is_base_unit(cell: &[u8]) -> bool {
    str::from_utf8(cell).is_ok_and(|cell| BASE_UNITS.contains(&cell.trim_matches(['(', ')', '[', ']'])))
}

/// `# Yaw rate [deg/s]` is `yaw_rate` in `deg/s`.
fn name_and_unit(title: &str) -> (String, String) {
    let title = title.trim_matches(['#', '"', ' ']).to_lowercase();
    let (name, unit) = title.split_once(['(', '[']).unwrap_or((&title, ""));
    let words: Vec<_> =
        name.split(|c: char| c.is_whitespace() || c == '-').filter(|word| !word.is_empty()).collect();
    (words.join("_"), unit.trim_end_matches([')', ']']).trim().into())
}
