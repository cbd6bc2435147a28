//! Both scan matchers on drives that are degraded as those of ordinary robots are.

mod common;

use common::{Sandbox, checkout};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

const MATCHERS: [&str; 2] = ["slam", "indoor"];
/// A pose is right if it is never farther than this from the truth, over some 50 m. Metres.
const TOLERANCE: f64 = 0.4;
/// Each warning that doubts the pose has one of these.
const DOUBTS: [&str; 5] = ["a guess", "may be wrong", "pose drifts", "a new map", "no match connects"];

/// A drive through the simulated office.
#[derive(Clone, Copy, Debug)]
struct Drive {
    seed: u64,
    speed: f64,
    range: f64,
    rate: f64,
    field_of_view: f64,
    /// The share of the period that a sweep takes.
    sweep: f64,
    /// The seconds of scans that are lost every `gap_every` seconds.
    gap: f64,
    gap_every: f64,
    odometry: &'static str,
    /// The beams that hit the vehicle itself.
    body_beams: u32,
}

const SOUND: Drive = Drive {
    seed: 0,
    speed: 1.0,
    range: 12.0,
    rate: 8.0,
    field_of_view: 270.0,
    sweep: 0.2,
    gap: 0.0,
    gap_every: 20.0,
    odometry: "sound",
    body_beams: 0,
};

/// How a drive went.
#[derive(Debug)]
struct Outcome {
    worst_error: f64,
    warnings: String,
}

impl Drive {
    fn random(seed: u64) -> Self {
        let random = &mut Pcg64Mcg::seed_from_u64(seed);
        let faults = ["sound", "none", "heading", "zeros", "freezing", "millimetres", "unstamped"];
        Self {
            seed,
            speed: random.random_range(0.7..1.5),
            range: *[3.5, 5.0, 8.0, 20.0].choose(random).unwrap(),
            rate: random.random_range(5.0..12.0),
            field_of_view: *[180.0, 270.0, 360.0].choose(random).unwrap(),
            sweep: *[0.0, 0.3, 0.98].choose(random).unwrap(),
            gap: *[0.0, 0.0, 0.7, 2.5].choose(random).unwrap(),
            gap_every: random.random_range(14.0..30.0),
            odometry: faults.choose(random).unwrap(),
            body_beams: *[0, 0, 25].choose(random).unwrap(),
        }
    }

    fn run(self, pipeline: &str, metres: f64) -> Outcome {
        let Self { seed, speed, range, rate, field_of_view, sweep, gap, gap_every, odometry, body_beams } = self;
        let (script, sweep) = (checkout("tests/fixtures/degrade.rhai"), sweep / rate);
        let sandbox = Sandbox::new();
        let stages = format!(
            "version: 1
stages:
  all: {{ include: {pipeline}.yaml }}
  degrade:
    use: script
    after: laser
    with:
      file: {script:?}
      params: {{ gap: {gap:?}, gap_every: {gap_every:?}, odometry: {odometry}, body_beams: {body_beams} }}
"
        );
        let laser = [("range", range), ("rate", rate), ("field_of_view", field_of_view), ("sweep", sweep)];
        let mut arguments = vec!["run".into(), "degraded.yaml".into(), "--no-report".into()];
        arguments.extend(laser.map(|(name, value)| format!("--set=laser.scene.lasers.front.{name}={value}")));
        arguments.push(format!("--set=laser.scene.vehicle.speed={speed}"));
        arguments.extend([format!("--seed={seed}"), format!("--ticks={}", (metres / speed * rate) as u64)]);
        sandbox.write("degraded.yaml", stages).succeed(&arguments);

        let scores = sandbox.printed(&["eval", "trajectory", "out/trajectory.tum", "out/truth.tum"]);
        let warnings = sandbox.json("out/summary.json")["warnings"].to_string();
        Outcome { worst_error: scores["metres_max"].as_f64().unwrap(), warnings }
    }
}

impl Outcome {
    fn is_right(&self) -> bool {
        self.worst_error <= TOLERANCE
    }

    fn is_doubted(&self) -> bool {
        DOUBTS.iter().any(|doubt| self.warnings.contains(doubt))
    }
}

#[test]
fn a_degraded_drive_gives_the_right_pose_or_a_warning() {
    let drives = std::env::var("SCANLOOM_DRIVES").map_or(12, |count| count.parse().unwrap());
    let (mut right, mut silently_wrong) = (0, Vec::new());
    for (drive, matcher) in (0..drives).flat_map(|seed| MATCHERS.map(|matcher| (Drive::random(seed), matcher))) {
        let outcome = drive.run(matcher, 50.0);
        println!("{matcher} {:.2} m, doubted {}: {drive:.1?}", outcome.worst_error, outcome.is_doubted());
        right += u64::from(outcome.is_right());
        if !(outcome.is_right() || outcome.is_doubted()) {
            silently_wrong.push((matcher, drive.seed));
        }
    }
    assert_eq!(silently_wrong, []);
    assert!(right >= drives * 3 / 2, "warnings must not stand in for poses, but only {right} are right");
}

#[test]
fn faulty_odometry_is_no_worse_than_none_and_is_named() {
    let faults = [
        ("heading", ""),
        ("zeros", ""),
        ("unstamped", ""),
        ("freezing", "stands still while the scans move"),
        ("millimetres", "is it in metres"),
        ("mirrored", "upside_down"),
    ];
    for matcher in MATCHERS {
        let without = Drive { odometry: "none", ..SOUND }.run(matcher, 45.0);
        assert!(without.is_right() && !without.is_doubted(), "{matcher}: {without:?}");
        for (odometry, words) in faults {
            let with = Drive { odometry, ..SOUND }.run(matcher, 45.0);
            assert!(with.worst_error < without.worst_error + 0.05, "{matcher}, {odometry}: {with:?}, {without:?}");
            assert!(with.warnings.contains(words), "{matcher}, {odometry}: {with:?}");
        }
    }
}

#[test]
fn a_slow_sweep_without_odometry_does_not_feed_back() {
    for matcher in MATCHERS {
        let hand_held = Drive { odometry: "none", rate: 5.5, sweep: 0.99, field_of_view: 360.0, ..SOUND };
        let outcome = hand_held.run(matcher, 45.0);
        assert!(outcome.worst_error < 0.15, "{matcher}: {outcome:?}");
    }
}

#[test]
fn a_loop_takes_out_the_bend_that_a_gap_in_the_scans_leaves() {
    // The vehicle turns a corner unseen, and ends the lap where it began.
    let blind_corner = Drive { odometry: "none", gap: 7.0, gap_every: 72.0, range: 6.0, ..SOUND };
    let outcome = blind_corner.run("slam", 120.0);
    assert!(outcome.is_right() && outcome.warnings.contains("after a gap"), "{outcome:?}");
}
