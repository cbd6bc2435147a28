//! The transport layer against emulated devices. The end-to-end tests put every driver through its faults.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use scanloom_sdk::{Next, TestHost};
use scanloom_transport::DeviceStatus;
use scanloom_types::{Odometry, Scan};

use super::*;
use crate::cola::sick;
use crate::emulators::lasers::{Lms111, Rplidar, SICK_START, SICK_STOP, Series, Urg};
use crate::emulators::rig::{Cable, FAULTS, Rig, TICKS_PAST_FAULTS, assert_dialogue};
use crate::emulators::{Model, Moment, session};
use crate::json::json_lines;
use crate::rplidar::rplidar;
use crate::scip::hokuyo;

/// Asks the source again and again until `found` has what it wants.
#[track_caller]
fn wait<T>(host: &mut TestHost, mut found: impl FnMut(Next, &TestHost) -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = found(host.peek().unwrap(), host) {
            return found;
        }
        assert!(began.elapsed().as_secs() < 120, "it never happened: {:?}", host.warnings());
        thread::sleep(Duration::from_millis(5));
    }
}

#[track_caller]
fn step(host: &mut TestHost) -> f64 {
    let stamp = wait(host, |next, _| if let Next::At(stamp) = next { Some(stamp) } else { None });
    host.tick(stamp).unwrap();
    stamp
}

fn has_warned(host: &TestHost, words: &str) -> bool {
    host.warnings().iter().any(|warning| warning.contains(words))
}

fn unix_time() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64()
}

#[test]
fn faults_are_survived_counted_and_told_and_the_capture_replays() {
    let rig = Rig::new(Cable::Tcp, || Lms111::new(true), &FAULTS);
    let (capture, began) = (tempfile::NamedTempFile::new().unwrap(), unix_time());
    let link = json!({ "timeout": 1, "max_delay": 3600, "capture": capture.path() });
    let mut host =
        TestHost::new::<sick>(json!({ "url": format!("sick://{}", rig.address), "link": link })).unwrap();
    let mut scans = Vec::new();
    for _ in 0..TICKS_PAST_FAULTS {
        assert!((began - 1.0..unix_time() + 120.0).contains(&step(&mut host)));
        scans.extend(host.made::<Scan>());
    }
    host.finish().unwrap();
    let status = host.made::<DeviceStatus>()[0];
    assert!(status.corrupt >= 2 && status.missed >= 2 && status.interruptions >= 2, "{status:?}");
    assert_eq!((status.frames, status.dropped), (TICKS_PAST_FAULTS.into(), 0));
    for words in
        ["checksum", "closed the connection; reconnecting", "no frame for 1 s", "120 frames; dropped 0"]
    {
        assert!(has_warned(&host, words), "no `{words}` in {:?}", host.warnings());
    }
    drop(host);
    assert_dialogue(rig.finish(), &SICK_START, 3, &SICK_STOP);

    let replayed = events(&driver::<crate::cola::Sick>(json!({})), &std::fs::read(capture.path()).unwrap());
    let mut replayed = frames(&replayed).into_iter();
    assert!(scans.iter().all(|scan| replayed.any(|sweep| sweep.ranges == *scan.ranges)));
}

#[test]
fn a_slow_pipeline_gets_the_newest_frame_and_is_told() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("json://{}", listener.local_addr().unwrap());
    let link = json!({ "timeout": 3600, "max_delay": 0 });
    let mut host = TestHost::new::<json_lines>(json!({ "url": url, "link": link })).unwrap();
    assert_eq!(host.peek().unwrap(), Next::Idle);
    let mut sender = listener.accept().unwrap().0;
    sender.write_all(b"{\"pose\": [0, 0, 0]}\n").unwrap();
    step(&mut host);
    (1..=3000).for_each(|x| sender.write_all(format!("{{\"pose\": [{x}, 0, 0]}}\n").as_bytes()).unwrap());
    // The driver connects again only once it has read everything.
    drop(sender);
    let _second = listener.accept().unwrap();
    step(&mut host);
    let status = host.made::<DeviceStatus>()[0];
    assert_eq!((host.made::<Odometry>()[0].pose.x, status.frames, status.dropped), (3000.0, 2, 2999));
    assert!(has_warned(&host, "oldest frames are dropped"));
}

