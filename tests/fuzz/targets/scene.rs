//! A scene with its crowd's CSV file, simulated for a few ticks.

#![no_main]

use libfuzzer_sys::fuzz_target;
use scanloom_core::Catalog;
use scanloom_fuzz::{catalog, file, parts, run};

thread_local!(static CATALOG: Catalog = catalog(&[scanloom_simulator::LINKED]));

fuzz_target!(|data: &[u8]| {
    let [scene, crowd] = parts(data);
    file("scene.yaml", scene);
    file("crowd.csv", crowd);
    CATALOG.with(|catalog| run(catalog, "laser: { use: simulator, with: { scene: scene.yaml } }", 3));
});
