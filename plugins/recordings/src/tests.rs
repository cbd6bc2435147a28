use std::f64::consts::{FRAC_PI_2, PI};
use std::io::Write;

use scanloom_sdk::{Json, Next, Result, TestHost, json};
use scanloom_types::{MeasuredScan, Odometry, Point, Pose, Scan};
use tempfile::{NamedTempFile, TempDir};

use crate::record::record;
use crate::source::recording;

#[derive(Debug)]
struct Played {
    scans: Vec<Scan>,
    odometry: Vec<Odometry>,
    warnings: Vec<String>,
}

fn drain(mut host: TestHost) -> Result<Played> {
    let (mut scans, mut odometry) = (Vec::new(), Vec::new());
    while let Next::At(stamp) = host.peek()? {
        host.tick(stamp)?;
        scans.extend(host.made::<Scan>());
        odometry.extend(host.made::<Odometry>());
    }
    Ok(Played { scans, odometry, warnings: host.warnings().into() })
}

fn file(bytes: impl AsRef<[u8]>) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    file
}

fn play_with(bytes: impl AsRef<[u8]>, mut settings: Json) -> Result<Played> {
    let file = file(bytes);
    settings["path"] = json!(file.path());
    drain(TestHost::new::<recording>(settings)?)
}

fn play(bytes: impl AsRef<[u8]>) -> Result<Played> {
    play_with(bytes, json!({}))
}

/// The robot is at (`stamp`, 0) facing along y, with its laser 0.5 m ahead.
fn flaser(ranges: &str, stamp: f64) -> String {
    let (count, poses) =
        (ranges.split(' ').count(), format!("{stamp} 0.5 {FRAC_PI_2} {stamp} 0 {FRAC_PI_2}"));
    format!("FLASER {count} {ranges} {poses} {stamp} host 0\n")
}

fn log(scans: u32) -> String {
    (0..scans).map(|index| flaser(&format!("1 2.5 {}", 1 + index % 40), index.into())).collect()
}

fn ranges(played: &Played) -> String {
    format!("{:?}", played.scans.iter().map(|scan| &scan.ranges).collect::<Vec<_>>())
}

#[test]
fn an_old_line_has_its_fan_its_mount_and_three_kinds_of_beam() {
    let played = play(flaser("1.25 81.83 0", 7.0)).unwrap();
    assert_eq!(ranges(&played), "[[1.25, inf, NaN]]");
    assert!(played.scans[0].mount.position().distance(Point::new(0.5, 0.0)) < 1e-9);
    assert_eq!(played.odometry, [Odometry { stamp: 7.0, pose: Pose::new(7.0, 0.0, FRAC_PI_2) }]);
    for (beams, degrees) in [(180, 1.0), (181, 1.0), (360, 0.5), (361, 0.5)] {
        let scan = play(flaser(&vec!["1"; beams].join(" "), 0.0)).unwrap().scans.remove(0);
        assert_eq!(scan.first_angle, -FRAC_PI_2);
        assert!((scan.angle_step - degrees * PI / 180.0).abs() < 1e-12);
    }
}

#[test]
fn undeclared_ceilings_are_found() {
    for (lines, expected) in [
        (&["49.5 50.00 51.11"][..], "[[49.5, inf, inf]]"),
        (&["51.06 51.11 3", "200 51.11"], "[[inf, inf, 3.0], [inf, inf]]"),
        (&["81.91 3 4", "50 51.11 79"], "[[inf, 3.0, 4.0], [50.0, 51.11, 79.0]]"),
        (
            &["2 8.19 8.19 8.19 8.19 8.19 8.19 8.19 8.19", "8.19 8"],
            "[[2.0, inf, inf, inf, inf, inf, inf, inf, inf], [inf, 8.0]]",
        ),
    ] {
        assert_eq!(
            ranges(&play(lines.iter().map(|line| flaser(line, 0.0)).collect::<String>()).unwrap()),
            expected
        );
    }
}

#[test]
fn a_scan_on_two_lines_counts_once_and_late_stamps_keep_their_place() {
    let new =
        |stamp| format!("ROBOTLASER1 0 -1 2 1 20 0.01 0 3 1 2 20 1 7 0 0 0 0 0 0 0 0 0 0 0 {stamp} host 0\n");
    let played =
        play(flaser("1 2 20", 2.0) + &new(2.0) + &new(1.0) + &flaser("1 2 20", 1.0) + &new(1.0)).unwrap();
    let seen: Vec<_> =
        played.scans.iter().map(|scan| (scan.stamp, scan.first_angle, scan.ranges[2])).collect();
    assert_eq!(seen, [2.0, 1.0, 1.0].map(|stamp| (stamp, -1.0, Scan::NO_RETURN)));
}

