//! The first release's recordings and saved maps.

use crate::common::Sandbox;
use crate::{frozen, results};

#[test]
fn a_recording_plays_to_the_same_scans_and_odometry() {
    let sandbox = Sandbox::new();
    frozen::copy("recording", &sandbox, ".");
    let said = sandbox.succeed(&["run", "play.yaml", "--no-report"]).stderr;
    let digest: Vec<_> = said.lines().filter(|line| line.starts_with("digest: ")).collect();
    assert_eq!(digest, sandbox.read("digest.txt").lines().collect::<Vec<_>>());
}

#[test]
fn localize_finds_the_recording_in_a_saved_map() {
    let sandbox = Sandbox::new();
    frozen::copy("saved-map", &sandbox, ".");
    sandbox.write("office.mcap", frozen::bytes("recording/office.mcap"));
    sandbox.succeed(&["run", "localize", "office.mcap", "--set", "map=map.yaml", "--no-report"]);
    results::assert_same_trajectory(&sandbox, &sandbox.read("trajectory.tum"));
}
