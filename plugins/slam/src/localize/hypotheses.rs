//! The places where the vehicle may be, and the two sequential tests that decide among them.
//!
//! Both sum over independent views. Wald's test weighs each hypothesis against being somewhere that is
//! not in the map. Page's CUSUM test weighs it against the leader, and ignores small differences, so that
//! the better mapped of two identical aisles does not win in the end.

use scanloom_estimation::covariance::PoseSigma;
use scanloom_mapping::matching::{CorrelativeSearch, Prior, displacement, icp};
use scanloom_sdk::prelude::*;
use scanloom_types::Pose;

use super::reference::ReferenceMap;
use crate::MatchedScan;

/// So many are followed at once. Each costs an ICP per keyframe.
const MAX_HYPOTHESES: usize = 32;
/// A view speaks for a hypothesis if its fit exceeds the least score of a search by this much.
const CHANCE_MARGIN: f64 = 0.15;
/// Wald's test accepts at this support, if nothing hints at a chance likeness.
const DECISIVE_SUPPORT: f64 = 0.12;
/// It needs this much more for each such hint, and rejects at its negative.
const FURTHER_SUPPORT: f64 = 0.25;
/// No more searches that found nothing are counted.
const MAX_MISSES: u32 = 3;
/// Page's test rejects at this deficit.
const DECISIVE_DEFICIT: f64 = 0.15;
/// The error of scan matching from one keyframe to the next, with that of the match before.
const STEP_ERROR: PoseSigma = PoseSigma { metres: 0.1, radians: 0.03 };
/// Two poses are the same if their surfaces differ by less than this. Metres.
const SAME_POSE: f64 = 0.5;

#[data]
#[derive(Copy, Default)]
pub struct Hypothesis {
    /// The motion from the odom frame to the map frame.
    pub correction: Pose,
    /// Of the latest view.
    pub fit: f64,
    /// Wald's statistic: the sum of its fits above what chance gives.
    support: f64,
    /// Page's statistic: the sum of its fits below the leader's, beyond an allowance.
    deficit: f64,
}

#[data]
#[derive(Default)]
pub struct Hypotheses {
    /// The leader, which has the most support, comes first.
    ranked: Buf<Hypothesis>,
    /// Whether every look-alike in the map was among them.
    is_complete: bool,
    /// Whether the vehicle has seen anything new since the search.
    has_moved: bool,
    /// How many searches before had found nothing. Each makes it likelier that the vehicle is outside the
    /// map, where some look-alike will turn up sooner or later, so each calls for more support.
    misses: u32,
    /// Whether the search found several places, so that places outside the map may look the same too.
    is_commonplace: bool,
    /// Whether the best of them fitted no better than one in a wrong map might.
    began_weak: bool,
}

/// What the evidence says so far.
#[data]
pub enum Verdict {
    /// No place in the map fits.
    NoFit,
    /// The best place fits, but no better than some place in a wrong map might.
    WeakFit,
    /// Several places fit.
    Ambiguous,
    /// One place fits.
    Unique,
}

impl Hypotheses {
    /// From a search's corrections, each with its fit over so many independent views up to `local`.
    pub fn new(
        fits: impl Iterator<Item = (Pose, f64)>,
        views: f64,
        local: Pose,
        is_complete: bool,
        misses: u32,
        criteria: CorrelativeSearch,
    ) -> Self {
        let ranked = fits.map(|(correction, fit)| Hypothesis { correction, fit, ..Hypothesis::default() });
        let mut hypotheses = Self { ranked: ranked.collect(), is_complete, misses, ..Self::default() };
        hypotheses.weigh(views, local, criteria);
        hypotheses.is_commonplace = hypotheses.ranked.len() > 1;
        hypotheses.began_weak = !hypotheses.has_plausible_leader();
        hypotheses.is_complete &= hypotheses.ranked.len() <= MAX_HYPOTHESES;
        hypotheses.ranked.truncate(MAX_HYPOTHESES);
        hypotheses
    }

