//! The file formats that plugins share.
//!
//! | To | Use |
//! |---|---|
//! | read CSV as people and spreadsheets save it | [`Table`] |
//! | read text in UTF-8 or UTF-16, with any line ends | [`plain_text`] |
//! | write CSV or TUM lines | [`Rows`], or [`text_cell`] for a single cell |
//! | read and write the maps of ROS's map_server | [`ros_map`] |
//! | resume a source part of the way through its file | [`Place`] |
//!
//! ```
//! use scanloom_formats::{Rows, Table};
//!
//! let mut table = Table::from_bytes("poles.csv", "Name;X (cm)\ngate;250\n".into(), &["name", "x"])?;
//! let [name, x] = table.columns(["name", "x"])?;
//! let mut rows = Rows::csv();
//! while let Some(row) = table.next_row()? {
//!     rows.text(&row.text(name)).number(row.number(x)?).end();
//! }
//! assert_eq!(rows.as_ref(), b"gate,2.5000\n");
//! # scanloom_sdk::Result::Ok(())
//! ```

mod place;
pub mod ros_map;
mod rows;
mod table;
mod text;

pub use place::Place;
pub use rows::Rows;
pub use scanloom_sdk::csv::text_cell;
pub use table::{Column, Row, Table};
pub use text::plain_text;