#[test]
fn packed_and_resaved_logs_read_alike() {
    let text = log(50);
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(text.as_bytes()).and(bzip2.write_all(text.as_bytes())).unwrap();
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [gzip.finish().unwrap(), bzip2.finish().unwrap(), utf16, windows.into(), text.trim().into()]
    {
        let played = play(bytes).unwrap();
        assert_eq!((played.scans, played.warnings.len()), (play(&text).unwrap().scans, 0));
    }
}

#[test]
fn a_cut_is_a_warning_and_damage_an_error() {
    let text = log(3);
    for missing in [8, 20, 55] {
        let played = play(&text[..text.len() - missing]).unwrap();
        assert_eq!(played.scans.len(), 2);
        assert!(played.warnings[0].contains("line 3: the last line is cut off"));
    }
    for (bad, says) in [
        (text.replacen("2.5", "2,5", 1), "line 1: this scan is damaged: `2,5` cannot be one of the ranges"),
        (text.replacen("FLASER 3", "FLASER 2", 1), "more values than its count"),
        (text.replacen("FLASER 3", "FLASER 99999999999", 1), "the limit is 65536"),
        ("time,x\n1,2\n".into(), "has no FLASER or ROBOTLASER1 line"),
        ("\u{1}\0\0".into(), "not in a known format"),
        ("#ROSRECORD V1.2\n".into(), "format 1.2"),
    ] {
        let error = play(bad).unwrap_err().to_string();
        assert!(error.contains(says), "{error}");
    }
}

#[test]
fn settings_outrank_the_log() {
    let settings = json!({
        "mounts": { "front": [1, 2, 3] },
        "upside_down": ["front"],
        "max_range": 2.5,
        "odometry_delay": 0.25,
    });
    let played = play_with(log(3), settings).unwrap();
    let scan = &played.scans[0];
    assert_eq!(
        (scan.mount, scan.first_angle, scan.ranges[1]),
        (Pose::new(1.0, 2.0, 3.0), FRAC_PI_2, Scan::NO_RETURN)
    );
    assert_eq!(played.odometry.iter().map(|reading| reading.pose.x).collect::<Vec<_>>(), [0.0, 0.75, 1.75]);
    assert!(play_with(log(3), json!({ "odometry": "none" })).unwrap().odometry.is_empty());
}

#[test]
fn playing_resumes_where_it_was_saved() {
    let file = file(log(5));
    let open = || TestHost::new::<recording>(json!({ "path": file.path() })).unwrap();
    let (mut first, mut second) = (open(), open());
    first.peek().and_then(|_| first.tick(0.0)).and_then(|()| first.peek()).unwrap();
    second.restore(&first.save().unwrap()).unwrap();
    assert_eq!(drain(second).unwrap().scans, play(log(5)).unwrap().scans[1..]);
}

/// Records ten seconds of awkward numbers, and returns them with the file before and after it is finished.
fn recorded() -> (Played, Vec<u8>, Vec<u8>) {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("run.mcap");
    let mut host = TestHost::new::<record>(json!({ "path": path })).unwrap();
    let mut given = Played { scans: Vec::new(), odometry: Vec::new(), warnings: Vec::new() };
    for index in 0..30 {
        let stamp = f64::from(index) / 3.0;
        for sensor in ["front", "my rear"] {
            let (mount, ranges) = (
                Pose::new(0.1, 0.2, 1.0 / 3.0),
                vec![1.0 + stamp as f32, Scan::NO_RETURN, Scan::INVALID].into(),
            );
            given.scans.push(Scan {
                sensor: sensor.into(),
                stamp,
                mount,
                angle_step: 0.1,
                max_range: 9.9,
                ranges,
                ..Scan::default()
            });
            let scan = given.scans[given.scans.len() - 1].clone();
            if sensor == "front" {
                let conditioned = Scan { ranges: vec![Scan::INVALID; 3].into(), ..scan.clone() };
                host.give("scans", conditioned).and(MeasuredScan { scan });
            } else {
                host.give("scans", scan);
            }
        }
        given.odometry.push(Odometry { stamp, pose: Pose::new(stamp.sin(), 0.0, stamp) });
        host.give("odometry", given.odometry[index as usize]).tick(stamp).unwrap();
    }
    let unfinished = std::fs::read(&path).unwrap();
    host.finish().unwrap();
    (given, unfinished, std::fs::read(&path).unwrap())
}

