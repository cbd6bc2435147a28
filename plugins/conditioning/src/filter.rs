//! The `filter-scans` stage.

use std::f64::consts::TAU;

use scanloom_sdk::prelude::*;
use scanloom_types::{Beam, Point, Scan};

/// More corners than any outline needs, and few enough to test each return against.
const MAX_CORNERS: usize = 1000;

#[settings(check = check)]
pub struct Settings {
    /// The lasers to filter, by name. By default, all.
    #[param(default)]
    lasers: Vec<String>,
    /// Returns nearer than this are dropped.
    #[param(default = 0.0, min = 0.0, unit = "m")]
    min_range: f64,
    /// Returns from this range on become "no return".
    #[param(above = 0.0, unit = "m")]
    max_range: Option<f64>,
    /// Sectors to drop, each `[from, to]` in radians, counter-clockwise in the laser's own frame.
    #[param(default)]
    angles: Vec<[f64; 2]>,
    /// Polygons whose returns are dropped, each a list of `[x, y]` in metres in the vehicle frame.
    #[param(default)]
    drop_inside: Vec<Vec<[f64; 2]>>,
    /// If there are any, the polygons outside of which all returns are dropped.
    #[param(default)]
    keep_inside: Vec<Vec<[f64; 2]>>,
}

fn check(settings: &Settings) -> Result {
    ensure!(
        settings.max_range.is_none_or(|max| max > settings.min_range),
        "`max_range` must be above `min_range`"
    );
    // Room for a full turn that is written as 6.3.
    let in_radians = settings.angles.iter().flatten().all(|angle| angle.abs() <= TAU + 0.02);
    ensure!(in_radians, "`angles` are in radians, from −2π to 2π");
    let polygons = || settings.drop_inside.iter().chain(&settings.keep_inside);
    ensure!(polygons().all(|corners| corners.len() >= 3), "a polygon needs at least three corners");
    ensure!(
        polygons().map(Vec::len).sum::<usize>() <= MAX_CORNERS,
        "the polygons may have {MAX_CORNERS} corners in all"
    );
    Ok(())
}

/// The lasers whose scans `filter-scans` has seen, of those that it names.
#[component(private)]
#[derive(Default)]
pub struct FilteredLasers {
    seen: Buf<Text>,
}

/// Drops the returns at given angles, ranges or places from the scans, for every later stage.
///
/// A dropped beam is invalid: it shows neither an obstacle nor free space.
#[stage(finish)]
pub fn filter_scans(
    params: Params<Settings>,
    cx: Context,
    mut scans: Query<&mut Scan>,
    mut lasers: State<FilteredLasers>,
) -> Result {
    for scan in scans.iter_mut() {
        let is_named = params.lasers.iter().any(|name| **name == *scan.sensor);
        if is_named && !lasers.seen.contains(&scan.sensor) {
            lasers.seen.push(scan.sensor.clone());
        }
        if is_named || params.lasers.is_empty() {
            filter(scan, &params);
        }
    }
    if cx.finishing() {
        for name in params.lasers.iter().filter(|name| lasers.seen.iter().all(|seen| **seen != ***name)) {
            cx.log().warn(format!(
                "no scan came from a laser `{name}`; `scanloom info` lists those of a recording"
            ));
        }
    }
    Ok(())
}

fn filter(scan: &mut Scan, settings: &Settings) {
    let max_range = settings.max_range.unwrap_or(f64::INFINITY);
    scan.max_range = scan.max_range.min(max_range);
    for beam in 0..scan.ranges.len() {
        let angle = scan.first_angle + scan.angle_step * beam as f64;
        let replacement = match scan.beam(beam) {
            _ if settings.angles.iter().any(|sector| is_in_sector(angle, *sector)) => Scan::INVALID,
            Beam::Hit(range) if range >= max_range => Scan::NO_RETURN,
            Beam::Hit(range) if range < settings.min_range || is_masked(scan, beam, range, settings) => {
                Scan::INVALID
            }
            _ => continue,
        };
        scan.ranges.make_mut()[beam] = replacement;
    }
}

fn is_in_sector(angle: f64, [from, to]: [f64; 2]) -> bool {
    to - from >= TAU || (angle - from).rem_euclid(TAU) <= (to - from).rem_euclid(TAU)
}

fn is_masked(scan: &Scan, beam: usize, range: f64, settings: &Settings) -> bool {
    if settings.drop_inside.is_empty() && settings.keep_inside.is_empty() {
        return false;
    }
    let point = scan.mount.position() + Point::polar(range, scan.bearing(beam));
    let in_any = |polygons: &[Vec<[f64; 2]>]| polygons.iter().any(|corners| point.is_in_polygon(corners));
    in_any(&settings.drop_inside) || !(settings.keep_inside.is_empty() || in_any(&settings.keep_inside))
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use scanloom_sdk::{Json, TestHost};
    use scanloom_types::Pose;

    use super::*;

    /// What is left of beams to the front, left, rear and right of a laser 1 m ahead: `x` is invalid, `-` no return.
    fn filtered(settings: Json) -> String {
        let ranges = vec![1.0, 2.0, 3.0, 4.0].into();
        let mount = Pose::new(1.0, 0.0, 0.0);
        let scan = Scan {
            sensor: "front".into(),
            mount,
            angle_step: FRAC_PI_2,
            max_range: 9.0,
            ranges,
            ..Scan::default()
        };
        let mut host = TestHost::new::<filter_scans>(settings).unwrap();
        host.give("scans", scan).tick(0.0).unwrap();
        let scan = host.inputs::<Scan>().remove(0);
        let letter = |beam| match scan.beam(beam) {
            Beam::Hit(range) => range.to_string(),
            Beam::NoReturn => "-".into(),
            Beam::Invalid => "x".into(),
        };
        (0..4).map(letter).collect()
    }

    #[test]
    fn ranges_angles_and_polygons_each_drop_their_own() {
        let around_first = json!([[[1.5, -1], [3, 0], [1.5, 1]]]);
        assert_eq!(filtered(json!({ "min_range": 1.5, "max_range": 3.5 })), "x23-");
        assert_eq!(filtered(json!({ "angles": [[3, -1.5]] })), "12xx");
        assert_eq!(filtered(json!({ "angles": [[-0.1, 0.1]] })), "x234");
        assert_eq!(filtered(json!({ "drop_inside": around_first })), "x234");
        assert_eq!(filtered(json!({ "keep_inside": around_first })), "1xxx");
        assert_eq!(filtered(json!({ "lasers": ["rear"], "min_range": 9 })), "1234");
    }

    #[test]
    fn degrees_and_lines_are_refused() {
        for (settings, says) in [
            (json!({ "angles": [[-90, 90]] }), "radians"),
            (json!({ "drop_inside": [[[0, 0], [1, 1]]] }), "three corners"),
            (json!({ "min_range": 2, "max_range": 1 }), "above"),
        ] {
            assert!(TestHost::new::<filter_scans>(settings).err().unwrap().to_string().contains(says));
        }
    }
}
