//! Writing and checking pipelines, and the commands that describe them.

mod common;

use common::{Sandbox, checkout};

const LASER: &str = "version: 1\nstages:\n  source: { include: parts/laser.yaml }\n";

#[track_caller]
fn refused(stages: &str, says: &[&str]) {
    Sandbox::new().write("p.yaml", format!("{LASER}{stages}")).refuse(&["check", "p.yaml"], 2, says);
}

/// The warnings of a short run, which is how these tests' scripts report.
fn warnings(sandbox: &Sandbox, arguments: &[&str]) -> serde_json::Value {
    sandbox.succeed(&[&["run", "--ticks", "1"], arguments].concat());
    sandbox.json("out/summary.json")["warnings"].clone()
}

#[test]
fn every_bundled_pipeline_is_sound_and_described() {
    let sandbox = Sandbox::new();
    let names = sandbox.bundled();
    for promised in
        "car-park detect-cars landmarks outdoor indoor track track-fused hidden-obstacles live-car-park slam people"
            .split(' ')
    {
        assert!(names.iter().any(|name| name == promised), "{promised} is missing");
    }
    names.iter().for_each(|name| drop(sandbox.succeed(&["check", name])));
    sandbox.refuse(&["run", "carpark"], 2, &["did you mean `car-park`?"]);
}

#[test]
fn mistakes_come_with_file_line_column_and_a_suggestion() {
    refused("  a: { use: clustr }\n", &["p.yaml:4:13:", "did you mean `cluster`?", "a: { use: clustr }"]);
    refused("  a: { use: cluster, with: { gapp: 1 } }\n", &["p.yaml:4:30:", "did you mean `gap`?"]);
    refused("  a: { use: cluster, with: { gap: -1 } }\n", &["p.yaml:4:35:", "a.gap: expected", "found -1"]);
    refused("  a: { use: cluster, with: { gap: .nan } }\n", &["p.yaml:4:35:", "expected a number"]);
    refused("  a: { use: cluster, wiht: {} }\n", &["p.yaml:4:22:", "did you mean `with`?"]);
    refused("  a: { use: cluster, from: { scan: laser } }\n", &["p.yaml:4:30:", "did you mean `scans`?"]);
    refused("  a: { use: cluster, from: { scans: lazer } }\n", &["p.yaml:4:37:", "did you mean `laser`?"]);
    refused("  a: { use: cluster, with: { gap: \"${gap}\" } }\n", &["p.yaml:4:35:", "no variable `gap`"]);
    refused("  a: { use: cluster }\n  a: { use: cluster }\n", &["p.yaml:5:3:", "`a` appears twice"]);
    refused("  a: { use: cluster\n", &["p.yaml:5:1:"]);
    refused("\ta: { use: cluster }\n", &["p.yaml:4:1:", "not tabs"]);
    refused("  a: { include: p.yaml }\n", &["p.yaml:4:17:", "circle"]);
    refused("  a: { include: gone.yaml }\n", &["p.yaml:4:17:", "cannot read gone.yaml"]);
    refused("  a: { open: \"sik://x\" }\n", &["p.yaml:4:14:", "did you mean `sick`?"]);
}

#[test]
fn wrong_order_and_unclear_ports_are_found_at_load() {
    refused(
        "  b: { use: split-and-merge }\n  a: { use: cluster }\n",
        &["p.yaml:4:3:", "`b` runs before `a`"],
    );
    refused("  b: { use: split-and-merge }\n", &["p.yaml:4:3:", "`b` needs Cluster"]);
    refused(
        "  a: { use: cluster, enabled: false }\n  b: { use: split-and-merge }\n",
        &["`a` would, but is disabled"],
    );
    let two = "  a: { use: cluster }\n  b: { use: cluster }\n";
    refused(
        &format!("{two}  c: {{ use: split-and-merge }}\n"),
        &["p.yaml:6:3:", "from: { clusters: [a, b] }"],
    );
    refused(
        &format!("{two}  c: {{ use: split-and-merge, from: {{ clusters: laser }} }}\n"),
        &["does not supply Cluster; try a or b"],
    );
}

