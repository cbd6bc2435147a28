//! CARMEN logs: text with one message on each line. The order of the lines is the true order.

mod ceiling;
mod laser;
mod line;

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, ErrorKind, Read};

use scanloom_formats::plain_text;
use scanloom_ros::{Contents, Event, LaserSource, Options, Tick, is_bag};
use scanloom_sdk::prelude::*;
use scanloom_types::Pose;

use self::laser::Laser;
use self::line::{Line, Words};
use crate::open::{Progress, Reader};

const MAX_LINE_BYTES: u64 = 4 << 20;
const LASERS: [&str; 2] = ["front", "rear"];
/// How many scans are kept on either side of the one in hand, to delay the odometry.
const NEIGHBOURS: usize = 80;
const KNOWN_FORMATS: &str = "Scanloom reads CARMEN logs, ROS 1 bags, ROS 2 bags and MCAP files";

pub struct Carmen {
    name: String,
    compression: &'static str,
    text: BufReader<Box<dyn Read + Send>>,
    progress: Progress,
    buffer: Vec<u8>,
    line_number: u64,
    options: Options,
    lasers: [Laser; 2],
    /// Scans wait here until it is clear that no second line repeats them.
    held: VecDeque<Line>,
    /// The stamps and odometry of the latest scans.
    passed: VecDeque<(f64, Pose)>,
    warnings: VecDeque<String>,
    any_scan: bool,
    ended: bool,
}

impl Carmen {
    pub fn new(
        name: String,
        compression: &'static str,
        bytes: Box<dyn Read + Send>,
        progress: Progress,
        options: Options,
    ) -> Result<Self> {
        options.check_names(&LASERS).map_err(|error| anyhow!("{name}: {error}"))?;
        let odometry_is_known = options.odometry.iter().chain(&options.imu).all(|name| name == "none");
        ensure!(
            odometry_is_known,
            "{name} is a CARMEN log, which has no topics: `imu` and `odometry` can only be `none`"
        );
        Ok(Self {
            name,
            compression,
            text: BufReader::with_capacity(64 << 10, Box::new(plain_text(bytes))),
            progress,
            buffer: Vec::new(),
            line_number: 0,
            options,
            lasers: LASERS.map(Laser::named),
            passed: VecDeque::new(),
            held: VecDeque::new(),
            warnings: VecDeque::new(),
            any_scan: false,
            ended: false,
        })
    }

