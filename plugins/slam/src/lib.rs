//! Loop-closing SLAM, and localisation in a saved map.
//!
//! | Stage | Does |
//! |---|---|
//! | `laser-odometry` | aligns each scan with the last few metres of map: [`MatchedScan`] |
//! | `submaps` | keeps [`Keyframe`]s and bundles them into [`Submap`]s, linked by [`Constraint`]s |
//! | `loop-search` | finds the constraints between a new submap and old ones |
//! | `pose-graph` | moves the submaps to where they fit all constraints best |
//! | `refine-map` | at the end, adjusts every keyframe and draws the grid |
//! | `saved-map`, `localize` | load a map, and find and follow the pose in it |

mod background;
mod components;
mod finish;
mod graph;
mod localize;
mod loops;
mod matching;
mod odometry;
mod submaps;
#[cfg(test)]
mod testing;
mod uncertainty;

pub use components::{Constraint, Keyframe, Link, MatchedScan, Submap};
pub use matching::{Extent, Surfel};

scanloom_sdk::plugin!(
    "slam",
    [
        odometry::laser_odometry,
        submaps::submaps,
        loops::loop_search,
        graph::pose_graph,
        finish::refine_map,
        localize::saved_map,
        localize::localize,
    ]
);
