//! The components that Scanloom's plugins share, and plane geometry.
//!
//! Units are metres, radians and seconds. x points forward, y left, and angles run
//! counter-clockwise. The *vehicle frame* moves with the vehicle; the *map frame* is the vehicle
//! frame of the first pose, or that of a saved map. [`MapTransform`] links it to the *odom frame*.

mod detection;
mod frames;
mod geometry;
mod grid;
mod landmark;
mod measured;
mod motion;
mod outline;
mod parked;
mod scan;
mod shape;
mod track;
mod truth;

pub use detection::{Detection, FieldOfView, SensorFrame};
pub use frames::{Anchor, MapTransform, TransformSince};
pub use geometry::{Covariance2, Covariance3, Point, Pose, Rectangle, Twist, wrap_angle, wrap_axis};
pub use grid::Grid;
pub use landmark::{Landmark, Particle};
pub use measured::MeasuredScan;
pub use motion::{InitialPose, Odometry, StampedPose, Trajectory, VehiclePose};
pub use outline::{Cluster, Hypothesis, Segment, Verdict};
pub use parked::{ParkedCar, SurveyedSizes};
pub use scan::{Beam, Scan};
pub use shape::{Shape, ShapeFrame, ShapeKind};
pub use track::{ObjectClass, Track};
pub use truth::{TrueObject, TruePose};