#[test]
fn from_keeps_suppliers_apart_or_joins_them() {
    let sandbox = Sandbox::new();
    let pipeline = r#"
  fine: { use: cluster, with: { gap: 0.1 } }
  coarse: { use: cluster, with: { gap: 3 } }
  of-fine: { use: split-and-merge, from: { clusters: fine } }
  of-coarse: { use: split-and-merge, from: { clusters: coarse } }
  of-both: { use: split-and-merge, from: { clusters: [fine, coarse] } }
tests:
  - name: ports
    ticks: 2
    assert:
      - count("Cluster", "fine") > count("Cluster", "coarse")
      - count("Segment", "of-fine") != count("Segment", "of-coarse")
      - count("Segment", "of-both") == count("Segment", "of-fine") + count("Segment", "of-coarse")
"#;
    sandbox.write("p.yaml", format!("{LASER}{pipeline}")).succeed(&["test", "p.yaml"]);
}

#[test]
fn includes_variables_and_flags_override_in_that_order() {
    let sandbox = Sandbox::new();
    let part = "version: 1\nvars: { a: 1, b: 1, c: 1 }\nstages:\n  say: { use: script, with: { file: say.rhai, params: { a: '${a}', b: '${b}', c: 'n${c}', d: [1, 1] } } }\n";
    sandbox
        .write("deep/part.yaml", part)
        .write("deep/say.rhai", "warn(`${params.a} ${params.b} ${params.c} ${params.d}`)");
    sandbox.write("p.yaml", format!("{LASER}  part: {{ include: deep/part.yaml, vars: {{ b: 2 }} }}\n  say: {{ with: {{ params: {{ d: [2, 2] }} }} }}\n"));
    assert_eq!(
        warnings(&sandbox, &["p.yaml", "--set", "c=3", "--set", "say.params.d.1=4"])[0],
        "say: 1 2 n3 [2, 4]"
    );
    sandbox.refuse(
        &["run", "p.yaml", "--set", "sya.file=x"],
        2,
        &["--set sya.file=x", "did you mean `say`?"],
    );
    assert_eq!(warnings(&sandbox, &["p.yaml", "--set", "say.enabled=false"]), serde_json::json!([]));
    sandbox.refuse(&["run", "p.yaml", "--set", "scen=x"], 2, &["did you mean `scene`?"]);
}

#[test]
fn a_file_as_editors_save_it_reads_the_same() {
    let sandbox = Sandbox::new();
    let text =
        format!("{LASER}  say: {{ use: script, with: {{ code: 'warn(\"é\")' }} }}\n").replace('\n', "\r\n");
    let wide = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    for bytes in [format!("\u{feff}{text}").into_bytes(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)] {
        assert_eq!(warnings(sandbox.write("p.yaml", bytes), &["p.yaml"])[0], "say: é");
    }
    let typed = "  a: { use: Cluster, with: { gap: '0.4' } }\n";
    sandbox
        .write("p.yaml", format!("{LASER}{typed}").replace("version: 1", "version: '1'"))
        .succeed(&["check", "p.yaml"]);
    let legacy = b"# \xe9\ndescription: >\n  B\xfcro\n\n  \xe9tage\nvars: { a: 'b' } # 90\xb0\n";
    sandbox.write("p.yaml", [legacy, LASER.as_bytes()].concat()).succeed(&["check", "p.yaml"]);
    let in_a_value = b"description: \xe9\nvars: { a: 'b # \xe9' }\n";
    sandbox.write("p.yaml", in_a_value).refuse(&["check", "p.yaml"], 2, &["p.yaml", "line 2 is not UTF-8"]);
}

