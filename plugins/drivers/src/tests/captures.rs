//! Bytes from real devices and from vendors' manuals, against what other parsers made of them.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::path::{Path, PathBuf};

use rand::SeedableRng;
use scanloom_sdk::{Next, TestHost};
use scanloom_transport::Timing;
use scanloom_types::{Odometry, Scan};

use super::*;
use crate::can::ars408::Ars408;
use crate::can::odometry::can_odometry;
use crate::cola::Sick;
use crate::cola::telegram::{Argument, Dialect};
use crate::lms2xx::{Lms2xx, telegram};
use crate::rplidar::sample::Sample;
use crate::scip::Hokuyo;

fn path(name: &str) -> PathBuf {
    let data = std::env::var("SCANLOOM_DATA").expect("SCANLOOM_DATA names the folder of real recordings");
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(data).join("wire").join(name)
}

fn read(name: &str) -> Vec<u8> {
    std::fs::read(path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
}

fn text(name: &str) -> String {
    String::from_utf8(read(name)).unwrap()
}

fn unhex(text: &str) -> Vec<u8> {
    let digits: Vec<_> = text.chars().filter_map(|character| character.to_digit(16)).collect();
    digits.chunks(2).map(|pair| (pair[0] * 16 + pair[1]) as u8).collect()
}

fn number(json: &Json) -> f64 {
    json.as_f64().unwrap()
}

/// The events of a clean capture, byte by byte and in larger pieces.
fn decode<D>(settings: Json, bytes: &[u8]) -> Vec<EventOf<D::Decoder>>
where
    D: Driver<Decoder: Decoder<Frame: Debug, Reply: Debug>>,
{
    let events =
        events_however_split(&driver::<D>(settings), bytes, &[1, 7, 1500], &mut Random::seed_from_u64(1));
    assert_eq!(corruptions(&events), [""; 0]);
    assert!(!events.iter().any(|event| matches!(event, Event::Missed(_) | Event::Fault(_))));
    events
}

fn first_frame<F, R>(events: &[Event<F, R>]) -> (&F, Timing) {
    let frame =
        |event| if let &Event::Frame(ref frame, timing) = event { Some((frame, timing)) } else { None };
    events.iter().find_map(frame).unwrap()
}

/// Checks a SICK capture, all of whose layers must add up to the expected scans.
fn check_sick(bytes: &[u8], expected: &Json) {
    let (first, channel) = (&expected["first_scan"], &expected["first_scan"]["channels"][0]);
    let layers = if first["reserved"] == 0 { &[0][..] } else { &[250, 0, -250, -500] };
    let events: Vec<_> =
        layers.iter().flat_map(|layer| decode::<Sick>(json!({ "layer": layer }), bytes)).collect();
    assert_eq!(frames(&events).len(), expected["scans"]);
    assert!(!events.iter().any(|event| matches!(event, Event::Warning(_))), "these scanners were sound");

    let raw = |range: f32| match range {
        Scan::NO_RETURN => 0.0,
        // The only other code in these captures.
        _ if range.is_nan() => 2.0,
        _ => (f64::from(range) * 1000.0 / number(&channel["scale"])).round(),
    };
    let all: Vec<_> =
        frames(&events).iter().flat_map(|sweep| sweep.ranges.iter().copied().map(raw)).collect();
    assert_eq!(all.iter().sum::<f64>(), number(&expected["sum_of_raw_DIST1"]));
    for code in [0, 2] {
        let count = expected["DIST1_below_16"][code.to_string()].as_u64().unwrap_or(0);
        assert_eq!(all.iter().filter(|&&value| value == f64::from(code)).count() as u64, count);
    }

    let (sweep, timing) = first_frame(&events);
    let values = channel["values"].as_array().unwrap().iter().map(number);
    assert!(sweep.ranges.iter().copied().map(raw).eq(values));
    assert!((sweep.first_angle.to_degrees() + 90.0 - number(&channel["start"]) / 1e4).abs() < 1e-9);
    assert_eq!((sweep.angle_step.to_degrees() * 1e4).round(), number(&channel["step"]));
    let span = sweep.angle_step.to_degrees() * (sweep.ranges.len() - 1) as f64;
    assert!((span - span.round()).abs() < 1e-9, "the fan spans {span}°");
    assert!((0.01 / sweep.beam_interval - number(&first["meas_freq"])).abs() < 1e-9);
    assert_eq!(
        timing,
        Timing::clock(number(&first["t_start_us"]) / 1e6, 4_294.967_296).aged(sweep.duration())
    );
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn sick_captures_in_both_dialects() {
    let expected: BTreeMap<String, Json> = serde_json::from_slice(&read("sick-cola/expected.json")).unwrap();
    assert_eq!(expected.len(), 8);
    for (name, expected) in &expected {
        println!("{name}");
        check_sick(&read(&format!("sick-cola/{name}")), expected);
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn sick_requests_are_those_of_sicks_own_driver() {
    let packets: Vec<Json> = serde_json::from_slice(&read("sick-cola/lms111.pcapng.json")).unwrap();
    let payload = |packet: &Json| packet["_source"]["layers"]["tcp"]["tcp.payload"].as_str().map(unhex);
    let payloads: Vec<_> = packets.iter().filter_map(payload).collect();
    for (command, arguments) in [
        ("sMN SetAccessMode", &[Argument::U8(3), Argument::U32(0xf472_4744)][..]),
        ("sMN LMCstartmeas", &[]),
        ("sMN Run", &[]),
        ("sEN LMDscandata", &[Argument::U8(1)]),
    ] {
        assert!(payloads.contains(&Dialect::Binary.request(command, arguments)), "{command}");
    }
    let expected: Json = serde_json::from_slice(&read("sick-cola/expected.json")).unwrap();
    check_sick(&payloads.concat(), &expected["lms111.device.bin"]);
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn hokuyo_captures() {
    let expected: Json = serde_json::from_slice(&read("hokuyo/expected.json")).unwrap();
    for (name, first_degrees, step_degrees, max_range, no_return) in
        [("urg_04lx", -119.531_25, 360.0 / 1024.0, 5.6, 0.0), ("utm_30lx", -135.0, 0.25, 60.0, 1.0)]
    {
        let events = decode::<Hokuyo>(json!({}), &read(&format!("hokuyo/{name}.device.bin")));
        let ((sweep, timing), expected) = (first_frame(&events), &expected[name]);
        let range = |millimetres| match number(millimetres) {
            code if code == no_return => Scan::NO_RETURN,
            ..20.0 => Scan::INVALID,
            millimetres => millimetres as f32 / 1000.0,
        };
        let ranges: Vec<_> = expected["range_mm"].as_array().unwrap().iter().map(range).collect();
        assert_eq!(format!("{:?}", sweep.ranges), format!("{ranges:?}"));
        assert!((sweep.first_angle.to_degrees() - first_degrees).abs() < 1e-9);
        assert!((sweep.angle_step.to_degrees() - step_degrees).abs() < 1e-9);
        assert_eq!((sweep.max_range, frames(&events).len()), (max_range, 1));
        assert_eq!(
            timing,
            Timing::clock(number(&expected["timestamp_ms"]) / 1e3, 16_777.216).aged(sweep.duration())
        );
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn lms2xx_telegrams_from_the_manual() {
    let telegrams: Vec<_> = text("sick-lms2xx/manual_telegrams.hex").lines().map(unhex).collect();
    let (requests, replies): (Vec<_>, Vec<_>) = telegrams.into_iter().partition(|telegram| telegram[1] == 0);
    assert_eq!((requests.len(), replies.len()), (15, 7));
    for request in requests {
        assert_eq!(telegram::request(&request[4..request.len() - 2]), request);
    }
    let events = decode::<Lms2xx>(json!({}), &replies.join(&6));
    assert_eq!(events.len(), replies.len());
    for (event, reply) in events.iter().zip(replies) {
        let expected = telegram::Reply::To { command: reply[4] - 0x80, accepted: true };
        assert!(matches!(event, Event::Reply(found) if *found == expected), "{event:?}");
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn rplidar_nodes() {
    let table = text("rplidar/standard_nodes.csv");
    assert_eq!(table.lines().count(), 5);
    for row in table.lines().skip(1).map(|row| row.split(',').collect::<Vec<_>>()) {
        let (degrees, millimetres) = (row[1].parse().unwrap(), row[2].parse().unwrap());
        let expected = Sample { degrees, millimetres, starts_turn: row[4] == "true" };
        assert_eq!(Sample::from_node(unhex(row[0]).try_into().unwrap()), Some(expected));
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn ars408_log() {
    let events = decode::<Ars408>(json!({}), &read("ars408/objects_with_ego_motion.log"));
    assert_eq!(frames(&events).len(), 2001);
    let table = text("ars408/objects_with_ego_motion.expected.csv");
    let mut rows = table.lines().map(|row| row.split(',').collect::<Vec<_>>());
    let header = rows.next().unwrap();
    for event in events {
        let Event::Frame(objects, timing) = event else { panic!("{event:?}") };
        for object in objects {
            let (row, quality, size) = (rows.next().unwrap(), object.quality.unwrap(), object.size.unwrap());
            let cell =
                |name| row[header.iter().position(|column| *column == name).unwrap()].parse::<f64>().unwrap();
            assert_eq!(timing, Timing::clock(cell("time"), f64::INFINITY));
            for (name, found) in [
                ("Obj_ID", object.id.into()),
                ("Obj_DistLong", object.position.x),
                ("Obj_DistLat", object.position.y),
                ("Obj_DynProp", object.motion.into()),
                ("Obj_DistLong_rms", quality.sigmas[0].into()),
                ("Obj_DistLat_rms", quality.sigmas[1].into()),
                ("Obj_ProbOfExist", quality.existence.into()),
                ("Obj_MeasState", quality.state.into()),
                ("Obj_Length", size[0]),
                ("Obj_Width", size[1]),
            ] {
                assert!((found - cell(name)).abs() < 1e-9, "{name} is {found} in {row:?}");
            }
        }
    }
    assert_eq!(rows.next(), None);
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn the_speed_and_yaw_rate_in_the_ars408_log() {
    let name = "ars408/objects_with_ego_motion.log";
    let signals = json!({
        "speed": { "id": 0x300, "start_bit": 4, "length": 13, "byte_order": "big-endian", "scale": 0.02 },
        "speed_unit": "metres-per-second",
        "yaw_rate": { "id": 0x301, "start_bit": 7, "length": 16, "byte_order": "big-endian", "scale": 0.01, "offset": -327.68 },
        "yaw_rate_unit": "degrees-per-second",
        "direction": { "id": 0x300, "start_bit": 7, "length": 2, "byte_order": "big-endian" },
        "reverse": 2,
    });
    let log = text(name);
    let words =
        |id| log.lines().filter_map(move |line| u16::from_str_radix(&line.split_once(id)?.1[..4], 16).ok());
    let events = decode::<crate::can::odometry::CanOdometry>(json!({ "signals": signals }), log.as_bytes());
    assert_eq!(frames(&events).len(), 2881);
    for ((speed, yaw_rate), (raw_speed, raw_rate)) in
        frames(&events).into_iter().zip(words(" 300#").zip(words(" 301#")))
    {
        let sign = if raw_speed >> 14 == 2 { -1.0 } else { 1.0 };
        assert!((speed - sign * f64::from(raw_speed & 0x1fff) / 50.0).abs() < 1e-9);
        assert!((yaw_rate.to_degrees() - (f64::from(raw_rate) - 32_768.0) / 100.0).abs() < 1e-9);
    }

    let mut host = TestHost::new::<can_odometry>(json!({ "url": path(name), "signals": signals })).unwrap();
    assert_eq!(host.peek().unwrap(), Next::At(1_591_372_012.437_368));
    host.tick(0.0).unwrap();
    assert_eq!(host.made::<Odometry>()[0].stamp, 1_591_372_012.437_368);
}
