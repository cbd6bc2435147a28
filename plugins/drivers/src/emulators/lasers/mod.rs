//! The lasers.

mod lms111;
mod lms200;
mod rplidar;
mod urg;

pub use lms111::{Lms111, SICK_START, SICK_STOP};
pub use lms200::Lms200;
pub use rplidar::Rplidar;
pub use urg::Urg;
