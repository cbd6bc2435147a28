//! First guesses of where cars stand: each straight run of surface points could be a side or an end.

use std::f64::consts::FRAC_PI_2;

use scanloom_estimation::line::Line;
use scanloom_types::{Point, Pose, Rectangle};

use super::fit::{LENGTHS, USUAL_LENGTH, USUAL_WIDTH};
use super::{Evidence, FreeSpace};

// All in metres.
/// A run's direction is first taken from the points in a square of this side.
const NEIGHBOURHOOD: f64 = 1.3;
/// Points that scatter more about their line are a bush.
const MAX_SCATTER: f64 = 0.2;
/// Points this near to a run's line belong to it, and those twice as near start no other.
const RUN_TOLERANCE: f64 = 0.14;
const MAX_GAP: f64 = 0.8;
const MIN_RUN: f64 = 0.6;
/// Runs start from points about this far apart.
const START_SPACING: f64 = 0.3;
/// A run stops this short of a rounded corner.
const CORNER_SHORTFALL: f64 = 0.2;
/// A longer run is no car's end.
const MAX_END: f64 = 2.3;
/// A longer run may be a whole side.
const MIN_WHOLE_SIDE: f64 = 2.6;

struct Run {
    middle: Point,
    direction: Point,
    length: f64,
}

/// The guesses for the runs whose middles are in an upright area.
pub fn guesses<F: FreeSpace>(area: Rectangle, evidence: &Evidence<F>) -> Vec<Rectangle> {
    let mut is_used = vec![false; evidence.points().len()];
    let mut guesses = Vec::new();
    for (start, line) in starts(area, evidence) {
        if is_used[start] {
            continue;
        }
        let Some(run) = follow(line, evidence) else { continue };
        let band = strip(run.middle, run.direction, run.length + RUN_TOLERANCE, 2.0 * RUN_TOLERANCE);
        evidence.within(band).for_each(|(index, _)| is_used[index] = true);
        if (MIN_RUN..LENGTHS[1]).contains(&run.length) && area.grown(START_SPACING).contains(run.middle) {
            for direction in [run.direction, -run.direction] {
                boxes_left_of(&Run { direction, ..run }, &mut guesses);
            }
        }
    }
    guesses
}

/// Points to start from, with their local lines, the straightest first.
fn starts<F: FreeSpace>(area: Rectangle, evidence: &Evidence<F>) -> Vec<(usize, Line)> {
    let points = evidence.points();
    let coarse_cell = |local: Point| [local.x, local.y].map(|value| (value / START_SPACING + 1e3) as i32);
    let within = evidence.within(area).filter(|(index, _)| points[*index].is_static());
    let mut spaced: Vec<_> = within.map(|(index, local)| (coarse_cell(local), index)).collect();
    spaced.sort_unstable();
    spaced.dedup_by_key(|(cell, _)| *cell);

    let local_line = |index: usize| {
        let square = strip(points[index].position, Point::new(1.0, 0.0), NEIGHBOURHOOD, NEIGHBOURHOOD / 2.0);
        let mut count = 0;
        let line =
            Line::fit(evidence.static_points(square).map(|point| point.position).inspect(|_| count += 1))?;
        (count >= 3 && line.variance < MAX_SCATTER.powi(2)).then_some((index, line))
    };
    let mut starts: Vec<_> = spaced.into_iter().filter_map(|(_, index)| local_line(index)).collect();
    starts.sort_by(|a, b| a.1.variance.total_cmp(&b.1.variance));
    starts
}

/// Follows a line both ways until a gap, fits it to what was found, and does so again.
fn follow<F: FreeSpace>(mut line: Line, evidence: &Evidence<F>) -> Option<Run> {
    let mut run = None;
    for _ in 0..2 {
        let direction = line.normal.perpendicular();
        let band = strip(line.centre, direction, 2.0 * LENGTHS[1], RUN_TOLERANCE);
        let place = |point: Point| (direction.dot(point - line.centre), point);
        let mut points: Vec<_> = evidence.static_points(band).map(|point| place(point.position)).collect();
        points.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut stretches = points.chunk_by(|a, b| b.0 - a.0 <= MAX_GAP);
        let stretch = stretches.find(|stretch| stretch[stretch.len() - 1].0 >= -START_SPACING)?;
        line = Line::fit(stretch.iter().map(|(_, point)| *point))?;
        let [first, last] = [0, stretch.len() - 1].map(|end| line.project(stretch[end].1));
        let direction = line.normal.perpendicular();
        run = Some(Run { middle: (first + last) / 2.0, direction, length: first.distance(last) });
    }
    run
}

fn boxes_left_of(run: &Run, guesses: &mut Vec<Rectangle>) {
    let seen = run.length + 2.0 * CORNER_SHORTFALL;
    // `face` is the size of the face that the run lies on, and `depth` that of the box behind it.
    let mut add = |face: f64, depth: f64, slides: &[f64]| {
        for slide in slides {
            let along = run.direction * (slide * (face - seen) / 2.0);
            let Point { x, y } = run.middle + along + run.direction.perpendicular() * (depth / 2.0);
            let yaw = run.direction.angle() + if depth > face { FRAC_PI_2 } else { 0.0 };
            guesses.push(Rectangle {
                pose: Pose::new(x, y, yaw),
                length: face.max(depth),
                width: face.min(depth),
            });
        }
    };
    if run.length > MIN_WHOLE_SIDE {
        add(seen, USUAL_WIDTH, &[0.0]);
    }
    if seen < USUAL_LENGTH {
        add(USUAL_LENGTH, USUAL_WIDTH, &[-1.0, 1.0]);
    }
    if run.length < MAX_END {
        add(USUAL_WIDTH, USUAL_LENGTH, if seen < USUAL_WIDTH { &[-1.0, 1.0] } else { &[0.0] });
    }
}

fn strip(centre: Point, direction: Point, length: f64, half_width: f64) -> Rectangle {
    Rectangle { pose: Pose::new(centre.x, centre.y, direction.angle()), length, width: 2.0 * half_width }
}
