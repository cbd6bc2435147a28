//! Returns that lie close together are one object.

use scanloom_association::UnionFind;
use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Pose, Rectangle};

use crate::{Return, ReturnClass, Sweep};

/// Neighbouring returns of one sweep that are not part of the static map.
#[component]
#[derive(Default)]
pub struct Blob {
    /// The sweep that they are from.
    pub sweep: Id,
    /// Their indices among its returns; none once `follow-blobs` has moved them to another blob.
    pub returns: Buf<u32>,
    /// The fraction of moving returns among these and the static ones that they touch, from 0 to 1.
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
    /// Two moving returns may be this far apart instead, as the wheels of a bicycle are.
    #[param(default = 0.0, min = 0.0, max = 10.0, unit = "m")]
    moving_gap: f64,
    /// The gap grows by this many times the distance between neighbouring beams at that range.
    #[param(default = 2.0, min = 0.0, max = 20.0)]
    beam_spacings: f64,
    /// Two blobs this close, each less than half as long, are a walker's legs. 0 pairs none.
    #[param(default = 0.6, min = 0.0, max = 2.0, unit = "m")]
    stride: f64,
    /// Whether unknown returns count too, and static ones among many that move, so that a mover is whole
    /// where only its front shows motion.
    #[param(default = true)]
    with_unknown: bool,
}

/// A return is compared with this many before it, which bridges what shows through an object.
const LOOK_BACK: usize = 24;
/// On a straight surface seen at a grazing angle, neighbours may be this many gaps apart.
const GRAZING_GAPS: f64 = 3.0;
/// An object is taken whole if this fraction of its returns move.
const MOVING_FRACTION: f64 = 0.25;

/// Groups the returns that may move into blobs, each with its centroid.
#[stage]
pub fn cluster_returns(
    params: Params<Settings>,
    sweeps: Query<(Id, &Sweep)>,
    mut blobs: Spawn<Blob>,
) -> Result {
    for (id, sweep) in sweeps.iter() {
        blobs.extend(cluster(sweep, &params).into_iter().map(|blob| Blob { sweep: id, ..blob }));
    }
    Ok(())
}

fn cluster(sweep: &Sweep, settings: &Settings) -> Vec<Blob> {
    let returns = &sweep.returns[..];
    let wanted = |index: usize| match returns[index].class {
        ReturnClass::Moving => true,
        ReturnClass::Unknown => settings.with_unknown,
        ReturnClass::Static => false,
    };
    let (mut objects, mut groups) = (UnionFind::new(returns.len()), UnionFind::new(returns.len()));
    let mut whole = vec![false; returns.len()];
    for_each_link(sweep, settings, |one, other| {
        objects.join(one, other);
        if wanted(one) && wanted(other) {
            groups.join(one, other);
        }
    });

    if settings.with_unknown {
        for index in of_moving_objects(returns, &mut objects) {
            whole[index] = true;
            groups.join(index, objects.root(index));
        }
    }

    let (mut members, mut statics) = (vec![Buf::new(); returns.len()], vec![0; returns.len()]);
    for index in 0..returns.len() {
        if wanted(index) || whole[index] {
            members[groups.root(index)].push(index as u32);
        } else {
            statics[objects.root(index)] += 1;
        }
    }
    let mut blob_of = |members: Buf<u32>| {
        let touched = statics[objects.root(members[0] as usize)];
        blob(returns, members, touched)
    };
    let mut blobs: Vec<_> =
        members.into_iter().filter(|members| !members.is_empty()).map(&mut blob_of).collect();
    for (one, other) in pairs_of_legs(&blobs, settings.stride) {
        let other = std::mem::take(&mut blobs[other].returns);
        blobs[one] = blob_of(blobs[one].returns.iter().chain(&other).copied().collect());
    }
    blobs.retain(|blob| !blob.returns.is_empty());
    blobs
}

/// The returns of the objects of which enough moves. The rest of a slow or long one lies where it has just been mapped.
fn of_moving_objects(returns: &[Return], objects: &mut UnionFind) -> Vec<usize> {
    let (mut sizes, mut moving) = (vec![0.0; returns.len()], vec![0.0; returns.len()]);
    for (index, hit) in returns.iter().enumerate() {
        let object = objects.root(index);
        sizes[object] += 1.0;
        moving[object] += f64::from(hit.class == ReturnClass::Moving);
    }
    let moves = |index: &usize| {
        let object = objects.root(*index);
        moving[object] >= MOVING_FRACTION * sizes[object]
    };
    (0..returns.len()).filter(moves).collect()
}

