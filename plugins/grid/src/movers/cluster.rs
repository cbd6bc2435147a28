//! Returns that lie close together are one object.

use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Pose, Rectangle};

use crate::{Return, ReturnClass, Sweep};

/// Neighbouring returns of one sweep that are not part of the static map.
#[component]
#[derive(Default)]
pub struct Blob {
    /// The sweep that they are from.
    pub sweep: Id,
    /// Their indices among its returns.
    pub returns: Buf<u32>,
    /// The share of moving returns among these and the static ones that they touch, from 0 to 1.
    pub evidence: f64,
    /// The object in the vehicle frame.
    pub outline: Rectangle,
    /// Whether it is taken for a mover.
    pub moving: bool,
}

#[settings]
pub struct Settings {
    /// Returns closer together than this belong to the same object.
    #[param(default = 0.3, above = 0.0, max = 10.0, unit = "m")]
    gap: f64,
    /// The gap grows by this many times the distance between neighbouring beams at that range.
    #[param(default = 2.0, min = 0.0, max = 20.0)]
    beam_spacings: f64,
    /// Whether unknown returns count too, so that a mover is whole where only its front shows motion.
    #[param(default = true)]
    with_unknown: bool,
}

/// A return is compared with this many before it, which bridges what shows through an object.
const LOOK_BACK: usize = 24;
/// On a straight surface seen at a grazing angle, neighbours may be this many gaps apart.
const GRAZING_GAPS: f64 = 3.0;

/// Groups the returns that may move into blobs, each with its centroid.
#[stage]
pub fn cluster_returns(
    params: Params<Settings>,
    sweeps: Query<(Id, &Sweep)>,
    mut blobs: Spawn<Blob>,
) -> Result {
    for (id, sweep) in sweeps.iter() {
        blobs.extend(cluster(sweep, &params).map(|blob| Blob { sweep: id, ..blob }));
    }
    Ok(())
}

fn cluster(sweep: &Sweep, settings: &Settings) -> impl Iterator<Item = Blob> {
    let returns = &sweep.returns[..];
    let wanted: Vec<_> = returns
        .iter()
        .map(|hit| {
            hit.class == ReturnClass::Moving || settings.with_unknown && hit.class == ReturnClass::Unknown
        })
        .collect();
    let (mut objects, mut blobs) = (Groups::new(returns.len()), Groups::new(returns.len()));
    for (index, hit) in returns.iter().enumerate() {
        let gap = settings.gap + settings.beam_spacings * sweep.spacing(hit.point);
        // Looking back past the first return closes the circle of a laser that sees all round.
        for other in (0..index).rev().chain((index + 1..returns.len()).rev()).take(LOOK_BACK) {
            let step = hit.point - returns[other].point;
            let grazing =
                || settings.beam_spacings > 0.0 && in_line(&returns[other], hit, GRAZING_GAPS * gap);
            if step.dot(step) < gap * gap || other + 1 == index && grazing() {
                objects.join(index, other);
                if wanted[index] && wanted[other] {
                    blobs.join(index, other);
                }
            }
        }
    }

    let (mut members, mut statics) = (vec![Vec::new(); returns.len()], vec![0; returns.len()]);
    for index in 0..returns.len() {
        if wanted[index] {
            members[blobs.root(index)].push(index as u32);
        } else {
            statics[objects.root(index)] += 1;
        }
    }
    members.into_iter().filter(|members| !members.is_empty()).map(move |members| {
        let hits = members.iter().map(|index| &returns[*index as usize]);
        let moving = hits.clone().filter(|hit| hit.class == ReturnClass::Moving).count();
        Blob {
            evidence: moving as f64 / (members.len() + statics[objects.root(members[0] as usize)]) as f64,
            outline: about_centroid(hits.map(|hit| hit.point)),
            moving: 2 * moving > members.len(),
            returns: members.into(),
            sweep: Id::default(),
        }
    })
}

fn in_line(one: &Return, next: &Return, reach: f64) -> bool {
    /// The sine of the angle by which the step may leave the surface.
    const ALONG: f64 = 0.1;
    let step = next.point - one.point;
    let follows =
        |hit: &Return| hit.normal != Point::ZERO && hit.normal.dot(step).abs() < ALONG * step.norm();
    step.norm() < reach && (follows(one) || follows(next))
}

/// A box at the points' centroid, as long as the way from the first to the last.
fn about_centroid(points: impl Iterator<Item = Point> + Clone) -> Rectangle {
    let centroid = super::outline::centroid(points.clone());
    let farthest = |from: Point| {
        points.clone().max_by(|a, b| a.distance(from).total_cmp(&b.distance(from))).unwrap_or(from)
    };
    let end = farthest(centroid);
    let span = farthest(end) - end;
    Rectangle { pose: Pose::at(centroid, span.angle()), length: span.norm(), width: 0.0 }
}

/// Disjoint sets, each named by its least member.
struct Groups(Vec<usize>);

impl Groups {
    fn new(count: usize) -> Self {
        Self((0..count).collect())
    }

    fn root(&mut self, mut member: usize) -> usize {
        while self.0[member] != member {
            self.0[member] = self.0[self.0[member]];
            member = self.0[member];
        }
        member
    }

    fn join(&mut self, one: usize, other: usize) {
        let (one, other) = (self.root(one), self.root(other));
        self.0[one.max(other)] = one.min(other);
    }
}
