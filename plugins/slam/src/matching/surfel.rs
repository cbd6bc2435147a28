//! From a scan to short pieces of surface.

use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Pose, Scan, Twist};

/// Neighbouring returns closer than this are averaged, so that near walls do not outvote far ones. Metres.
const SPACING: f64 = 0.06;
/// A normal is fitted to the returns within this distance, or else to the nearest on each side. Metres.
const FIT_RADIUS: f64 = 0.16;
/// Returns lie on one surface if no farther apart than this (metres) plus `SLANT` beam widths.
const GAP: f64 = 0.12;
const SLANT: f64 = 3.0;
/// A return's standard deviation: this (metres) and `NOISE_PER_METRE` of its range, for pitch and roll.
const NOISE: f64 = 0.02;
const NOISE_PER_METRE: f64 = 0.002;
/// However often a surface is seen, it is no flatter than this. Metres.
const ROUGHNESS: f64 = 0.012;
/// A free-standing object narrower than this is a post, which also fixes the position sideways. Metres.
const POST_WIDTH: f64 = 0.2;
/// The cosine of the flattest angle of incidence. Flatter rows of returns are mixed pixels behind an edge.
const GRAZING: f64 = 0.04;
/// Returns beyond this are left out: no planar laser stays level so far. Metres.
const FARTHEST: f64 = 100.0;

/// A short piece of surface.
#[data]
#[derive(Copy, Default)]
pub struct Surfel {
    /// Its middle.
    pub position: Point,
    /// A unit vector out of the surface, on the side that it was seen from.
    pub normal: Point,
    /// Where it was first seen from; the line between was free.
    pub viewpoint: Point,
    /// The inverse variance of its position along the normal, summed over the sightings.
    pub weight: f64,
    /// How well it fixes the position along the surface: from 0 for a wall to 1 for a thin post.
    pub roundness: f32,
    /// The number of sightings.
    pub sightings: u32,
}

impl Surfel {
    /// Takes surfels from a pose's own frame to the frame that the pose is given in.
    pub(crate) fn placed_at(pose: Pose) -> impl Fn(&Self) -> Self + Copy {
        let (place, turn) = (pose.transform(), Pose::new(0.0, 0.0, pose.yaw).transform());
        move |surfel| Self {
            position: place(surfel.position),
            normal: turn(surfel.normal),
            viewpoint: place(surfel.viewpoint),
            ..*surfel
        }
    }

    /// Of its position along the normal.
    #[inline]
    pub(crate) fn variance(&self) -> f64 {
        self.weight.recip().max(ROUGHNESS * ROUGHNESS)
    }

    /// Averages another sighting in.
    #[inline]
    pub(crate) fn absorb(&mut self, other: &Self) {
        self.weight += other.weight;
        self.sightings = self.sightings.saturating_add(other.sightings);
        let share = other.weight / self.weight;
        self.position += (other.position - self.position) * share;
        self.roundness += (other.roundness - self.roundness) * share as f32;
        let normal = self.normal + (other.normal - self.normal) * share;
        self.normal = normal * normal.norm().recip();
    }
}

/// The mean of a few neighbouring returns.
struct Node {
    position: Point,
    range: f64,
}

/// A scan's surfaces in the vehicle frame at its stamp, de-skewed for the vehicle's velocity.
pub fn surfels_of(scan: &Scan, velocity: Twist) -> Vec<Surfel> {
    let nodes = thin(scan, velocity);
    let joined = |a: &Node, b: &Node| {
        a.position.distance(b.position) < GAP + SLANT * scan.angle_step.abs() * a.range.min(b.range)
    };
    let mut surfels = Vec::with_capacity(nodes.len());
    let mut start = 0;
    for surface in nodes.chunk_by(joined) {
        let end = start + surface.len();
        let flanks = [start.checked_sub(1).map(|before| &nodes[before]), nodes.get(end)];
        match post(scan, surface, flanks) {
            Some(post) => surfels.push(post),
            None if surface.len() == 1 => surfels.extend(slanted_wall(scan, &surface[0], flanks)),
            None => surfels.extend(
                (0..surface.len())
                    .filter_map(|index| fitted(scan, &surface[index], neighbourhood(surface, index).iter())),
            ),
        }
        start = end;
    }
    surfels
}

/// Each usable return in the vehicle frame at the scan's stamp.
pub fn returns(scan: &Scan, velocity: Twist) -> impl Iterator<Item = Point> {
    let deskewed = move |(beam, point): (usize, Point)| {
        let drift = Point::new(velocity.forward, velocity.left) + point.perpendicular() * velocity.yaw_rate;
        point + drift * scan.delay(beam)
    };
    scan.hits().map(deskewed).filter(|point| point.dot(*point) < FARTHEST * FARTHEST)
}

