//! Scan matching with loop closure, and localisation in a saved map.
//!
//! | Stage | Does |
//! |---|---|
//! | `laser-odometry` | matches each scan with the last few metres of map, by ICP: [`MatchedScan`] |
//! | `place-scans` | makes the same of any other stage's poses, such as the grid matcher's |
//! | `submaps` | keeps [`Keyframe`]s and bundles them into [`Submap`]s, linked by [`Constraint`]s |
//! | `loop-search` | finds the loop closures between a new submap and old ones |
//! | `pose-graph` | moves the submaps to where they fit all constraints best: `MapTransform` |
//! | `prune-map` | removes the submaps that earlier and later visits make redundant |
//! | `live-map` | keeps the occupancy grid up to date during the run |
//! | `refine-map` | at the end, adjusts every keyframe and draws the grid |
//! | `saved-map`, `localize` | load a map, and find and follow the pose in it: `MapTransform` |

mod background;
mod components;
mod graph;
mod localize;
mod loops;
mod occupancy;
mod odometry;
mod ordering;
mod pruning;
mod refinement;
mod submaps;

pub use components::{Constraint, Keyframe, Link, MatchedScan, Submap};
pub use scanloom_mapping::matching::{Extent, Surfel};

scanloom_sdk::plugin!(
    "slam",
    [
        odometry::laser_odometry,
        odometry::place_scans,
        submaps::submaps,
        loops::loop_search,
        graph::pose_graph,
        pruning::prune_map,
        occupancy::live_map,
        refinement::refine_map,
        localize::saved_map,
        localize::localize,
    ]
);
