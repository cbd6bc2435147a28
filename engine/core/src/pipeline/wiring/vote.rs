//! Choosing a stage's frame from those that its inputs' suppliers are in.

use scanloom_sdk::manifest::{PortInfo, PortKind};

use super::frames::{Forest, Frame};
use super::precedence::{self, Dependencies, retain_if_any};
use super::supply::{Stages, component};

/// What one framed input has to say.
pub struct Ballot<'a> {
    pub port: &'a PortInfo,
    /// The port is in the parent of the frame that is being chosen.
    pub in_odom: bool,
    /// It has a `from:`.
    pub is_named: bool,
    /// A later stage might yet supply it in whichever frame is chosen.
    pub has_later_supplier: bool,
    pub offers: Vec<Offer>,
}

pub struct Offer {
    pub supplier: usize,
    /// None fits any frame.
    pub frame: Option<Frame>,
}

pub enum Outcome {
    Frame(Frame),
    /// All that is supplied fits any frame.
    AnyFrame,
    NoSupplier,
    Ambiguous(Ambiguity),
}

/// An input with several suppliers, none of which comes first.
#[derive(Clone)]
pub struct Ambiguity {
    pub port: PortInfo,
    pub suppliers: Vec<usize>,
}

/// How many inputs a frame suits. Each count outweighs all those below it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    named: usize,
    named_in_odom: usize,
    required_without_later_supplier: usize,
    required: usize,
    /// So that an optional input does not draw a stage over to auxiliary suppliers.
    required_near_preferred_supplier: usize,
    /// So that a stage keeps to its odometry, and takes a transform only if that is of the same frame.
    in_odom: usize,
    all: usize,
}

pub struct Vote<'a> {
    pub stages: &'a Stages<'a>,
    pub forest: &'a Forest,
    pub dependencies: &'a Dependencies<'a>,
    pub reader: usize,
    pub ballots: &'a [Ballot<'a>],
}

impl Vote<'_> {
    pub fn outcome(&self) -> Outcome {
        let mut frames = self.candidates();
        if frames.is_empty() {
            let is_supplied = self.ballots.iter().any(|ballot| !ballot.offers.is_empty());
            return if is_supplied { Outcome::AnyFrame } else { Outcome::NoSupplier };
        }
        let best = frames.iter().map(|frame| self.score(*frame)).max();
        frames.retain(|frame| Some(self.score(*frame)) == best);
        let equals = frames.clone();
        frames.retain(|frame| equals.iter().all(|other| !self.forest.descends(*other, *frame)));
        retain_if_any(&mut frames, |frame| self.has_preferred_supplier(*frame));
        self.break_tie(frames)
    }

    /// In the order of the ports and their suppliers.
    fn candidates(&self) -> Vec<Frame> {
        let mut frames = Vec::new();
        for ballot in self.ballots {
            for frame in ballot.offers.iter().filter_map(|offer| offer.frame) {
                let children = self.forest.children(frame).filter(|_| ballot.in_odom);
                for candidate in std::iter::once(frame).chain(children) {
                    if !frames.contains(&candidate) {
                        frames.push(candidate);
                    }
                }
            }
        }
        frames
    }

    /// Whether the port could take the offer if the stage were in this frame.
    fn suits(&self, ballot: &Ballot, offer: &Offer, frame: Frame) -> bool {
        let wanted = if ballot.in_odom { self.forest.odom_of(frame) } else { frame };
        offer.frame.is_none_or(|offered| offered == wanted)
    }

    fn is_preferred(&self, offer: &Offer) -> bool {
        precedence::is_preferred(self.stages, self.reader, offer.supplier)
    }

    fn score(&self, frame: Frame) -> Score {
        let is_suited = |ballot: &&Ballot| ballot.offers.iter().any(|offer| self.suits(ballot, offer, frame));
        let suited = || self.ballots.iter().filter(is_suited);
        let required = || suited().filter(|ballot| ballot.port.kind == PortKind::Query);
        let is_near =
            |offer: &Offer| offer.frame.is_none_or(|offered| self.forest.are_related(offered, frame));
        Score {
            named: suited().filter(|ballot| ballot.is_named && !ballot.in_odom).count(),
            named_in_odom: suited().filter(|ballot| ballot.is_named && ballot.in_odom).count(),
            required_without_later_supplier: required().filter(|ballot| !ballot.has_later_supplier).count(),
            required: required().count(),
            required_near_preferred_supplier: required()
                .filter(|ballot| ballot.offers.iter().any(|offer| self.is_preferred(offer) && is_near(offer)))
                .count(),
            in_odom: suited().filter(|ballot| ballot.in_odom).count(),
            all: suited().count(),
        }
    }

    fn has_preferred_supplier(&self, frame: Frame) -> bool {
        self.ballots.iter().any(|ballot| {
            ballot.offers.iter().any(|offer| self.is_preferred(offer) && self.suits(ballot, offer, frame))
        })
    }

    /// Among unrelated frames, that of a supplier which supersedes the others wins.
    fn break_tie(&self, mut frames: Vec<Frame>) -> Outcome {
        let mut ambiguity = None;
        for ballot in self.ballots.iter().filter(|ballot| !ballot.is_named) {
            let is_in_play = |offer: &&Offer| frames.iter().any(|frame| self.suits(ballot, offer, *frame));
            let suppliers = ballot.offers.iter().filter(is_in_play).map(|offer| offer.supplier).collect();
            let suppliers = precedence::preferred(self.stages, self.reader, suppliers);
            if suppliers.len() < 2 {
                continue;
            }
            let winner = self.dependencies.superseding(&suppliers, component(ballot.port));
            if let Some(offer) = ballot.offers.iter().find(|offer| Some(offer.supplier) == winner) {
                frames.retain(|frame| self.suits(ballot, offer, *frame));
            } else if !precedence::takes_several(self.stages, ballot.port) {
                ambiguity.get_or_insert(Ambiguity { port: ballot.port.clone(), suppliers });
            }
        }
        match ambiguity {
            Some(ambiguity) if frames.len() > 1 => Outcome::Ambiguous(ambiguity),
            // If different ports want different frames, the first has its way; the second pass
            // then refuses the others, or leaves them unconnected.
            _ => Outcome::Frame(frames[0]),
        }
    }
}
