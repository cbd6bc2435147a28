//! Adaptive breakpoint segmentation, with a further cut between two legs that touch.

use std::f64::consts::TAU;

use scanloom_mapping::deskew::Deskewed;
use scanloom_types::{Beam, Point, Scan, Twist};

/// Neighbouring returns of one surface lie within this many metres, plus so many beam spacings.
const BREAK_DISTANCE: f64 = 0.06;
const BREAK_SPACINGS: f64 = 2.0;
/// Beams without a return do not end a surface while they span less than this many metres.
const MAX_DROPOUT: f64 = 0.025;
/// Two legs that touch span between these many metres, with a notch at least this deep between them.
const TOUCHING_WIDTHS: std::ops::Range<f64> = 0.16..0.5;
const MIN_NOTCH: f64 = 0.025;

/// Where one beam ended.
#[derive(Clone, Copy)]
pub struct Hit {
    /// Rises along the outline. Past the seam of a full circle, it counts on beyond the last beam.
    pub beam: usize,
    pub range: f64,
    /// In the vehicle frame.
    pub point: Point,
}

/// A scan's returns, in the order of their beams.
pub struct Outline<'a> {
    /// The scan before conditioning, whose invalid readings are the laser's own.
    measured: &'a Scan,
    pub hits: Vec<Hit>,
    /// The laser in the vehicle frame.
    pub laser: Point,
    /// The angle between two beams.
    pub step: f64,
}

impl<'a> Outline<'a> {
    pub fn of(view: Deskewed, measured: &'a Scan) -> Self {
        let scan = view.scan;
        let mut all = Vec::with_capacity(scan.ranges.len());
        all.extend(hits(view));
        let mut outline =
            Self { measured, hits: all, laser: scan.mount.position(), step: scan.angle_step.abs() };
        if is_full_circle(scan) {
            outline.move_seam(scan.ranges.len());
        }
        outline
    }

    /// Starts a full circle at its widest gap, so that the seam cuts nobody in two.
    fn move_seam(&mut self, beams: usize) {
        let count = self.hits.len();
        let gap =
            |index: &usize| self.hits[*index].point.distance(self.hits[(index + count - 1) % count].point);
        let first = (0..count).max_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap_or(0);
        self.hits[..first].iter_mut().for_each(|hit| hit.beam += beams);
        self.hits.rotate_left(first);
    }

    /// How many invalid readings adjoin a segment before it and after it, up to `limit` each.
    pub fn invalid_beside(&self, segment: &[Hit], limit: usize) -> [usize; 2] {
        let beams = self.measured.ranges.len();
        let (first, last) = (segment[0].beam % beams, segment[segment.len() - 1].beam % beams);
        let is_invalid = |beam: &usize| self.measured.beam(*beam) == Beam::Invalid;
        [
            (0..first).rev().take(limit).take_while(is_invalid).count(),
            (last + 1..beams).take(limit).take_while(is_invalid).count(),
        ]
    }

    /// The runs of returns that lie on one surface each.
    pub fn segments(&self) -> impl Iterator<Item = &[Hit]> {
        self.hits.chunk_by(|a, b| is_continuous(a, b, self.step))
    }
}

fn hits(view: Deskewed) -> impl Iterator<Item = Hit> {
    view.returns().map(move |(beam, point)| Hit { beam, range: f64::from(view.scan.ranges[beam]), point })
}

fn is_continuous(a: &Hit, b: &Hit, step: f64) -> bool {
    let spacing = step * a.range.min(b.range);
    (b.beam - a.beam - 1) as f64 * spacing <= MAX_DROPOUT
        && a.point.distance(b.point) <= BREAK_DISTANCE + BREAK_SPACINGS * spacing
}

/// The total length of a scan's segments. It stops adding once it has reached `enough`.
pub fn visible_length(scan: &Scan, enough: f64) -> f64 {
    let mut hits = hits(Deskewed::new(scan, Twist::default()));
    let Some(mut first) = hits.next() else { return 0.0 };
    let (mut last, mut finished) = (first, 0.0);
    for hit in hits {
        if !is_continuous(&last, &hit, scan.angle_step.abs()) {
            finished += first.point.distance(last.point);
            first = hit;
        }
        last = hit;
        if finished + first.point.distance(last.point) >= enough {
            break;
        }
    }
    finished + first.point.distance(last.point)
}

fn is_full_circle(scan: &Scan) -> bool {
    scan.angle_step.abs() * (scan.ranges.len() + 2) as f64 >= TAU
}

/// From a segment's first return to its last.
pub fn length(segment: &[Hit]) -> f64 {
    segment[0].point.distance(segment[segment.len() - 1].point)
}

/// Where the second of two touching legs begins: at the return that lies deepest behind the line
/// between the middles of the two parts.
pub fn notch(segment: &[Hit], laser: Point) -> Option<usize> {
    if segment.len() < 5 || !TOUCHING_WIDTHS.contains(&length(segment)) {
        return None;
    }
    let depth = |index: usize| {
        let (left, right) = (segment[index / 2].point, segment[(index + segment.len()) / 2].point);
        let normal = (right - left).perpendicular() / left.distance(right);
        (segment[index].point - left).dot(normal) * (left - laser).dot(normal).signum()
    };
    let margin = (segment.len() / 4).max(2);
    let depths = (margin..segment.len() - margin).map(|index| (index, depth(index)));
    depths.filter(|(_, depth)| *depth >= MIN_NOTCH).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(index, _)| index)
}