/// Calls `link` with each two returns that belong to the same object.
fn for_each_link(sweep: &Sweep, settings: &Settings, mut link: impl FnMut(usize, usize)) {
    let returns = &sweep.returns[..];
    for (index, hit) in returns.iter().enumerate() {
        let gap = settings.gap + settings.beam_spacings * sweep.spacing(hit.point);
        // Looking back past the first return closes the circle of a laser that sees all round.
        for back in 1..returns.len().min(LOOK_BACK + 1) {
            let other = if back <= index { index - back } else { index + returns.len() - back };
            let step = hit.point - returns[other].point;
            let grazing =
                || settings.beam_spacings > 0.0 && in_line(&returns[other], hit, GRAZING_GAPS * gap);
            let both_move = hit.class == ReturnClass::Moving && returns[other].class == ReturnClass::Moving;
            let widest = if both_move { gap.max(settings.moving_gap) } else { gap };
            if step.dot(step) < widest * widest || other + 1 == index && grazing() {
                link(index, other);
            }
        }
    }
}

/// The blob of some returns, which touch a number of static ones.
fn blob(returns: &[Return], members: Buf<u32>, touched: usize) -> Blob {
    let hits = members.iter().map(|index| &returns[*index as usize]);
    let moving = hits.clone().filter(|hit| hit.class == ReturnClass::Moving).count();
    Blob {
        evidence: moving as f64 / (members.len() + touched) as f64,
        outline: about_centroid(hits.map(|hit| hit.point)),
        moving: 2 * moving > members.len(),
        returns: members,
        sweep: Id::default(),
    }
}

/// Pairs of thin blobs of which one moves: the nearest first and each blob at most once.
fn pairs_of_legs(blobs: &[Blob], stride: f64) -> Vec<(usize, usize)> {
    let thin: Vec<_> =
        blobs.iter().enumerate().filter(|(_, blob)| blob.outline.length < stride / 2.0).collect();
    let mut pairs = Vec::new();
    for (place, &(one, first)) in thin.iter().enumerate() {
        for &(other, second) in thin[place + 1..].iter().take(LOOK_BACK) {
            let distance = first.outline.pose.position().distance(second.outline.pose.position());
            // One leg stands while the other swings.
            let walks = first.moving || second.moving;
            pairs.extend((walks && distance < stride).then_some((distance, one, other)));
        }
    }
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut single = vec![true; blobs.len()];
    let unclaimed = |&(one, other): &(usize, usize)| {
        let both = single[one] && single[other];
        if both {
            (single[one], single[other]) = (false, false);
        }
        both
    };
    pairs.into_iter().map(|(_, one, other)| (one, other)).filter(unclaimed).collect()
}

fn in_line(one: &Return, next: &Return, reach: f64) -> bool {
    /// The sine of the angle by which the step may leave the surface.
    const ALONG: f64 = 0.1;
    let step = next.point - one.point;
    let follows =
        |hit: &Return| hit.normal != Point::ZERO && hit.normal.dot(step).abs() < ALONG * step.norm();
    step.norm() < reach && (follows(one) || follows(next))
}

/// A box at the points' centroid, as long as they spread.
fn about_centroid(points: impl Iterator<Item = Point> + Clone) -> Rectangle {
    let centroid = super::outline::centroid(points.clone());
    let span = super::outline::span(points);
    Rectangle { pose: Pose::at(centroid, span.angle()), length: span.norm(), width: 0.0 }
}

#[cfg(test)]
mod tests {
    use scanloom_types::Scan;

    use super::*;

    /// The sizes of the blobs of moving returns at these ranges, one degree apart.
    fn sizes(ranges: &[f64], settings: &Settings) -> Vec<usize> {
        let angle_step = 1f64.to_radians();
        let hit = |(beam, range): (u32, &f64)| Return {
            point: Point::polar(*range, angle_step * f64::from(beam)),
            beam,
            class: ReturnClass::Moving,
            ..Return::default()
        };
        let returns = (0..).zip(ranges).map(hit).collect();
        let sweep = Sweep { scan: Scan { angle_step, ..Scan::default() }, returns, ..Sweep::default() };
        cluster(&sweep, settings).iter().map(|blob| blob.returns.len()).collect()
    }

    #[test]
    fn the_papers_fixed_gap_splits_a_far_car_and_the_scaled_one_does_not() {
        let paper = Settings { beam_spacings: 0.0, stride: 0.0, ..Settings::default() };
        assert_eq!(sizes(&[16.0; 4], &paper), [4]);
        assert_eq!(sizes(&[18.0; 4], &paper), [1; 4]);
        assert_eq!(sizes(&[50.0, 50.0, 50.0, 54.0], &Settings::default()), [3, 1]);
    }

    #[test]
    fn legs_pair_up_two_by_two() {
        assert_eq!(sizes(&[2.0, 2.0, 2.45, 2.45, 3.0, 3.0], &Settings::default()), [4, 2]);
    }
}
