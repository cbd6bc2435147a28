//! Snapshots with a right checksum: the world and the stages' saved state, and then a few ticks.

#![no_main]

use std::path::PathBuf;
use std::sync::LazyLock;

use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};
use scanloom_core::{Catalog, RunOptions};
use scanloom_fuzz::{catalog, file, scratch, start};
use scanloom_sdk::Result;

const PIPELINE: &str = "
version: 1
stages:
  world:
    use: simulator
    with: { scene: { vehicle: { points: [[0, 0], [9, 0]], speed: 1 }, detectors: { radar: { clutter: 1 } } } }
  pose: { use: dead-reckoning }
  count: { use: script, with: { file: count.rhai } }
";
const SCRIPT: &str = r#"state.seen = [tick, time, "text", true, (), #{ last: state.seen?[0] }];"#;

thread_local!(static CATALOG: Catalog = catalog(&[scanloom_simulator::LINKED, scanloom_tracking::LINKED]));

/// A snapshot of this very build, less its checksum.
static SEED: LazyLock<Vec<u8>> = LazyLock::new(|| {
    run(None, Some(scratch("seed"))).unwrap();
    let seed = std::fs::read(scratch("seed")).unwrap();
    seed[..seed.len() - size_of::<u32>()].into()
});

fn run(resume: Option<PathBuf>, save: Option<PathBuf>) -> Result {
    file("count.rhai", SCRIPT);
    let engine = CATALOG.with(|catalog| start(catalog, PIPELINE, resume))?;
    engine.run(&RunOptions { ticks: Some(3), save, ..RunOptions::default() }, &mut []).map(drop)
}

fuzz_target!(|data: &[u8]| {
    _ = run(Some(file("snapshot", [data, &crc32fast::hash(data).to_le_bytes()].concat())), None);
});

// A change of length spoils every later section, so most mutations keep it.
fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, random: u32| {
    const WINDOW: usize = 8;
    if size < SEED.len() / 2 && SEED.len() <= max_size {
        data[..SEED.len()].copy_from_slice(&SEED);
        return SEED.len();
    }
    if size <= WINDOW || random.is_multiple_of(8) {
        return fuzzer_mutate(data, size, max_size);
    }
    fuzzer_mutate(&mut data[random as usize / 8 % (size - WINDOW)..][..WINDOW], WINDOW, WINDOW);
    size
});
