//! MCAP files, and messages in CDR.

#![no_main]

use libfuzzer_sys::fuzz_target;
use scanloom_fuzz::{file, play};

fuzz_target!(|records: &[u8]| play(&file("drive.mcap", [b"\x89MCAP0\r\n", records].concat())));
