//! ROS 1 bags, and messages in their encoding.

#![no_main]

use libfuzzer_sys::fuzz_target;
use scanloom_fuzz::{file, play};

fuzz_target!(|records: &[u8]| play(&file("drive.bag", [b"#ROSBAG V2.0\n", records].concat())));
