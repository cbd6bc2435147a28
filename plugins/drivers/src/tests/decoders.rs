//! Each protocol's meaning, on bytes from the emulators.

use rand::SeedableRng;

use super::*;
use crate::can::ars408::Ars408;
use crate::can::odometry::CanOdometry;
use crate::cola::Sick;
use crate::emulators::lasers::{self, Lms111, Lms200, Urg};
use crate::emulators::senders::{Chassis, Radar};
use crate::emulators::session;
use crate::json::JsonLines;
use crate::lms2xx::Lms2xx;
use crate::lms2xx::telegram::request;
use crate::rplidar::Rplidar;
use crate::scip::Hokuyo;

pub fn lms200_session(view: u8, step: u8, frames: u32) -> Vec<u8> {
    session(Lms200::default(), &[request(&[0x74]), request(&[0x3b, view, 0, step, 0])].concat(), frames)
}

pub fn urg_session(frames: u32) -> Vec<u8> {
    session(Urg::default(), b"SCIP2.0\nPP\n", frames).split_off("SCIP2.0\n0\n\n".len())
}

pub const STANDARD_SCAN: &[u8] = &[0xa5, 0x20];
pub const EXPRESS_SCAN: &[u8] = &[0xa5, 0x82, 5, 0, 0, 0, 0, 0, 0x22];

#[track_caller]
fn assert_room<D: Driver<Decoder: Decoder<Frame = RawScan>>>(bytes: &[u8], scans: usize, beams: usize) {
    let events = events(&driver::<D>(json!({})), bytes);
    assert_eq!((corruptions(&events), frames(&events).len()), (vec![], scans));
    frames(&events).into_iter().for_each(|sweep| assert_sees_the_room(sweep, beams));
}

fn replace(bytes: Vec<u8>, from: &str, to: &str) -> Vec<u8> {
    String::from_utf8(bytes).unwrap().replacen(from, to, 1).into()
}

#[test]
fn every_laser_sees_the_room_the_right_way_round() {
    assert_room::<Sick>(&session(Lms111::new(true), &[], 3), 3, 541);
    assert_room::<Sick>(&session(Lms111::new(false), &[], 3), 3, 541);
    assert_room::<Lms2xx>(&lms200_session(180, 50, 3), 3, 361);
    assert_room::<Lms2xx>(&lms200_session(100, 25, 3), 3, 401);
    assert_room::<Hokuyo>(&urg_session(3), 3, 682);
    // A turn ends only when the next one starts, and capsules do not mark the first start.
    assert_room::<Rplidar>(&session(lasers::Rplidar::default(), STANDARD_SCAN, 4), 3, 640);
    assert_room::<Rplidar>(&session(lasers::Rplidar::default(), EXPRESS_SCAN, 4), 2, 640);
    assert_room::<Rplidar>(&session(lasers::Rplidar::new(true, false), EXPRESS_SCAN, 4), 2, 640);
}

#[test]
fn a_sick_counter_gap_is_missed_and_a_value_split_in_two_is_corrupt() {
    let sick = driver::<Sick>(json!({}));
    let telegrams = session(Lms111::new(false), &[], 5);
    let telegrams: Vec<_> = telegrams.split_inclusive(|&byte| byte == 3).collect();
    let events = events(&sick, &[telegrams[0], telegrams[4]].concat());
    assert!(matches!(events[..], [Event::Frame(..), Event::Missed(3), Event::Frame(..)]));
    let split = super::events(&sick, &replace(telegrams[0].into(), " FA0 ", " F 0 "));
    assert_eq!(corruptions(&split), ["byte 0: the scan's fields make no sense"]);
}

#[test]
fn lms2xx_codes_units_and_restarts() {
    let mut words = vec![181u16, 0x1fff, 0x1ff7, 0x1ffe, 0xe000 | 250];
    words.resize(182, 100);
    let payload: Vec<_> = [0xb0].into_iter().chain(words.into_iter().flat_map(u16::to_le_bytes)).collect();
    let events = events(
        &driver::<Lms2xx>(json!({})),
        &[Lms200::telegram(&payload), Lms200::telegram(b"\x90LMS200")].concat(),
    );
    assert_eq!(format!("{:?}", &frames(&events)[0].ranges[..5]), "[inf, inf, NaN, 2.5, 1.0]");
    assert!(matches!(events[1], Event::Fault(_)));
}

