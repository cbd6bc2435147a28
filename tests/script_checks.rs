//! The mistakes in scripts that are named at load.

mod common;

use common::Sandbox;

fn with_script(code: &str) -> Sandbox {
    let params = "{ limit: 1, box: { width: 2 }, kind: person, file: ../a.csv }";
    let stage = format!("  s: {{ use: script, with: {{ file: s.rhai, params: {params} }} }}\n");
    let sandbox = Sandbox::new();
    sandbox.write("p.yaml", format!("version: 1\nstages:\n  all: {{ include: track.yaml }}\n{stage}"));
    sandbox.write("s.rhai", code);
    sandbox
}

fn warnings(code: &str) -> Vec<String> {
    with_script(code).succeed(&["check", "p.yaml"]).stderr.lines().map(String::from).collect()
}

#[test]
fn what_would_read_as_nothing_or_never_match_gets_one_warning_with_its_place() {
    let mistakes = [
        ("if time > params.limt {}", "18: `params` has no `limt`; did you mean `limit`?"),
        ("let b = params.box; b.widht + 1;", "`params.box` has no `widht`; did you mean `width`?"),
        ("params[\"size\"] > 1;", "`params` has no `size`"),
        ("params.first ?? params.second;", "`params` has no `second`"),
        ("[1].map(|n| n > params.high);", "`params` has no `high`"),
        ("for t in query(\"Track\") { t.velocity.xx > 0.1 }", "38: there is no field `xx`"),
        ("for t in query(\"Track\") { let v = t.velocity; v.yaw }", "no field `yaw`; the choices are x, y"),
        ("query(\"Track\")[0].path[1].z;", "no field `z`"),
        ("fn speed(track) { track.velocity.length }", "no field `length`"),
        ("state.count = 1; state.cuont > 0;", "did you mean `count`?"),
        ("first(\"Track\").class == \"person\";", "never `person`; it is one of unknown, pedestrian"),
        ("query(\"Track\").filter(|each| \"van\" != each.class);", "never `van`"),
        ("query(\"Track\").some(|one| one.age > time && one.class == \"bike\");", "never `bike`"),
        ("first(\"Track\").class in [\"car\", \"bus\"];", "never `bus`"),
        ("first(\"Track\").class == params.kind;", "never `person`"),
        ("switch first(\"Track\").class { \"car\" => 1, \"lorry\" => 2 }", "a case never matches"),
    ];
    let found = warnings(&mistakes.map(|(code, _)| code).join("\n"));
    assert_eq!(found.len(), mistakes.len(), "{found:#?}");
    for (index, (code, says)) in mistakes.into_iter().enumerate() {
        let place = format!("warning: s: s.rhai:{}:", index + 1);
        let is_named = |warning: &String| warning.starts_with(&place) && warning.contains(says);
        assert!(found.iter().any(is_named), "{code}\n{found:#?}");
    }
}

#[test]
fn sound_scripts_get_no_warning() {
    let sound = r#"
        let a = params.missing ?? params.other ?? 3;
        let b = params.group?.size ?? params.box.depth ?? params.box.width;
        if params.extra != () { print(params.extra) }
        if "more" in params { print(params.more) }
        let maybe = params.maybe;
        if maybe == () { print(params.kind.len) }
        state.total = (state.total ?? 0) + state.total;
        let own = #{ velocity: #{ up: 1 }, act: || 1 };
        own.velocity.up + own.act();
        for t in query("Track") {
            let point = t.position;
            point.weight = 2;
            point.weight + t.path.len + t.covariance[0][1].floor + t.fields().velocity.x;
            t.class == "two-wheeler" || t.class in ["car", "truck"];
            switch t.class { "car" => 1, "pedestrian" => 2, _ => 3 }
            t.component("Landmark")?.outline.pose.yaw;
        }
        fn alarm(a, b) { a + b }
        fn doubled() { this * 2 }
        alarm(1, 2).doubled().to_float().sqrt();
        try { missing() } catch {}
    "#;
    assert_eq!(warnings(sound), [""; 0]);
    assert_eq!(warnings("let counts = #{}; counts[`a${tick}`] = 1; counts.a0 + 1"), [""; 0]);
}

