//! CSV tables, through the sources of odometry and detections.

#![no_main]

use libfuzzer_sys::fuzz_target;
use scanloom_core::Catalog;
use scanloom_fuzz::{catalog, file, parts, run};

const SOURCES: [&str; 3] = [
    "odometry: { use: csv-odometry, with: { path: a.csv, wheelbase: 2.8, wheel_offset: 0.7 } }",
    "trees: { use: csv-detections, with: { path: a.csv, period: 0.1 } }",
    "cars: { use: csv-detections, with: { path: a.csv, frames: b.csv, score: { midpoint: 3, scale: 1 } } }",
];

thread_local!(static CATALOG: Catalog = catalog(&[scanloom_tables::LINKED]));

fuzz_target!(|data: &[u8]| {
    let [table, frames] = parts(data);
    file("a.csv", table);
    file("b.csv", frames);
    CATALOG.with(|catalog| SOURCES.iter().for_each(|source| run(catalog, source, 200)));
});
