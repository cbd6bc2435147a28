//! Devices on a CAN bus, read as the lines that `candump` writes.

pub(crate) mod ars408;
pub(crate) mod objects;
pub(crate) mod odometry;