#[test]
fn a_hokuyo_scan_without_its_parameters_or_with_a_fault_says_so() {
    let hokuyo = driver::<Hokuyo>(json!({}));
    assert!(corruptions(&events(&hokuyo, &session(Urg::default(), &[], 1)))[0].contains("`PP`"));
    assert!(
        matches!(&events(&hokuyo, b"MD0044072501000\n50U\n\n")[0], Event::Fault(why) if why.contains("50"))
    );
}

#[test]
fn an_rplidar_turn_that_lost_a_whole_capsule_is_not_passed_off_as_complete() {
    let mut bytes = session(lasers::Rplidar::default(), EXPRESS_SCAN, 5);
    bytes.drain(7 + 84 * 25..7 + 84 * 26);
    let events = events(&driver::<Rplidar>(json!({})), &bytes);
    assert_eq!((corruptions(&events).len(), frames(&events).len()), (1, 2));
    frames(&events).into_iter().for_each(|sweep| assert_sees_the_room(sweep, 640));
}

#[test]
fn radar_cycles_end_without_sizes_and_are_refused_without_all_objects() {
    let log = String::from_utf8(session(Radar::default(), &[], 4)).unwrap();
    let without = |unwanted: &dyn Fn(usize, &str) -> bool| {
        let lines = log.lines().enumerate().filter(|(number, line)| !unwanted(*number, line));
        events(
            &driver::<Ars408>(json!({})),
            lines.map(|(_, line)| line).collect::<Vec<_>>().join("\n").as_bytes(),
        )
    };
    assert_eq!(frames(&without(&|_, line| line.contains("60C") || line.contains("60D"))).len(), 4);
    assert_eq!(corruptions(&without(&|number, _| number == 5)), ["the cycle at 0.025 s has 0 of 1 objects"]);
    assert!(matches!(without(&|number, _| number == 4)[..], [_, Event::Missed(1), _, _]));

    let other = log.replace(" 60", " 62");
    assert!(events(&driver::<Ars408>(json!({})), other.as_bytes()).is_empty());
    assert_eq!(frames(&events(&driver::<Ars408>(json!({ "sensor_id": 2 })), other.as_bytes())).len(), 4);
}

#[test]
fn can_signals_in_either_byte_order_with_a_sign_and_a_reverse_gear() {
    let mut settings = chassis_settings();
    settings["signals"]["direction"] =
        json!({ "id": 0x123, "start_bit": 9, "length": 1, "byte_order": "little-endian" });
    let forward = session(Chassis(-123), &[], 1);
    let log = [
        &forward,
        &b"(0) can0 123#0002\n"[..],
        &forward,
        b"(0) can0 0B4#00\n(0) can0 0B4#0000000000FFFF00\n",
    ];
    let events = events(&driver::<CanOdometry>(settings), &log.concat());
    let found: Vec<_> =
        frames(&events).iter().map(|(speed, rate)| format!("{speed:.3} {:.3}", rate.to_degrees())).collect();
    assert_eq!(found, ["2.000 -12.300", "-2.000 -12.300"]);
    assert!(
        matches!(corruptions(&events)[..], [short, fast] if short.contains("too short") && fast.contains("limit"))
    );
}

