//! The first release's snapshots open whole, and carry on as they did then.

use crate::common::Sandbox;
use crate::stored_state::{NOT_KEPT, World};
use crate::{frozen, results};

/// How many ticks the release ran after each snapshot, for the results in `v1/resumed`.
const MORE_TICKS: u64 = 5;

/// Resumes `released.snapshot` and saves it again before any tick. Gives the world and the messages.
fn load(sandbox: &Sandbox, pipeline: &str) -> (World, String) {
    let resume = ["run", pipeline, "--resume", "released.snapshot", "--ticks", "0"];
    let save = ["--save", "loaded.snapshot", "--out", "loaded", "--no-report"];
    let said = sandbox.succeed(&[&resume[..], &save].concat()).stderr;
    (World::decode(&std::fs::read(sandbox.path("loaded.snapshot")).unwrap()), said)
}

/// Checks that `NAME.snapshot` loads whole, and carries it on into `out`.
pub fn resume(sandbox: &Sandbox, pipeline: &str, name: &str, flags: &[&str]) {
    let snapshot = frozen::bytes(&format!("{name}.snapshot"));
    let released = World::decode(&snapshot);
    let (loaded, said) = load(sandbox.write("released.snapshot", snapshot), pipeline);
    let lost = released.lost_in(&loaded);
    assert!(lost.is_empty(), "loading lost {lost:#?}\ngive each an alias, or list it in NOT_KEPT");
    let is_expected = |line: &str| NOT_KEPT.iter().any(|path| line.contains(&format!("`{path}`")));
    assert!(said.lines().all(|line| !line.contains("snapshot") || is_expected(line)), "{said}");

    let resume = ["run", pipeline, "--resume", "released.snapshot", "--ticks", &MORE_TICKS.to_string()];
    sandbox.succeed(&[&resume[..], flags].concat());
    assert_eq!(sandbox.json("out/summary.json")["ticks"], released.ticks + MORE_TICKS);
}

fn continues(sandbox: &Sandbox, pipeline: &str) {
    let name = pipeline.trim_end_matches(".yaml");
    resume(sandbox, pipeline, name, &["--no-report"]);
    results::assert_agree(sandbox, &format!("resumed/{name}"));
}

macro_rules! bundled {
    ($($test:ident: $pipeline:literal,)*) => {$(
        #[test]
        fn $test() {
            continues(&Sandbox::new(), $pipeline);
        }
    )*};
}

bundled! {
    car_park_continues: "car-park",
    hidden_obstacles_continues: "hidden-obstacles",
    indoor_continues: "indoor",
    landmarks_continues: "landmarks",
    live_car_park_continues: "live-car-park",
    localize_continues: "localize",
    outdoor_continues: "outdoor",
    slam_continues: "slam",
    track_fused_continues: "track-fused",
}

#[test]
fn slam_continues_after_a_loop_closure() {
    continues(Sandbox::new().write("slam-loop.yaml", frozen::bytes("slam-loop.yaml")), "slam-loop.yaml");
}

/// To the program, a field that is renamed in the snapshot is the same as one renamed in its source.
#[test]
fn a_renamed_nested_field_is_noticed() {
    let mut snapshot = frozen::bytes("landmarks.snapshot");
    let (old, new) = (br#""yaw""#, br#""phi""#);
    while let Some(start) = snapshot.windows(old.len()).position(|bytes| bytes == old) {
        snapshot[start..][..new.len()].copy_from_slice(new);
    }
    let (content, checksum) = snapshot.split_last_chunk_mut().unwrap();
    *checksum = crc32fast::hash(content).to_le_bytes();

    let (loaded, said) = load(Sandbox::new().write("released.snapshot", &snapshot), "landmarks");
    let lost = World::decode(&snapshot).lost_in(&loaded);
    assert!(lost.contains("Particle.pose.phi") && lost.iter().all(|path| path.ends_with(".phi")), "{lost:?}");
    assert!(said.contains("`Particle.pose.phi` is dropped with its data"), "{said}");
}
