//! Plays the bags that `write_cases.py` makes with the Python packages `rosbags` and `mcap`.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use scanloom_ros::{CloudBand, Event, Options, Player, Tick};
use scanloom_sdk::Result;
use scanloom_types::{Point, wrap_angle};

const SCANS: usize = 120;

static CASES: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("ros-cases");
    _ = std::fs::remove_dir_all(&folder);
    std::fs::create_dir_all(&folder).unwrap();
    let mut python = Command::new(std::env::var_os("SCANLOOM_PYTHON").unwrap_or("python3".into()));
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/write_cases.py");
    assert!(python.arg(script).arg(&folder).status().unwrap().success());
    folder
});

fn play(path: &Path, options: Options) -> Result<(Vec<Tick>, Vec<String>)> {
    let mut player = Player::open(path, Options { stage: "laser".into(), calibrate: true, ..options })?;
    let (mut ticks, mut warnings) = (Vec::new(), Vec::from_iter(player.problem().map(String::from)));
    while let Some(event) = player.next_event()? {
        match event {
            Event::Tick(tick) => ticks.push(tick),
            Event::Warning(warning) => warnings.push(warning),
        }
    }
    Ok((ticks, warnings))
}

fn play_bytes(bytes: &[u8]) -> Result<(Vec<Tick>, Vec<String>)> {
    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(&file, bytes)?;
    play(file.path(), Options::default())
}

fn from_wall(at: Point) -> f64 {
    [at.x + 3.025, at.x - 5.025, at.y + 2.025, at.y - 4.025]
        .map(f64::abs)
        .into_iter()
        .fold(f64::MAX, f64::min)
}

/// How far the worst hit lies from the room's walls, in metres.
fn worst_miss(ticks: &[Tick]) -> f64 {
    let misses = ticks.iter().flat_map(|tick| {
        assert!(tick.scans[0].hits().count() > 200 && tick.odometry.len() == 1, "at {}", tick.time);
        tick.scans[0].hits().map(|(_, hit)| from_wall(tick.odometry[0].pose * hit))
    });
    misses.fold(0.0, f64::max)
}

#[track_caller]
fn check(case: &str, options: Options, scans: usize, warns: &[&str]) -> Vec<Tick> {
    let (ticks, warnings) =
        play(&CASES.join(case), options).unwrap_or_else(|error| panic!("{case}: {error}"));
    assert_eq!((ticks.len(), warnings.len()), (scans, warns.len()), "{case}: {warnings:?}");
    for (warning, words) in warnings.iter().zip(warns) {
        assert!(warning.contains(words), "{case}: {warning}");
    }
    // Across a jump of the clock, one scan has to make do with the nearest reading.
    let allowed = if case.starts_with("jump") { 0.2 } else { 0.005 };
    assert!(worst_miss(&ticks) < allowed, "{case}: {} m", worst_miss(&ticks));
    ticks
}

#[test]
#[ignore = "needs the Python packages"]
fn every_container_gives_the_same_ticks() {
    let reference = format!("{:?}", check("ros1.bag", Options::default(), SCANS, &[]));
    let cases = "ros1bz2.bag ros1lz4.bag none.mcap lz4.mcap zstd.mcap unchunked.mcap sqlite sqlite/sqlite.db3 \
                 sqlite/metadata.yaml big-endian packed-file packed-messages mcap packed-mcap split journal \
                 shuffled.db3 unindexed.db3 topic-removed.db3 further-column.db3";
    for case in cases.split(' ') {
        assert!(format!("{:?}", check(case, Options::default(), SCANS, &[])) == reference, "{case}");
    }
}

#[test]
#[ignore = "needs the Python packages"]
fn every_robot_sees_the_same_room() {
    let quiet = "upside-down rear-facing turned clockwise lopsided echoes tf old-tf.bag late-mount \
                 late-odometry appended replayed jump-back jump-ahead fast-simulator nested-robot";
    for case in quiet.split(' ') {
        check(case, Options::default(), SCANS, &[]);
    }
    check("two-lasers", Options::default(), 2 * SCANS, &[]);
    for (case, says) in [
        ("cloud", "--set 'laser.cloud.min_height="),
        ("raised-cloud", "0.75 m below the sensor, as tf says"),
        ("poses", "taking the poses on /pose"),
        ("unplaced", "--set 'laser.mounts./rear/scan=[X,Y,YAW]'"),
        ("unplaced-tumbled", "--set 'laser.mounts./scan=[0,0,1.5708]' --set 'laser.upside_down=[/scan]'"),
        ("filtered", "--set 'laser.lasers=[/scan_filtered]'"),
        ("two-odometries", "--set 'laser.odometry=/wheels/odometry_raw'"),
        ("other-clock", "lined up by log time"),
        ("no-tf-static", "put at the origin"),
        ("two-robots", "--set 'laser.lasers=[/b/scan]'"),
        ("no-stamps", "no usable header stamps"),
    ] {
        check(case, Options::default(), SCANS, &[says]);
    }
    let spoilt = &check("spoilt", Options::default(), SCANS, &["beam times"])[1].scans[0];
    assert_eq!(format!("{:?}", &spoilt.ranges[..8]), "[NaN, inf, NaN, NaN, NaN, inf, NaN, inf]");
    assert_eq!((spoilt.ranges.len(), spoilt.beam_interval), (239, 0.0));
}