    /// Follows each by ICP to a keyframe, which is the fraction `novelty` of an independent view.
    pub fn update(
        &mut self,
        scan: &MatchedScan,
        novelty: f64,
        map: &ReferenceMap,
        criteria: CorrelativeSearch,
    ) {
        for hypothesis in self.ranked.make_mut() {
            let predicted = hypothesis.correction * scan.local;
            let pose = icp(&scan.surfels, &map.surfaces, predicted, &Prior::new(predicted, STEP_ERROR)).pose;
            hypothesis.correction = pose * scan.local.inverse();
            hypothesis.fit = map.balanced_fit(&scan.surfels, pose);
        }
        self.has_moved |= novelty > 0.0;
        self.weigh(novelty, scan.local, criteria);
    }

    /// Adds the latest fits to both tests, and drops what they reject or what has converged with a better one.
    fn weigh(&mut self, views: f64, local: Pose, criteria: CorrelativeSearch) {
        let ranked = self.ranked.make_mut();
        let chance = criteria.min_score + CHANCE_MARGIN;
        ranked.iter_mut().for_each(|hypothesis| hypothesis.support += views * (hypothesis.fit - chance));
        ranked.sort_by(|a, b| b.support.total_cmp(&a.support));
        let Some(&leader) = ranked.first() else { return };

        // Halfway between a tie and a clear defeat, as is usual for CUSUM.
        let par = leader.fit * (1.0 + criteria.ambiguity) / 2.0;
        // Support is capped, so that a long fit in the past does not outweigh a misfit now.
        let excess = (leader.support - self.required_support() - FURTHER_SUPPORT).max(0.0);
        let mut kept: Vec<Hypothesis> = Vec::new();
        for mut hypothesis in self.ranked.iter().copied() {
            hypothesis.deficit = (hypothesis.deficit + views * (par - hypothesis.fit)).max(0.0);
            hypothesis.support -= excess;
            let is_rejected = !kept.is_empty() && hypothesis.deficit >= DECISIVE_DEFICIT;
            if !is_rejected
                && !kept.iter().any(|better| is_same_place(better.correction, hypothesis.correction, local))
            {
                kept.push(hypothesis);
            }
        }
        // They fall together: a rival that went first would leave the leader looking unique.
        self.ranked = if leader.support > -FURTHER_SUPPORT { kept.into() } else { Buf::new() };
    }

    pub fn verdict(&self) -> Verdict {
        match self.leader() {
            None => Verdict::NoFit,
            Some(_) if !self.has_plausible_leader() => Verdict::WeakFit,
            Some(_) if self.ranked.len() > 1 || !self.is_complete => Verdict::Ambiguous,
            Some(leader) if leader.support < self.required_support() => Verdict::WeakFit,
            Some(_) => Verdict::Unique,
        }
    }

    pub fn leader(&self) -> Option<Hypothesis> {
        self.ranked.first().copied()
    }

    /// The hypothesis that agrees with a correction at `local`, if it fits, and as well as the leader.
    pub fn confirming(&self, correction: Pose, local: Pose) -> Option<Hypothesis> {
        let agrees =
            |other: &Hypothesis| other.deficit == 0.0 && is_same_place(other.correction, correction, local);
        self.ranked.iter().copied().find(agrees).filter(|found| found.support >= DECISIVE_SUPPORT)
    }

    /// Whether driving on will decide among them. A new search would forget which were rejected.
    pub fn is_worth_following(&self) -> bool {
        self.is_complete && self.has_moved && self.leader().is_some_and(|leader| leader.support > 0.0)
    }

    /// How many places fit, in words.
    pub fn count(&self) -> String {
        if self.is_complete { self.ranked.len().to_string() } else { "many".into() }
    }

    /// The misses for the next search. Looking again from the same place is no new chance of a look-alike.
    pub fn misses_for_next_search(&self) -> u32 {
        if !self.has_moved {
            self.misses.saturating_sub(1)
        } else if self.has_plausible_leader() {
            self.misses
        } else {
            (self.misses + 1).min(MAX_MISSES)
        }
    }

    fn has_plausible_leader(&self) -> bool {
        self.leader().is_some_and(|leader| leader.support >= DECISIVE_SUPPORT)
    }

    fn required_support(&self) -> f64 {
        let hints = self.misses + u32::from(self.is_commonplace) + u32::from(self.began_weak);
        DECISIVE_SUPPORT + FURTHER_SUPPORT * f64::from(hints)
    }
}

/// Whether two corrections put a vehicle at `local` in the same place.
pub fn is_same_place(first: Pose, second: Pose, local: Pose) -> bool {
    displacement((first * local).between(second * local)) < SAME_POSE
}
