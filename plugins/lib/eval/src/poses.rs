//! Trajectories and relations: files with eight numbers on a line.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use scanloom_formats::plain_text;
use scanloom_types::{Pose, StampedPose};

const MAX_LINE_BYTES: u64 = 4096;
const MAX_NUMBER: f64 = 1e12;

/// Reads every line but blank ones and `#` comments. `columns` is for messages.
pub fn read_lines(path: &Path, columns: &str) -> Result<Vec<[f64; 8]>> {
    let name = path.display();
    let file = File::open(path).map_err(|error| anyhow!("cannot open {name}: {error}"))?;
    let mut text = BufReader::new(plain_text(file));
    let mut line = String::new();
    let mut lines = Vec::new();
    for number in 1.. {
        let fault = |cause: &dyn std::fmt::Display| anyhow!("{name}, line {number}: {cause}");
        line.clear();
        match text.by_ref().take(MAX_LINE_BYTES).read_line(&mut line).map_err(|error| fault(&error))? as u64 {
            0 => break,
            MAX_LINE_BYTES => return Err(fault(&format_args!("it has {MAX_LINE_BYTES} bytes or more"))),
            _ => lines.extend(parse(&line, columns).map_err(|error| fault(&error))?),
        }
    }
    ensure!(!lines.is_empty(), "{name} has no lines of `{columns}`");
    Ok(lines)
}

fn parse(line: &str, columns: &str) -> Result<Option<[f64; 8]>> {
    let number = |word: &str| {
        let number = word.parse().ok().filter(|number: &f64| number.abs() <= MAX_NUMBER);
        number.with_context(|| format!("expected the numbers `{columns}`, found `{word:.40}`"))
    };
    let words = line.split('#').next().unwrap_or_default().split_whitespace();
    let numbers = words.map(number).collect::<Result<Vec<_>>>()?;
    ensure!(matches!(numbers.len(), 0 | 8), "expected the 8 numbers `{columns}`, found {}", numbers.len());
    Ok(numbers.try_into().ok())
}

/// A trajectory in the order of its stamps. It is never empty.
pub struct Poses(Vec<StampedPose>);

impl Poses {
    pub fn read(path: &Path) -> Result<Self> {
        let pose = |[stamp, x, y, _, _, _, qz, qw]: [f64; 8]| StampedPose {
            stamp,
            pose: Pose::new(x, y, 2.0 * qz.atan2(qw)),
        };
        let mut poses: Vec<_> = read_lines(path, "time x y z qx qy qz qw")?.into_iter().map(pose).collect();
        poses.sort_by(|a, b| a.stamp.total_cmp(&b.stamp));
        Ok(Self(poses))
    }

    pub fn all(&self) -> &[StampedPose] {
        &self.0
    }

    pub fn covers(&self, stamp: f64) -> bool {
        (self.0[0].stamp..=self.0[self.0.len() - 1].stamp).contains(&stamp)
    }

    /// The poses on either side of a stamp, and the fraction of the way from one to the other.
    pub fn around(&self, stamp: f64) -> (StampedPose, StampedPose, f64) {
        let next = self.0.partition_point(|at| at.stamp < stamp).min(self.0.len() - 1);
        let (before, after) = (self.0[next.saturating_sub(1)], self.0[next]);
        let span = after.stamp - before.stamp;
        (before, after, if span > 0.0 { (stamp - before.stamp) / span } else { 0.0 })
    }

    /// The nearest pose in time, if it is within `tolerance` seconds.
    pub fn at(&self, stamp: f64, tolerance: f64) -> Option<Pose> {
        let (before, after, fraction) = self.around(stamp);
        let nearest = if fraction < 0.5 { before } else { after };
        ((nearest.stamp - stamp).abs() <= tolerance).then_some(nearest.pose)
    }
}
