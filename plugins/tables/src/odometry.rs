//! The `csv-odometry` source.

use std::f64::consts::FRAC_PI_2;
use std::path::{Path, PathBuf};

use scanloom_formats::{Column, Table};
use scanloom_sdk::prelude::*;
use scanloom_types::{Odometry, Pose, Twist, wrap_angle};

use crate::description::{Ackermann, Found, Lookup};
use crate::replay::{Frames, Replay};

/// A row that is later than this many seconds means that the clock was set back.
const MAX_LATENESS: f64 = 1.0;

#[settings]
pub(crate) struct Settings {
    /// The CSV file.
    path: PathBuf,
    /// Between the axles. A file with `steering` needs it.
    #[param(min = 0.01, max = 100.0, unit = "m")]
    wheelbase: Option<f64>,
    /// With `steering`: how far left of the rear axle's centre the wheel lies whose `speed` is given; by default 0.
    #[param(min = -10.0, max = 10.0, unit = "m")]
    wheel_offset: Option<f64>,
    /// Where to look for what these settings leave open.
    #[param(default)]
    describe: Lookup,
}

impl Settings {
    /// These settings come first, then the description.
    fn geometry(&self, found: &Found, log: Log) -> Ackermann {
        let described = match found {
            Found::Own(description) => description.odometry,
            // Another vehicle's wheel offset does not go with a wheelbase that is stated.
            Found::Fallback(fallback) if self.wheelbase.is_none() => fallback.odometry,
            Found::Fallback(_) | Found::Nothing => Ackermann::default(),
        };
        let wheelbase = self.wheelbase.or(described.wheelbase);
        let wheel_offset = self.wheel_offset.or(described.wheel_offset);
        if let (Found::Fallback(fallback), Some(wheelbase)) = (found, described.wheelbase) {
            log.warn(format_args!(
                "steering angles need the vehicle's geometry, so `wheelbase: {wheelbase}` and `wheel_offset: {}` are assumed, as for {}; {}",
                wheel_offset.unwrap_or(0.0),
                fallback.subject(),
                self.describe.advice()
            ));
        }
        Ackermann { wheelbase, wheel_offset }
    }
}

/// Reads odometry from a CSV file, one reading for each row.
///
/// Besides `time`, the columns are `x, y, yaw` (poses), `speed, yaw_rate`, or `speed, steering`
/// (Ackermann steering; the vehicle's origin is then the centre of the rear axle).
#[stage(if_empty = "the odometry file has a header but no rows")]
pub(crate) fn csv_odometry(mut file: Source<Replay<Readings>>, mut odometry: Spawn<Odometry>) -> Result {
    odometry.extend(file.take().map(|(stamp, pose)| Odometry { stamp, pose }));
    Ok(())
}

enum Kind {
    Poses([Column; 3]),
    Rates([Column; 2]),
    Ackermann { columns: [Column; 2], wheelbase: f64, wheel_offset: f64 },
}

pub(crate) struct Readings {
    table: Table,
    time: Column,
    kind: Kind,
    dead_reckoning: DeadReckoning,
}

impl Frames for Readings {
    type Settings = Settings;
    type Frame = Pose;

    fn paths(settings: &Settings) -> impl Iterator<Item = &Path> {
        std::iter::once(&*settings.path)
    }

    fn open(settings: Settings, setup: &Setup) -> Result<Self> {
        let found = settings.describe.find(&settings.path, setup)?;
        let table = Table::open(&settings.path, &["time"])?;
        let [time] = table.columns(["time"])?;
        let kind = if let Some(columns) = table.find_all(["x", "y", "yaw"])? {
            Kind::Poses(columns)
        } else if let Some(columns) = table.find_all(["speed", "yaw_rate"])? {
            Kind::Rates(columns)
        } else if let Some(columns) = table.find_all(["speed", "steering"])? {
            let geometry = settings.geometry(&found, setup.log());
            let Some(wheelbase) = geometry.wheelbase else {
                let name = setup.name();
                bail!(
                    "{} holds steering angles, which need `--set {name}.wheelbase=METRES`",
                    settings.path.display()
                );
            };
            Kind::Ackermann { columns, wheelbase, wheel_offset: geometry.wheel_offset.unwrap_or(0.0) }
        } else {
            return Err(table.lacks("`x, y, yaw` or `speed, yaw_rate` or `speed, steering`"));
        };
        Ok(Self { table, time, kind, dead_reckoning: DeadReckoning::default() })
    }

    fn next(&mut self) -> Result<Option<(f64, Pose)>> {
        let Some(row) = self.table.next_row()? else { return Ok(None) };
        let stamp = row.number(self.time)?;
        let pose = match self.kind {
            Kind::Poses(columns) => {
                row.numbers(columns).map(|[x, y, yaw]| Pose::new(x, y, wrap_angle(yaw)))?
            }
            Kind::Rates(columns) => self.dead_reckoning.advance(stamp, row.numbers(columns)?),
            Kind::Ackermann { columns, wheelbase, wheel_offset } => {
                let [wheel_speed, steering] = row.numbers(columns)?;
                let curvature = steering.tan() / wheelbase;
                let speed = wheel_speed / (1.0 - curvature * wheel_offset);
                if steering.abs() >= FRAC_PI_2 || curvature * wheel_offset >= 1.0 {
                    return Err(row.error(format_args!(
                        "no vehicle steers by {steering} rad; for degrees, name the column `steering [deg]`"
                    )));
                }
                self.dead_reckoning.advance(stamp, [speed, speed * curvature])
            }
        };
        Ok(Some((stamp, pose)))
    }

    fn table(&self) -> &Table {
        &self.table
    }
}

/// Integrates speed and yaw rate, driving an arc at the mean of each two readings.
#[derive(Default)]
struct DeadReckoning {
    pose: Pose,
    last: Option<(f64, [f64; 2])>,
}

impl DeadReckoning {
    fn advance(&mut self, stamp: f64, [speed, yaw_rate]: [f64; 2]) -> Pose {
        match self.last {
            Some((then, [last_speed, last_rate])) if stamp >= then => {
                let mean = Twist {
                    forward: speed.midpoint(last_speed),
                    left: 0.0,
                    yaw_rate: yaw_rate.midpoint(last_rate),
                };
                self.pose = self.pose * mean.over(stamp - then);
            }
            // The time up to a late row has been driven already.
            Some((then, _)) if then - stamp <= MAX_LATENESS => return self.pose,
            _ => {}
        }
        self.last = Some((stamp, [speed, yaw_rate]));
        self.pose
    }
}
