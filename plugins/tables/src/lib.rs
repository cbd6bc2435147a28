//! The sources of odometry and detections from CSV files.

mod assumptions;
mod description;
mod detections;
mod odometry;
mod replay;
mod sensor;

pub use scanloom_formats::{Column, Place, Row, Table, plain_text, text_cell};

scanloom_sdk::plugin!("tables", [odometry::csv_odometry, detections::csv_detections]);

#[cfg(test)]
mod tests;