#[test]
fn files_past_the_limits_are_refused() {
    let sandbox = Sandbox::new();
    let check = |text: String, says| sandbox.write("p.yaml", text).refuse(&["check", "p.yaml"], 2, &[says]);
    let ladder = |rung: &dyn Fn(usize) -> String| {
        format!("version: 1\nvars:\n  v0: &v0 [xxxxxxxx]\n{}", (1..25).map(rung).collect::<String>())
    };
    check("[".repeat(1_000_000), "nested more than 32 levels");
    check("#".repeat(5 << 20), "larger than the limit");
    check(ladder(&|n| format!("  v{n}: &v{n} [*v{0}, *v{0}, *v{0}]\n", n - 1)), "p.yaml");
    check(ladder(&|n| format!("  v{n}: ['${{v{0}}}', '${{v{0}}}', '${{v{0}}}']\n", n - 1)), "expands past");
    check(format!("? {}\n: [{}]", "k".repeat(1 << 20), "1,".repeat(100_000)), "longer than 256 bytes");
    sandbox.write("m.yaml", format!("route: {{ speed: 1, points: [{}] }}", "[1, 1],".repeat(5000)));
    let scene = format!("{{ movers: [{}] }}", "m.yaml,".repeat(5000));
    let stage = format!("{{ use: simulator, with: {{ scene: {scene} }} }}");
    check(format!("version: 1\nstages: {{ laser: {stage} }}"), "more than 200000 values");
    check("version: 2\n".into(), "reads pipelines of version 1");
}

#[test]
fn exit_statuses_tell_the_input_from_the_command() {
    let sandbox = Sandbox::new();
    sandbox.refuse(&["run", "car-park", "gone.clf"], 1, &["gone.clf"]);
    sandbox.refuse(&["run", "car-park", "--rate", "0"], 2, &["--rate"]);
    sandbox.refuse(&["run", "hidden-obstacles", "x.clf"], 2, &["takes no INPUT"]);
    sandbox.write("p.yaml", "version: 1\nstages:\n  laser: { use: recording, with: { path: '${input}' } }\n");
    sandbox.succeed(&["check", "p.yaml"]);
    sandbox.refuse(&["run", "p.yaml"], 2, &["needs an INPUT"]);
    sandbox.write("file", "").refuse(
        &["run", "car-park", "--out", "file/out"],
        1,
        &["cannot write to the output folder"],
    );
    sandbox.refuse(&["run", "car-park", "--save", "gone/s"], 1, &["cannot write the snapshot"]);
}

#[test]
fn a_run_that_finds_nothing_blames_the_first_empty_stage() {
    let sandbox = Sandbox::new();
    let blind = "  blind: { use: script, after: laser, with: { code: 'for scan in query(\"Scan\") { scan.ranges = [] }' } }\n";
    sandbox.write("p.yaml", format!("version: 1\nstages:\n  all: {{ include: detect-cars.yaml }}\n{blind}"));
    let said = warnings(&sandbox, &["p.yaml"]);
    assert!(said[0].as_str().unwrap().starts_with("clusters: found nothing"), "{said}");
}

#[test]
fn a_copied_pipeline_stands_alone_and_gives_the_same_results() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&["new", "pipeline", "mine/p.yaml", "--from", "car-park"]);
    assert!(
        sandbox.path("mine/parts/laser.yaml").exists() && sandbox.path("mine/scenes/car-park.yaml").exists()
    );
    sandbox.succeed(&["run", "mine/p.yaml", "--ticks", "20", "--out", "copy"]);
    sandbox.succeed(&["run", "car-park", "--ticks", "20"]);
    sandbox.forget_provenance(&["out", "copy"]).assert_same_results("out", "copy");
    sandbox.refuse(&["new", "pipeline", "mine/p.yaml", "--from", "car-park"], 2, &["already exists"]);
    sandbox.write("mine/parts/laser.yaml", "version: 3\n").refuse(
        &["check", "mine/p.yaml"],
        2,
        &["mine/parts/laser.yaml:1:10"],
    );
}

#[test]
fn graphs_and_the_schema_follow_the_stages() {
    let sandbox = Sandbox::new();
    sandbox.write("p.yaml", format!("{LASER}  a: {{ use: cluster, when: 'tick < 3' }}\n"));
    let mermaid = sandbox.succeed(&["graph", "p.yaml"]).stdout;
    assert!(mermaid.contains("s0 -->|\"Scan\"| s1") && mermaid.contains("when tick #60; 3"), "{mermaid}");
    assert!(
        sandbox
            .succeed(&["graph", "p.yaml", "--format", "dot"])
            .stdout
            .contains("s0 -> s1 [label=\"Scan\"];")
    );
    assert!(sandbox.succeed(&["stages", "cluster"]).stdout.contains("gap"));
    let schema = sandbox.printed(&["schema"]);
    let kinds = schema["definitions"]["stage"]["allOf"].as_array().unwrap();
    let cluster = kinds.iter().find(|kind| kind["if"]["properties"]["use"]["const"] == "cluster").unwrap();
    assert_eq!(
        cluster["then"]["properties"]["with"]["anyOf"][0]["properties"]["gap"]["anyOf"][0]["unit"],
        "m"
    );
}

