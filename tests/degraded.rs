//! Both scan matchers on drives that are degraded as those of ordinary robots are.

mod common;

use std::collections::BTreeMap;

use common::{Sandbox, checkout};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use scanloom_types::Point;

const MATCHERS: [&str; 2] = ["slam", "indoor"];
/// A pose is right if it is never farther than this from the truth. Metres.
const TOLERANCE: f64 = 0.3;
/// Any path drifts until a loop closes, so it is judged over this many metres at a time.
const STRETCH: f64 = 20.0;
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
            speed: f64::from(random.random_range(7..=15)) / 10.0,
            range: *[3.5, 5.0, 8.0, 20.0].choose(random).unwrap(),
            rate: random.random_range(5..=12).into(),
            field_of_view: *[180.0, 270.0, 360.0].choose(random).unwrap(),
            sweep: *[0.0, 0.3, 0.98].choose(random).unwrap(),
            gap: *[0.0, 0.0, 0.7, 2.5].choose(random).unwrap(),
            gap_every: random.random_range(14..30).into(),
            odometry: faults.choose(random).unwrap(),
            body_beams: *[0, 0, 25].choose(random).unwrap(),
        }
    }

    fn run(self, pipeline: &str, metres: f64) -> Outcome {
        let Self { seed, speed, range, rate, field_of_view, sweep, gap, gap_every, odometry, body_beams } =
            self;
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

        let worst_error = worst_error(&sandbox, (STRETCH / speed * rate) as usize);
        Outcome { worst_error, warnings: sandbox.json("out/summary.json")["warnings"].to_string() }
    }
}

fn positions(sandbox: &Sandbox, file: &str) -> Vec<(String, Point)> {
    let row = |line: &str| {
        let cells: Vec<f64> = line.split(' ').map(|cell| cell.parse().unwrap()).collect();
        (format!("{:.3}", cells[0]), Point::new(cells[1], cells[2]))
    };
    sandbox.read(file).lines().map(row).collect()
}

/// The largest error of a position, after each stretch of so many scans has been laid on the true path.
fn worst_error(sandbox: &Sandbox, stretch: usize) -> f64 {
    let truth: BTreeMap<_, _> = positions(sandbox, "out/truth.tum").into_iter().collect();
    let found = positions(sandbox, "out/trajectory.tum");
    let pairs: Vec<_> = found.iter().map(|(stamp, position)| [*position, truth[stamp]]).collect();
    let worst_in = |pairs: &[[Point; 2]]| {
        let mean =
            |side: usize| pairs.iter().fold(Point::ZERO, |sum, pair| sum + pair[side]) / pairs.len() as f64;
        let means = [mean(0), mean(1)];
        let centred = pairs.iter().map(|[found, truth]| (*found - means[0], *truth - means[1]));
        let turn =
            centred.clone().fold(Point::ZERO, |sum, (a, b)| sum + Point::new(a.dot(b), a.cross(b))).angle();
        centred.map(|(found, truth)| found.rotated(turn).distance(truth)).fold(0.0, f64::max)
    };
    pairs.windows(stretch.min(pairs.len())).step_by(10).map(worst_in).fold(0.0, f64::max)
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
    let (mut measurable, mut right, mut silently_wrong) = (0, 0, Vec::new());
    for (drive, matcher) in
        (0..drives).flat_map(|seed| MATCHERS.map(|matcher| (Drive::random(seed), matcher)))
    {
        let outcome = drive.run(matcher, 50.0);
        println!("{matcher} {:.2} m, doubted {}: {drive:?}", outcome.worst_error, outcome.is_doubted());
        // The office has blank walls that a short laser alone cannot measure along.
        if drive.range >= 8.0 || drive.odometry == "sound" {
            measurable += 1;
            right += u64::from(outcome.is_right());
        }
        if !(outcome.is_right() || outcome.is_doubted()) {
            silently_wrong.push((matcher, drive.seed));
        }
    }
    assert_eq!(silently_wrong, []);
    assert!(
        right >= measurable * 4 / 5,
        "warnings must not stand in for poses, but only {right} of {measurable} are right"
    );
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
            assert!(
                with.worst_error < without.worst_error + 0.05,
                "{matcher}, {odometry}: {with:?}, {without:?}"
            );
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
