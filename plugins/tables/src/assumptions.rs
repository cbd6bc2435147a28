//! Completes what is stated of a sensor, from its folder and its rows, and says what was assumed.

use std::path::Path;

use scanloom_formats::Table;
use scanloom_sdk::prelude::*;
use scanloom_sdk::settings::Param;

use crate::description::{Description, Found};
use crate::detections::{Columns, Settings};
use crate::sensor::{Noise, Sensor};

/// So many rows are looked at ahead of the run.
const PREVIEW_ROWS: usize = 2000;
/// Fewer rows than this say too little of where a sensor does not look.
const MIN_VIEW_ROWS: usize = 200;

/// What the first rows of a file show.
#[derive(Default)]
struct Preview {
    rows: usize,
    max_bearing: f64,
    max_range: f64,
    has_raw_scores: bool,
}

impl Preview {
    /// A pipe can be read only once, and shows nothing. A bad row is left for the run to report.
    fn of(path: &Path) -> Self {
        let mut preview = Self::default();
        if path.is_file() {
            _ = preview.read(path);
        }
        preview
    }

    fn read(&mut self, path: &Path) -> Result {
        let mut table = Table::open(path, &["time"])?;
        let columns = Columns::of(&table)?;
        while self.rows < PREVIEW_ROWS
            && let Some(row) = table.next_row()?
        {
            let Some(position) = columns.position(row)? else { continue };
            self.rows += 1;
            self.max_bearing = self.max_bearing.max(position.angle().abs());
            self.max_range = self.max_range.max(position.norm());
            self.has_raw_scores |= columns.score(row)?.is_some_and(|score| !(0.0..=1.0).contains(&score));
        }
        Ok(())
    }

    fn view(&self) -> Sensor {
        let is_enough = self.rows >= MIN_VIEW_ROWS;
        Sensor {
            field_of_view: is_enough.then_some(2.0 * self.max_bearing),
            max_range: is_enough.then_some(self.max_range),
            ..Sensor::default()
        }
    }
}

/// The stage's settings come first, then the folder's description, then what the rows show.
pub(crate) fn complete(settings: &Settings, setup: &Setup) -> Result<Sensor> {
    let (path, lookup) = (&settings.path, &settings.describe);
    let stated = settings.sensor();
    let usual = Sensor { noise: settings.usual_noise, ..Sensor::default() };
    if *lookup == Default::default() {
        return Ok(stated.or(&usual));
    }
    let preview = Preview::of(path);
    let stated = match lookup.find(path, setup)? {
        Found::Own(own) => stated.or(&own.sensor(path, setup.name())),
        Found::Fallback(fallback) => fall_back(stated, &fallback, &preview, settings, setup),
        Found::Nothing => stated,
    };
    let sensor = stated.or(&preview.view()).or(&usual);
    let assumed = assumptions(&stated, &sensor);
    if !assumed.is_empty() {
        setup.log().info(format_args!("assuming {}; {}", assumed.join(", "), lookup.advice()));
    }
    Ok(sensor)
}

/// The fallback's scores serve only scores that are no probabilities, and its mount only its own kind of vehicle.
fn fall_back(
    stated: Sensor,
    fallback: &Description,
    preview: &Preview,
    settings: &Settings,
    setup: &Setup,
) -> Sensor {
    let offered = fallback.sensor(&settings.path, setup.name());
    let warn = |why: &str, what: String| {
        let (subject, advice) = (fallback.subject(), settings.describe.advice());
        setup.log().warn(format_args!("{why}, so `{what}` is assumed, as for {subject}; {advice}"));
    };
    let mut sensor = stated;
    if preview.has_raw_scores {
        let midpoint_is_assumed = sensor.score.midpoint.is_none() && offered.score.midpoint.is_some();
        sensor.score = sensor.score.or(offered.score);
        if midpoint_is_assumed {
            warn("the scores are not probabilities", format!("score: {}", sensor.score.to_json()));
        }
    }
    if let (None, Some(mount)) = (sensor.mount, offered.mount)
        && has_steering(&settings.path.with_file_name("odometry.csv"))
    {
        sensor.mount = Some(mount);
        warn("nothing describes this steered vehicle", format!("mount: {mount:?}"));
    }
    sensor
}

fn has_steering(odometry: &Path) -> bool {
    let has = |table: Table| {
        let found = |names: &[&str]| names.iter().all(|name| matches!(table.find(name), Ok(Some(_))));
        found(&["steering"]) && !found(&["x", "y", "yaw"]) && !found(&["yaw_rate"])
    };
    odometry.is_file() && Table::open(odometry, &["time"]).is_ok_and(has)
}

fn assumptions(stated: &Sensor, sensor: &Sensor) -> Vec<String> {
    const SHOWN_AT: f64 = 20.0;
    let mut assumed = Vec::new();
    if stated.mount.is_none() {
        assumed.push("that it sits at the vehicle's origin and faces forward".to_owned());
    }
    if stated.field_of_view.is_none() || stated.max_range.is_none() {
        let view = sensor.view();
        assumed.push(format!("that it covers {:.0}° and {:.0} m", view.angle.to_degrees(), view.range));
    }
    if stated.noise == Noise::default() {
        let [along, across] = sensor.noise.sigmas(SHOWN_AT);
        assumed.push(format!("errors of {along:.2} m in range and {across:.2} m across at {SHOWN_AT} m"));
    }
    if stated.score.midpoint.is_none() {
        assumed.push("that any scores are probabilities".to_owned());
    }
    assumed
}
