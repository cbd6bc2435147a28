//! What `check` says of mistakes, and of things that have no effect.

mod common;

use common::Sandbox;

const LASER: &str = "version: 1\nstages:\n  source: { include: parts/laser.yaml }\n";

fn with_stages(stages: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("p.yaml", format!("{LASER}{stages}"));
    sandbox
}

#[track_caller]
fn refused(stages: &str, says: &[&str]) {
    with_stages(stages).refuse(&["check", "p.yaml"], 2, says);
}

/// The line of each mistake, in order. The first stage after the source is on line 4.
#[track_caller]
fn lines_of_mistakes(stages: &str) -> Vec<usize> {
    let outcome = with_stages(stages).run(&["check", "p.yaml"]);
    assert_eq!(outcome.status, 2, "{}", outcome.stderr);
    let places = outcome.stderr.split("p.yaml:").skip(1);
    let mut lines: Vec<_> = places.map(|place| place.split(':').next().unwrap().parse().unwrap()).collect();
    lines.sort_unstable();
    lines
}

/// What `check` warns of.
#[track_caller]
fn warnings(sandbox: &Sandbox, arguments: &[&str]) -> String {
    let outcome = sandbox.succeed(&[&["check"], arguments].concat());
    assert_eq!(outcome.stdout.contains("is sound"), outcome.stderr.is_empty(), "{outcome:?}");
    outcome.stderr
}

#[track_caller]
fn warned(stages: &str, says: &str) {
    let said = warnings(&with_stages(stages), &["p.yaml"]);
    assert!(said.contains(says) && said.lines().count() == 1, "{said}");
}

#[track_caller]
fn sound(stages: &str) {
    assert_eq!(warnings(&with_stages(stages), &["p.yaml"]), "");
}

#[test]
fn every_mistake_is_listed_at_once() {
    let stages = "  a: { use: cluster, with: { gap: -1, skpi: 1 } }
  b: { use: cluster, whn: true }
  c: { use: split-and-merge }
  d: { use: split-and-merge }
  e: { use: script, with: { code: 'let = 1' } }
  f: { use: cluster, from: { scans: lazer } }
  g: { use: clustr }
";
    assert_eq!(lines_of_mistakes(stages), [4, 4, 5, 6, 7, 8, 9, 10]);
    with_stages("").refuse(
        &["check", "p.yaml", "--set", "a.b=1", "--set", "laser.min_range=-1", "--set", "c"],
        2,
        &["3 mistakes", "--set a.b=1", "--set laser.min_range=-1", "--set c"],
    );
}

#[test]
fn what_only_follows_from_a_mistake_is_not_listed() {
    let readers = "  b: { use: split-and-merge, from: { clusters: a } }
  c: { use: split-and-merge }
  retuning: { include: tune.yaml, if: false }
";
    for wrong in ["use: clustr", "uses: cluster", "use: cluster, with: { gap: x }", "use: cluster, gap: 1"] {
        assert_eq!(lines_of_mistakes(&format!("  a: {{ {wrong} }}\n{readers}")), [4], "{wrong}");
    }
    assert_eq!(lines_of_mistakes("  a: { use: csv-odometry, with: { paht: x } }\n"), [4]);
    assert_eq!(lines_of_mistakes("  a: { use: csv-odometry, with: { path: '${x}' } }\n"), [4]);
    assert_eq!(lines_of_mistakes("  a: { use: script, code: '1' }\n"), [4]);
}

#[test]
fn a_flood_of_mistakes_is_cut_short() {
    let stages: String = (0..500).map(|n| format!("  s{n}: {{ use: clustr }}\n")).collect();
    assert_eq!(lines_of_mistakes(&stages).len(), 20);
    refused(&stages, &["the first 20 mistakes"]);
}

#[test]
fn files_that_could_not_be_written_are_refused_at_load() {
    for name in ["/nowhere/v.csv", "../v.csv", "v/", "''", "summary.json"] {
        let set = format!("vehicles-file.name={name}");
        Sandbox::new().refuse(&["check", "car-park", "--set", &set], 2, &["vehicles-file.name"]);
    }
}

