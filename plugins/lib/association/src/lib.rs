//! Data association: which measurements belong together, and which belongs to which object.
//!
//! [`assignment`] finds the best one-to-one pairing, and ranks the next best ones. [`UnionFind`]
//! finds connected components, such as clusters of returns or of tracks with overlapping gates.
//!
//! ```
//! use scanloom_association::{UnionFind, assignment::pair_up};
//!
//! let (tracks, detections) = ([0.0f64, 1.0, 50.0], [1.2, 0.1]);
//! let distance = |track: usize, detection: usize| (tracks[track] - detections[detection]).abs();
//! let gate = 2.0;
//! assert_eq!(pair_up(3, 2, gate, distance), [Some(1), Some(0), None]);
//!
//! let mut clusters = UnionFind::new(4);
//! clusters.join(3, 1);
//! assert_eq!([0, 1, 2, 3].map(|member| clusters.root(member)), [0, 1, 2, 1]);
//! ```

pub mod assignment;
mod union_find;

pub use union_find::UnionFind;
