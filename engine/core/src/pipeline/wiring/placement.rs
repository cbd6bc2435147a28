//! The first pass: which coordinate frame each stage, and so each of its ports, is in.

use std::collections::BTreeMap;

use scanloom_sdk::annotations::StageFrame;
use scanloom_sdk::manifest::PortInfo;

use super::frames::{Forest, Frame};
use super::precedence::{self, Dependencies, Dependency};
use super::supply::{Stages, Supply, component};
use super::vote::{Ambiguity, Ballot, Offer, Outcome, Vote};

/// Which frame a port is bound to.
#[derive(Clone, Copy, PartialEq)]
pub enum Binding {
    /// None: it fits any frame.
    Free,
    /// The stage's own.
    Own,
    /// The parent of the stage's own.
    Odom,
    /// That of the run's results.
    Results,
}

/// The frames of one stage. None fits any frame.
#[derive(Clone, Default)]
pub struct Placement {
    own: Option<Frame>,
    odom: Option<Frame>,
    /// It has a frame of its own only because no earlier stage gave it one.
    pub is_by_default: bool,
    /// Why the frame could not be decided.
    pub ambiguity: Option<Ambiguity>,
}

/// The frames of all stages.
pub struct Placements<'a> {
    stages: &'a Stages<'a>,
    /// The stage whose frame is that of the results.
    results_stage: Option<usize>,
    by_stage: Vec<Placement>,
    pub forest: Forest,
    pub dependencies: Dependencies<'a>,
}

impl<'a> Placements<'a> {
    pub fn find(stages: &'a Stages<'a>) -> Self {
        let gives_results = |stage: &usize| {
            stages.plan(*stage).enabled
                && stages.annotations(*stage).is_some_and(|stage| stage.frame == StageFrame::Results)
        };
        let results_stage = stages.indices().find(gives_results);
        let placements = Self::with_feedback(stages, results_stage);
        // A results stage that nothing with a frame supplies sets no frame for the others.
        match results_stage.map(|stage| placements.of(stage)) {
            Some(placement) if placement.own.is_none() || placement.is_by_default => {
                Self::with_feedback(stages, None)
            }
            _ => placements,
        }
    }

    /// A stage whose framed inputs all come from later stages can be placed only after those.
    fn with_feedback(stages: &'a Stages<'a>, results_stage: Option<usize>) -> Self {
        let first = Self::in_order(stages, results_stage, &BTreeMap::new());
        let mut joined: BTreeMap<usize, Placement> = BTreeMap::new();
        for stage in stages.indices() {
            let Some(placement) = first.join_later_suppliers(stage) else { continue };
            // A stage that joins another frame takes along all that join its own.
            let target = placement.own.and_then(|frame| joined.get(&frame.starter()));
            let placement = target.cloned().unwrap_or(placement);
            for follower in joined.values_mut().filter(|follower| follower.own == first.of(stage).own) {
                *follower = placement.clone();
            }
            joined.insert(stage, placement);
        }
        if joined.is_empty() { first } else { Self::in_order(stages, results_stage, &joined) }
    }

    fn in_order(
        stages: &'a Stages<'a>,
        results_stage: Option<usize>,
        known: &BTreeMap<usize, Placement>,
    ) -> Self {
        let mut placements = Self {
            stages,
            results_stage,
            by_stage: Vec::new(),
            forest: Forest::default(),
            dependencies: Dependencies::default(),
        };
        for stage in stages.indices() {
            let placement = known.get(&stage).cloned().unwrap_or_else(|| placements.place(stage));
            placements.by_stage.push(placement);
            let dependencies = placements.dependencies_of(stage);
            placements.dependencies.push(dependencies);
        }
        placements
    }