#[test]
fn two_writers_of_one_file_are_not_called_sound() {
    let twice =
        "  pose: { use: dead-reckoning }\n  a: { use: trajectory-file }\n  b: { use: trajectory-file }\n";
    warned(twice, "b: `a` also writes trajectory.tum");
    sound(&twice.replace("b: {", "b: { enabled: false,"));
    let said = warnings(&Sandbox::new(), &["car-park", "--set", "vehicles-file.name=map.png"]);
    assert!(said.contains("also writes map.png"), "{said}");
}

#[test]
fn a_missing_input_is_not_called_sound() {
    let said = warnings(&Sandbox::new(), &["slam", "gone.bag"]);
    assert!(said.contains("laser: there is no gone.bag here"), "{said}");
}

#[test]
fn no_bundled_pipeline_gets_a_warning() {
    let sandbox = Sandbox::new();
    for name in sandbox.bundled() {
        assert_eq!(warnings(&sandbox, &[&name]), "", "{name}");
    }
}

#[test]
fn a_filter_after_all_its_readers_gets_a_warning() {
    let reader = "  groups: { use: cluster }\n";
    for filter in ["use: filter-scans", "use: script, with: { file: scripts/keep-region.rhai }"] {
        let says = "crop: it changes Scan after `groups`, the last stage that reads it";
        warned(&format!("{reader}  crop: {{ {filter} }}\n"), says);
        sound(&format!("{reader}  crop: {{ {filter}, after: laser }}\n"));
    }
    sound(&format!("{reader}  say: {{ use: script, with: {{ code: 'print(first(\"Scan\").stamp)' }} }}\n"));
}

#[test]
fn a_sink_without_a_supplier_gets_a_warning() {
    warned(
        "  pose: { use: dead-reckoning }\n  file: { use: tracks-file }\n",
        "file: no stage supplies it with Track",
    );
    warned(
        "  say: { use: script, with: { code: 'print(count(\"Track\"))' } }\n",
        "say: no stage supplies it with Track",
    );
    sound("  file: { use: tracks-file, from: { tracks: [] } }\n");
    sound("  file: { use: tracks-file, only_with: Track }\n");
}

#[test]
fn a_value_that_nothing_uses_gets_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.write("a.clf", "");
    let scene = "scene=scenes/office.yaml";
    assert!(warnings(&sandbox, &["slam", "a.clf", "--set", scene]).contains("--set scene: it has no effect"));
    assert_eq!(warnings(&sandbox, &["slam", "--set", scene]), "");
    let said =
        warnings(&sandbox, &["slam", "--set", "grid-files.free=0.1", "--set", "grid-files.enabled=false"]);
    assert!(said.contains("grid-files: `--set` has no effect, as the stage is disabled"), "{said}");

    sandbox.write("p.yaml", LASER.replace(" }", ", vars: { scen: x } }"));
    assert!(warnings(&sandbox, &["p.yaml"]).contains("`vars.scen` has no effect"));
    sandbox.succeed(&["run", "p.yaml", "--ticks", "1"]);
    assert!(
        sandbox.json("out/summary.json")["warnings"][0].as_str().unwrap().contains("did you mean `scene`?")
    );
}

#[test]
fn an_angle_of_more_than_a_turn_must_be_degrees() {
    let sandbox = Sandbox::new();
    sandbox.write("a.clf", "");
    let said = |input, set| warnings(&sandbox, &["slam", input, "--set", set]);
    let yaw = said("a.clf", "laser.mounts./scan=[0.2,0,180]");
    assert!(yaw.contains("`mounts./scan.2` is 180 rad") && yaw.contains("degrees, write 3.1416"), "{yaw}");
    assert!(said("sick://a.clf", "laser.mount=[0,0,-90]").contains("write -1.5708"));
    assert_eq!(said("a.clf", "laser.mounts./scan=[12,-9,3.1416]"), "");
}

