//! Scores of a trajectory.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use scanloom_types::{Point, Pose, wrap_angle};
use serde_json::{Value, json};

use crate::measure::{maximum, mean, median, root_mean_square};
use crate::objects;
use crate::poses::{Poses, read_lines};

/// In seconds: stamps this close are those of one frame.
const SAME_STAMP: f64 = 1e-3;
/// A trajectory must span this fraction of the fixes, so that it cannot score well by stopping early.
const MIN_COVERAGE: f64 = 0.98;

/// The distances and the angles in degrees between poses and what they should be.
fn errors(pairs: &[(Pose, Pose)]) -> (Vec<f64>, Vec<f64>) {
    let error = |(a, b): &(Pose, Pose)| {
        (a.position().distance(b.position()), wrap_angle(a.yaw - b.yaw).abs().to_degrees())
    };
    pairs.iter().map(error).unzip()
}

pub fn relations(trajectory: &Path, reference: &Path, under: Option<f64>) -> Result<Value> {
    let poses = Poses::read(trajectory)?;
    let mut wanted = read_lines(reference, "t1 t2 x y z roll pitch yaw")?;
    if let Some(seconds) = under {
        wanted.retain(|[from, to, ..]| (to - from).abs() < seconds);
        ensure!(!wanted.is_empty(), "{} has no relation under {seconds} s", reference.display());
    }
    let pair = |&[from, to, x, y, _, _, _, yaw]: &[f64; 8]| {
        Some((poses.at(from, SAME_STAMP)?.between(poses.at(to, SAME_STAMP)?), Pose::new(x, y, yaw)))
    };
    let pairs: Vec<_> = wanted.iter().filter_map(pair).collect();
    let missing = wanted.len() - pairs.len();
    let name = trajectory.display();
    ensure!(
        missing == 0,
        "{missing} of {} relations have no pose at their scan's own stamp in {name}",
        wanted.len()
    );
    let (metres, degrees) = errors(&pairs);
    Ok(
        json!({ "relations": pairs.len(), "metres": mean(&metres), "metres_max": maximum(&metres), "degrees": mean(&degrees) }),
    )
}

pub fn gps(trajectory: &Path, reference: &Path, lever: Point) -> Result<Value> {
    let poses = Poses::read(trajectory)?;
    let fixes = objects::read(reference, &["time", "x", "y"])?;
    ensure!(!fixes.is_empty(), "{} has no fixes", reference.display());
    let antenna = |stamp| {
        let (before, after, fraction) = poses.around(stamp);
        before.pose * lever * (1.0 - fraction) + after.pose * lever * fraction
    };
    let covered = fixes.iter().filter(|fix| poses.covers(fix.time));
    let pairs: Vec<_> = covered.map(|fix| (antenna(fix.time), fix.position)).collect();
    let (count, all) = (pairs.len(), fixes.len());
    ensure!(
        count as f64 >= MIN_COVERAGE * all as f64,
        "{} covers only {count} of {all} fixes",
        trajectory.display()
    );
    let metres = aligned_distances(&pairs);
    Ok(json!({ "fixes": count, "rms": root_mean_square(&metres), "median": median(&metres) }))
}

pub fn trajectory(trajectory: &Path, reference: &Path) -> Result<Value> {
    let poses = Poses::read(trajectory)?;
    let truth = Poses::read(reference)?;
    let mut pairs = Vec::new();
    for at in poses.all() {
        let (before, after, fraction) = truth.around(at.stamp);
        let between = truth.covers(at.stamp).then(|| before.pose.interpolate(after.pose, fraction));
        let true_pose = between.or(truth.at(at.stamp, SAME_STAMP));
        pairs.push((
            at.pose,
            true_pose.with_context(|| format!("{} does not cover {} s", reference.display(), at.stamp))?,
        ));
    }
    let (metres, degrees) = errors(&pairs);
    let places: Vec<_> = pairs.iter().map(|(ours, truth)| (ours.position(), truth.position())).collect();
    Ok(json!({
        "poses": pairs.len(),
        "rms": root_mean_square(&metres),
        "aligned_rms": root_mean_square(&aligned_distances(&places)),
        "metres": mean(&metres),
        "metres_max": maximum(&metres),
        "degrees": mean(&degrees),
        "end_metres": metres.last(),
        "end_degrees": degrees.last(),
    }))
}

/// The distance within each pair, after the rigid motion of the first points that minimises their squares
/// (Procrustes alignment without scale).
fn aligned_distances(pairs: &[(Point, Point)]) -> Vec<f64> {
    let count = pairs.len() as f64;
    let source_mean = pairs.iter().fold(Point::ZERO, |sum, &(source, _)| sum + source) / count;
    let target_mean = pairs.iter().fold(Point::ZERO, |sum, &(_, target)| sum + target) / count;
    let centred = pairs.iter().map(|&(source, target)| (source - source_mean, target - target_mean));
    let mut correlation = Point::ZERO;
    for (source, target) in centred.clone() {
        correlation += Point::new(source.dot(target), source.cross(target));
    }
    let rotation = correlation.angle();
    centred.map(|(source, target)| source.rotated(rotation).distance(target)).collect()
}