    fn place(&mut self, stage: usize) -> Placement {
        let Some(annotations) = self.stages.annotations(stage).filter(|_| self.stages.plan(stage).enabled)
        else {
            return Placement::default();
        };
        let new = Frame::started_by(stage);
        match annotations.frame {
            StageFrame::Odom => self.placed_in(new),
            StageFrame::Map => self.place_map(stage),
            _ => match self.vote(stage, Supply::Earlier, &[Binding::Own, Binding::Odom]) {
                Outcome::Frame(frame) => self.placed_in(frame),
                Outcome::AnyFrame => Placement::default(),
                // It may have taken its frame through a component that does not say so, such as a particle.
                Outcome::NoSupplier if self.stages.is_of_unknown_frame(stage) => Placement::default(),
                Outcome::NoSupplier => Placement { is_by_default: true, ..self.placed_in(new) },
                Outcome::Ambiguous(ambiguity) => {
                    Placement { ambiguity: Some(ambiguity), ..Placement::default() }
                }
            },
        }
    }

    fn placed_in(&self, frame: Frame) -> Placement {
        Placement { own: Some(frame), odom: Some(self.forest.odom_of(frame)), ..Placement::default() }
    }

    /// The odom frame and the map frame each follow from their own inputs.
    fn place_map(&mut self, stage: usize) -> Placement {
        let mut placement = Placement::default();
        let mut frame_of = |binding| match self.vote(stage, Supply::Earlier, &[binding]) {
            Outcome::Frame(frame) => Some(frame),
            Outcome::AnyFrame | Outcome::NoSupplier => None,
            Outcome::Ambiguous(ambiguity) => {
                placement.ambiguity = Some(ambiguity);
                None
            }
        };
        let map = frame_of(Binding::Own).unwrap_or(Frame::started_by(stage));
        let odom = frame_of(Binding::Odom);
        if let Some(odom) = odom {
            self.forest.set_parent(map, odom);
        }
        Placement { own: Some(map), odom, ..placement }
    }

    /// The frame of a stage's later suppliers, if it has no earlier ones and these did not take its own.
    fn join_later_suppliers(&self, stage: usize) -> Option<Placement> {
        if !self.of(stage).is_by_default {
            return None;
        }
        let own = Frame::started_by(stage);
        let ballots = self.ballots(stage, Supply::Lasting, &[Binding::Own, Binding::Odom]);
        let mut offered = ballots.iter().flat_map(|ballot| &ballot.offers).filter_map(|offer| offer.frame);
        if offered.any(|frame| self.forest.are_related(frame, own)) {
            return None;
        }
        match self.count(stage, &ballots) {
            Outcome::Frame(frame) => Some(self.placed_in(frame)),
            Outcome::AnyFrame => Some(Placement::default()),
            Outcome::NoSupplier => None,
            Outcome::Ambiguous(ambiguity) => {
                Some(Placement { ambiguity: Some(ambiguity), ..Placement::default() })
            }
        }
    }

    fn vote(&self, stage: usize, supply: Supply, bindings: &[Binding]) -> Outcome {
        self.count(stage, &self.ballots(stage, supply, bindings))
    }

    fn count(&self, reader: usize, ballots: &[Ballot]) -> Outcome {
        Vote { stages: self.stages, forest: &self.forest, dependencies: &self.dependencies, reader, ballots }
            .outcome()
    }