#[test]
fn misplaced_keys_are_told_where_they_go() {
    refused(
        "  a: { use: cluster, gap: 1 }\n",
        &["p.yaml:4:22:", "`gap` is a setting of `cluster`, and goes under `with`"],
    );
    refused("  laser: { min_range: 1 }\n", &["`min_range` is a setting of `simulator`"]);
    refused("  a: { use: cluster, with: { when: true } }\n", &["it goes beside `with`"]);
    refused("  a: { include: parts/files.yaml, with: { size: 1 } }\n", &["an include has no `with`"]);
    refused("  a: { inculde: slam.yaml }\n", &["did you mean `include`?"]);
}

#[test]
fn names_of_the_wrong_sort_get_the_right_one() {
    refused("  a: { include: slam }\n", &["did you mean `slam.yaml` or `parts/slam.yaml`?"]);
    refused("  a: { include: files.yaml }\n", &["did you mean `parts/files.yaml`?"]);
    with_stages("  a: { include: mine }\n").write("mine.yml", "").refuse(
        &["check", "p.yaml"],
        2,
        &["`mine.yml`?"],
    );
    refused("  a: { use: indoor }\n", &["`include: indoor.yaml`"]);
    refused("  a: { use: mine.rhai }\n", &["`use: script, with: { file: mine.rhai }`"]);
    refused("  a: { use: cluster }\n  cluster: { with: { gap: 1 } }\n", &["whose name here is `a`"]);
    refused("  a: { use: split-and-merge }\n", &["needs Cluster", "it is made by `cluster`"]);

    let sandbox = Sandbox::new();
    sandbox.refuse(&["run", "car-park", "--set", "cluster.gap=1"], 2, &["whose name here is `clusters`"]);
    sandbox.refuse(
        &["run", "slam", "a.bag", "--set", "recording.max_range=1"],
        2,
        &["whose name here is `laser`"],
    );
    sandbox.refuse(&["run", "detect-cars", "--set", "gap=1"], 2, &["`clusters.gap`"]);
}

#[test]
fn an_input_in_the_wrong_place_or_of_the_wrong_sort_is_explained() {
    let sandbox = Sandbox::new();
    sandbox
        .write("my.bag", b"#ROSBAG V2.0\n\xff")
        .write("my.clf", "FLASER 1 1")
        .write("drive/odometry.csv", "");
    for input in ["my.bag", "my.clf", "drive", "sick://my.bag"] {
        sandbox.refuse(&["run", input], 2, &[&format!("`scanloom run slam {input}`")]);
    }
    sandbox.refuse(&["run", "my.bag", "indoor"], 2, &["`scanloom run indoor my.bag`"]);
    sandbox.write("mine.txt", LASER).succeed(&["check", "mine.txt"]);
    let says =
        ["drive/odometry.csv is a file, but a folder with odometry.csv in it is due", "give the folder"];
    sandbox.refuse(&["run", "track", "drive/odometry.csv"], 2, &says);
    sandbox.refuse(&["run", "track", "--out", "my.bag"], 1, &["it is a file, and a folder is due"]);
}

#[test]
fn the_reference_fits_the_terminal_and_gives_defaults_and_makers() {
    let sandbox = Sandbox::new();
    let page = |name, width: usize| {
        let output = sandbox.command(&["stages", name]).env("COLUMNS", width.to_string()).output().unwrap();
        let page = String::from_utf8(output.stdout).unwrap();
        assert!(page.lines().all(|line| line.chars().count() <= width), "{page}");
        page.split_whitespace().collect::<Vec<_>>().join(" ")
    };
    assert!(
        page("simulator", 60)
            .contains("Nearer returns are invalid, such as those from the vehicle's own body.")
    );
    let cluster = page("Cluster", 80);
    assert!(cluster.contains("make it cluster") && cluster.contains("read it split-and-merge"), "{cluster}");
    assert!(page("Scan", 120).contains("stamp f64 0.0 When"));
}
