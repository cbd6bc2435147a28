//! Which lasers a run uses, and what the user is told about that.

use super::calibrate::Correction;
use super::laser::Laser;
use crate::Options;
use crate::messages::Kind;

/// A laser that leans by more than this, in radians, sees the floor or the ceiling.
const MAX_TILT: f64 = 0.25;

fn is_level(laser: &Laser) -> bool {
    laser.topic.kind == Kind::Cloud || laser.tilt() <= MAX_TILT
}

/// Clouds count only where there is no planar laser, which would come first.
fn is_candidate(laser: &Laser, lasers: &[Laser]) -> bool {
    laser.topic.kind != Kind::Cloud || lasers[0].topic.kind == Kind::Cloud
}

/// Lasers are used together only if each has a mount and a frame of its own.
pub fn choose(lasers: &mut [Laser], options: &Options) {
    for index in 0..lasers.len() {
        let laser = &lasers[index];
        let shares_frame = lasers.iter().any(|other| other.used && other.frame == laser.frame);
        let is_repeat = shares_frame && options.mount(&laser.topic.name).is_none();
        lasers[index].used = match options.lasers.is_empty() {
            true => is_candidate(laser, lasers) && laser.placed && is_level(laser) && !is_repeat,
            false => options.allows(&laser.topic.name),
        };
    }
    if !lasers.iter().any(|laser| laser.used) {
        lasers[0].used = true;
    }
}

/// A warning for each guess, with the setting that settles it.
pub fn explain(lasers: &[Laser], correction: Correction, options: &Options) -> Vec<String> {
    let mut warnings = Vec::new();
    for laser in lasers {
        if laser.used || options.lasers.is_empty() && is_candidate(laser, lasers) {
            warnings.extend(placement(laser, correction, options));
        }
        if laser.used {
            warnings.extend(timing(&laser.topic.name, correction, options));
        }
    }
    warnings
}

fn placement(
    laser: &Laser,
    Correction { yaw, upside_down, .. }: Correction,
    options: &Options,
) -> Option<String> {
    let (name, tilt) = (&laser.topic.name, laser.tilt().to_degrees());
    let unknown = format!("tf does not say where {name} (frame `{}`) is on the vehicle", laser.frame);
    let mount = options.advice(format_args!("mounts.{name}=[X,Y,YAW]"));
    let only = options.advice(format_args!("lasers=[{name}]"));
    Some(match (laser.used, laser.placed, is_level(laser)) {
        (true, false, _) if yaw != 0.0 || upside_down => {
            let mut advice = options.advice(format_args!("mounts.{name}=[0,0,{yaw:.4}]"));
            let mut found = format!("turned by {:.0}°", yaw.to_degrees());
            if upside_down {
                advice = format!("{advice} {}", options.advice(format_args!("upside_down=[{name}]")));
                found += " and upside down";
            }
            format!("{unknown}. By how its scans move, it is {found}. To settle that: {advice}")
        }
        (true, false, _) => {
            format!("{unknown}, so it is put at the origin, facing forward. To place it: {mount}")
        }
        (false, false, _) => format!("{unknown}, so it is left out. To use it, place each laser: {mount}"),
        (true, true, false) => format!("{name} leans by {tilt:.0}°, but is treated as level"),
        (false, true, false) => {
            format!("{name} leans by {tilt:.0}°, so it is left out. To use it instead: {only}")
        }
        (false, true, true) => format!(
            "{name} shares its frame with another topic, so it is left out. To use it instead: {only}"
        ),
        (true, true, true) if laser.moves => format!(
            "{name} moves on the vehicle, but is taken to stay where tf first has it. To place it: {mount}"
        ),
        (true, true, true) => return None,
    })
}

fn timing(name: &str, Correction { reversed, delay, .. }: Correction, options: &Options) -> Option<String> {
    let order = reversed.then(|| "its last beam is measured first".into());
    let lead = (delay.abs() > 1e-9).then(|| format!("the odometry leads it by {delay:.2} s"));
    let found = [order, lead].into_iter().flatten().collect::<Vec<String>>().join(" and ");
    let advice = options.advice("calibrate=false");
    (!found.is_empty()).then(|| {
        format!(
            "by how the scans of {name} move, {found}; that is corrected. To play it as recorded: {advice}"
        )
    })
}