#[test]
#[ignore = "needs Python's jsonschema and PyYAML"]
fn the_schema_accepts_the_bundled_files_and_refuses_a_typo() {
    let sandbox = Sandbox::new();
    sandbox.write("schema.json", sandbox.succeed(&["schema"]).stdout);
    let script = "import glob, json, sys, jsonschema, yaml
schema = jsonschema.Draft7Validator(json.load(open(sys.argv[1])))
paths = glob.glob(sys.argv[2] + '/*.yaml') + glob.glob(sys.argv[2] + '/parts/*.yaml')
assert paths
for path in paths:
    pipeline = yaml.safe_load(open(path))
    # Only a program with that feature knows the stage that answers ROS 2.
    pipeline['stages'] = {name: stage for name, stage in pipeline['stages'].items() if stage.get('use') != 'ros2-results'}
    schema.validate(pipeline)
assert not schema.is_valid({'version': 1, 'stages': {'a': {'use': 'cluster', 'with': {'gapp': 1}}}})";
    assert!(
        common::python()
            .args(["-c", script])
            .arg(sandbox.path("schema.json"))
            .arg(checkout("pipelines"))
            .status()
            .unwrap()
            .success()
    );
}

/// The stages that `graph` draws as `name(kind)`, and its arrows as `supplier>reader`.
#[track_caller]
fn shape(sandbox: &Sandbox, arguments: &[&str]) -> (String, Vec<String>) {
    let dot = sandbox.succeed(&[&["graph", "--format", "dot"], arguments].concat()).stdout;
    let (mut stages, mut arrows) = (Vec::new(), Vec::new());
    for line in dot.lines().map(str::trim).filter(|line| line.contains("label=")) {
        match line.split(' ').collect::<Vec<_>>()[..] {
            [from, "->", to, ..] => arrows.push([from, to].map(|node| node[1..].parse::<usize>().unwrap())),
            _ => stages.push(line.split('"').nth(1).unwrap().replace("\\n", "")),
        }
    }
    let name = |index: usize| stages[index].split('(').next().unwrap();
    (stages.join(" "), arrows.iter().map(|[from, to]| format!("{}>{}", name(*from), name(*to))).collect())
}

const SIMULATOR: &str =
    "version: 1\nstages:\n  laser: { use: simulator, with: { scene: scenes/car-park.yaml } }\n";
const SEGMENTS: &str = "version: 1
stages:
  lines: { use: split-and-merge, from: { clusters: groups } }
  groups: { use: cluster }
  moved: { include: move.yaml }
";
const MOVE: &str = "version: 1\nstages:\n  lines: { after: groups }\n";

fn with_parts(stages: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("segments.yaml", SEGMENTS).write("move.yaml", MOVE);
    sandbox.write("p.yaml", format!("{SIMULATOR}{stages}"));
    sandbox
}

#[test]
fn renamed_stages_keep_their_links_and_order() {
    let sandbox = with_parts(
        "  one: { include: segments.yaml }\n  two: { include: segments.yaml, rename: { groups: g, lines: l } }\n",
    );
    let (stages, arrows) = shape(&sandbox, &["p.yaml", "--set", "g.gap=1"]);
    assert_eq!(
        stages,
        "laser(simulator) groups(cluster) lines(split-and-merge) g(cluster) l(split-and-merge)"
    );
    assert_eq!(arrows, ["laser>groups", "laser>g", "groups>lines", "g>l"]);

    let refuse = |stages, says| with_parts(stages).refuse(&["check", "p.yaml"], 2, says);
    refuse(
        "  a: { include: segments.yaml, rename: { group: g } }\n",
        &["p.yaml:4:42:", "did you mean `groups`?"],
    );
    refuse(
        "  a: { include: segments.yaml, rename: { groups: a.b } }\n",
        &["p.yaml:4:50:", "made of letters"],
    );
    refuse("  a: { include: segments.yaml, rename: { groups: laser } }\n", &["already a stage `laser`"]);
}

