//! How much one segment looks like a leg, or like two that show as one.

use std::f64::consts::{FRAC_PI_4, TAU};
use std::ops::Range;

use scanloom_types::Point;

use crate::segment::{Hit, Outline, length, notch};
use crate::walls::WallEnd;

/// Nothing wider than this many metres is a part of one person.
const MAX_WIDTH: f64 = 0.65;
/// The standard deviation of the logarithm of a leg's width, above the usual one and below it.
/// Dark cloth returns nothing from its edges, so legs often seem thinner than they are.
const WIDER_SPREAD: f64 = 0.25;
const THINNER_SPREAD: f64 = 0.35;
/// Legs that are closed, or under a coat, are this many times as wide as one.
const CLOSED_WIDTH: f64 = 2.4;
/// Clutter has no scale of its own: its widths are log-uniform over this ratio, from 1 cm to 1 m.
const CLUTTER_WIDTH_RATIO: f64 = 100.0;
/// The standard deviation of a segment's depth beyond that of a half circle, in metres.
const DEPTH_SIGMA: f64 = 0.04;
/// No single cue is trusted to speak more strongly than this against a leg.
const MIN_LLR: f64 = -6.0;
/// The LLR of an edge that something nearer hides. Most small segments are glimpses of larger things.
const OCCLUDED_EDGE_LLR: f64 = -1.5;
/// The LLRs of a width that is partly guessed, and of an edge that is lost among invalid readings.
const DARK_LLR: f64 = -0.3;
const OPEN_EDGE_LLR: f64 = -1.0;
/// The LLR of lying in line with a wall, as a person does only in a doorway.
const ON_WALL_LLR: f64 = -3.0;
/// People keep their legs about this many metres from other things, where most clutter is part of one.
const CLEARANCE: f64 = 0.35;
const CLEAR_LLR: f64 = 0.5;
/// The LLR of this many metres of other surfaces, or more, within the clearance.
const CROWDED_LLR: f64 = -2.5;
const CROWDED_LENGTH: f64 = 0.15;
/// At most this many returns to each side are looked at, which bounds the cost near the laser.
const MAX_NEIGHBOURS: usize = 64;

/// A segment that is small enough to be of a person.
pub struct Leg {
    /// Equal for two legs that touch.
    pub segment: usize,
    /// Its returns in the outline.
    pub hits: Range<usize>,
    /// The middle of its returns, in the vehicle frame.
    pub surface: Point,
    /// The centre of the cylinder behind them.
    pub centre: Point,
    /// The distance between two beams there.
    pub spacing: f64,
    /// The LLR of its size, as one leg and as two closed ones.
    pub single_llr: f64,
    pub closed_llr: f64,
}

/// All the segments within `max_range` whose size allows a leg of about `leg_width`, or two.
pub fn candidates(outline: &Outline, walls: &[WallEnd], leg_width: f64, max_range: f64) -> Vec<Leg> {
    let (mut legs, mut end) = (Vec::new(), 0);
    for segment in outline.segments() {
        let start = end;
        end += segment.len();
        if segment[0].range <= max_range && length(segment) <= MAX_WIDTH {
            let cut = notch(segment, outline.laser).map_or(end, |notch| start + notch);
            let parts = [start..cut, cut..end].into_iter().filter(|part| !part.is_empty());
            legs.extend(parts.map(|part| Leg::new(outline, start, part, leg_width)));
        }
    }
    for leg in legs.iter_mut().filter(|leg| walls.iter().any(|wall| wall.runs_through(leg.surface))) {
        leg.single_llr += ON_WALL_LLR;
        leg.closed_llr += ON_WALL_LLR;
    }
    legs.retain(|leg| leg.single_llr.max(leg.closed_llr) > MIN_LLR);
    legs
}

