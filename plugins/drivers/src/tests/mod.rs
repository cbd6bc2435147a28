//! Tests that span decoders, the transport layer and stages.

mod captures;
mod decoders;
mod live;
mod properties;
mod replay;

use std::fmt::Debug;

use rand::RngExt;
use scanloom_sdk::{Json, Random, json};
use scanloom_transport::{Decoder, Driver, Event, MAX_FRAME_BYTES, RawScan, Stream};

use crate::emulators::senders::CHASSIS_SIGNALS;

type EventOf<D> = Event<<D as Decoder>::Frame, <D as Decoder>::Reply>;

/// A driver with these settings beside its defaults.
fn driver<D: Driver>(mut settings: Json) -> D {
    settings["url"] = "-".into();
    D::read(&settings).unwrap()
}

fn chassis_settings() -> Json {
    json!({ "signals": serde_json::from_str::<Json>(CHASSIS_SIGNALS).unwrap() })
}

/// The events in bytes that arrive in pieces of the lengths that `piece` gives.
fn events_in_pieces<D: Decoder>(
    decoder: D,
    mut bytes: &[u8],
    mut piece: impl FnMut() -> usize,
) -> Vec<EventOf<D>> {
    let (mut stream, mut events) = (Stream::new(decoder), Vec::new());
    while !bytes.is_empty() {
        stream.push(bytes.split_off(..piece().min(bytes.len())).unwrap());
        events.extend(&mut stream);
        assert!(stream.unread() < MAX_FRAME_BYTES);
    }
    stream.end();
    events.extend(stream);
    events
}

fn events<D: Driver>(driver: &D, bytes: &[u8]) -> Vec<EventOf<D::Decoder>> {
    events_in_pieces(driver.decoder(), bytes, || usize::MAX)
}

/// The events in some bytes, which must be the same in pieces of random lengths up to each of `longest`.
fn events_however_split<D>(
    driver: &D,
    bytes: &[u8],
    longest: &[usize],
    random: &mut Random,
) -> Vec<EventOf<D::Decoder>>
where
    D: Driver<Decoder: Decoder<Frame: Debug, Reply: Debug>>,
{
    let whole = events(driver, bytes);
    // As text, so that NaN equals NaN.
    let expected = format!("{whole:?}");
    for &longest in longest {
        let split = events_in_pieces(driver.decoder(), bytes, || random.random_range(1..=longest));
        assert!(format!("{split:?}") == expected, "pieces of up to {longest} bytes decode differently");
    }
    whole
}

fn frames<F, R>(events: &[Event<F, R>]) -> Vec<&F> {
    events
        .iter()
        .filter_map(|event| if let Event::Frame(frame, _) = event { Some(frame) } else { None })
        .collect()
}

fn corruptions<F, R>(events: &[Event<F, R>]) -> Vec<&str> {
    events
        .iter()
        .filter_map(|event| if let Event::Corrupt(why) = event { Some(&**why) } else { None })
        .collect()
}

/// Asserts that every beam ends on the wall of the emulators' room, seen from its origin.
#[track_caller]
fn assert_sees_the_room(sweep: &RawScan, beams: usize) {
    assert_eq!(sweep.ranges.len(), beams);
    for (beam, &range) in sweep.ranges.iter().enumerate() {
        let degrees = (sweep.first_angle + sweep.angle_step * beam as f64).to_degrees();
        let wall = f32::from(crate::emulators::Moment::default().millimetres(degrees)) / 1000.0;
        assert!((range - wall).abs() < 0.0015, "{range} m instead of {wall} m at {degrees}°");
    }
}