#[test]
fn if_has_asks_for_an_earlier_stage_of_a_kind() {
    let stages = |entries: &str| shape(&with_parts(entries), &["p.yaml"]).0.replace("laser(simulator) ", "");
    let once = "  groups: { if_has: cluster, otherwise: { use: cluster } }\n";
    assert_eq!(stages(once), "groups(cluster)");
    assert_eq!(stages(&format!("  mine: {{ use: cluster }}\n{once}")), "mine(cluster)");
    assert_eq!(
        stages("  a: { if_has: cluster, include: segments.yaml }\n  b: { use: cluster }\n"),
        "b(cluster)"
    );
    assert_eq!(stages("  a: { if_has: [tracker, simulator], use: cluster }\n"), "a(cluster)");
    let moved = "  mine: { use: cluster }
  truth: { use: truth-files }
  groups: { if_has: cluster, after: truth, otherwise: { use: cluster } }\n";
    assert_eq!(stages(moved), "truth(truth-files) mine(cluster)");
    refused("  a: { if_has: clustr, use: cluster }\n", &["p.yaml:4:16:", "did you mean `cluster`?"]);
}

#[test]
fn if_has_asks_for_an_earlier_stage_that_opens_a_scheme() {
    let entries = "  rear: { open: 'sick://127.0.0.1:1' }
  a: { if_has: 'sick://', use: truth-files }
  b: { if_has: 'unheard-of://', use: cluster }\n";
    let (stages, _) = shape(&with_parts(entries), &["p.yaml"]);
    assert!(stages.ends_with(" a(truth-files)"), "{stages}");
}

#[test]
#[cfg(not(any(feature = "ros2", feature = "zenoh")))]
fn a_build_without_an_optional_plugin_says_how_to_get_it() {
    for command in [&["run", "slam", "ros2://"][..], &["info", "ros2://"]] {
        Sandbox::new().refuse(command, 2, &["--features ros2"]);
    }
    refused("  a: { use: publish }\n", &["--features zenoh"]);
}

#[test]
fn only_with_leaves_out_a_stage_that_nothing_would_supply() {
    let optional = "  lines: { use: split-and-merge, only_with: Cluster }
  cars: { use: vehicle-hypotheses, only_with: Segment }\n";
    assert_eq!(shape(&with_parts(optional), &["p.yaml"]).0, "laser(simulator)");
    let sandbox = with_parts(&format!("  groups: {{ use: cluster }}\n{optional}"));
    assert!(shape(&sandbox, &["p.yaml"]).0.ends_with("lines(split-and-merge) cars(vehicle-hypotheses)"));
    assert_eq!(shape(&sandbox, &["p.yaml", "--set", "groups.enabled=false"]).0, "laser(simulator)");
    refused("  a: { use: cluster, only_with: Scann }\n", &["p.yaml:4:33:", "did you mean `Scan`?"]);
}

#[test]
fn an_auxiliary_stage_gives_up_its_name() {
    let part = "  part: { include: segments.yaml, auxiliary: true }\n";
    let mine = "  groups: { use: cluster }\n";
    let reader = "  reader: { use: split-and-merge, from: { clusters: groups } }\n";
    // This file marks the stage only after the clash has been read.
    let marking = "version: 1\nstages:\n  part: { include: segments.yaml }\n  groups: { auxiliary: true }\n";
    for entries in [[part, mine], [mine, part], [mine, "  part: { include: marking.yaml }\n"]] {
        let sandbox = with_parts(&(entries.concat() + reader));
        let (_, arrows) =
            shape(sandbox.write("marking.yaml", marking), &["p.yaml", "--set", "groups-2.gap=1"]);
        for arrow in ["groups-2>lines", "groups>reader"] {
            assert!(arrows.iter().any(|drawn| drawn == arrow), "no {arrow} in {arrows:?}");
        }
    }
    let retuned = with_parts(&format!("{part}  lines: {{ enabled: false }}\n"));
    assert_eq!(shape(&retuned, &["p.yaml"]).0, "laser(simulator) groups(cluster)");
}