#[test]
#[ignore = "needs the Python packages"]
fn the_advice_settles_each_question() {
    let mounts = [("rear/scan".into(), [-0.3, 0.0, std::f64::consts::PI])].into();
    check("unplaced", Options { mounts, ..Options::default() }, 2 * SCANS, &[]);
    check("filtered", Options { lasers: vec!["/scan_filtered".into()], ..Options::default() }, SCANS, &[]);
    check(
        "two-odometries",
        Options { odometry: Some("/wheels/odometry_raw".into()), ..Options::default() },
        SCANS,
        &[],
    );
    check("two-robots", Options { lasers: vec!["/b/scan".into()], ..Options::default() }, SCANS, &[]);
    check("slow-transport", Options { trust_stamps: true, ..Options::default() }, SCANS, &[]);
    let cloud = CloudBand { min_height: Some(-0.25), ..CloudBand::default() };
    check("cloud", Options { cloud, ..Options::default() }, SCANS, &[]);
    let error = play(&CASES.join("sqlite"), Options { lasers: vec!["/sacn".into()], ..Options::default() })
        .unwrap_err();
    assert!(error.to_string().contains("no laser named `/sacn`, only /scan"), "{error}");
}

#[test]
#[ignore = "needs the Python packages"]
fn the_timing_of_a_backward_sweep_is_found() {
    let (ticks, warnings) = play(&CASES.join("backwards"), Options::default()).unwrap();
    assert!(
        warnings[0].contains("last beam is measured first and the odometry leads it by 0.10 s"),
        "{warnings:?}"
    );
    // The beam that is now first was measured where the odometry puts the vehicle.
    for tick in &ticks[1..] {
        let (scan, pose) = (&tick.scans[0], tick.odometry[0].pose);
        assert!(scan.angle_step < 0.0 && from_wall(pose * scan.hits().next().unwrap().1) < 0.02);
    }
}

#[test]
#[ignore = "needs the Python packages"]
fn calibration_leaves_out_returns_below_the_minimum_range() {
    // The whole room is nearer than this, which leaves nothing to find the timing by.
    let options = Options { calibration_min_range: 20.0, ..Options::default() };
    let (ticks, warnings) = play(&CASES.join("backwards"), options).unwrap();
    assert!(warnings.is_empty() && ticks[0].scans[0].angle_step > 0.0, "{warnings:?}");
}

#[test]
#[ignore = "needs the Python packages"]
fn an_imu_gives_the_heading_where_there_is_no_usable_odometry() {
    let truth = check("imu-and-odometry", Options::default(), SCANS, &[]);
    let turn =
        |ticks: &[Tick], index: usize| ticks[index].odometry[0].pose.yaw - ticks[0].odometry[0].pose.yaw;
    let named = Options { odometry: Some("imu".into()), ..Options::default() };
    for (case, options, says) in [
        ("imu-in-tf", Options::default(), Some("that tf gives")),
        ("imu-by-gravity", Options::default(), Some("that gravity gives")),
        ("imu.bag", Options::default(), Some("its z axis")),
        ("imu-and-frozen-odometry", Options::default(), Some("/odom never changes")),
        ("imu-and-odometry", named, None),
    ] {
        let (ticks, warnings) = play(&CASES.join(case), options).unwrap();
        assert_eq!((ticks.len(), warnings.len()), (SCANS, says.iter().len()), "{case}: {warnings:?}");
        assert!(says.is_none_or(|words| warnings[0].contains(words)), "{case}: {warnings:?}");
        for (index, tick) in ticks.iter().enumerate() {
            assert_eq!(tick.odometry[0].pose.position(), Point::default(), "{case}");
            assert!(wrap_angle(turn(&ticks, index) - turn(&truth, index)).abs() < 1e-3, "{case}: {index}");
        }
    }
}

