//! How the viewer shows laser perception: what it keeps of each component, and the scripts in `web/`
//! that draw them. Components go by name, so no plugin is linked for this.

use scanloom_viewer::Channel::{Backdrop, Objects, Overlay, Scene};
use scanloom_viewer::{Raster, Rule, Subject};

/// Scans, maps, cars, tracks and shapes.
pub const LASER_PERCEPTION: Subject = Subject {
    rules: RULES,
    key_components: &["SensorFrame", "Scan"],
    scripts: &[
        include_str!("../web/geometry.js"),
        include_str!("../web/palette.js"),
        include_str!("../web/frames.js"),
        include_str!("../web/vehicle.js"),
        include_str!("../web/maps.js"),
        include_str!("../web/cars.js"),
        include_str!("../web/movers.js"),
        include_str!("../web/shapes.js"),
        include_str!("../web/drawings.js"),
        include_str!("../web/main.js"),
    ],
};

const RULES: &[Rule] = &[
    Rule::drawn("VehiclePose", Scene),
    // Only the final map needs the history, to place the trails by.
    Rule::drawn("MapTransform", Scene).write_once(&["history"]),
    Rule::drawn("Trajectory", Backdrop).without(&["stamp"]),
    Rule::drawn("Scan", Scene),
    Rule::drawn("Segment", Scene),
    Rule::drawn("Hypothesis", Scene),
    Rule::drawn("Particle", Scene).at_most(200),
    Rule::drawn("Detection", Scene),
    Rule::drawn("Track", Scene),
    Rule::drawn("Collision", Scene),
    Rule::drawn("PathRisk", Scene),
    Rule::drawn("TrueObject", Scene),
    Rule::drawn("Shape", Scene),
    Rule::drawn("Landmark", Objects),
    Rule::drawn("ParkedCar", Objects).without(&["covariance"]),
    Rule::drawn("Bay", Objects),
    Rule::drawn("Constraint", Objects).without(&["covariance"]),
    Rule::drawn("Submap", Objects)
        .without(&["normal", "viewpoint", "weight", "roundness", "sightings"])
        .write_once(&["surfels", "extent"]),
    Rule::drawn("Grid", Backdrop).with_raster(Raster { field: "log_odds", columns: &["columns"] }),
    Rule::drawn("ProbabilityMap", Overlay)
        .with_raster(Raster { field: "probability", columns: &["window", "columns"] }),
    // The replay has the conditioned scan.
    Rule::live_only("MeasuredScan"),
    // These are on every particle, and would take most of the replay.
    Rule::live_only("ParticleMap"),
    Rule::live_only("ParticlePath"),
    // Its grid of evidence is large, and changes with every view.
    Rule::live_only("Survey"),
    // It names the output folder, which must not change the report.
    Rule::live_only("Recorded"),
];
