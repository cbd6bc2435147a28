//! From a scan to short pieces of surface.

use scanloom_estimation::line::Line;
use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Pose, Scan, Twist};

use crate::deskew::Deskewed;

/// Neighbouring returns closer than this are averaged, so that near walls do not outvote far ones. Metres.
const SPACING: f64 = 0.06;
/// A normal is fitted to the returns within this distance, or else to the nearest on each side. Metres.
const FIT_RADIUS: f64 = 0.16;
/// Returns lie on one surface if no farther apart than this (metres) plus `GAP_BEAMS` beam widths.
const GAP: f64 = 0.12;
const GAP_BEAMS: f64 = 3.0;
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
pub const MAX_RANGE: f64 = 100.0;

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
    pub fn placed_at(pose: Pose) -> impl Fn(&Self) -> Self + Copy {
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
        let gain = other.weight / self.weight;
        self.position += (other.position - self.position) * gain;
        self.roundness += (other.roundness - self.roundness) * gain as f32;
        let normal = self.normal + (other.normal - self.normal) * gain;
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
        a.position.distance(b.position) < GAP + GAP_BEAMS * scan.angle_step.abs() * a.range.min(b.range)
    };
    let mut surfels = Vec::with_capacity(nodes.len());
    let mut start = 0;
    for surface in nodes.chunk_by(joined) {
        let end = start + surface.len();
        let neighbours = [start.checked_sub(1).map(|before| &nodes[before]), nodes.get(end)];
        match post(scan, surface, neighbours) {
            Some(post) => surfels.push(post),
            None if surface.len() == 1 => surfels.extend(slanted_wall(scan, &surface[0], neighbours)),
            None => surfels.extend(
                (0..surface.len())
                    .filter_map(|index| fitted(scan, &surface[index], neighbourhood(surface, index).iter())),
            ),
        }
        start = end;
    }
    surfels
}

fn thin(scan: &Scan, velocity: Twist) -> Vec<Node> {
    let mut nodes = Vec::with_capacity(scan.ranges.len());
    let returns = Deskewed::new(scan, velocity).returns().map(|(_, point)| point);
    let mut returns = returns.filter(|point| point.dot(*point) < MAX_RANGE * MAX_RANGE).peekable();
    while let Some(first) = returns.next() {
        let (mut sum, mut count) = (first, 1.0);
        while let Some(next) = returns.next_if(|next| (*next - first).dot(*next - first) < SPACING * SPACING)
        {
            sum += next;
            count += 1.0;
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
    let Line { normal, variance, .. } = Line::fit(neighbours.map(|other| other.position - node.position))?;
    let viewpoint = scan.mount.position();
    let incidence = normal.dot(viewpoint - node.position) / node.range;
    (incidence.abs() > GRAZING).then(|| Surfel {
        position: node.position,
        normal: normal * incidence.signum(),
        viewpoint,
        weight: (noise_variance(node.range) + variance).recip(),
        roundness: 0.0,
        sightings: 1,
    })
}

/// A lone return that is in line with those before and after: a wall seen at a flat angle.
fn slanted_wall(scan: &Scan, node: &Node, neighbours: [Option<&Node>; 2]) -> Option<Surfel> {
    let [before, after] = [neighbours[0]?, neighbours[1]?];
    let (back, on) = (node.position - before.position, after.position - node.position);
    let straight = back.dot(on) > 0.0 && back.cross(on).abs() < NOISE * (back + on).norm();
    straight.then(|| fitted(scan, node, [before, node, after].into_iter())).flatten()
}

/// A narrow object that stands in front of whatever is beside it.
fn post(scan: &Scan, surface: &[Node], neighbours: [Option<&Node>; 2]) -> Option<Surfel> {
    let (first, viewpoint) = (surface.first()?, scan.mount.position());
    let width = surface.iter().try_fold(0.0, |width, node| {
        Some(node.position.distance(first.position).max(width)).filter(|width| *width <= POST_WIDTH)
    })?;
    let beam_width = scan.angle_step.abs() * first.range;
    let towards = (viewpoint - first.position) / first.range;
    let hides = |neighbour: &Node| {
        let aside = towards.cross(neighbour.position - viewpoint).abs() * first.range / neighbour.range;
        neighbour.range < first.range && aside < width + 2.5 * beam_width
    };
    if !towards.x.is_finite() || neighbours.into_iter().flatten().any(hides) {
        return None;
    }
    let position = surface.iter().fold(Point::ZERO, |sum, node| sum + node.position) / surface.len() as f64;
    let variance = noise_variance(first.range) + (width / 4.0).powi(2);
    let roundness = (variance / (variance + (beam_width / 2.0).powi(2))) as f32;
    Some(Surfel { position, normal: towards, viewpoint, weight: variance.recip(), roundness, sightings: 1 })
}
