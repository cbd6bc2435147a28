//! Whether legs stand free. A door frame or a glimpse of a wall may look like two, but has more around it.

use scanloom_mapping::visibility::returns_in;
use scanloom_types::{Point, Pose, Rectangle};

use crate::Legs;
use crate::free_space::{LegHistory, View};

/// Other surfaces count within this many metres of the person's middle, and beyond this many from each leg's.
const RADIUS: f64 = 0.65;
const OWN_RADIUS: f64 = 0.17;
/// The LLR with nothing else there, and with this many metres of surfaces or more.
const FREE_LLR: f64 = 0.5;
const CROWDED_LLR: f64 = -2.0;
const CROWDED_LENGTH: f64 = 0.25;

/// By the view that shows the most around them. Earlier ones count only at rest: a walker's own trail is in them.
pub fn llr(legs: &Legs, now: &View, history: &LegHistory) -> f64 {
    let views = history.sample().filter(|_| legs.motion.is_at_rest()).chain([now]);
    let length =
        views.map(|view| foreign_length(legs, view, now.pose.between(view.pose))).fold(0.0, f64::max);
    FREE_LLR + (CROWDED_LLR - FREE_LLR) * (length / CROWDED_LENGTH).min(1.0)
}

/// `then` is the view's pose in the vehicle frame of the legs.
fn foreign_length(legs: &Legs, view: &View, then: Pose) -> f64 {
    let middle = then.to_local(legs.position());
    let own = [legs.centres[0], legs.centres[legs.centres.len() - 1]].map(|centre| then.to_local(centre));
    let is_foreign = |point: &Point| {
        point.distance(middle) < RADIUS && own.iter().all(|leg| point.distance(*leg) > OWN_RADIUS)
    };
    let around = Rectangle { pose: Pose::at(middle, 0.0), length: 2.0 * RADIUS, width: 2.0 * RADIUS };
    let spacing = middle.distance(view.scan.mount.position()) * view.scan.angle_step.abs();
    returns_in(around, &view.scan).filter(is_foreign).count() as f64 * spacing
}
