//! Which parking bays are free.

use std::path::PathBuf;

use scanloom_formats::Rows;
use scanloom_mapping::visibility::BeamCounts;
use scanloom_sdk::prelude::*;
use scanloom_types::{Landmark, MapTransform, Rectangle, Scan, Track, VehiclePose};

use crate::bay_list;
use crate::movers::moves_in;

/// A return this near to a bay's line may be of the neighbour. In metres.
const LINE_MARGIN: f64 = 0.2;
/// Any car covers the middle of its bay: this fraction of the shorter side. As much is left at the ends.
const CORE_FRACTION: f64 = 0.35;
/// Fewer beams than this may be noise.
const MIN_BEAMS: u32 = 2;
/// Returns from a track that is faster than this, in metres per second, do not take a bay.
const PASSING_SPEED: f64 = 0.5;

/// What is known of a bay.
#[data]
pub enum BayStatus {
    /// Too few scans have seen into it.
    Unseen,
    /// Beams passed through it.
    Free,
    /// A parked car, or something else that stops beams, stands in it.
    Taken,
}

impl BayStatus {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Unseen => "unseen",
            Self::Free => "free",
            Self::Taken => "taken",
        }
    }
}

/// A parking bay, as it was when it was last seen.
#[component(framed)]
#[derive(Default)]
pub struct Bay {
    /// Its name in the file of bays.
    pub id: Text,
    /// Its place in that file, from 0.
    pub row: u32,
    /// In the map frame.
    pub outline: Rectangle,
    /// Whether it is free.
    pub status: BayStatus,
    /// The recent scans that found it taken, less those that found it free.
    pub evidence: i32,
    /// The stamp of the last scan that saw into it.
    pub last_seen: f64,
}

#[settings]
pub struct Settings {
    /// A CSV file of bays with the columns `id,x,y,yaw,length,width`: centres in the map frame, and the direction of the length.
    path: Option<PathBuf>,
    /// How many scans must agree to settle a bay's status. Twice as many change it.
    #[param(default = 4, min = 1, max = 1000)]
    scans: i32,
    /// Bays further from the vehicle are not judged.
    #[param(default = 20.0, above = 0.0, max = 1000.0, unit = "m")]
    max_range: f64,
}

pub struct BayList {
    settings: Settings,
    bays: Vec<Bay>,
}

impl Resource for BayList {
    type Settings = Settings;

    fn create(settings: Settings, setup: &Setup) -> Result<Self> {
        let Some(path) = &settings.path else { return Ok(Self { settings, bays: Vec::new() }) };
        let (bays, warning) = bay_list::read(&path.display().to_string(), setup.read(path)?)?;
        warning.inspect(|warning| setup.log().warn(warning));
        Ok(Self { settings, bays })
    }
}

/// Whether a scan finds a bay, given in the vehicle frame, taken; nothing if it cannot tell. Beams
/// that never return count as passing unless a car is mapped there, which may be a dark one.
fn is_seen_taken(bay: Rectangle, scan: &Scan, mapped: bool) -> Option<bool> {
    let inset = bay.width.min(bay.length) * (1.0 - CORE_FRACTION) / 2.0;
    let beams = BeamCounts::at(bay.grown(-(LINE_MARGIN + inset) / 2.0), (inset - LINE_MARGIN) / 2.0, scan);
    let through = beams.passed + if mapped { 0 } else { beams.lost };
    (through.max(beams.stopped) >= MIN_BEAMS).then_some(beams.stopped > through)
}

impl Bay {
    fn record(&mut self, taken: bool, stamp: f64, scans: i32) {
        self.evidence = (self.evidence + if taken { 1 } else { -1 }).clamp(-scans, scans);
        self.last_seen = stamp;
        if self.evidence.abs() == scans {
            self.status = if self.evidence > 0 { BayStatus::Taken } else { BayStatus::Free };
        }
    }
}

/// Reports each bay of a file as free, taken or unseen, from the beams that reach it and the map of parked cars.
#[stage]
pub fn parking_bays(
    list: Local<BayList>,
    scans: Query<&Scan>,
    poses: Query<&VehiclePose>,
    landmarks: OptionalQuery<&Landmark>,
    tracks: OptionalQuery<&Track>,
    transform: OptionalQuery<&MapTransform>,
    mut bays: Owned<Bay>,
) -> Result {
    let listed = |bay: &Bay| {
        list.bays.get(bay.row as usize).is_some_and(|new| (&new.id, new.outline) == (&bay.id, bay.outline))
    };
    if bays.len() != list.bays.len() || !bays.iter().all(listed) {
        // The first tick, or the file has changed. A bay that is as it was keeps its status.
        let mut fresh = list.bays.clone();
        bays.iter().filter(|bay| listed(bay)).for_each(|bay| fresh[bay.row as usize] = bay.clone());
        bays.assign(fresh);
    }
    // Until localisation has found the vehicle, its pose says nothing of where the surveyed bays are.
    if transform.first().is_some_and(|transform| transform.searching) {
        return Ok(());
    }
    let Some(vehicle) = poses.iter().last() else { return Ok(()) };
    let settings = &list.settings;
    for bay in bays
        .iter_mut()
        .filter(|bay| bay.outline.pose.position().distance(vehicle.pose.position()) <= settings.max_range)
    {
        let outline = bay.outline;
        let radius = outline.length.max(outline.width);
        let mut cars = landmarks.iter().map(|car| car.outline.pose.position());
        let mapped = cars.any(|car| car.distance(outline.pose.position()) < radius && outline.contains(car));
        let in_passing = || tracks.iter().any(|track| moves_in(track, outline, PASSING_SPEED));
        for scan in scans.iter() {
            match is_seen_taken(
                Rectangle { pose: vehicle.pose.between(outline.pose), ..outline },
                scan,
                mapped,
            ) {
                Some(true) if in_passing() => {}
                Some(taken) => bay.record(taken, scan.stamp, settings.scans),
                None => {}
            }
        }
    }
    Ok(())
}

