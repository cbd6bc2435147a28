//! From laser scans to poses and maps, for built-in and third-party plugins alike.
//!
//! | Module | Offers |
//! |---|---|
//! | [`deskew`] | a scan's returns as if all were measured at one instant |
//! | [`beam_timing`] | the true order and pace of a laser's beams, learned while driving |
//! | [`visibility`] | free-space checks: what a scan says of a point or a box |
//! | [`corner`] | how far the two visible sides of a box run on |
//! | [`ray`] | the grid cells along a line |
//! | [`occupancy`] | the log-odds update of an occupancy grid |
//! | [`matching`] | scan matching: point-to-line ICP and correlative search |
//! | [`placed_scan`] | a scan with its pose, and what it saw of any point |
//! | [`gap`] | the pose after a gap in the scans |
//! | [`standstill`] | the zero-velocity update that keeps a parked vehicle in place |
//! | [`diagnosis`] | warnings of poor matches, and of stretches that the scans cannot measure |
//! | [`ego_motion`] | what a scan matcher tells the conditioning of the next scan |
//! | [`testing`] | made-up rooms and their scans, for unit tests |
//!
//! This finds a scan's pose in a map that was made of another:
//!
//! ```
//! use scanloom_estimation::covariance::PoseSigma;
//! use scanloom_mapping::matching::{Prior, SurfelMap, icp, surfels_of};
//! use scanloom_mapping::testing::{room, scan};
//! use scanloom_types::{Pose, Twist};
//!
//! let surfels_from = |pose| surfels_of(&scan(&room(), pose), Twist::default());
//! let mut map = SurfelMap::default();
//! map.fuse(&surfels_from(Pose::default()), Pose::default());
//!
//! let prior = Prior::new(Pose::default(), PoseSigma { metres: 0.3, radians: 0.1 });
//! let found = icp(&surfels_from(Pose::new(0.2, 0.1, 0.05)), &map, prior.pose, &prior);
//! assert!((found.pose.x - 0.2).abs() < 0.01 && found.quality > 0.8);
//! ```

pub mod beam_timing;
pub mod corner;
pub mod deskew;
pub mod diagnosis;
pub mod ego_motion;
pub mod gap;
pub mod matching;
pub mod occupancy;
pub mod placed_scan;
pub mod ray;
pub mod standstill;
pub mod testing;
pub mod visibility;
