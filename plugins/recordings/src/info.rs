//! What a recording holds.

use std::fmt;
use std::path::Path;

use scanloom_sdk::{Json, Result, json};

use crate::open::{Event, open};

/// A summary of a recording, for people (`Display`) and for programs ([`Info::to_json`]).
pub struct Info {
    format: String,
    scans: usize,
    valid_ranges: usize,
}

/// Reads a whole recording and sums it up.
pub fn info(path: &Path) -> Result<Info> {
    let mut reader = open(path)?;
    let mut info = Info { format: reader.format(), scans: 0, valid_ranges: 0 };
    while let Some(event) = reader.next()? {
        if let Event::Scan(scan, _) = event {
            info.scans += 1;
            info.valid_ranges += scan.ranges.iter().filter(|range| range.is_finite()).count();
        }
    }
    Ok(info)
}

impl Info {
    /// For `scanloom info --json`.
    pub fn to_json(&self) -> Json {
        json!({ "format": self.format, "lasers": [{ "name": "front", "scans": self.scans, "valid_ranges": self.valid_ranges }] })
    }
}

impl fmt::Display for Info {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {} scans", self.format, self.scans)
    }
}
