//! The numbers by which a fitted box is judged.
//!
//! Most are taken over zones that stretch with the box, in each of its four quarters. The box is mirrored so
//! that its best seen side and end always come first.

use scanloom_types::{Point, Pose, Rectangle};

use super::fit::signed_distance;
use super::{Evidence, FreeSpace};

/// Where the zones end, in metres beyond the box's end and beyond its side. The first begins at the middle.
const ALONG: [f64; 5] = [-1.1, -0.45, 0.2, 0.7, 2.0];
const ACROSS: [f64; 4] = [-0.25, 0.2, 0.7, 2.0];
/// How many samples of free space each zone gets, along and across.
const SAMPLES_ALONG: [usize; 5] = [3, 2, 3, 2, 3];
const SAMPLES_ACROSS: [usize; 4] = [2, 2, 2, 3];
/// Points this near to the outline show its shape. In metres.
const OUTLINE_BAND: f64 = 0.35;
/// Free space is also sampled on rings this far from the box: a car needs room to have got there. In metres.
const RINGS: [f64; 3] = [3.0, 4.5, 6.5];
const RING_SAMPLES: usize = 5;
/// Beyond these, the median and the ninth decile of the ranges no longer suggest a room. In metres.
const ROOM_RANGES: [f32; 2] = [4.0, 12.0];
/// More hits of a point than this tell of the vehicle's speed, and not of the point.
const WELL_SEEN: f32 = 2.0;
/// How far from a box's outline the evidence must be known.
pub const MARGIN: f64 = 2.0;

/// The middle of the side, the end of the side, the corner and the end face.
const SECTORS: usize = 4;
const PER_QUARTER: usize = 2 * ALONG.len() * ACROSS.len() + 3 * SECTORS + 1 + RINGS.len();
const OVERALL: usize = 10;
pub const COUNT: usize = 4 * PER_QUARTER + OVERALL;

pub type Features = [f32; COUNT];

/// The points along a stretch of the outline.
#[derive(Clone, Copy, Default)]
struct Sector {
    weight: f32,
    /// Weighted sums. A building's sharp corner lies outside the outline, and a hedge on both sides of it.
    distance: f32,
    absolute_distance: f32,
}

#[derive(Clone, Copy, Default)]
struct Quarter {
    occupied: [[f32; ACROSS.len()]; ALONG.len()],
    sectors: [Sector; SECTORS],
    /// The weight of the points on the outline that were seen from within.
    inward: f32,
}

/// Sums over the points on and around the outline.
#[derive(Default)]
struct Totals {
    outline_points: f32,
    hits: f32,
    passes: f32,
    range: f32,
    /// Points that were hit and then passed through, as traffic leaves them.
    transient: f32,
}

pub fn features<F: FreeSpace>(outline: Rectangle, evidence: &Evidence<F>, since: u32) -> Features {
    let (quarters, totals) = sort_points(outline, evidence, since);
    let seen = |quarter: usize| quarters[quarter].sectors.map(|sector| sector.weight);
    let end_seen =
        |end: usize| [end, end + 1].map(seen).iter().map(|weights| weights[2] + weights[3]).sum::<f32>();
    let side_seen = |side: usize| [side, side + 2].map(seen).iter().flatten().sum::<f32>();
    let mirror = 2 * usize::from(end_seen(2) > end_seen(0)) + usize::from(side_seen(1) > side_seen(0));

    let mut values = Vec::with_capacity(COUNT);
    for index in (0..4).map(|index| index ^ mirror) {
        let Quarter { occupied, sectors, inward } = &quarters[index];
        values.extend(occupied.as_flattened().iter().map(|weight| weight.sqrt()));
        for sector in sectors {
            let weight = sector.weight + 0.5;
            values.extend([
                sector.weight.sqrt(),
                sector.distance / weight,
                sector.absolute_distance / weight,
            ]);
        }
        values.push(inward.sqrt());
        sample_free_space(outline, index, evidence, since, &mut values);
    }
    let points = totals.outline_points.max(1.0);
    let [median_range, far_range] =
        [0, 1].map(|index| evidence.range_quantiles[index].min(ROOM_RANGES[index]));
    values.extend([
        outline.length as f32,
        outline.width as f32,
        points.ln(),
        (totals.hits / points).min(WELL_SEEN),
        totals.passes / (totals.hits + totals.passes + 1.0),
        (totals.range / points).ln_1p(),
        (totals.transient / points).ln_1p(),
        evidence.core_freeness(outline, since),
        median_range,
        far_range,
    ]);
    values.try_into().expect("COUNT is the number of features")
}

