//! The files that `scanloom eval` reads. The first byte chooses the score.

#![no_main]

use libfuzzer_sys::fuzz_target;
use scanloom_eval::Command;
use scanloom_fuzz::{file, parts};

fuzz_target!(|data: &[u8]| {
    let Some((choice, data)) = data.split_first() else { return };
    let [result, reference, path] = parts(data);
    let (result, reference) = (file("result", result), file("reference", reference));
    _ = scanloom_eval::run(match choice % 7 {
        0 => Command::Relations { trajectory: result, reference, under: None },
        1 => Command::Gps { trajectory: result, reference, lever: Vec::new() },
        2 => Command::Trajectory { trajectory: result, reference },
        3 => Command::Cars { detections: result, reference },
        4 => Command::Landmarks { map: result, reference, radius: 1.0 },
        6 => Command::Parked { files: vec![result, file("path", path), reference], bearing: vec![180.0] },
        _ => {
            let files = vec![result, file("path", path), reference];
            Command::Tracks { files, radius: 2.0, range: None, bearing: 180.0 }
        }
    });
});
