//! The line of results, and whether a run is live.

mod common;

use std::collections::BTreeSet;

use common::Sandbox;

#[test]
fn the_results_agree_with_the_files_also_after_a_resume() {
    let sandbox = Sandbox::new();
    let run = |more: &[&str]| sandbox.succeed(&[&["run", "live-car-park", "--no-report"], more].concat());
    let said = run(&["--ticks", "160"]).stderr;
    let results = &sandbox.json("out/summary.json")["results"];
    let ids: BTreeSet<_> = sandbox.rows("out/tracks.csv").iter().map(|row| row["id"] as u64).collect();
    let cars = sandbox.rows("out/vehicles.csv").len();
    assert!(cars > 0 && !ids.is_empty(), "{results}");
    assert_eq!((&results["cars"], &results["tracks"]), (&cars.into(), &ids.len().into()));
    let position = |line: &str| line.split(' ').skip(1).take(2).map(|word| word.parse().unwrap()).collect();
    let path: Vec<Vec<f64>> = sandbox.read("out/truth.tum").lines().map(position).collect();
    let length: f64 =
        path.windows(2).map(|step| (step[1][0] - step[0][0]).hypot(step[1][1] - step[0][1])).sum();
    assert!((results["distance_m"].as_f64().unwrap() / length - 1.0).abs() < 0.02, "{results} {length}");
    let line = said.lines().last().unwrap();
    assert!(line.starts_with("results: ") && line.contains(&format!("cars {cars}")), "{said}");

    run(&["--ticks", "120", "--save", "half"]);
    run(&["--ticks", "40", "--resume", "half"]);
    assert_eq!(&sandbox.json("out/summary.json")["results"], results);
}

#[test]
fn a_standing_vehicle_that_jitters_covers_no_distance() {
    let sandbox = Sandbox::new();
    let pipeline = "
version: 1
stages:
  clock: { use: clock }
  pose:  { use: script, with: { code: 'emit(\"VehiclePose\", #{ pose: #{ x: 0.05 * (tick % 2) } })' } }
  path:  { use: trajectory-file }
";
    sandbox.probe("probe.so", &[]).write("p.yaml", pipeline);
    sandbox.succeed(&["run", "p.yaml", "--plugin", "probe.so", "--ticks", "1001"]);
    assert_eq!(sandbox.json("out/summary.json")["results"]["distance_m"], 0);
}

#[test]
fn a_plugin_is_told_that_the_run_is_live_only_if_a_source_has_had_to_wait() {
    for (flags, more, is_live) in
        [(&[][..], &["--rate", "1"][..], false), (&[], &["--live"], true), (&["-DWAITS"], &[], true)]
    {
        let sandbox = Sandbox::new();
        let pipeline = "version: 1\nstages:\n  clock: { use: clock }\n  hold: { use: hold }\n";
        sandbox.probe("probe.so", &[flags, &["-DTELLS_LIVE"]].concat()).write("p.yaml", pipeline);
        sandbox.succeed(&[&["run", "p.yaml", "--plugin", "probe.so", "--ticks", "3"], more].concat());
        let summary = sandbox.json("out/summary.json");
        assert_eq!(summary["live"], is_live);
        assert_eq!(summary["results"]["live_at_first"], u8::from(is_live));
    }
}

#[test]
fn only_a_live_run_writes_its_oldest_tracks_before_the_path_is_final() {
    let sandbox = Sandbox::new();
    let script = r#"
        if tick == 0 {
            keep("MapTransform", #{});
            for id in 0..500 { keep("Track", #{ id: id, confirmed: true }) }
        }
        for track in query("Track") { track.stamp = time }
        if tick == 599 { let transform = first("MapTransform"); transform.current = #{ x: 1.0 }; }
    "#;
    let stages = "  clock: { use: clock }\n  s: { use: script, with: { file: s.rhai } }\n  file: { use: tracks-file }\n";
    sandbox
        .probe("probe.so", &[])
        .write("s.rhai", script)
        .write("p.yaml", format!("version: 1\nstages:\n{stages}"));
    let early_rows = |more: &[&str]| {
        let run = ["run", "p.yaml", "--plugin", "probe.so", "--no-report", "--ticks", "600"];
        let said = sandbox.succeed(&[&run, more].concat()).stderr;
        let file = sandbox.read("out/tracks.csv");
        assert_eq!(file.lines().count(), 1 + 600 * 500);
        let early = file.lines().skip(1).take_while(|row| row.split(',').nth(2) == Some("0.0000")).count();
        assert_eq!(said.contains("later loops do not move them"), early > 0, "{said}");
        early
    };
    assert_eq!(early_rows(&[]), 0);
    assert!((30_000..45_000).contains(&early_rows(&["--live"])));
}
