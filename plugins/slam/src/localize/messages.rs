//! What the user is told: what happened, when, and what helps.

use scanloom_mapping::matching::CorrelativeSearch;
use scanloom_sdk::prelude::*;
use scanloom_types::Pose;

use super::hypotheses::{Hypotheses, Verdict};

/// Some doubt is normal at first. After this long it gets a warning. Seconds.
const PATIENCE: f64 = 30.0;

/// One stretch of not knowing the pose.
#[data]
#[derive(Default)]
pub struct Outage {
    /// The stamp of its first scan.
    since: f64,
    /// Whether it has begun, as 0 is a stamp too.
    has_begun: bool,
    /// The verdicts that have been warned of.
    warned: Buf<Verdict>,
}

impl Outage {
    /// Notes a scan without a pose.
    pub fn extend(&mut self, stamp: f64) {
        if !self.has_begun {
            *self = Self { since: stamp, has_begun: true, warned: Buf::new() };
        }
    }

    /// Warns once of each reason for which it drags on.
    pub fn warn_if_long(&mut self, hypotheses: &Hypotheses, surfels: usize, cx: &Context) {
        let verdict = hypotheses.verdict();
        if self.has_begun && (cx.time() - self.since).abs() >= PATIENCE && !self.warned.contains(&verdict) {
            self.warned.push(verdict);
            let reason = reason(hypotheses, surfels);
            cx.log().warn(format!(
                "no pose from {:.1} s to {:.1} s, so far: {reason}",
                self.since,
                cx.time()
            ));
        }
    }

    /// The last word of a run that ends without a pose, and whose path is then `placed` in some way.
    pub fn warn_at_end(&self, hypotheses: &Hypotheses, surfels: usize, placed: &str, cx: &Context) {
        cx.log().warn(format!(
            "the pose was not found in the map from {:.1} s to the end, so that path is {placed}: {}",
            self.since,
            reason(hypotheses, surfels)
        ));
    }
}

fn reason(hypotheses: &Hypotheses, surfels: usize) -> String {
    const GIVE_START: &str = "give `pose.start=[x,y,yaw]` or an initial pose";
    if surfels < CorrelativeSearch::MIN_SURFELS {
        return "the laser sees too little to search for; is it covered, or `laser.max_range` too short?"
            .into();
    }
    match hypotheses.verdict() {
        Verdict::NoFit => {
            "the view does not fit the map anywhere; is it the right map? If much has changed, lower `pose.min_score`"
                .into()
        }
        Verdict::WeakFit => format!(
            "the view does not fit the map well enough to be sure; is it the right map? \
             Drive on, {GIVE_START}, or lower `pose.min_score`"
        ),
        Verdict::Ambiguous | Verdict::Unique => format!(
            "the view is ambiguous, as {} places in the map fit it; drive on to somewhere distinct, or {GIVE_START}",
            hypotheses.count()
        ),
    }
}

pub fn found(pose: Pose, cx: &Context) {
    cx.log().info(format!("found the pose at {:.1} s: {}", cx.time(), words(pose)));
}

pub fn lost(pose: Pose, lost_below: f64, cx: &Context) {
    cx.log().warn(format!(
        "lost at {:.1} s, near {}: less than {:.0}% of the view fits the map, which is searched again. \
         If the place has only changed, lower `pose.lost_below`",
        cx.time(),
        words(pose),
        100.0 * lost_below
    ));
}

pub fn lost_at_break(cx: &Context) {
    cx.log().warn(format!(
        "lost at {:.1} s, where the scans break off and start anew; the map is searched again",
        cx.time()
    ));
}

pub fn start_does_not_fit(guess: Pose, fit: f64, cx: &Context) {
    cx.log().warn(format!(
        "the view at {:.1} s does not fit the map near the given pose, {}: only {:.0}% of it does, so the whole \
         map is searched. `pose.start` and initial poses are in the map's frame, in metres and radians",
        cx.time(),
        words(guess),
        100.0 * fit
    ));
}

pub fn invalid_start(cx: &Context) {
    cx.log().warn("an initial pose that is no number, or absurdly large, is ignored");
}

fn words(Pose { x, y, yaw }: Pose) -> String {
    format!("x {x:.2} m, y {y:.2} m, yaw {yaw:.2} rad")
}