/// The quarters are front left, front right, rear left and rear right.
fn sort_points<F: FreeSpace>(
    outline: Rectangle,
    evidence: &Evidence<F>,
    since: u32,
) -> ([Quarter; 4], Totals) {
    let mut quarters = [Quarter::default(); 4];
    let mut totals = Totals::default();
    let turn = Pose::new(0.0, 0.0, outline.pose.yaw).transform();
    for (index, local) in evidence.within(outline.grown(MARGIN)) {
        let point = &evidence.points()[index];
        let (distance, normal) = signed_distance(local, outline);
        if !point.is_static() {
            if distance < OUTLINE_BAND && point.hit_at >= since {
                totals.transient += point.hits.min(1.0);
            }
            continue;
        }
        let beyond = Point::new(local.x.abs() - outline.length / 2.0, local.y.abs() - outline.width / 2.0);
        let (along, across) = (zone(&ALONG, beyond.x), zone(&ACROSS, beyond.y));
        let quarter = &mut quarters[2 * usize::from(local.x < 0.0) + usize::from(local.y < 0.0)];
        let weight = point.weight();
        quarter.occupied[along][across] += weight;
        if distance.abs() >= OUTLINE_BAND {
            continue;
        }
        if point.faces(turn(normal)) == 0.0 {
            quarter.inward += weight;
        } else {
            let is_on_end_face = along >= 2 && beyond.y < ALONG[1];
            let sector = &mut quarter.sectors[if is_on_end_face { 3 } else { along.min(2) }];
            sector.weight += weight;
            sector.distance += weight * distance as f32;
            sector.absolute_distance += weight * distance.abs() as f32;
            totals.outline_points += 1.0;
            totals.hits += point.hits;
            totals.passes += point.passes;
            totals.range += point.nearest_range;
        }
    }
    (quarters, totals)
}

fn zone(ends: &[f64], beyond: f64) -> usize {
    ends[..ends.len() - 1].iter().filter(|end| beyond > **end).count()
}

/// Adds the mean freeness of each of a quarter's zones and rings.
fn sample_free_space<F: FreeSpace>(
    outline: Rectangle,
    quarter: usize,
    evidence: &Evidence<F>,
    since: u32,
    values: &mut Vec<f32>,
) {
    let heading = Point::polar(1.0, outline.pose.yaw);
    let forward = if quarter < 2 { heading } else { -heading };
    let sideways = heading.perpendicular() * if quarter.is_multiple_of(2) { 1.0 } else { -1.0 };
    let freeness = |x: f64, y: f64| {
        evidence.free_space.passes(outline.pose.position() + forward * x + sideways * y).freeness_since(since)
    };
    let (half_length, half_width) = (outline.length / 2.0, outline.width / 2.0);

    for (along, &rows) in SAMPLES_ALONG.iter().enumerate() {
        for (across, &columns) in SAMPLES_ACROSS.iter().enumerate() {
            let mut sum = 0.0;
            for x in samples(&ALONG, along, half_length, rows) {
                for y in samples(&ACROSS, across, half_width, columns) {
                    sum += freeness(x, y);
                }
            }
            values.push(sum / (rows * columns) as f32);
        }
    }
    // The cosines of five directions over a quarter turn; in reverse, their sines.
    const COSINES: [f64; RING_SAMPLES] = [0.988, 0.891, 0.707, 0.454, 0.156];
    for ring in RINGS {
        let directions = COSINES.iter().zip(COSINES.iter().rev());
        let sum: f32 =
            directions.map(|(x, y)| freeness(x * (half_length + ring), y * (half_width + ring))).sum();
        values.push(sum / RING_SAMPLES as f32);
    }
}

/// Evenly spread distances from the box's middle, within one zone.
fn samples(ends: &[f64], zone: usize, half_size: f64, count: usize) -> impl Iterator<Item = f64> {
    let start = if zone == 0 { 0.0 } else { half_size + ends[zone - 1] };
    let step = (half_size + ends[zone] - start) / count as f64;
    (0..count as u32).map(move |index| start + (f64::from(index) + 0.5) * step)
}