#[test]
fn a_script_builds_with_the_same_keys() {
    let script = r#"
        stage("laser", "simulator", #{ scene: "scenes/car-park.yaml" });
        include("segments.yaml").rename(#{ lines: "l" }).auxiliary(true);
        stage("groups", "cluster").if_has("split-and-merge");
        stage("tracks", "tracks-file").only_with("Track");
    "#;
    let (stages, _) = shape(with_parts("").write("p.rhai", script), &["p.rhai"]);
    assert_eq!(stages, "laser(simulator) groups-2(cluster) l(split-and-merge) groups(cluster)");
}

#[test]
fn a_prefix_names_an_includes_stages_and_keeps_them_together() {
    let part = "version: 1
stages:
  groups: { use: cluster, from: { scans: laser } }
  lines: { use: split-and-merge }
  laser: { with: { min_range: 1 } }
";
    let sandbox = with_parts(
        "  one: { include: part.yaml, prefix: a }
  two: { include: part.yaml, prefix: b-, rename: { lines: l } }
  three: { include: nested.yaml, prefix: c }
",
    );
    sandbox.write("part.yaml", part);
    sandbox.write(
        "nested.yaml",
        "version: 1\nstages:\n  in: { include: segments.yaml, prefix: d }\n  d-lines: { enabled: true }\n",
    );
    let (_, arrows) = shape(&sandbox, &["p.yaml", "--set", "b-groups.gap=1"]);
    let expected =
        "laser>a-groups laser>b-groups laser>c-d-groups a-groups>a-lines b-groups>l c-d-groups>c-d-lines";
    assert_eq!(arrows.join(" "), expected);
    refused("  a: { include: slam.yaml, prefix: a.b }\n", &["p.yaml:4:36:", "made of letters"]);
    refused("  a: { include: slam.yaml, separate: true }\n", &["needs a `prefix`"]);
}

#[test]
fn a_second_laser_with_a_prefix_joins_the_first() {
    let sandbox =
        with_parts("  rear: { include: parts/laser.yaml, prefix: rear }\n  groups: { use: cluster }\n");
    assert_eq!(shape(&sandbox, &["p.yaml"]).1, ["laser>groups", "rear-laser>groups"]);
}

#[test]
fn a_prefix_hides_a_parts_twin_but_no_other_sensor() {
    let sandbox = with_parts(
        "  path: { include: parts/local-pose.yaml }
  pose: { from: { followed: a-follow } }
  one: { include: parts/movers-outdoor.yaml, prefix: a }
  two: { include: parts/movers-outdoor.yaml, prefix: b }
",
    );
    let (_, mut arrows) = shape(&sandbox, &["p.yaml"]);
    arrows.retain(|arrow| arrow.ends_with(">b-fuse"));
    assert_eq!(arrows, ["laser>b-fuse", "b-movers>b-fuse"]);
}

#[test]
fn whole_pipelines_run_side_by_side_as_each_would_alone() {
    let sandbox = Sandbox::new();
    let both = |keys| {
        format!("version: 1\nstages:\n  a: {{ include: slam.yaml }}\n  b: {{ include: indoor.yaml{keys} }}\n")
    };
    let says = ["p.yaml:4:3:", "already a stage `laser`", "`prefix: NAME`", "`separate: true`"];
    sandbox.write("p.yaml", both("")).refuse(&["check", "p.yaml"], 2, &says);

    let recorder = "version: 1\nvars: { scene: scenes/office.yaml }\nstages:\n  all: { include: parts/laser.yaml }\n  r: { use: record }\n";
    sandbox.write("r.yaml", recorder).succeed(&["run", "r.yaml", "--ticks", "8", "--out", "."]);
    let look = "  look: { use: script, when: tick == 0, with: { code: 'warn([count(\"Scan\"), count(\"Scan\", \"b-laser\")])' } }\n";
    sandbox.write("p.yaml", both(", prefix: b, separate: true") + look);
    // Random streams follow from the stages' names, so the prefix stays.
    sandbox.write("alone.yaml", "version: 1\nstages:\n  b: { include: indoor.yaml, prefix: b }\n");
    for (pipeline, out) in [("p.yaml", "both"), ("slam", "slam"), ("alone.yaml", "indoor")] {
        sandbox.succeed(&["run", pipeline, "recording.mcap", "--no-report", "--out", out]);
    }
    sandbox.assert_same_results("both", "slam");
    sandbox.assert_same_results("both/b", "indoor");
    assert_eq!(sandbox.json("both/summary.json")["warnings"][0], "look: [1, 1]");

    let across = "  c: { use: cluster, from: { scans: b-laser } }\n";
    sandbox.write("p.yaml", both(", prefix: b, separate: true") + across);
    sandbox.refuse(&["check", "p.yaml"], 2, &["keeps `c` and `b-laser` apart"]);
}

#[test]
fn a_replacement_takes_over_the_place_and_the_readers_but_not_the_settings() {
    let mine = "  groups: { replace: true, use: script, with: { code: 'emit(\"Cluster\", #{})' } }\n";
    let sandbox = with_parts(&format!("  part: {{ include: tuned.yaml }}\n{mine}"));
    let tuned = "  groups: { with: { gap: 1 }, from: { scans: laser }, enabled: false }\n";
    sandbox.write("tuned.yaml", format!("version: 1\nstages:\n  all: {{ include: segments.yaml }}\n{tuned}"));
    let (stages, arrows) = shape(&sandbox, &["p.yaml"]);
    assert_eq!(stages, "laser(simulator) groups(script) lines(split-and-merge)");
    assert_eq!(arrows, ["groups>lines"]);
    refused("  laser: { use: cluster }\n", &["p.yaml:4:3:", "or add `replace: true`"]);
    refused("  lazer: { use: cluster, replace: true }\n", &["nothing to replace", "did you mean `laser`?"]);
    refused("  laser: { replace: true }\n", &["`replace` needs `use` or `open`"]);
}

#[test]
fn a_thousand_scripts_load_and_run() {
    let script = |n| format!("  s{n}: {{ use: script, with: {{ code: 'emit(\"Cluster\", #{{}})' }} }}\n");
    let last = "  last: { use: script, with: { code: 'warn(count(\"Cluster\"))' } }\n";
    let sandbox = with_parts(&((0..1000).map(script).collect::<String>() + last));
    assert_eq!(warnings(&sandbox, &["p.yaml", "--no-report"])[0], "last: 1000");
}

#[test]
#[cfg(unix)]
fn a_run_records_what_it_takes_to_repeat_it() {
    let sandbox = Sandbox::new();
    sandbox.write("it's mine.yaml", "version: 1\nstages:\n  all: { include: landmarks.yaml }\n");
    let pipeline = sandbox.path("it's mine.yaml").display().to_string();
    sandbox.succeed(&[
        "run",
        &pipeline,
        "--set",
        "particles.count=7",
        "--seed",
        "5",
        "--ticks",
        "9",
        "--out",
        "first",
    ]);
    let summary = sandbox.json("first/summary.json");
    assert_eq!(summary["program_version"], env!("CARGO_PKG_VERSION"));
    assert_eq!(
        (&summary["pipeline"], &summary["set"][0]),
        (&(&*pipeline).into(), &"particles.count=7".into())
    );
    assert!(summary["file_checksums"][&pipeline].is_string());

    let report = sandbox.read("first/report.html");
    assert!(report.contains(r#"["Pipeline","it's mine.yaml"],["Seed","5"],["Set","particles.count=7"]"#));
    let again = summary["command"].as_str().unwrap().replacen("scanloom", "\"$0\"", 1);
    let mut shell = std::process::Command::new("sh");
    shell
        .args(["-c", &again, env!("CARGO_BIN_EXE_scanloom")])
        .current_dir(summary["working_folder"].as_str().unwrap());
    assert!(shell.output().unwrap().status.success());
    sandbox.assert_same_results("first", "out");
}

#[test]
fn a_failed_run_says_so_in_its_report() {
    let sandbox =
        with_parts("  s: { use: script, with: { code: 'if tick == 2 { throw \"the \" + \"kettle\" }' } }\n");
    sandbox.refuse(&["run", "p.yaml"], 1, &["the kettle"]);
    assert!(sandbox.read("out/report.html").contains("the kettle"));
}
