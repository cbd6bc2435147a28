//! What a recording holds, and what in it will hurt a run.

mod show;
mod tally;

use std::path::Path;

use scanloom_ros::{Contents, Event, LaserSource, LiveContents, Options, Tick};
use scanloom_sdk::Result;
use scanloom_types::{Odometry, Scan};

use self::tally::{LaserTally, OdometryTally};
use crate::open::open;

/// What the bundled pipelines call their source.
const STAGE: &str = "laser";
/// A log time this many seconds from the stamp is from another clock, or from a replay.
const MAX_LATENCY: f64 = 1.0;
/// With a lower fraction of hits, there is little to match scans by.
const MIN_HIT_FRACTION: f64 = 0.1;

/// A summary of a recording, for people (`Display`) and for programs ([`Info::to_json`]).
#[derive(Default)]
pub struct Info {
    format: String,
    contents: Contents,
    lasers: Vec<LaserTally>,
    odometry: OdometryTally,
    warnings: Vec<String>,
}

/// Reads a whole recording, as a run with the default settings would, and sums it up.
pub fn info(path: &Path) -> Result<Info> {
    let mut reader = open(
        path,
        Options { stage: STAGE.into(), calibrate: true, every_laser: true, ..Options::default() },
    )?;
    let mut info = Info { format: reader.format(), contents: reader.contents(), ..Info::default() };
    info.warnings.extend(reader.problem().map(String::from));
    while let Some(event) = reader.next()? {
        match event {
            Event::Tick(tick) => info.add(tick),
            Event::Warning(warning) => info.warnings.push(warning),
        }
    }
    info.contents = reader.contents();
    info.warnings.extend(info.findings());
    Ok(info)
}

impl Info {
    /// Starts the summary of what another kind of source plays.
    pub fn of_source(kind: &str) -> Self {
        Self { format: kind.into(), ..Self::default() }
    }

    /// Adds one frame of that source.
    pub fn add_frame(&mut self, time: f64, scans: Vec<Scan>, odometry: Vec<Odometry>) {
        if !odometry.is_empty() {
            self.contents.odometry.get_or_insert_with(|| self.format.clone());
        }
        self.add(Tick { time, scans, odometry, ..Tick::default() });
    }

    /// Takes what a running system has, as its source tells it.
    pub fn set_contents(&mut self, contents: LiveContents) {
        self.contents = contents.into();
    }

    /// Ends that summary, with what the source has warned of.
    pub fn finish(&mut self, warnings: &[String]) {
        self.warnings = [warnings, &self.findings()].concat();
    }

    fn add(&mut self, tick: Tick) {
        for scan in &tick.scans {
            let index =
                self.lasers.iter().position(|laser| laser.first.sensor == scan.sensor).unwrap_or_else(|| {
                    self.lasers.push(LaserTally::new(scan.clone()));
                    self.lasers.len() - 1
                });
            self.lasers[index].add(scan);
        }
        // Two lasers' stamps interleave out of order, which would lengthen the path.
        if tick.scans.first().is_none_or(|scan| scan.sensor == self.lasers[0].first.sensor) {
            tick.odometry.into_iter().for_each(|reading| self.odometry.add(reading));
        }
    }

    fn lasers(&self) -> impl Iterator<Item = (LaserSource, &LaserTally)> {
        self.lasers.iter().map(|tally| {
            let name = &tally.first.sensor;
            let source = self.contents.lasers.iter().find(|source| *name == source.name.as_str()).cloned();
            // The scans in a recording of our own carry all there is to know.
            let own =
                || LaserSource { name: name.to_string(), used: true, placed: true, ..LaserSource::default() };
            (source.unwrap_or_else(own), tally)
        })
    }

    /// What only shows over the whole recording.
    fn findings(&self) -> Vec<String> {
        let mut found = Vec::new();
        for (LaserSource { name, latency, .. }, tally) in self.lasers() {
            if tally.has_gap() {
                let seconds = tally.longest_step;
                let after = tally.longest_step_start - tally.first.stamp;
                found.push(format!(
                    "the scans of `{name}` have gaps or clock jumps; the longest is {seconds:.2} s, \
                     {after:.1} s after its first scan"
                ));
            }
            if tally.steps_back > 0 {
                let (count, most) = (tally.steps_back, tally.longest_step_back);
                found.push(format!(
                    "{count} of the stamps of `{name}` step back, by up to {most:.2} s; \
                     the file's order is kept"
                ));
            }
            if let Some(latency) = latency.filter(|latency| latency.abs() > MAX_LATENCY) {
                found.push(format!(
                    "the stamps of `{name}` are {:.1} s from the log times; the stamps are used",
                    latency.abs()
                ));
            }
            if (tally.hits as f64) < MIN_HIT_FRACTION * tally.beams as f64 {
                found.push(format!(
                    "only {} of the {} beams of `{name}` hit anything",
                    tally.hits, tally.beams
                ));
            }
        }
        let OdometryTally { readings, metres, turned, jumps, .. } = self.odometry;
        if readings > 1 && metres + turned < 1e-3 {
            found.push(format!("the odometry never moves. If the vehicle does: --set {STAGE}.odometry=none"));
        }
        if jumps > 0 {
            found.push(format!("the odometry leaps in {jumps} of its steps, as after a reset"));
        }
        found
    }
}
