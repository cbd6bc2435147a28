//! The `csv-detections` source.

use std::f64::consts::TAU;
use std::path::{Path, PathBuf};

use scanloom_formats::{Column, Row, Table};
use scanloom_sdk::prelude::*;
use scanloom_types::{Detection, Point, SensorFrame};

use crate::assumptions;
use crate::description::Lookup;
use crate::replay::{Frames, Replay};
use crate::sensor::{Noise, Score, Sensor};

const MAX_DETECTIONS: usize = 100_000;
/// A longer gap is a pause in the recording or a jump of its clock, and `period` does not fill it.
const MAX_EMPTY_FRAMES: f64 = 10_000.0;
/// Stamps this close, in seconds, name the same frame.
const SAME_FRAME: f64 = 1e-6;

#[settings(check = check)]
pub(crate) struct Settings {
    /// The CSV file.
    pub path: PathBuf,
    /// A CSV file whose `time` column lists the sensor's frames, so that those without a row count too.
    frames: Option<PathBuf>,
    /// Instead of `frames`: the time between frames, by which gaps between rows are filled.
    #[param(min = 0.001, unit = "s")]
    period: Option<f64>,
    /// The sensor's x, y and yaw in the vehicle frame; by default 0. The rows are in the sensor's frame.
    #[param(unit = "m, m, rad")]
    mount: Option<[f64; 3]>,
    /// The whole opening of the sector that the sensor covers; by default a full circle.
    #[param(above = 0.0, max = 6.3, unit = "rad")]
    field_of_view: Option<f64>,
    /// How far that sector reaches; by default 100.
    #[param(above = 0.0, max = 1e6, unit = "m")]
    max_range: Option<f64>,
    /// The standard deviations of a detection's position.
    #[param(default)]
    noise: Noise,
    /// How the `score` column becomes a confidence.
    #[param(default)]
    score: Score,
    /// Where to look for what these settings leave open. With it, a sector that nothing states is that of the first rows.
    #[param(default)]
    pub describe: Lookup,
    /// The noise of such sensors in general, for what neither `noise` nor a description states.
    #[param(default)]
    pub usual_noise: Noise,
}

impl Settings {
    pub fn sensor(&self) -> Sensor {
        let Self { mount, field_of_view, max_range, noise, score, .. } = *self;
        Sensor { mount, field_of_view, max_range, noise, score }
    }
}

fn check(settings: &Settings) -> Result {
    ensure!(settings.frames.is_none() || settings.period.is_none(), "set `frames` or `period`, not both");
    ensure!(
        settings.mount.iter().flatten().all(|part| part.abs() <= 1e6),
        "`mount` must lie within 1e6 m of the vehicle"
    );
    Ok(())
}

/// Reads a sensor's detections from a CSV file. Neighbouring rows with the same time are one frame.
///
/// Besides `time`, the columns are `x, y` or `range, bearing`, and optionally `score`, and `length`
/// and `width` or `diameter`. A row with only a time is a frame in which nothing was seen.
#[stage(if_empty = "the detections file has a header but no rows")]
pub(crate) fn csv_detections(
    mut file: Source<Replay<Detections>>,
    mut detections: Spawn<Detection>,
    mut frames: Spawn<SensorFrame>,
    cx: Context,
) -> Result {
    let Some((_, Frame { frame, found, lacks_scores })) = file.take() else { return Ok(()) };
    let sensor = frame.sensor.clone();
    frames.spawn(frame);
    if lacks_scores && !found.is_empty() {
        cx.log().warn("the file has no `score` column, so every detection is taken as certain");
    }
    for detection in found {
        let confidence = detection.confidence.clamp(0.0, 1.0);
        if confidence != detection.confidence {
            cx.log().warn(format_args!(
                "scores outside 0 to 1 were clipped; \
                 `--set {sensor}.score.midpoint=SCORE` maps them to probabilities"
            ));
        }
        detections.spawn(Detection { confidence, ..detection });
    }
    Ok(())
}

pub(crate) struct Frame {
    frame: SensorFrame,
    found: Vec<Detection>,
    /// Whether scores were to be mapped, but there are none.
    lacks_scores: bool,
}

/// Where a table has what.
pub(crate) struct Columns {
    time: Column,
    position: [Column; 2],
    polar: bool,
    score: Option<Column>,
    length: Option<Column>,
    width: Option<Column>,
}

impl Columns {
    pub fn of(table: &Table) -> Result<Self> {
        let [time] = table.columns(["time"])?;
        let (position, polar) = match (table.find_all(["x", "y"])?, table.find_all(["range", "bearing"])?) {
            (Some(columns), _) => (columns, false),
            (_, Some(columns)) => (columns, true),
            _ => return Err(table.lacks("`x, y` or `range, bearing`")),
        };
        let diameter = table.find("diameter")?;
        let length = table.find("length")?.or(diameter);
        let width = table.find("width")?.or(diameter);
        Ok(Self { time, position, polar, score: table.find("score")?, length, width })
    }

    /// In the sensor's frame; `None` for a row with only a time.
    pub fn position(&self, row: Row) -> Result<Option<Point>> {
        if self.position.iter().all(|column| row.text(*column).is_empty()) {
            return Ok(None);
        }
        match row.numbers(self.position)? {
            [range, _] if self.polar && range < 0.0 => Err(row.error("the range is negative")),
            [_, bearing] if self.polar && bearing.abs() > 2.0 * TAU => {
                Err(row.error("the bearing is not in radians; for degrees, name the column `bearing [deg]`"))
            }
            [range, bearing] if self.polar => Ok(Some(Point::polar(range, bearing))),
            [x, y] => Ok(Some(Point::new(x, y))),
        }
    }

