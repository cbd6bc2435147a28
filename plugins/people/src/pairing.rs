//! Which legs belong to one person.

use std::f64::consts::TAU;

use crate::Motion;
use crate::leg::Leg;
use crate::segment::Outline;

/// The farthest apart that a walker's shins get, in metres.
const MAX_STRIDE: f64 = 0.8;
/// The mean and the standard deviation of the distance between the legs of one who stands, in metres.
const STANCE_WIDTH: f64 = 0.24;
const STANCE_SIGMA: f64 = 0.08;
/// The probability that legs which were not seen to move are in mid-stride all the same.
const UNSEEN_STRIDE: f64 = 0.2;
/// The LLRs of showing as two segments, as one with a notch, as one leg that hides the other, and as two closed legs.
const PAIR_LLR: f64 = 0.4;
const TOUCHING_LLR: f64 = -1.0;
const SINGLE_LLR: f64 = -0.9;
const CLOSED_LLR: f64 = -1.4;
/// The LLR of a pair of which one leg has just arrived, while the other has long stood.
const ONE_FIXED_LLR: f64 = -3.0;
/// Each leg is tried with this many of the next ones along the scan, which bounds the cost in a thicket.
const MAX_PARTNERS: usize = 6;

/// One leg or two, by their indices, and the LLR of their shape being a person's.
pub struct Group {
    pub first: usize,
    pub second: Option<usize>,
    pub llr: f64,
}

/// Explains each leg once, taking the likeliest pairs first. A pair must be likelier than each of its legs alone.
pub fn group(outline: &Outline, legs: &[Leg], motions: &[Motion]) -> Vec<Group> {
    let alone = |(first, leg): (usize, &Leg)| {
        let size = (leg.single_llr + SINGLE_LLR).max(leg.closed_llr + CLOSED_LLR);
        Group { first, second: None, llr: size + leg.surroundings_llr(outline, None) }
    };
    let mut groups: Vec<_> = legs.iter().enumerate().map(alone).collect();
    for (first, a) in legs.iter().enumerate() {
        for (second, b) in legs.iter().enumerate().skip(first + 1).take(MAX_PARTNERS) {
            let separation = a.centre.distance(b.centre);
            if separation <= MAX_STRIDE {
                let sizes = a.single_llr + b.single_llr;
                let surroundings =
                    a.surroundings_llr(outline, Some(b)) + b.surroundings_llr(outline, Some(a));
                let stance = stance_llr(separation, [motions[first], motions[second]]);
                let showing = if a.segment == b.segment { TOUCHING_LLR } else { PAIR_LLR };
                groups.push(Group {
                    first,
                    second: Some(second),
                    llr: showing + sizes + surroundings + stance,
                });
            }
        }
    }
    groups.sort_by(|a, b| b.llr.total_cmp(&a.llr));
    let mut taken = vec![false; legs.len()];
    groups.retain(|group| {
        let members = [group.first, group.second.unwrap_or(group.first)];
        let is_free = members.iter().all(|leg| !taken[*leg]);
        members.iter().for_each(|leg| taken[*leg] |= is_free);
        is_free
    });
    groups
}

/// The distance between two legs, against that of clutter which lies anywhere within a stride.
fn stance_llr(separation: f64, motions: [Motion; 2]) -> f64 {
    let has_arrived = motions.contains(&Motion::Arrived);
    let striding = if has_arrived { 1.0 - UNSEEN_STRIDE } else { UNSEEN_STRIDE };
    let standing =
        (-((separation - STANCE_WIDTH) / STANCE_SIGMA).powi(2) / 2.0).exp() / (STANCE_SIGMA * TAU.sqrt());
    let person = (1.0 - striding) * standing + striding / MAX_STRIDE;
    // Nearer things would have run into one segment, so the density falls no further.
    let clutter = 2.0 * separation.max(STANCE_WIDTH) / MAX_STRIDE.powi(2);
    let mismatch = if has_arrived && motions.contains(&Motion::Fixed) { ONE_FIXED_LLR } else { 0.0 };
    (person / clutter).ln() + mismatch
}
