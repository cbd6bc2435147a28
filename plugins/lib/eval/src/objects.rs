//! CSV files of things at places.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, bail};
use scanloom_formats::Table;
use scanloom_types::{Point, wrap_axis};

/// One row. What its file has no column for is zero or `None`.
pub struct Object {
    pub time: f64,
    /// Rows with the same text in `id` have the same number here.
    pub id: usize,
    pub position: Point,
    pub yaw: Option<f64>,
    pub size: Option<[f64; 2]>,
    /// In a reference: it need not be found, and finding it costs nothing.
    pub ignore: bool,
    /// In a reference: the most returns that it gave in one scan.
    pub most_returns: Option<f64>,
}

impl Object {
    pub fn distance(&self, other: &Self) -> f64 {
        self.position.distance(other.position)
    }

    /// The angle between their long axes.
    pub fn degrees(&self, other: &Self) -> Option<f64> {
        Some(wrap_axis(self.yaw? - other.yaw?).abs().to_degrees())
    }
}

pub fn read(path: &Path, required: &[&str]) -> Result<Vec<Object>> {
    let mut table = Table::open(path, required)?;
    let position = table.columns(["x", "y"])?;
    let size = table.find_all(["length", "width"])?;
    let time = table.find("time")?;
    let id = table.find("id")?;
    let yaw = table.find("yaw")?;
    let ignore = table.find("ignore")?;
    let most_returns = table.find("most_returns")?;
    let mut objects = Vec::new();
    let mut ids = BTreeMap::new();
    while let Some(row) = table.next_row()? {
        let number = |column: Option<_>| column.map(|column| row.number(column)).transpose();
        let unused = ids.len();
        objects.push(Object {
            time: number(time)?.unwrap_or(0.0),
            id: id.map_or(0, |id| *ids.entry(row.text(id).into_owned()).or_insert(unused)),
            position: row.numbers(position)?.into(),
            yaw: number(yaw)?,
            size: size.map(|size| row.numbers(size)).transpose()?,
            ignore: number(ignore)?.is_some_and(|flag| flag != 0.0),
            most_returns: number(most_returns)?,
        });
    }
    // A score of part of a file would mislead.
    if let Some(cut_off) = table.warning() {
        bail!("{cut_off}; mend or remove it before scoring");
    }
    Ok(objects)
}

/// What was found and what was really there, at one time.
#[derive(Default)]
pub struct Frame {
    pub found: Vec<Object>,
    pub truth: Vec<Object>,
}

/// Both files' rows, by their time in whole milliseconds.
pub fn frames(found: &Path, truth: &Path, required: &[&str]) -> Result<BTreeMap<i64, Frame>> {
    let mut frames = BTreeMap::<_, Frame>::new();
    let key = |time: f64| (time * 1e3).round_ties_even() as i64;
    for object in read(found, required)? {
        frames.entry(key(object.time)).or_default().found.push(object);
    }
    for object in read(truth, required)? {
        frames.entry(key(object.time)).or_default().truth.push(object);
    }
    Ok(frames)
}