#[test]
#[ignore = "needs the Python packages"]
fn an_imu_is_left_out_on_request_and_for_odometry_that_moves_in_the_end() {
    let (ticks, _) = play(&CASES.join("imu-and-late-start"), Options::default()).unwrap();
    assert_eq!(ticks[0].odometry[0].pose.position(), Point::new(1.0, 2.0));

    let with_imu = |name: &str| Options { imu: Some(name.into()), ..Options::default() };
    for options in [with_imu("none"), Options { odometry: Some("none".into()), ..with_imu("/imu") }] {
        let (ticks, _) = play(&CASES.join("imu-in-tf"), options).unwrap();
        assert!(ticks.len() == SCANS && ticks.iter().all(|tick| tick.odometry.is_empty()));
    }
    let error = play(&CASES.join("imu-in-tf"), with_imu("/gyro")).unwrap_err();
    assert!(error.to_string().contains("`imu` can be /imu, none"), "{error}");
}

const FILES: [&str; 7] = [
    "ros1.bag",
    "ros1bz2.bag",
    "ros1lz4.bag",
    "none.mcap",
    "zstd.mcap",
    "unchunked.mcap",
    "sqlite/sqlite.db3",
];

#[test]
#[ignore = "needs the Python packages"]
fn a_cut_off_file_is_read_up_to_the_cut() {
    for case in
        FILES.into_iter().chain(["packed-file/packed-file.db3.zstd", "packed-mcap/packed-mcap.mcap.zstd"])
    {
        let bytes = std::fs::read(CASES.join(case)).unwrap();
        let (ticks, warnings) =
            play_bytes(&bytes[..bytes.len() * 7 / 10]).unwrap_or_else(|error| panic!("{case}: {error}"));
        assert!((SCANS / 4..SCANS).contains(&ticks.len()), "{case}: {}", ticks.len());
        assert!(warnings.iter().any(|warning| warning.contains("cut off")), "{case}");
        assert!(worst_miss(&ticks[..ticks.len() - 1]) < 0.005, "{case}");
    }
}

#[test]
#[ignore = "needs the Python packages"]
fn zeros_at_the_end_or_within_end_a_file_and_spoil_no_scan() {
    for case in FILES.into_iter().chain(["further-column.db3"]) {
        let bytes = std::fs::read(CASES.join(case)).unwrap();
        let start = bytes.len() * 7 / 10;
        for end in [bytes.len(), bytes.len().min(start + 8192)] {
            let mut damaged = bytes.clone();
            damaged[start..end].fill(0);
            let (ticks, warnings) = play_bytes(&damaged).unwrap_or_else(|error| panic!("{case}: {error}"));
            assert!((SCANS / 4..SCANS).contains(&ticks.len()), "{case}: {}", ticks.len());
            assert!(warnings.iter().any(|warning| warning.contains("hole of zeros")), "{case}");
            assert!(ticks.iter().all(|tick| tick.scans[0].hits().count() == 240), "{case}");
        }
    }
}

#[test]
#[ignore = "needs the Python packages"]
fn no_damage_panics_and_huge_lengths_are_refused() {
    for case in FILES {
        let bytes = std::fs::read(CASES.join(case)).unwrap();
        for at in (16..bytes.len() - 4).step_by(bytes.len() / 30) {
            let mut damaged = bytes.clone();
            damaged[at..at + 4].fill(0xff);
            _ = play_bytes(&damaged);
        }
    }
    let huge = (3_u32 << 30).to_le_bytes();
    // From a landmark in the file to a length: a chunk's unpacked size, twice, and a scan's count of ranges.
    for (case, landmark, offset, says) in [
        ("ros1lz4.bag", &b"size="[..], 5, "over the limit of 256 MiB"),
        ("zstd.mcap", b"\x04\0\0\0zstd", -12, "over the limit of 256 MiB"),
        ("ros1.bag", &[20.0_f32.to_le_bytes(), 240_u32.to_le_bytes()].concat(), 4, "claims 3221225472 items"),
    ] {
        let mut bytes = std::fs::read(CASES.join(case)).unwrap();
        let at = bytes
            .windows(landmark.len())
            .position(|window| window == landmark)
            .unwrap()
            .strict_add_signed(offset);
        bytes[at..at + 4].copy_from_slice(&huge);
        let error = play_bytes(&bytes).unwrap_err().to_string();
        assert!(error.contains(says), "{case}: {error}");
    }
}