#[test]
fn bad_json_lines_name_their_place_and_cause() {
    for (line, says) in [
        ("[1, 2]", "not a JSON object"),
        (r#"{"pose": [1, 2]}"#, "length 3"),
        (r#"{"pose": [1e999, 0, 0]}"#, "out of range"),
        (r#"{"pose": [1e300, 0, 0]}"#, "beyond"),
        (r#"{"Pose": [0, 0, 0]}"#, "no `pose`"),
        (r#"{"time": null, "detections": []}"#, "`time` is null"),
        (r#"{"speed": 1}"#, "go together"),
        (r#"{"time": 1700000000000, "detections": []}"#, "in seconds"),
        (r#"{"version": 2, "detections": []}"#, "`version`"),
        (r#"{"detections": [{"x": 1}]}"#, "`x` and `y`"),
        (r#"{"detections": [{"x": 1, "y": 1, "confidence": 80}]}"#, "`confidence` must be from 0 to 1"),
    ] {
        let events = events(&driver::<JsonLines>(json!({})), format!("\n{line}").as_bytes());
        assert!(
            matches!(&events[..], [Event::Corrupt(why)] if why.starts_with("line 2: ") && why.contains(says)),
            "{events:?}"
        );
    }
}

#[test]
fn json_lines_read_alike_in_every_unicode_encoding() {
    // One byte of 上 is a line feed, and the last line has none.
    let text = "{\"note\": \"上\", \"time\": 1, \"pose\": [1, 2, 3]}\r\n{\"time\": 2, \"detections\": []}";
    let json = driver::<JsonLines>(json!({}));
    let expected = events(&json, text.as_bytes());
    assert_eq!(frames(&expected).len(), 2);
    for mark in ["\u{feff}", ""] {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            let bytes: Vec<_> = format!("{mark}{text}").encode_utf16().flat_map(order).collect();
            let found = events_however_split(&json, &bytes, &[1, 5], &mut Random::seed_from_u64(0));
            assert_eq!(format!("{found:?}"), format!("{expected:?}"));
        }
    }
}

/// A SICK scan of three beams.
fn sick_telegram(status: &str, frequencies: &str, angles: &str) -> String {
    format!(
        "\x02sSN LMDscandata 1 1 7 {status} 0 0 0 0 0 0 0 0 0 {frequencies} 0 1 \
         DIST1 3F800000 0 {angles} 3 FA0 FA0 FA0 0\x03"
    )
}

fn sick_events(status: &str, frequencies: &str, angles: &str) -> Vec<Event<RawScan, impl Debug + use<>>> {
    events(&driver::<Sick>(json!({})), sick_telegram(status, frequencies, angles).as_bytes())
}

#[test]
fn each_sick_model_has_its_front_and_its_beam_times() {
    for (model, frequencies, angles, first_degrees, microseconds) in [
        ("LMS111", "+5000 +360", "-450000 +5000", -135.0, 27.8),
        ("TiM571 with a wrong shot frequency", "+1500 +54", "-450000 +3333", -135.0, 61.7),
        ("TiM240", "+1450 +52", "-1200000 +10000", -120.0, 191.6),
        ("TiM240 with a narrow view", "+1450 +52", "-300000 +10000", -30.0, 191.6),
        ("MRS1000", "+5000 +180", "-475000 +2500", -137.5, 55.6),
        ("MRS1000 that counts hertz", "+5000 +18000", "-475000 +2500", -137.5, 55.6),
    ] {
        let events = sick_events("0 0", frequencies, angles);
        let sweep = frames(&events)[0];
        assert!((sweep.first_angle.to_degrees() - first_degrees).abs() < 1e-9, "{model}");
        assert!((sweep.beam_interval * 1e6 - microseconds).abs() < 0.1, "{model}");
    }
}

#[test]
fn a_sick_error_counts_unless_it_passes_as_the_scanner_starts() {
    let warns = |statuses: &[(&str, usize)]| {
        let telegrams = |&(status, count)| sick_telegram(status, "+5000 +360", "0 +5000").repeat(count);
        let bytes: String = statuses.iter().map(telegrams).collect();
        let events = events(&driver::<Sick>(json!({})), bytes.as_bytes());
        events.iter().any(|event| matches!(event, Event::Warning(text) if text.contains("reports an error")))
    };
    assert!(!warns(&[("1 0", 7), ("0 0", 20)]));
    assert!(warns(&[("1 0", 20)]) && warns(&[("0 0", 20), ("1 0", 1)]));
}

#[test]
fn a_sick_status_counts_in_either_byte() {
    for (status, says) in
        [("5 0", "dirty, and"), ("0 1", "reports an error"), ("2 0", "getting dirty"), ("0 5", "dirty, and")]
    {
        let events = sick_events(status, "+5000 +360", "0 +5000");
        assert!(
            matches!(&events[..], [Event::Warning(text), Event::Frame(..)] if text.contains(says)),
            "{status}"
        );
    }
}
