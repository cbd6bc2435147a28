//! The drivers' decoders, replaying a capture. The first byte chooses the driver.

#![no_main]

use libfuzzer_sys::fuzz_target;
use scanloom_core::Catalog;
use scanloom_fuzz::{catalog, file, run};

const SIGNALS: &str = "signals: {
    speed: { id: 0x300, start_bit: 4, length: 13, byte_order: big-endian, scale: 0.02 },
    yaw_rate: { id: 0x301, start_bit: 4, length: 12, byte_order: little-endian, signed: true, scale: 0.1 } }";
const DRIVERS: [(&str, &str); 7] = [
    ("sick", ""),
    ("lms2xx", ""),
    ("hokuyo", ""),
    ("rplidar", ""),
    ("ars408", ""),
    ("can-odometry", SIGNALS),
    ("json-lines", ""),
];

thread_local!(static CATALOG: Catalog = catalog(&[scanloom_drivers::LINKED]));

fuzz_target!(|data: &[u8]| {
    let Some((choice, capture)) = data.split_first() else { return };
    let (driver, settings) = DRIVERS[usize::from(*choice) % DRIVERS.len()];
    // The URL is always that of a file which exists, so no device is ever opened.
    let url = file("capture.bin", capture);
    let stage = format!("device: {{ use: {driver}, with: {{ url: {url:?}, {settings} }} }}");
    CATALOG.with(|catalog| run(catalog, &stage, u64::MAX));
});
