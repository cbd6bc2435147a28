//! Loading a pipeline, with a file for it to include and a `--set`. Nothing runs or opens an input.

#![no_main]

use libfuzzer_sys::fuzz_target;
use scanloom_core::{Catalog, Request};
use scanloom_fuzz::{catalog, file, parts};

thread_local!(static CATALOG: Catalog = catalog(&[
    scanloom_simulator::LINKED,
    scanloom_slam::LINKED,
    scanloom_tables::LINKED,
    scanloom_tracking::LINKED,
]));

fuzz_target!(|data: &[u8]| {
    let [pipeline, part, sets] = parts(data);
    file("part.yaml", part);
    let request = Request {
        pipeline: file("pipeline.yaml", pipeline).display().to_string(),
        sets: String::from_utf8_lossy(sets).lines().map(String::from).collect(),
        ..Request::default()
    };
    _ = CATALOG.with(|catalog| catalog.load(&request).map_err(|error| format!("{error:#}")));
});
