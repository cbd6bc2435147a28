//! CARMEN logs: text with one message on each line. The order of the lines is the true order.

mod ceiling;
mod line;

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, ErrorKind, Read};

use scanloom_sdk::prelude::*;
use scanloom_tables::plain_text;
use scanloom_types::{Pose, Scan};

use self::ceiling::Ceiling;
use self::line::{Line, Words};
use crate::open::{Event, Progress, Reader};

const MAX_LINE_BYTES: u64 = 4 << 20;
/// Poses are printed rounded, so a mount that moves by less than this (metres, radians) has not moved.
const MOUNT_ROUNDING: f64 = 2e-3;
const KNOWN_FORMATS: &str = "Scanloom reads CARMEN logs, ROS 1 bags, ROS 2 bags and MCAP files";

pub struct Carmen {
    name: String,
    packing: &'static str,
    text: BufReader<Box<dyn Read + Send>>,
    progress: Progress,
    buffer: Vec<u8>,
    line_number: u64,
    /// The front and the rear one.
    lasers: [Laser; 2],
    /// Scans wait here until it is clear that no second line repeats them.
    held: VecDeque<Line>,
    warnings: VecDeque<String>,
    any_scan: bool,
    ended: bool,
}

#[derive(Default)]
struct Laser {
    ceiling: Ceiling,
    /// From a `PARAM` line.
    max_range: Option<f32>,
    mount: Option<Pose>,
    wanders: bool,
}

impl Carmen {
    pub fn new(name: String, packing: &'static str, bytes: Box<dyn Read + Send>, progress: Progress) -> Self {
        Self {
            name,
            packing,
            text: BufReader::with_capacity(64 << 10, Box::new(plain_text(bytes))),
            progress,
            buffer: Vec::new(),
            line_number: 0,
            lasers: Default::default(),
            held: VecDeque::new(),
            warnings: VecDeque::new(),
            any_scan: false,
            ended: false,
        }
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
        match Line::parse(&self.buffer) {
            Ok(Some(line)) => self.hold(line),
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
        let twin = self.held.iter_mut().rfind(|held| held.rear == line.rear).filter(|held| {
            held.max_range.is_some() != line.max_range.is_some()
                && ((held.stamp - line.stamp).abs() < 1e-3 || held.ranges == line.ranges && !held.twinned)
        });
        match twin {
            Some(twin) if line.max_range.is_some() => *twin = Line { twinned: true, ..line },
            Some(twin) => twin.twinned = true,
            None => self.held.push_back(line),
        }
    }

    fn scan(&mut self, line: Line) -> Event {
        let (laser, sensor) =
            (&mut self.lasers[usize::from(line.rear)], if line.rear { "rear" } else { "front" });
        let ceiling = match line.max_range.filter(|range| *range > 0.0) {
            Some(declared) => ceiling::declared(declared),
            None => laser.ceiling.learn(&line.ranges).min(laser.max_range.unwrap_or(f32::INFINITY)),
        };
        let mut mount = line.odometry.between(line.laser);
        let first = *laser.mount.get_or_insert(mount);
        let moved = first.between(mount);
        if moved.position().norm().max(moved.yaw.abs()) < MOUNT_ROUNDING {
            mount = first;
        } else if !std::mem::replace(&mut laser.wanders, true) {
            self.warnings.push_back(format!(
                "the {sensor} laser moves against the odometry, as in a log whose laser poses were corrected; \
                 if it is fixed, `--set STAGE.mounts.{sensor}=[X,Y,YAW]` says where"
            ));
        }
        let classify = |&range: &f32| match range {
            _ if range >= ceiling => Scan::NO_RETURN,
            _ if range > 0.0 => range,
            _ => Scan::INVALID,
        };
        let scan = Scan {
            sensor: sensor.into(),
            stamp: line.stamp,
            mount,
            first_angle: line.first_angle,
            angle_step: line.angle_step,
            beam_interval: 0.0,
            max_range: ceiling.into(),
            ranges: line.ranges.iter().map(classify).collect(),
        };
        Event::Scan(scan, Some(line.odometry))
    }
}

impl Reader for Carmen {
    fn format(&self) -> String {
        format!("CARMEN log{}", self.packing)
    }

    fn next(&mut self) -> Result<Option<Event>> {
        // The other laser's scan may lie between the two lines of one scan.
        while !self.ended && self.held.len() <= self.lasers.len() {
            self.read_line()?;
        }
        ensure!(self.any_scan, "{} has no FLASER or ROBOTLASER1 line; {KNOWN_FORMATS}", self.name);
        Ok(match self.warnings.pop_front() {
            Some(warning) => Some(Event::Warning(warning)),
            None => self.held.pop_front().map(|line| self.scan(line)),
        })
    }

    fn progress(&self) -> f64 {
        self.progress.share()
    }
}
