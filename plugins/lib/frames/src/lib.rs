//! For stages that work in both the odom frame and the map frame.
//!
//! Stages hand each other results in the map frame, which jumps when a loop closes. A filter cannot
//! bear that, so it keeps its state in the odom frame and converts through an [`OdomFrame`]. A file
//! of past results holds its rows back with [`Anchors`], until the path is final.
//!
//! ```
//! use scanloom_frames::OdomFrame;
//! use scanloom_types::{MapTransform, Point, Pose};
//!
//! let shifted = |x| MapTransform { current: Pose::new(x, 0.0, 0.0), ..MapTransform::default() };
//! let mut odom = OdomFrame::default();
//! odom.follow(Some(&shifted(10.0)));
//! let kept = odom.to_odom(Point::new(12.0, 0.0));
//!
//! // A loop closes.
//! odom.follow(Some(&shifted(15.0)));
//! assert_eq!(odom.to_map(kept), Point::new(17.0, 0.0));
//! ```

mod anchors;
mod odom;
mod transformable;

pub use anchors::Anchors;
pub use odom::{FrameChange, OdomFrame};
pub use transformable::Transformable;
