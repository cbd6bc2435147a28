//! A live car park: keeps movers out of the map of parked cars, tells which bays are free, and
//! writes the result as CSV and GeoJSON.

mod bay_list;
mod bays;
mod geojson;
mod movers;
mod path;

pub use bays::{Bay, BayStatus};

scanloom_sdk::plugin!(
    "parking",
    [movers::reject_movers, bays::parking_bays, bays::bays_file, geojson::geojson_file]
);
