//! Drivers for lasers, radars and odometry, on the [`transport`] library.
//!
//! Each protocol is a [`Decoder`](transport::Decoder) from bytes to frames, with no I/O in it, and a
//! [`Driver`](transport::Driver) that holds the dialogue for starting and stopping the device.
//! `examples/toy_driver.rs` is a whole third-party driver.

mod can;
mod cola;
mod json;
mod lms2xx;
mod odometer;
mod rplidar;
mod scip;

#[cfg(test)]
mod emulators;
#[cfg(test)]
mod tests;

pub use scanloom_transport::{self as transport, RawScan};

scanloom_sdk::plugin!(
    "drivers",
    [
        cola::sick,
        lms2xx::lms2xx,
        scip::hokuyo,
        rplidar::rplidar,
        can::ars408::ars408,
        can::odometry::can_odometry,
        json::json_lines,
    ]
);
