//! Finds people by their legs, in the scans of a laser between ankle and knee height.
//!
//! | Step | Stage | Makes |
//! |---|---|---|
//! | Follow the vehicle, even where a person is all that it sees | `pose-among-people` | `VehiclePose` |
//! | Segment each scan, weigh each segment as a leg, and pair the legs | `detect-legs` | [`Legs`], `Detection` |
//! | Follow all of them, furniture too | `tracker`, of the tracking plugin | `Track` |
//! | Weigh each track's shape and gait | `confirm-people` | `Track::confirmed`, `Track::class` |
//!
//! All evidence is a log-likelihood ratio (LLR) of a person against clutter.

mod confirm;
mod detect;
mod evidence;
mod free_space;
mod isolation;
mod leg;
mod pairing;
mod pose;
mod segment;
mod walls;

pub use detect::Legs;
pub use free_space::Motion;

scanloom_sdk::plugin!("people", [pose::pose_among_people, detect::detect_legs, confirm::confirm_people]);
