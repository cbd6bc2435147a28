//! A ROS 2 bag's folder: its metadata and its SQLite file, whole or damaged.

#![no_main]

use libfuzzer_sys::fuzz_target;
use scanloom_fuzz::{file, parts, play};

fuzz_target!(|data: &[u8]| {
    let [metadata, database] = parts(data);
    file("drive_0.db3", database);
    play(&file("metadata.yaml", metadata));
});
