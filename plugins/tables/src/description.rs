//! The YAML file in which a folder of CSV files describes its vehicle and its sensors.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use scanloom_sdk::Json;
use scanloom_sdk::prelude::*;
use scanloom_sdk::settings::{Param, Problem, Step, check};

use crate::sensor::Sensor;

const VERSION: u32 = 1;

/// Where a source looks for what its own settings leave open.
#[settings]
pub(crate) struct Lookup {
    /// The name of a YAML file beside the CSV file, which describes the folder's sensors. It need not exist.
    file: Option<String>,
    /// A description to fall back on, with a warning, if the folder has none and its data cannot be read without one.
    fallback: Option<PathBuf>,
}

#[settings]
pub(crate) struct Description {
    /// Of this format.
    version: u32,
    /// What it describes, in a few words.
    description: Option<String>,
    /// The geometry that turns `speed, steering` into motion.
    #[param(default)]
    pub odometry: Ackermann,
    /// By the names of their CSV files, without the extension.
    #[param(default)]
    sensors: BTreeMap<String, Sensor>,
}

#[settings]
#[derive(Copy)]
pub(crate) struct Ackermann {
    /// Between the axles.
    #[param(min = 0.01, max = 100.0, unit = "m")]
    pub wheelbase: Option<f64>,
    /// How far left of the rear axle's centre the wheel lies whose `speed` is given.
    #[param(min = -10.0, max = 10.0, unit = "m")]
    pub wheel_offset: Option<f64>,
}

/// Whose description it is.
pub(crate) enum Found {
    Own(Description),
    Fallback(Description),
    Nothing,
}

impl Lookup {
    pub fn find(&self, csv: &Path, setup: &Setup) -> Result<Found> {
        let own = self.file.as_ref().map(|name| csv.with_file_name(name));
        if let Some(path) = own.filter(|path| path.symlink_metadata().is_ok()) {
            let description = Description::load(&path, setup)?;
            description.warn_of_strays(&path, setup.log());
            return Ok(Found::Own(description));
        }
        let fallback = self.fallback.as_ref().map(|path| Description::load(path, setup)).transpose()?;
        Ok(fallback.map_or(Found::Nothing, Found::Fallback))
    }

    /// How to replace an assumption, for the end of a message.
    pub fn advice(&self) -> String {
        let file = self.file.as_ref().map(|name| format!(", or describe it in the folder's {name}"));
        format!("if that is wrong, use `--set`{}", file.unwrap_or_default())
    }
}

impl Description {
    fn load(path: &Path, setup: &Setup) -> Result<Self> {
        Self::parse(&setup.read_yaml(path)?).map_err(|error| anyhow!("{}: {error:#}", path.display()))
    }

    fn parse(json: &Json) -> Result<Self> {
        let Some(version) = json.get("version") else {
            bail!("a description of sensors must have the line `version: {VERSION}`");
        };
        ensure!(
            *version == VERSION,
            "`version` is {version}, but this program reads only version {VERSION}, as a plain number"
        );
        check(&Self::schema(), json).map_err(|Problem { path, message, .. }| {
            let name = |step: &Step| match step {
                Step::Key(key) => key.clone(),
                Step::Index(index) => index.to_string(),
            };
            anyhow!("{}: {message}", path.iter().map(name).collect::<Vec<_>>().join("."))
        })?;
        Self::read(json)
    }

    /// A misspelt name would otherwise leave its sensor undescribed without a word.
    fn warn_of_strays(&self, path: &Path, log: Log) {
        for name in self.sensors.keys().filter(|name| !path.with_file_name(format!("{name}.csv")).exists()) {
            log.warn(format_args!("{} describes `{name}`, but the folder has no {name}.csv", path.display()));
        }
    }

    /// The entry for a CSV file, or else for the stage that reads it.
    pub fn sensor(&self, csv: &Path, stage: &str) -> Sensor {
        let by_file = csv.file_stem().and_then(|stem| self.sensors.get(stem.to_str()?));
        by_file.or(self.sensors.get(stage)).cloned().unwrap_or_default()
    }

    pub fn subject(&self) -> &str {
        self.description.as_deref().unwrap_or("the fallback")
    }
}
