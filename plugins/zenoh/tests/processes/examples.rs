//! The pipelines in `plugins/zenoh/pipelines`.

use std::collections::{BTreeMap, BTreeSet};

use crate::live::Live;
use crate::rig::{Rig, checkout};

fn start(rig: &Rig, name: &str, options: &str) -> Live {
    let pipeline = checkout(&format!("plugins/zenoh/pipelines/{name}.yaml"));
    rig.start(pipeline, &format!("--set endpoint={} {options}", rig.endpoint))
}

fn results(rig: &Rig, out: &str) -> BTreeMap<String, Vec<u8>> {
    let entries = std::fs::read_dir(rig.path(out)).unwrap().map(Result::unwrap);
    let files =
        entries.map(|file| (file.file_name().into_string().unwrap(), std::fs::read(file.path()).unwrap()));
    // These two describe the run itself.
    files.filter(|(name, _)| name != "summary.json" && name != "report.html").collect()
}

#[test]
fn the_split_pipeline_writes_the_bytes_of_the_single_one() {
    let rig = Rig::new();
    rig.start("car-park", "--seed 7 --ticks 600").finish();
    let mut sensing = start(&rig, "sensing", "--seed 7 --ticks 600");
    sensing.wait_for("publishing");
    start(&rig, "mapping", "--seed 7").finish();
    sensing.finish();

    let (single, split) = (results(&rig, "car-park"), results(&rig, "mapping"));
    assert!(single["vehicles.csv"].split(|byte| *byte == b'\n').count() > 5);
    assert_eq!(single.keys().collect::<Vec<_>>(), split.keys().collect::<Vec<_>>());
    single.iter().for_each(|(name, bytes)| assert!(*bytes == split[name], "{name} differs"));
    assert_eq!(rig.warnings("sensing"), "[]");
}

#[test]
fn one_tracker_follows_cars_from_one_vehicle_to_the_other_whoever_starts_first() {
    let tracks = |order: [&str; 3]| {
        let rig = Rig::new();
        let started = order.map(|name| {
            let mut live = start(&rig, &format!("fleet/{name}"), "");
            live.wait_for("`fleet/");
            live
        });
        started.into_iter().for_each(Live::finish);
        std::fs::read_to_string(rig.path("tracker/tracks.csv")).unwrap()
    };
    let first = tracks(["tracker", "vehicle", "other-vehicle"]);
    assert!(first == tracks(["other-vehicle", "vehicle", "tracker"]));

    let cells = |line: &str| line.split(',').map_while(|cell| cell.parse().ok()).collect::<Vec<f64>>();
    let rows: Vec<_> = first.lines().skip(1).map(cells).collect();
    for (lane, start, speed) in [(4.0, 0.0, 7.0), (-4.0, 80.0, -5.0)] {
        let on_car = |row: &&Vec<f64>| (row[2] - start - speed * row[0]).hypot(row[3] - lane) < 1.5;
        let (ids, xs): (BTreeSet<_>, Vec<_>) =
            rows.iter().filter(on_car).map(|row| (row[1] as u64, row[2])).unzip();
        assert_eq!(ids.len(), 1, "lane {lane}");
        assert!(xs.iter().any(|x| *x < 15.0) && xs.iter().any(|x| *x > 65.0), "lane {lane}");
    }
}