#[cfg(unix)]
#[test]
fn it_waits_for_a_serial_device_and_hands_it_to_a_retuned_successor() {
    let (rig, folder) = (Rig::new(Cable::Serial, Urg::default, &[]), tempfile::TempDir::new().unwrap());
    let (link, plug) = (folder.path().join("laser"), folder.path().join("plug"));
    std::os::unix::fs::symlink(&plug, &link).unwrap();
    let mut first = TestHost::new::<hokuyo>(json!({ "url": link })).unwrap();
    wait(&mut first, |next, host| {
        (next == Next::Idle && has_warned(host, "waiting for the device")).then_some(())
    });
    std::os::unix::fs::symlink(&rig.address, &plug).unwrap();
    step(&mut first);

    let mut second = TestHost::new::<hokuyo>(json!({ "url": link, "mount": [1, 0, 0] })).unwrap();
    wait(&mut first, |next, _| (next != Next::Idle).then_some(()));
    second.restore(&first.save().unwrap()).unwrap();
    // The successor leaves the device alone until it is asked for a frame.
    step(&mut first);
    drop(first);
    step(&mut second);
    assert_eq!(second.made::<Scan>()[0].mount.x, 1.0);
    assert!(second.made::<DeviceStatus>()[0].dropped >= 1, "the frame that was waiting is not counted");
    assert!(!has_warned(&second, "cannot connect"), "{:?}", second.warnings());
    drop(second);
    let heard = rig.finish().into_iter().filter(|request| request != "SS115200").collect();
    assert_dialogue(heard, &["SCIP2.0", "QT", "PP", "MD0044072501000"], 2, &["QT"]);
}

#[test]
fn a_sick_that_falls_silent_after_the_wrong_dialect_gets_the_other_first_on_the_next_connection() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("sick://{}", listener.local_addr().unwrap());
    let mut host = TestHost::new::<sick>(json!({ "url": url })).unwrap();
    assert_eq!(host.peek().unwrap(), Next::Idle);
    let first_bytes = || {
        let mut bytes = [0; 2];
        listener.accept().unwrap().0.read_exact(&mut bytes).unwrap();
        bytes
    };
    assert_eq!([first_bytes(), first_bytes(), first_bytes()], [*b"\x02\x02", *b"\x02s", *b"\x02\x02"]);
}

/// Passes a scanner's telegrams on, and nothing back.
struct Relay(Lms111);

impl Model for Relay {
    fn hear(&mut self, input: &mut Vec<u8>) -> Option<(String, Vec<u8>)> {
        input.clear();
        None
    }

    fn is_streaming(&self) -> bool {
        true
    }

    fn frame(&mut self, moment: &Moment) -> Vec<u8> {
        self.0.frame(moment)
    }
}

#[test]
fn scans_are_taken_from_a_relay_that_never_answers() {
    let rig = Rig::new(Cable::Tcp, || Relay(Lms111::new(false)), &[]);
    let mut host = TestHost::new::<sick>(json!({ "url": format!("sick://{}", rig.address) })).unwrap();
    step(&mut host);
    let sent = events(&driver::<crate::cola::Sick>(json!({})), &session(Lms111::new(false), &[], 1));
    assert_eq!(*host.made::<Scan>()[0].ranges, frames(&sent)[0].ranges);
    drop(host);
    rig.finish();
}

/// Runs an RPLIDAR up to its first scan. Gives what it was asked, and the microseconds between its beams.
fn rplidar_dialogue(boot: fn() -> Rplidar) -> (String, f64) {
    let rig = Rig::new(Cable::Tcp, boot, &[]);
    let mut host = TestHost::new::<rplidar>(json!({ "url": format!("rplidar://{}", rig.address) })).unwrap();
    step(&mut host);
    let scan = host.made::<Scan>().remove(0);
    assert_eq!(scan.ranges.len(), 640);
    drop(host);
    let mut heard = rig.finish();
    heard.dedup();
    (heard.join(" "), (scan.beam_interval * 1e7).round() / 10.0)
}

const LIST_MODES: &str = "840470000000 84047C000000 8406750000000000 8406750000000100";

#[test]
fn a_c1_is_started_in_the_mode_that_it_recommends() {
    let expected = format!("25 52 50 FF0400000000 {LIST_MODES} 8406710000000100 82050100000000 25");
    assert_eq!(rplidar_dialogue(|| Rplidar::of(Series::C1)), (expected, 31.5));
}

#[test]
fn an_s3_gets_the_speed_that_it_wants_and_a_mode_that_can_be_read() {
    let expected = format!("25 52 50 840401000000 A802D002 {LIST_MODES} 8406710000000000 20 25 A8020000");
    assert_eq!(rplidar_dialogue(|| Rplidar::of(Series::S3)), (expected, 39.5));
}

#[test]
fn an_a1_without_express_scans_gives_standard_ones() {
    let expected = "25 52 50 840470000000 59 82050000000000 25 20 25".into();
    assert_eq!(rplidar_dialogue(|| Rplidar::of(Series::OldA1)), (expected, 39.0));
}
