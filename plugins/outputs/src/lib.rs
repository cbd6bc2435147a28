//! The stages that write a run's results.

mod components;
mod detections;
mod grid;
mod landmarks;
mod overview;
mod tracks;
mod trajectory;
mod truth;

pub use components::component_file;
pub use detections::vehicle_detections_file;
pub use grid::grid_files;
pub use landmarks::landmarks_file;
pub use overview::map_picture;
pub use scanloom_formats::Rows;
pub use scanloom_picture as picture;
pub use tracks::tracks_file;
pub use trajectory::trajectory_file;
pub use truth::truth_files;

scanloom_sdk::plugin!(
    "outputs",
    [
        trajectory_file,
        vehicle_detections_file,
        landmarks_file,
        tracks_file,
        grid_files,
        map_picture,
        truth_files,
        component_file
    ],
    // No built-in stage makes shapes, but scripts may.
    [scanloom_types::Shape]
);