#[test]
fn the_bundled_scripts_get_no_warning() {
    let sandbox = Sandbox::new();
    let stages =
        ["keep-region", "collision-warning", "right-angles", "risk-warning", "safety-zone", "line-counter"]
            .map(|name| format!("  {name}: {{ use: script, with: {{ file: scripts/{name}.rhai }} }}\n"));
    let start = "version: 1\nsupervisor: scripts/more-particles.rhai\nstages:\n  laser: { include: parts/laser.yaml }\n";
    let said =
        sandbox.write("p.yaml", format!("{start}{}", stages.concat())).succeed(&["check", "p.yaml"]).stderr;
    assert!(!said.contains(".rhai:"), "{said}");
}

#[test]
fn check_refuses_a_call_that_cannot_work() {
    let refused = |code: &str, says: &[&str]| with_script(code).refuse(&["check", "p.yaml"], 2, says);
    refused("state.n = cuont(\"Track\");", &["s.rhai:1:11:", "no function `cuont`; did you mean `count`?"]);
    refused("if tick > 5 { [1].lenn() }\nsqrt(1.0, 2.0)", &["s.rhai:2:1:", "`sqrt` takes 1 argument, not 2"]);
    refused("if tick > 5 { [1].lenn() }", &["s.rhai:1:19:", "did you mean `len`?"]);
    refused("disable(\"s\")", &["only a supervisor may call `disable`"]);
    refused("emit(\"Track\", #{ confirmd: true })", &["s.rhai:1:18:", "did you mean `confirmed`?"]);
    for name in ["\"/tmp/a.csv\"", "params.file", "\"\"", "\"rows/\""] {
        refused(
            &format!("if false {{ write_row({name}, #{{ a: 1 }}) }}"),
            &["not a file name inside the output"],
        );
    }
    refused("write_header(\"summary.json\", [\"a\"])", &["the run itself writes summary.json"]);

    let sandbox = with_script("import \"lib\" as lib;\nlib::twice(1)");
    sandbox.write("lib.rhai", "fn twice(n) {\n  dobule(n)\n}").refuse(
        &["check", "p.yaml"],
        2,
        &["lib.rhai:2:3:"],
    );
    sandbox.write("lib.rhai", "fn thrice(n) { 3 * n }").refuse(
        &["check", "p.yaml"],
        2,
        &["no function `twice`"],
    );
    sandbox.write("p.yaml", sandbox.read("p.yaml") + "  tracker: { when: 'emit(\"Track\", #{}) == ()' }\n");
    sandbox.refuse(&["check", "p.yaml"], 2, &["only a script stage may call `emit`"]);
}

#[test]
fn a_run_only_warns_of_a_wrong_call_that_it_may_never_reach() {
    for code in ["if tick > 5 { cuont() }", "fn unused() { cuont() }", "if tick < 9 { return }\ncuont()"] {
        let said = with_script(code).succeed(&["run", "p.yaml", "--ticks", "2"]).stderr;
        assert_eq!(said.matches("no function `cuont`").count(), 1, "{said}");
    }
    with_script("cuont()").refuse(&["run", "p.yaml"], 2, &["no function `cuont`"]);
}

#[test]
fn debug_shows_its_place_and_a_pipeline_script_can_print() {
    let sandbox = with_script("\n  debug([tick, \"a\"])");
    assert!(sandbox.succeed(&["run", "p.yaml", "--ticks", "2"]).stderr.contains("s: s.rhai:2:3: [1, \"a\"]"));
    sandbox.write("p.rhai", "include(\"track.yaml\");\nprint(6 * 7); debug(1);");
    assert!(sandbox.succeed(&["check", "p.rhai"]).stderr.contains("42\np.rhai:2:15: 1"));
}

#[test]
fn an_interpolated_string_in_inline_code_gets_its_hint() {
    let sandbox = Sandbox::new();
    let pipeline = "version: 1\nstages:\n  all: { include: track.yaml }\n  s: { use: script, with: { code: 'print(`at ${tick}`)' } }\n";
    sandbox.write("p.yaml", pipeline).refuse(&["check", "p.yaml"], 2, &["write `$${tick}`"]);
    sandbox.write("p.yaml", pipeline.replace('$', "$$"));
    assert!(sandbox.succeed(&["run", "p.yaml", "--ticks", "2"]).stderr.contains("s: at 1"));
}