impl Leg {
    fn new(outline: &Outline, segment: usize, indices: Range<usize>, leg_width: f64) -> Self {
        let hits = &outline.hits[indices.clone()];
        let count = hits.len() as f64;
        let surface = hits.iter().fold(Point::ZERO, |sum, hit| sum + hit.point) / count;
        let ray = surface - outline.laser;
        let spacing = ray.norm() * outline.step;
        let beams = (hits[hits.len() - 1].beam - hits[0].beam + 1) as f64;
        let width = beams * spacing;
        // An invalid reading may be an echo too weak to measure. A few are then more of the leg, and many
        // leave it open where the thing ends.
        let leg_beams = (leg_width / spacing).ceil() as usize;
        let invalid = outline.invalid_beside(hits, leg_beams.saturating_add(1));
        let open_edges = invalid.iter().filter(|beams| **beams > leg_beams).count() as f64;
        let dark_width = invalid.iter().sum::<usize>() as f64 * spacing;
        let size_llr = |usual: f64| {
            let with_dark = width_llr(usual.max(width).min(width + dark_width), beams, usual) + DARK_LLR;
            width_llr(width, beams, usual).max(with_dark) + open_edges * OPEN_EDGE_LLR
        };
        let depth_llr = -((depth(hits) - width / 2.0).max(0.0) / DEPTH_SIGMA).powi(2) / 2.0;
        Self {
            segment,
            hits: indices,
            surface,
            // The near half of a circle lies on average π/4 of the radius before its centre.
            centre: surface + ray * (FRAC_PI_4 * width.min(CLOSED_WIDTH * leg_width) / 2.0 / ray.norm()),
            spacing,
            single_llr: (size_llr(leg_width) + depth_llr).max(MIN_LLR),
            closed_llr: (size_llr(CLOSED_WIDTH * leg_width) + depth_llr).max(MIN_LLR),
        }
    }

    /// The LLR of what lies around it. `partner` is the person's other leg, which may hide or touch it.
    pub fn surroundings_llr(&self, outline: &Outline, partner: Option<&Self>) -> f64 {
        let is_foreign = |index: &usize| partner.is_none_or(|partner| !partner.hits.contains(index));
        let neighbours = ((CLEARANCE / self.spacing).ceil() as usize).min(MAX_NEIGHBOURS);
        let before = (0..self.hits.start).rev().take(neighbours);
        let after = (self.hits.end..outline.hits.len()).take(neighbours);

        let edges = [(before.clone().next(), self.hits.start), (after.clone().next(), self.hits.end - 1)];
        let occluded = edges.into_iter().filter(|&(neighbour, edge)| {
            neighbour.filter(is_foreign).is_some_and(|neighbour| {
                let (neighbour, edge) = (outline.hits[neighbour], outline.hits[edge]);
                // Lasers often lose a beam that falls on an edge.
                neighbour.beam.abs_diff(edge.beam) <= 2 && neighbour.range < edge.range
            })
        });
        let is_near = |index: &usize| {
            let offset = outline.hits[*index].point - self.centre;
            offset.dot(offset) < CLEARANCE.powi(2)
        };
        let near = before.chain(after).filter(is_near).filter(is_foreign).count();
        let crowding = (near as f64 * self.spacing / CROWDED_LENGTH).min(1.0);
        occluded.count() as f64 * OCCLUDED_EDGE_LLR + CLEAR_LLR + crowding * (CROWDED_LLR - CLEAR_LLR)
    }
}

/// How far a segment reaches along the beams, without its end returns if it has others: those may be mixed pixels.
fn depth(hits: &[Hit]) -> f64 {
    let inner = if hits.len() >= 5 { &hits[1..hits.len() - 1] } else { hits };
    let ranges = inner.iter().map(|hit| hit.range);
    ranges.clone().fold(0.0, f64::max) - ranges.fold(f64::INFINITY, f64::min)
}

/// A split log-normal width against a log-uniform one, measured by counting beams.
fn width_llr(width: f64, beams: f64, usual: f64) -> f64 {
    // Each of the two edges lies anywhere between two beams.
    let [wider, thinner] =
        [WIDER_SPREAD, THINNER_SPREAD].map(|spread| (spread.powi(2) + 1.0 / (6.0 * beams * beams)).sqrt());
    let residual = (width / usual).ln() / if width > usual { wider } else { thinner };
    let peak = CLUTTER_WIDTH_RATIO.ln() / (TAU.sqrt() * wider.midpoint(thinner));
    let llr = peak.ln() - residual.powi(2) / 2.0;
    // Any thinner thing also stops one beam now and then, so few beams say little in favour.
    llr.min(llr * (1.0 - 1.0 / beams))
}