#[test]
fn a_recording_replays_to_the_last_bit_and_a_killed_one_up_to_its_last_chunk() {
    let (given, unfinished, finished) = recorded();
    assert_eq!(format!("{:?}", play(finished).unwrap()), format!("{given:?}"));
    let played = play(unfinished).unwrap();
    assert_eq!(played.odometry, given.odometry[..27]);
    assert!(played.warnings[0].contains("cut off"));
}

#[test]
fn no_existing_file_is_changed() {
    let folder = TempDir::new().unwrap();
    let path = |name: &str| folder.path().join(name);
    let record_to = |name: &str| -> Result<Vec<String>> {
        let mut host = TestHost::new::<record>(json!({ "path": path(name) }))?;
        host.give("odometry", Odometry::default()).tick(0.0)?;
        host.finish()?;
        Ok(host.warnings().into())
    };
    // What a crash and a power cut leave behind, and a file of another kind.
    let files = [("run.mcap", recorded().1), ("run-2.mcap", vec![0; 100]), ("notes.txt", b"precious".into())];
    files.iter().for_each(|(name, bytes)| std::fs::write(path(name), bytes).unwrap());

    assert!(record_to("run.mcap").unwrap()[0].ends_with("run-3.mcap"));
    assert!(record_to("run-2.mcap").unwrap()[0].contains("is kept"));
    assert!(record_to("notes.txt").unwrap_err().to_string().contains("not an MCAP file"));
    assert_eq!(play(std::fs::read(path("run-3.mcap")).unwrap()).unwrap().odometry.len(), 1);
    files.iter().for_each(|(name, bytes)| assert!(std::fs::read(path(name)).unwrap() == *bytes, "{name}"));
}

#[test]
fn a_recording_with_absurd_odometry_is_refused() {
    let recording = NamedTempFile::new().unwrap();
    let mut host = TestHost::new::<record>(json!({ "path": recording.path() })).unwrap();
    host.give("odometry", Odometry { stamp: 0.0, pose: Pose::new(1e300, 0.0, 0.0) }).tick(0.0).unwrap();
    host.finish().unwrap();
    let error = play(std::fs::read(&recording).unwrap()).unwrap_err().to_string();
    assert!(error.contains("a number beyond 1e15"), "{error}");
}

#[test]
fn a_bag_whose_index_lies_past_any_file_is_cut_off() {
    let sized =
        |parts: &[&[u8]]| [&(parts.concat().len() as u32).to_le_bytes()[..], &parts.concat()].concat();
    let header = sized(&[&sized(&[b"index_pos=", &[0xff; 8]])]);
    let connection = sized(&[&sized(&[b"op=\x07"]), &sized(&[b"conn=\0\0\0\0"]), &sized(&[b"topic=a"])]);
    let bag = [b"#ROSBAG V2.0\n".into(), header, sized(&[]), connection, sized(&[&sized(&[b"type=b"])])];
    assert!(play(bag.concat()).unwrap_err().to_string().contains("no messages before it is cut off"));
}

#[test]
fn a_part_that_a_bag_lists_twice_is_played_once() {
    let (folder, (given, _, bytes)) = (TempDir::new().unwrap(), recorded());
    std::fs::write(folder.path().join("a.mcap"), bytes).unwrap();
    std::fs::write(folder.path().join("metadata.yaml"), "relative_file_paths:\n- a.mcap\n- a.mcap").unwrap();
    let played = drain(TestHost::new::<recording>(json!({ "path": folder.path() })).unwrap()).unwrap();
    assert_eq!(played.odometry, given.odometry);
}

#[test]
fn no_damage_to_a_recording_panics() {
    let (_, _, bytes) = recorded();
    for at in (8..bytes.len()).step_by(61) {
        assert!(
            play(&bytes[..at]).map_or(true, |played| played.scans.len() == 60 || !played.warnings.is_empty())
        );
        let mut damaged = bytes.clone();
        damaged[at] ^= 0xff;
        if let Err(error) = play(damaged) {
            assert!(
                !error.to_string().contains("panic") && !error.to_string().contains("reader stopped"),
                "{error}"
            );
        }
    }
}
