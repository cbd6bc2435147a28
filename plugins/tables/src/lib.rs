//! CSV files: the sources of odometry and detections, and the [`Table`] reader behind them.

mod detections;
mod header;
mod odometry;
mod replay;
mod table;
mod text;

pub use header::Column;
pub use replay::Place;
pub use table::{Row, Table};
pub use text::{plain_text, text_cell};

scanloom_sdk::plugin!("tables", [odometry::csv_odometry, detections::csv_detections]);

#[cfg(test)]
mod tests;
