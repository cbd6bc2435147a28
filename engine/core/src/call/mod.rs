//! One call of a stage, whether that is a plugin's or a script: what it gets, and what it hands back.

mod effects;
mod files;
mod moment;
mod wake;
mod workers;

pub use effects::{Effects, Level, Mode};
pub use files::{ALARMS_FILE, RESERVED_FILES, check_output_name};
pub use moment::{Moment, mix};
pub use wake::{wait, wake};
pub use workers::Workers;