    fn read_line(&mut self) -> Result {
        self.buffer.clear();
        self.line_number += 1;
        let (name, number) = (&self.name, self.line_number);
        match self.text.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut self.buffer) {
            Ok(_) => self.ended = !self.buffer.ends_with(b"\n"),
            Err(error) if error.kind() == ErrorKind::UnexpectedEof && self.any_scan => {
                self.warnings
                    .push_back(format!("{name} is cut off in line {number}, and was read up to there"));
                self.ended = true;
                return Ok(());
            }
            Err(error) => bail!("{name}, line {number}: cannot read on: {error}"),
        }
        ensure!(
            self.any_scan || !self.buffer.contains(&0),
            "{name} is not in a known format; {KNOWN_FORMATS}"
        );
        ensure!(
            (self.buffer.len() as u64) < MAX_LINE_BYTES,
            "{name}, line {number}: longer than the limit of 4 MiB"
        );
        ensure!(
            number > 1 || !is_bag(&self.buffer),
            "{name} is a packed ROS recording{}; unpack it first",
            self.compression
        );
        match Line::parse(&self.buffer) {
            Ok(Some(line)) if self.options.allows(LASERS[usize::from(line.rear)]) => self.hold(line),
            Ok(Some(_)) => {}
            Ok(None) => self.read_parameter(),
            Err(_) if self.any_scan && self.rest_is_blank() => {
                let name = &self.name;
                self.warnings
                    .push_back(format!("{name}, line {number}: the last line is cut off, and was left out"));
            }
            Err(error) => bail!("{}, line {number}: this scan is damaged: {error}", self.name),
        }
        Ok(())
    }

    fn rest_is_blank(&mut self) -> bool {
        self.text.fill_buf().is_ok_and(|rest| rest.len() < 16 && rest.trim_ascii().is_empty())
    }

    fn read_parameter(&mut self) {
        let mut words = Words(&self.buffer);
        let laser = match (words.next(), words.next()) {
            (Some(b"PARAM"), Some(b"robot_front_laser_max")) => &mut self.lasers[0],
            (Some(b"PARAM"), Some(b"robot_rear_laser_max")) => &mut self.lasers[1],
            _ => return,
        };
        laser.max_range =
            words.number("the range").ok().filter(|range| *range > 0.0).map(|range| range as f32);
    }

    /// Of a scan that is logged both ways, keeps the `ROBOTLASER` line, which says more.
    fn hold(&mut self, line: Line) {
        self.any_scan = true;
        let duplicate = self.held.iter_mut().rfind(|held| held.rear == line.rear).filter(|held| {
            held.max_range.is_some() != line.max_range.is_some()
                && ((held.stamp - line.stamp).abs() < 1e-3
                    || held.ranges == line.ranges && !held.has_duplicate)
        });
        match duplicate {
            Some(duplicate) if line.max_range.is_some() => *duplicate = Line { has_duplicate: true, ..line },
            Some(duplicate) => duplicate.has_duplicate = true,
            None => self.held.push_back(line),
        }
    }

    fn tick(&mut self, line: Line) -> Tick {
        let warn = |warning| self.warnings.push_back(warning);
        let scan = self.lasers[usize::from(line.rear)].scan(&line, &self.options, warn);
        let delay = self.options.odometry_delay;
        let odometry = if delay == 0.0 { line.odometry } else { self.delayed_odometry(&line, delay) };
        Tick::of(scan, self.options.odometry.is_none().then_some(odometry))
    }

    /// Stamps may jitter by more than the delay, so it is counted in scans, at their mean rate.
    fn delayed_odometry(&mut self, line: &Line, delay: f64) -> Pose {
        if self.passed.len() > NEIGHBOURS {
            self.passed.pop_front();
        }
        self.passed.push_back((line.stamp, line.odometry));
        let coming = self.held.iter().map(|line| (line.stamp, line.odometry));
        let around: Vec<_> = self.passed.iter().copied().chain(coming).collect();
        let last = around.len() - 1;
        let period = (around[last].0 - around[0].0) / last as f64;
        let scans = if period > 0.0 { delay / period } else { 0.0 };
        let at = ((self.passed.len() - 1) as f64 - scans).clamp(0.0, last as f64);
        around[at.floor() as usize].1.interpolate(around[at.ceil() as usize].1, at.fract())
    }
}

impl Reader for Carmen {
    fn format(&self) -> String {
        format!("CARMEN log{}", self.compression)
    }

    fn next(&mut self) -> Result<Option<Event>> {
        // At least three, as the other laser's scan may lie between the two lines of one scan.
        let ahead = if self.options.odometry_delay == 0.0 { 3 } else { NEIGHBOURS };
        while !self.ended && self.held.len() < ahead {
            self.read_line()?;
        }
        ensure!(
            self.any_scan || self.options.lasers.is_empty(),
            "{} has no scan of the `lasers` that are named",
            self.name
        );
        ensure!(self.any_scan, "{} has no FLASER or ROBOTLASER1 line; {KNOWN_FORMATS}", self.name);
        Ok(match self.warnings.pop_front() {
            Some(warning) => Some(Event::Warning(warning)),
            None => self.held.pop_front().map(|line| Event::Tick(self.tick(line))),
        })
    }

    fn contents(&self) -> Contents {
        let laser = |name: &str| LaserSource {
            name: name.into(),
            used: true,
            placed: true,
            ..LaserSource::default()
        };
        Contents {
            topics: Vec::new(),
            lasers: LASERS.map(laser).into(),
            odometry: Some("the scan lines".into()),
        }
    }

    fn progress(&self) -> f64 {
        self.progress.fraction()
    }
}