    /// One for each input with one of these bindings.
    fn ballots(&self, stage: usize, supply: Supply, bindings: &[Binding]) -> Vec<Ballot<'a>> {
        let makes_map = self.stages.annotations(stage).is_some_and(|stage| stage.frame == StageFrame::Map);
        let ballot = |port: &'a PortInfo| {
            let offer = |supplier| Offer { supplier, frame: self.supplied_frame(supplier, component(port)) };
            Ballot {
                port,
                // Such a stage votes on its odom frame separately.
                in_odom: self.binding(stage, port) == Binding::Odom && !makes_map,
                is_named: self.stages.from(stage, port).is_some(),
                has_later_supplier: !self
                    .stages
                    .offering(stage, component(port), &[Supply::Lasting])
                    .is_empty(),
                offers: self.candidates(stage, port, supply).into_iter().map(offer).collect(),
            }
        };
        self.stages
            .inputs(stage)
            .filter(|port| bindings.contains(&self.binding(stage, port)))
            .map(ballot)
            .collect()
    }

    /// The suppliers that reach a port in this way, and that it might take.
    fn candidates(&self, stage: usize, port: &PortInfo, supply: Supply) -> Vec<usize> {
        let stages = self.stages;
        let mut suppliers = stages.offering(stage, component(port), &[Supply::Earlier, Supply::Lasting]);
        match stages.from(stage, port) {
            Some(named) => suppliers.retain(|supplier| {
                named.items().iter().any(|name| name.as_text() == Some(stages.name(*supplier)))
            }),
            None => suppliers = precedence::nearest(stages, stage, port, suppliers),
        }
        suppliers.retain(|supplier| stages.supply(stage, *supplier, component(port)) == Some(supply));
        suppliers
    }

    /// What a stage that has just been placed reads from earlier ones.
    fn dependencies_of(&self, stage: usize) -> Vec<Dependency<'a>> {
        let mut dependencies = Vec::new();
        for port in self.stages.inputs(stage) {
            let mut suppliers = self.candidates(stage, port, Supply::Earlier);
            if self.stages.from(stage, port).is_none() {
                suppliers = self.in_reach(stage, port, &suppliers);
                suppliers = precedence::select(self.stages, &self.dependencies, stage, port, suppliers);
            }
            dependencies.extend(
                suppliers.into_iter().map(|supplier| Dependency { supplier, component: component(port) }),
            );
        }
        dependencies
    }

    pub fn of(&self, stage: usize) -> &Placement {
        &self.by_stage[stage]
    }

    pub fn results_stage(&self) -> Option<usize> {
        self.results_stage
    }

    pub fn binding(&self, stage: usize, port: &PortInfo) -> Binding {
        let Some(annotations) = self.stages.annotations(stage) else { return Binding::Free };
        let is_unchecked_input = annotations.frame == StageFrame::Odom && port.kind.is_input();
        if port.from_setting || is_unchecked_input || !self.stages.is_framed(port) {
            Binding::Free
        } else if annotations.in_results.contains(&port.name) && self.results_stage.is_some() {
            Binding::Results
        } else if annotations.in_odom.contains(&port.name) {
            Binding::Odom
        } else if self.stages.is_read_for_steps(stage, port) {
            Binding::Free
        } else {
            Binding::Own
        }
    }

    /// None if the port fits any frame.
    pub fn port_frame(&self, stage: usize, port: &PortInfo) -> Option<Frame> {
        match self.binding(stage, port) {
            Binding::Free => None,
            Binding::Own => self.of(stage).own,
            Binding::Odom => self.of(stage).odom,
            // During the first pass, the results stage may be yet to come.
            Binding::Results => self.by_stage.get(self.results_stage?)?.own,
        }
    }

    /// The frame in which a stage makes a component; None if that fits any frame.
    pub fn supplied_frame(&self, supplier: usize, wanted: &str) -> Option<Frame> {
        self.port_frame(supplier, self.stages.outputs(supplier).find(|port| component(port) == wanted)?)
    }

    /// The port's frame and the supplier's, if they differ.
    pub fn mismatch(&self, reader: usize, port: &PortInfo, supplier: usize) -> Option<Mismatch> {
        let wanted = self.port_frame(reader, port)?;
        let supplied = self.supplied_frame(supplier, component(port))?;
        // The first release had one frame where there are now a map frame and its odom frame.
        let is_tolerated = self.forest.are_related(wanted, supplied) && !self.stages.knows_frames(reader);
        (wanted != supplied).then_some(Mismatch { wanted, supplied, is_tolerated })
    }

    /// The suppliers in the port's frame, or failing those, the ones whose frame is tolerated.
    pub fn in_reach(&self, reader: usize, port: &PortInfo, suppliers: &[usize]) -> Vec<usize> {
        let mismatch = |supplier: &usize| self.mismatch(reader, port, *supplier);
        let mut suppliers = suppliers.to_vec();
        suppliers.retain(|supplier| mismatch(supplier).is_none_or(|mismatch| mismatch.is_tolerated));
        precedence::retain_if_any(&mut suppliers, |supplier| mismatch(supplier).is_none());
        suppliers
    }
}

/// A supplier in another frame than the port that would read it.
pub struct Mismatch {
    pub wanted: Frame,
    pub supplied: Frame,
    /// Whether it deserves only a warning.
    pub is_tolerated: bool,
}