/// The bays in the order of their file.
pub(crate) fn in_order<'a>(bays: impl Iterator<Item = &'a Bay>) -> Vec<&'a Bay> {
    let mut bays: Vec<_> = bays.collect();
    bays.sort_by_key(|bay| bay.row);
    bays
}

/// Writes `bays.csv`, if there are any bays: each with its status, and when it was last seen.
#[stage(finish_only, in_results = "bays")]
pub fn bays_file(cx: Context, bays: Query<&Bay>) -> Result {
    if bays.is_empty() {
        return Ok(());
    }
    if bays.iter().all(|bay| bay.status == BayStatus::Unseen) {
        cx.log().warn("no bay was seen; their positions must be in metres from the vehicle's first pose");
    }
    let mut rows = Rows::csv();
    for bay in in_order(bays.iter()) {
        rows.text(&bay.id).rectangle(bay.outline).text(bay.status.name());
        if bay.status == BayStatus::Unseen { rows.text("") } else { rows.time(bay.last_seen) }.end();
    }
    rows.write_to("bays.csv", "id,x,y,yaw,length,width,status,last_seen", &cx);
    Ok(())
}

#[cfg(test)]
mod tests {
    use scanloom_sdk::TestHost;
    use scanloom_types::{Point, Pose};

    use super::*;

    fn at(x: f64, y: f64, length: f64, width: f64) -> Rectangle {
        Rectangle { pose: Pose::new(x, y, 0.0), length, width }
    }

    fn scan_of(boxes: &[Rectangle]) -> Scan {
        let range = |beam: u32| {
            let direction = Point::polar(1.0, f64::from(beam) * 0.01 - 1.0);
            boxes
                .iter()
                .filter_map(|one| one.crossing(Point::ZERO, direction))
                .map(|(near, _)| near as f32)
                .fold(Scan::NO_RETURN, f32::min)
        };
        Scan {
            first_angle: -1.0,
            angle_step: 0.01,
            max_range: 40.0,
            ranges: (0..200).map(range).collect(),
            ..Scan::default()
        }
    }

    #[test]
    fn a_scan_finds_a_bay_taken_free_or_hidden() {
        let occupied =
            |boxes: &[Rectangle], mapped| is_seen_taken(at(8.0, 0.0, 5.0, 2.5), &scan_of(boxes), mapped);
        assert_eq!(occupied(&[at(8.2, 0.2, 4.2, 1.7)], false), Some(true));
        assert_eq!(
            occupied(&[at(8.0, 2.2, 4.2, 1.7), at(8.0, -2.2, 4.2, 1.7), at(13.0, 0.0, 4.2, 1.7)], true),
            Some(false)
        );
        assert_eq!(occupied(&[at(3.0, 0.0, 0.2, 9.0)], false), None);
        assert_eq!((occupied(&[], false), occupied(&[], true)), (Some(false), None));
    }

    #[test]
    fn no_bay_is_judged_until_the_vehicle_is_found_and_none_moves_with_the_transform() -> Result {
        let file = tempfile::NamedTempFile::new()?;
        std::fs::write(&file, "x,y,yaw,length,width\n8,0,0,5,2.5\n")?;
        let mut host = TestHost::new::<parking_bays>(json!({ "path": file.path(), "scans": 1 }))?;
        host.tick(0.0)?;
        for (searching, status) in [(true, BayStatus::Unseen), (false, BayStatus::Taken)] {
            let current = Pose::new(30.0, 4.0, 1.0);
            host.give("transform", MapTransform { current, searching, ..MapTransform::default() });
            host.give("poses", VehiclePose::default()).give("scans", scan_of(&[at(8.2, 0.2, 4.2, 1.7)]));
            host.tick(0.0)?;
            let bay = host.made::<Bay>().remove(0);
            assert_eq!((bay.status, bay.outline), (status, at(8.0, 0.0, 5.0, 2.5)));
        }
        Ok(())
    }

    #[test]
    fn a_status_needs_several_scans_and_outlasts_a_few_odd_ones() {
        let mut bay = Bay::default();
        let statuses = [true, true, false, false, false, false].map(|taken| {
            bay.record(taken, 0.0, 2);
            bay.status.name()
        });
        assert_eq!(statuses, ["unseen", "taken", "taken", "taken", "taken", "free"]);
    }
}