    pub fn score(&self, row: Row) -> Result<Option<f64>> {
        optional_number(row, self.score)
    }
}

fn optional_number(row: Row, column: Option<Column>) -> Result<Option<f64>> {
    column.map_or(Ok(None), |column| row.optional_number(column))
}

/// How a row becomes a detection.
struct Format {
    settings: Settings,
    name: Text,
    sensor: Sensor,
    columns: Columns,
}

impl Format {
    fn detection(&self, row: Row, stamp: f64) -> Result<Option<Detection>> {
        let Some(position_in_sensor) = self.columns.position(row)? else { return Ok(None) };
        let score = self.columns.score(row)?;
        if score.zip(self.sensor.score.min).is_some_and(|(score, min)| score < min) {
            return Ok(None);
        }
        let side = |column| optional_number(row, column).map(|side| side.unwrap_or(0.0).max(0.0));
        let (length, width) = (side(self.columns.length)?, side(self.columns.width)?);
        let mount = self.sensor.view().mount;
        Ok(Some(Detection {
            sensor: self.name.clone(),
            stamp,
            position: mount * position_in_sensor,
            covariance: self.sensor.noise.covariance(position_in_sensor.rotated(mount.yaw)),
            confidence: score.map_or(1.0, |score| self.sensor.score.confidence(score)),
            length: length.max(width),
            width: length.min(width),
            sensors: 1,
        }))
    }

    fn frame(&self, stamp: f64, found: Vec<Detection>) -> Frame {
        let frame = SensorFrame { sensor: self.name.clone(), stamp, view: self.sensor.view() };
        Frame {
            frame,
            found,
            lacks_scores: self.columns.score.is_none() && self.sensor.score != Score::default(),
        }
    }
}

pub(crate) struct Detections {
    table: Table,
    format: Format,
    /// The first row that no frame has taken yet.
    row: Option<(f64, Option<Detection>)>,
    listed: Option<FrameList>,
    last_stamp: Option<f64>,
}

/// The file that `frames` names, and its first stamp that has not been passed.
struct FrameList {
    table: Table,
    time: Column,
    next: Option<f64>,
}

impl FrameList {
    fn open(path: &Path) -> Result<Self> {
        let table = Table::open(path, &["time"])?;
        let [time] = table.columns(["time"])?;
        Ok(Self { table, time, next: None })
    }

    fn first_after(&mut self, stamp: Option<f64>) -> Result<Option<f64>> {
        while self.next.is_none_or(|next| stamp.is_some_and(|stamp| next <= stamp + SAME_FRAME)) {
            let Some(row) = self.table.next_row()? else { return Ok(None) };
            self.next = Some(row.number(self.time)?);
        }
        Ok(self.next)
    }
}

impl Detections {
    fn read_row(&mut self) -> Result {
        self.row = match self.table.next_row()? {
            Some(row) => {
                let stamp = row.number(self.format.columns.time)?;
                Some((stamp, self.format.detection(row, stamp)?))
            }
            None => None,
        };
        Ok(())
    }

    /// The stamp of a frame without rows that comes before the next row.
    fn empty_frame(&mut self) -> Result<Option<f64>> {
        let next_row = self.row.as_ref().map_or(f64::INFINITY, |(stamp, _)| *stamp);
        if let Some(listed) = &mut self.listed {
            return Ok(listed.first_after(self.last_stamp)?.filter(|stamp| *stamp < next_row - SAME_FRAME));
        }
        let Some((last, period)) = self.last_stamp.zip(self.format.settings.period) else { return Ok(None) };
        let frames = ((next_row - last) / period).round();
        // Whole microseconds, so that the stamp equals the one that another file spells out.
        let stamp = ((last + (next_row - last) / frames) * 1e6).round() / 1e6;
        Ok((2.0..=MAX_EMPTY_FRAMES).contains(&frames).then_some(stamp))
    }
}

impl Frames for Detections {
    type Settings = Settings;
    type Frame = Frame;

    fn paths(settings: &Settings) -> impl Iterator<Item = &Path> {
        std::iter::once(&*settings.path).chain(settings.frames.as_deref())
    }

    fn open(settings: Settings, setup: &Setup) -> Result<Self> {
        let table = Table::open(&settings.path, &["time"])?;
        let columns = Columns::of(&table)?;
        let listed = settings.frames.as_deref().map(FrameList::open).transpose()?;
        let sensor = assumptions::complete(&settings, setup)?;
        let format = Format { settings, name: setup.name().into(), sensor, columns };
        let mut detections = Self { table, format, row: None, listed, last_stamp: None };
        detections.read_row()?;
        Ok(detections)
    }

    fn next(&mut self) -> Result<Option<(f64, Frame)>> {
        let Some(stamp) = self.empty_frame()?.or(self.row.as_ref().map(|(stamp, _)| *stamp)) else {
            return Ok(None);
        };
        self.last_stamp = Some(stamp);
        let mut found = Vec::new();
        while let Some((_, detection)) = self.row.take_if(|(time, _)| *time == stamp) {
            found.extend(detection);
            let path = self.format.settings.path.display();
            ensure!(
                found.len() <= MAX_DETECTIONS,
                "{path}: more than {MAX_DETECTIONS} rows have the time {stamp}"
            );
            self.read_row()?;
        }
        Ok(Some((stamp, self.format.frame(stamp, found))))
    }

    fn table(&self) -> &Table {
        &self.table
    }
}
