//! CARMEN logs, plain or packed.

#![no_main]

use libfuzzer_sys::fuzz_target;
use scanloom_fuzz::{file, play};

fuzz_target!(|log: &[u8]| play(&file("log.clf", log)));
