//! The lasers.

mod lms111;
mod lms200;
mod rplidar;
mod urg;

pub use lms111::{Lms111, SICK_START, SICK_STOP};
pub use lms200::Lms200;
pub use rplidar::Rplidar;
// Only the unit tests choose a series.
#[allow(unused_imports)]
pub use rplidar::Series;
pub use urg::Urg;
