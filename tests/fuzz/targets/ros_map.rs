//! ROS map files: the YAML, and the PGM, PNG or BMP that it names.

#![no_main]

use libfuzzer_sys::fuzz_target;
use scanloom_core::Catalog;
use scanloom_fuzz::{catalog, file, parts, run};

thread_local!(static CATALOG: Catalog = catalog(&[scanloom_slam::LINKED]));

fuzz_target!(|data: &[u8]| {
    let [header, picture] = parts(data);
    file("map.yaml", header);
    file("map.png", picture);
    CATALOG.with(|catalog| run(catalog, "map: { use: saved-map, with: { path: map.yaml } }", 0));
});
