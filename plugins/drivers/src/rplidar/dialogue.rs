//! Starting and stopping a device, which is asked what it can do as Slamtec's SDK asks it.

use scanloom_sdk::prelude::*;
use scanloom_transport::Line;

use super::Mode;
use super::packet::{CAPSULES, DENSE_CAPSULES, MODE_SAMPLE_TIME, Motor, NODES, Packets, Reply, request};

const SCAN: u8 = 0x20;
const STOP: u8 = 0x25;
const RESET: u8 = 0x40;
const INFO: u8 = 0x50;
const HEALTH: u8 = 0x52;
const SAMPLE_TIME: u8 = 0x59;
const EXPRESS_SCAN: u8 = 0x82;
const GET_SETTING: u8 = 0x84;
const MOTOR_RPM: u8 = 0xa8;
const MOTOR_PWM: u8 = 0xf0;
const ACCESSORY_BOARD: u8 = 0xff;

// The keys of settings.
const DESIRED_SPEED: u32 = 0x01;
const MODE_COUNT: u32 = 0x70;
const MODE_PACKET_TYPE: u32 = 0x75;
const TYPICAL_MODE: u32 = 0x7c;

const HEALTH_ERROR: u8 = 2;
/// For a device that does not say what speed it wants.
const DEFAULT_RPM: u16 = 600;
/// No model has so many.
const MAX_MODES: u16 = 16;
/// Seconds for the last samples to drain after a stop.
const STOP_TIME: f64 = 0.05;
/// Seconds to wait for an answer that may never come.
const PROBE_TIME: f64 = 0.3;

/// A scan mode that the device lists.
#[derive(Clone, Copy)]
struct ScanMode {
    id: u16,
    packet_type: u8,
}

/// Stops the device at whichever of these rates it answers, and resets it if it reports an error.
pub fn find_device(line: &mut Line<Packets>, rates: &[u32]) -> Result {
    let mut health = None;
    line.find_baud(rates, |line| {
        stop_scanning(line)?;
        health = probe(line, HEALTH, &[], |reply| match reply {
            Reply::Health { state, code } => Some((state, code)),
            _ => None,
        })?;
        Ok(health.is_some())
    })?;
    if let Some((HEALTH_ERROR, code)) = health {
        line.send(&request(RESET, &[]))?;
        bail!("it reports error {code:#06x}, and has been reset");
    }
    Ok(())
}

/// The decoder notes the answers about the model, which tell how its motor is run.
pub fn start_motor(line: &mut Line<Packets>, pwm: u16) -> Result {
    line.ask("the request for its model", &request(INFO, &[]), |reply| (reply == Reply::Info).then_some(()))?;
    if line.decoder().may_have_board() {
        probe(line, ACCESSORY_BOARD, &[0; 4], |reply| (reply == Reply::AccessoryBoard).then_some(()))?;
    }
    let speed = match line.decoder().motor() {
        Motor::Rpm => {
            let desired = setting(line, DESIRED_SPEED, None)?.map(|speeds| speeds as u16);
            desired.filter(|rpm| *rpm > 0).unwrap_or(DEFAULT_RPM)
        }
        Motor::Pwm | Motor::Unregulated => pwm,
    };
    run_motor(line, speed)
}

/// An A1's motor runs while DTR is clear. A speed of 0 stops any motor.
pub fn run_motor(line: &mut Line<Packets>, speed: u16) -> Result {
    line.set_dtr(speed == 0);
    match line.decoder().motor() {
        Motor::Unregulated => Ok(()),
        Motor::Pwm => line.send(&request(MOTOR_PWM, &speed.to_le_bytes())),
        Motor::Rpm => line.send(&request(MOTOR_RPM, &speed.to_le_bytes())),
    }
}

/// Falls back on standard scans, which every model has, if it gives no express scans that can be read.
pub fn start_scanning(line: &mut Line<Packets>, wanted: Mode) -> Result {
    let modes = scan_modes(line)?;
    if modes.is_empty() {
        // The decoder notes the answer. Firmware before 1.17 gives none.
        probe(line, SAMPLE_TIME, &[], |reply| (reply == Reply::SampleTime).then_some(()))?;
    }
    let express = modes.iter().find(|mode| matches!(mode.packet_type, CAPSULES | DENSE_CAPSULES));
    if wanted == Mode::Express && (express.is_some() || modes.is_empty()) {
        let working_mode = express.map_or(0, |mode| mode.id as u8);
        if scan(line, express, &request(EXPRESS_SCAN, &[working_mode, 0, 0, 0, 0])).unwrap_or(false) {
            return Ok(());
        }
        stop_scanning(line)?;
    }
    let standard = modes.iter().find(|mode| mode.packet_type == NODES);
    ensure!(scan(line, standard, &request(SCAN, &[]))?, "its scans are of a kind that is not supported");
    Ok(())
}

pub fn stop_scanning(line: &mut Line<Packets>) -> Result {
    line.send(&request(STOP, &[]))?;
    line.settle(STOP_TIME)
}

/// The one that the device recommends comes first. Firmware before 1.24 lists none.
fn scan_modes(line: &mut Line<Packets>) -> Result<Vec<ScanMode>> {
    let Some(count) = setting(line, MODE_COUNT, None)? else { return Ok(Vec::new()) };
    let typical = setting(line, TYPICAL_MODE, None)?.map(|id| id as u16);
    let mut modes = Vec::new();
    for id in 0..MAX_MODES.min(count as u16) {
        let packet_type = setting(line, MODE_PACKET_TYPE, Some(id))?;
        modes.extend(packet_type.map(|packet_type| ScanMode { id, packet_type: packet_type as u8 }));
    }
    modes.sort_by_key(|mode| Some(mode.id) != typical);
    Ok(modes)
}

/// Whether the scans that the request starts can be read.
fn scan(line: &mut Line<Packets>, mode: Option<&ScanMode>, request: &[u8]) -> Result<bool> {
    if let Some(mode) = mode {
        // The decoder notes the answer.
        setting(line, MODE_SAMPLE_TIME, Some(mode.id))?;
    }
    line.ask("the request to scan", request, |reply| match reply {
        Reply::Scanning { understood } => Some(understood),
        _ => None,
    })
}

fn setting(line: &mut Line<Packets>, wanted: u32, mode: Option<u16>) -> Result<Option<u32>> {
    let mut payload = wanted.to_le_bytes().to_vec();
    payload.extend(mode.into_iter().flat_map(u16::to_le_bytes));
    probe(line, GET_SETTING, &payload, |reply| match reply {
        Reply::Setting { key, value } if key == wanted => Some(value),
        _ => None,
    })
}

/// Asks once for something that not every model knows.
fn probe<T>(
    line: &mut Line<Packets>,
    command: u8,
    payload: &[u8],
    pick: impl FnMut(Reply) -> Option<T>,
) -> Result<Option<T>> {
    line.send(&request(command, payload))?;
    line.expect(PROBE_TIME, pick)
}
