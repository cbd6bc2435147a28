//! A stage's settings: described as JSON Schema, checked against it, and read into Rust types.

mod check;
pub(crate) mod read;

pub use check::{Problem, Step, check, fill_defaults, suggest};
pub use read::Param;
