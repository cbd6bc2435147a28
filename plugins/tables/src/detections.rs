//! The `csv-detections` source.

use std::f64::consts::TAU;
use std::path::PathBuf;

use scanloom_estimation::covariance::ellipse;
use scanloom_formats::{Column, Row, Table};
use scanloom_sdk::prelude::*;
use scanloom_types::{Covariance2, Detection, FieldOfView, Point, Pose, SensorFrame};

use crate::replay::{Frames, Replay};

const MAX_DETECTIONS: usize = 100_000;
/// A longer gap is a pause in the recording or a jump of its clock, and `period` does not fill it.
const MAX_EMPTY_FRAMES: f64 = 10_000.0;
/// Stamps this close, in seconds, name the same frame.
const SAME_FRAME: f64 = 1e-6;

#[settings(check = check)]
pub(crate) struct Settings {
    /// The CSV file.
    path: PathBuf,
    /// A CSV file whose `time` column lists the sensor's frames, so that those without a row count too.
    frames: Option<PathBuf>,
    /// Instead of `frames`: the time between frames, by which gaps between rows are filled.
    #[param(min = 0.001, unit = "s")]
    period: Option<f64>,
    /// The sensor's x, y and yaw in the vehicle frame. The rows are in the sensor's frame.
    #[param(default, unit = "m, m, rad")]
    mount: [f64; 3],
    /// The whole opening of the sector that the sensor covers.
    #[param(default = TAU, above = 0.0, max = 6.3, unit = "rad")]
    field_of_view: f64,
    /// How far that sector reaches.
    #[param(default = 100.0, above = 0.0, max = 1e6, unit = "m")]
    max_range: f64,
    /// The standard deviations of a detection's position.
    #[param(default)]
    noise: Noise,
    /// How the `score` column becomes a confidence.
    #[param(default)]
    score: Score,
}

fn check(settings: &Settings) -> Result {
    ensure!(settings.frames.is_none() || settings.period.is_none(), "set `frames` or `period`, not both");
    ensure!(
        settings.mount.iter().all(|part| part.abs() <= 1e6),
        "`mount` must lie within 1e6 m of the vehicle"
    );
    Ok(())
}

#[settings]
struct Noise {
    /// Along the line of sight, at no distance.
    #[param(default = 0.2, min = 1e-6, max = 1e3, unit = "m")]
    range: f64,
    /// What each metre of distance adds to `range`.
    #[param(default = 0.0, min = 0.0, max = 10.0, unit = "m/m")]
    range_growth: f64,
    /// Across the line of sight, at no distance.
    #[param(default = 0.2, min = 1e-6, max = 1e3, unit = "m")]
    across: f64,
    /// Of the bearing: what each metre of distance adds to `across`.
    #[param(default = 0.0, min = 0.0, max = 3.2, unit = "rad")]
    bearing: f64,
}

impl Noise {
    /// For a detection at the end of this line of sight.
    fn covariance(&self, line_of_sight: Point) -> Covariance2 {
        let along = self.range + self.range_growth * line_of_sight.norm();
        let across = self.across + self.bearing * line_of_sight.norm();
        ellipse(line_of_sight.angle(), along, across)
    }
}

#[settings]
struct Score {
    /// Rows with a lower score are left out.
    min: Option<f64>,
    /// The score at which half of the detections are real, for a logistic curve. Without it, scores
    /// are taken as probabilities.
    midpoint: Option<f64>,
    /// The rise in score that multiplies the odds by e.
    #[param(default = 1.0, above = 0.0)]
    scale: f64,
}

impl Score {
    fn confidence(&self, score: f64) -> f64 {
        self.midpoint.map_or(score, |midpoint| 1.0 / (1.0 + ((midpoint - score) / self.scale).exp()))
    }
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
    let Some((stamp, found)) = file.take() else { return Ok(()) };
    let Format { settings, sensor, score, .. } = &file.frames.format;
    let view = FieldOfView {
        mount: settings.mount.into(),
        angle: settings.field_of_view,
        range: settings.max_range,
    };
    frames.spawn(SensorFrame { sensor: sensor.clone(), stamp, view });
    if score.is_none() && settings.score != Score::default() && !found.is_empty() {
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

/// How a row becomes a detection.
struct Format {
    settings: Settings,
    sensor: Text,
    time: Column,
    position: [Column; 2],
    polar: bool,
    score: Option<Column>,
    length: Option<Column>,
    width: Option<Column>,
}

impl Format {
    fn detection(&self, row: Row, stamp: f64) -> Result<Option<Detection>> {
        if self.position.iter().all(|column| row.text(*column).is_empty()) {
            return Ok(None);
        }
        let position_in_sensor = match row.numbers(self.position)? {
            [range, _] if self.polar && range < 0.0 => return Err(row.error("the range is negative")),
            [_, bearing] if self.polar && bearing.abs() > 2.0 * TAU => {
                return Err(
                    row.error("the bearing is not in radians; for degrees, name the column `bearing [deg]`")
                );
            }
            [range, bearing] if self.polar => Point::polar(range, bearing),
            [x, y] => Point::new(x, y),
        };
        let optional = |column: Option<Column>| column.map_or(Ok(None), |column| row.optional_number(column));
        let score = optional(self.score)?;
        if score.zip(self.settings.score.min).is_some_and(|(score, min)| score < min) {
            return Ok(None);
        }
        let side = |column| optional(column).map(|side| side.unwrap_or(0.0).max(0.0));
        let (length, width) = (side(self.length)?, side(self.width)?);
        let mount = Pose::from(self.settings.mount);
        Ok(Some(Detection {
            sensor: self.sensor.clone(),
            stamp,
            position: mount * position_in_sensor,
            covariance: self.settings.noise.covariance(position_in_sensor.rotated(mount.yaw)),
            confidence: score.map_or(1.0, |score| self.settings.score.confidence(score)),
            length: length.max(width),
            width: length.min(width),
            sensors: 1,
        }))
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
    fn open(path: &std::path::Path) -> Result<Self> {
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
                let stamp = row.number(self.format.time)?;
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
    type Frame = Vec<Detection>;

    fn open(settings: Settings, name: &str) -> Result<Self> {
        let table = Table::open(&settings.path, &["time"])?;
        let [time] = table.columns(["time"])?;
        let (position, polar) = match (table.find_all(["x", "y"])?, table.find_all(["range", "bearing"])?) {
            (Some(columns), _) => (columns, false),
            (_, Some(columns)) => (columns, true),
            _ => return Err(table.lacks("`x, y` or `range, bearing`")),
        };
        let diameter = table.find("diameter")?;
        let length = table.find("length")?.or(diameter);
        let width = table.find("width")?.or(diameter);
        let listed = settings.frames.as_deref().map(FrameList::open).transpose()?;
        let format = Format {
            settings,
            sensor: name.into(),
            time,
            position,
            polar,
            score: table.find("score")?,
            length,
            width,
        };
        let mut detections = Self { table, format, row: None, listed, last_stamp: None };
        detections.read_row()?;
        Ok(detections)
    }

    fn next(&mut self) -> Result<Option<(f64, Vec<Detection>)>> {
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
        Ok(Some((stamp, found)))
    }

    fn table(&self) -> &Table {
        &self.table
    }
}
