//! What holds for every decoder, whatever it is sent: no panic, no hang, a bounded buffer, the same
//! events however the bytes are split, and frames again once the bytes are clean.

use rand::SeedableRng;

use super::decoders::{EXPRESS_SCAN, STANDARD_SCAN, lms200_session, urg_session};
use super::*;
use crate::can::ars408::Ars408;
use crate::can::odometry::CanOdometry;
use crate::cola::Sick;
use crate::emulators::lasers::{self, Lms111, Lms200};
use crate::emulators::senders::{Chassis, Radar, StereoBox};
use crate::emulators::session;
use crate::json::JsonLines;
use crate::lms2xx::Lms2xx;
use crate::rplidar::Rplidar;
use crate::scip::Hokuyo;

const SEEDS: u64 = 150;

fn mangle(clean: &[u8], random: &mut Random) -> Vec<u8> {
    let mut bytes = clean.to_vec();
    for _ in 0..random.random_range(1..12) {
        // Half of the damage goes to the first header, where it matters most.
        let reach = if random.random() { bytes.len().min(150) } else { bytes.len() };
        let at = random.random_range(0..=reach);
        let end = (at + random.random_range(1..200)).min(bytes.len());
        match random.random_range(0..5) {
            0 if at < end => bytes[at] ^= 1 << random.random_range(0..8),
            1 if at < end => bytes[at] = b"\x00\xff\x02\nF9- "[random.random_range(0..8)],
            2 => drop(bytes.drain(at..end)),
            3 => drop(bytes.splice(at..at, (0..end - at).map(|_| random.random::<u8>()))),
            _ => drop(bytes.splice(at..at, clean[..clean.len().min(end - at)].iter().copied())),
        }
    }
    bytes
}

fn holds<D>(settings: Json, clean: &[u8])
where
    D: Driver<Decoder: Decoder<Frame: Debug, Reply: Debug>>,
{
    let driver = driver::<D>(settings);
    let last_frame =
        |events: &[EventOf<D::Decoder>]| format!("{:?}", frames(events).last().expect("a frame"));
    let expected = last_frame(&events(&driver, clean));
    let mut noticed = 0;
    for seed in 0..SEEDS {
        let mut random = Random::seed_from_u64(seed);
        let bytes = [&mangle(clean, &mut random), clean].concat();
        let longest = [2, 30, 3000][seed as usize % 3];
        let events = events_however_split(&driver, &bytes, &[longest], &mut random);
        assert!(last_frame(&events) == expected, "seed {seed} does not recover");
        noticed += u64::from(!corruptions(&events).is_empty());
    }
    assert!(noticed > SEEDS * 8 / 10, "damage was noticed only {noticed} times");

    // Floods, several times as long as the buffer may get.
    let mut random = Random::seed_from_u64(0);
    let noise: Vec<u8> = (0..3 * MAX_FRAME_BYTES).map(|_| random.random()).collect();
    let endless = [&clean[..12], &[b'1'; 3 * MAX_FRAME_BYTES]].concat();
    for flood in [noise, endless, clean[..12].repeat(MAX_FRAME_BYTES / 4)] {
        let events = events_in_pieces(driver.decoder(), &[&flood, &b"\n"[..], clean].concat(), || 4096);
        assert!(last_frame(&events) == expected && !corruptions(&events).is_empty());
    }
}

#[test]
fn cola() {
    holds::<Sick>(json!({}), &session(Lms111::new(false), &[], 2));
    holds::<Sick>(json!({}), &session(Lms111::new(true), &[], 2));
}

#[test]
fn lms2xx() {
    holds::<Lms2xx>(json!({ "range_bits": 14 }), &lms200_session(180, 100, 3));
}

#[test]
fn scip() {
    holds::<Hokuyo>(json!({}), &urg_session(2));
}

#[test]
fn rplidar() {
    holds::<Rplidar>(json!({ "mode": "standard" }), &session(lasers::Rplidar::default(), STANDARD_SCAN, 3));
    holds::<Rplidar>(json!({}), &session(lasers::Rplidar::default(), EXPRESS_SCAN, 3));
}

#[test]
fn candump() {
    holds::<Ars408>(json!({}), &session(Radar::default(), &[], 8));
    holds::<CanOdometry>(chassis_settings(), &session(Chassis(5), &[], 8));
}

#[test]
fn json_lines() {
    holds::<JsonLines>(json!({}), &session(StereoBox::default(), &[], 8));
}

/// Mangling seldom gets past a checksum, so here the checksum is made to fit.
#[test]
fn nonsense_under_a_right_checksum_gives_no_absurd_scan() {
    let (sick, lms2xx) = (driver::<Sick>(json!({})), driver::<Lms2xx>(json!({})));
    let (cola, serial) = (session(Lms111::new(true), &[], 1), session(Lms200::default(), &[], 1));
    let mut random = Random::seed_from_u64(0);
    let mut accepted = 0;
    for _ in 0..20 * SEEDS {
        let (mut cola, at, change) = (cola.clone(), random.random_range(24..90), random.random::<u8>());
        cola[at] ^= change;
        *cola.last_mut().unwrap() ^= change;
        let mut payload = serial[4..serial.len() - 3].to_vec();
        payload[random.random_range(0..4)] ^= change;
        payload.truncate(if random.random() { usize::MAX } else { random.random_range(1..9) });
        let (first, second) = (events(&sick, &cola), events(&lms2xx, &Lms200::telegram(&payload)));
        for sweep in frames(&first).into_iter().chain(frames(&second)) {
            assert!(sweep.first_angle.abs() < 8.0 && sweep.angle_step > 0.0 && sweep.duration().is_finite());
            assert!(!sweep.ranges.is_empty() && sweep.angle_step * (sweep.ranges.len() - 1) as f64 <= 6.31);
            accepted += 1;
        }
    }
    assert!(accepted > SEEDS);
}