fn thin(scan: &Scan, velocity: Twist) -> Vec<Node> {
    let mut nodes = Vec::with_capacity(scan.ranges.len());
    let mut returns = returns(scan, velocity).peekable();
    while let Some(first) = returns.next() {
        let (mut sum, mut count) = (first, 1.0);
        while let Some(next) = returns.next_if(|next| (*next - first).dot(*next - first) < SPACING * SPACING)
        {
            (sum, count) = (sum + next, count + 1.0);
        }
        let position = sum / count;
        nodes.push(Node { position, range: position.distance(scan.mount.position()) });
    }
    nodes
}

fn neighbourhood(surface: &[Node], index: usize) -> &[Node] {
    let near = |node: &&Node| {
        let offset = node.position - surface[index].position;
        offset.dot(offset) < FIT_RADIUS * FIT_RADIUS
    };
    let before = surface[..index].iter().rev().take_while(near).count().max(1);
    let after = surface[index + 1..].iter().take_while(near).count().max(1);
    &surface[index.saturating_sub(before)..surface.len().min(index + after + 1)]
}

fn noise_variance(range: f64) -> f64 {
    NOISE.powi(2) + (NOISE_PER_METRE * range).powi(2)
}

/// The surfel at a node, with the normal of the total-least-squares line through its neighbours.
fn fitted<'a>(scan: &Scan, node: &Node, neighbours: impl Iterator<Item = &'a Node>) -> Option<Surfel> {
    let (normal, scatter) = fit_line(neighbours.map(|other| other.position - node.position))?;
    let viewpoint = scan.mount.position();
    let incidence = normal.dot(viewpoint - node.position) / node.range;
    (incidence.abs() > GRAZING).then(|| Surfel {
        position: node.position,
        normal: normal * incidence.signum(),
        viewpoint,
        weight: (noise_variance(node.range) + scatter).recip(),
        roundness: 0.0,
        sightings: 1,
    })
}

/// The normal of the line that fits the points best, and their variance along that normal.
pub fn fit_line(points: impl Iterator<Item = Point>) -> Option<(Point, f64)> {
    let (mut count, mut sum, mut xx, mut xy, mut yy) = (0.0, Point::ZERO, 0.0, 0.0, 0.0);
    for point in points {
        (count, sum) = (count + 1.0, sum + point);
        (xx, xy, yy) = (xx + point.x * point.x, xy + point.x * point.y, yy + point.y * point.y);
    }
    let mean = sum / count;
    let (xx, xy, yy) = (xx - sum.x * mean.x, xy - sum.x * mean.y, yy - sum.y * mean.y);
    let least = least_variance(xx, xy, yy);
    let normal = if xx > yy { Point::new(xy, least - xx) } else { Point::new(least - yy, xy) };
    let length = normal.norm();
    (length > 0.0).then(|| (normal / length, least / count))
}

/// The smaller eigenvalue of a covariance.
#[inline]
pub fn least_variance(xx: f64, xy: f64, yy: f64) -> f64 {
    (xx + yy) / 2.0 - Point::new((xx - yy) / 2.0, xy).norm()
}

/// A lone return that is in line with those before and after: a wall seen at a flat angle.
fn slanted_wall(scan: &Scan, node: &Node, flanks: [Option<&Node>; 2]) -> Option<Surfel> {
    let [before, after] = [flanks[0]?, flanks[1]?];
    let (back, on) = (node.position - before.position, after.position - node.position);
    let straight = back.dot(on) > 0.0 && back.cross(on).abs() < NOISE * (back + on).norm();
    straight.then(|| fitted(scan, node, [before, node, after].into_iter())).flatten()
}

/// A narrow object that stands in front of whatever is beside it.
fn post(scan: &Scan, surface: &[Node], flanks: [Option<&Node>; 2]) -> Option<Surfel> {
    let (first, viewpoint) = (surface.first()?, scan.mount.position());
    let width = surface.iter().try_fold(0.0, |width, node| {
        Some(node.position.distance(first.position).max(width)).filter(|width| *width <= POST_WIDTH)
    })?;
    let beam_width = scan.angle_step.abs() * first.range;
    let towards = (viewpoint - first.position) / first.range;
    let hides = |flank: &Node| {
        let aside = towards.cross(flank.position - viewpoint).abs() * first.range / flank.range;
        flank.range < first.range && aside < width + 2.5 * beam_width
    };
    if !towards.x.is_finite() || flanks.into_iter().flatten().any(hides) {
        return None;
    }
    let position = surface.iter().fold(Point::ZERO, |sum, node| sum + node.position) / surface.len() as f64;
    let variance = noise_variance(first.range) + (width / 4.0).powi(2);
    let roundness = (variance / (variance + (beam_width / 2.0).powi(2))) as f32;
    Some(Surfel { position, normal: towards, viewpoint, weight: variance.recip(), roundness, sightings: 1 })
}
