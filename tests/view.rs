//! The report and the live view.
#![cfg(unix)]

mod browser;
mod common;

use std::fs;
use std::net::{TcpListener, TcpStream};

use browser::{Browser, http};
use common::Sandbox;
use common::live::Live;
use serde_json::json;

const JSON: &str = "Content-Type: application/json";
const SCAN: &str = "#ff7a59";
const LANDMARK: &str = "#8b9cff";

/// A run without end, with a C plugin's components and a script's shape. The text tries to be markup.
const OWN: &str = r##"version: 1
description: "</script><img src=x>"
plugins: [clearance.so, probe.so]
stages:
  clock: { use: clock }
  laser:
    use: script
    with: { code: 'emit("Scan", #{ angle_step: 0.1, ranges: [4.0, 2.5, 3.0] }); warn("</script><img src=y>");' }
  clearance: { use: clearance, with: { margin: 0.5 } }
  ring:
    use: script
    with:
      params: { colour: "#00ff00" }
      code: |
        emit("Shape", #{ layer: "<b>ring", kind: "circles", points: [#{ x: 0, y: 0 }], radius: 2, colour: params.colour,
            subject: first("Clearance").entity() });
"##;

fn own_pipeline() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .compile("docs/examples/c-plugin/clearance.c", "clearance.so", &[])
        .probe("probe.so", &[])
        .write("p.yaml", OWN);
    sandbox
}

/// Starts a run with a viewer, and gives its address and its token.
fn viewed(sandbox: &Sandbox, arguments: &[&str]) -> (Live, String, String) {
    let mut live = Live::start(sandbox.command(&[&["run"], arguments, &["--view", "0"]].concat()));
    let line = live.wait_for("the viewer is at");
    let (address, token) = line.split_once("http://").unwrap().1.split_once("/?token=").unwrap();
    (live, address.into(), token.into())
}

fn order(address: &str, token: &str, command: serde_json::Value) -> (u16, String) {
    let (status, body) =
        http(address, &format!("POST /command?token={token}"), &[JSON], &command.to_string());
    (status, String::from_utf8(body).unwrap())
}

#[test]
fn the_report_has_no_times_unless_asked_and_can_be_switched_off() {
    let sandbox = Sandbox::new();
    let run = |more: &[&str]| sandbox.succeed(&[&["run", "track", "--ticks", "5", "--out"], more].concat());
    run(&["plain"]);
    run(&["timed", "--report-times"]);
    run(&["none", "--no-report"]);
    let has_times = |report| sandbox.read(report).contains("\"mean_us\":");
    assert!(!has_times("plain/report.html") && has_times("timed/report.html"));
    assert!(sandbox.path("none/tracks.csv").exists() && !sandbox.path("none/report.html").exists());
}

#[test]
fn every_rule_names_a_component() {
    let sandbox = Sandbox::new();
    for rule in scanloom_layers::LASER_PERCEPTION.rules {
        // Rules go by a component's current name, so an alias will not do.
        let entry = sandbox.succeed(&["stages", rule.component]).stdout;
        assert_eq!(entry.lines().next(), Some(rule.component));
    }
}

#[test]
fn a_long_run_is_thinned_to_the_limit_and_resumes_to_the_same_report() {
    let sandbox = Sandbox::new();
    let scene = "laser.scene.vehicle.laps=100";
    let run = |more: &[&str]| sandbox.succeed(&[&["run", "simulate", "--set", scene], more].concat());
    run(&["--ticks", "6000", "--out", "whole"]);
    let size = fs::metadata(sandbox.path("whole/report.html")).unwrap().len();
    assert!((3_000_000..15_000_000).contains(&size), "{size}");
    run(&["--ticks", "2501", "--save", "snapshot"]);
    run(&["--ticks", "3499", "--resume", "snapshot"]);
    sandbox.assert_same_results("whole", "out");
}

#[test]
fn pausing_stepping_and_a_stalled_browser_leave_the_results_alone() {
    let sandbox = own_pipeline();
    let (live, address, token) = viewed(&sandbox, &["p.yaml", "--rate", "1"]);
    let _silent = TcpStream::connect(&address).unwrap();
    for command in ["pause", "step", "resume", "step"] {
        assert_eq!(order(&address, &token, json!({ "do": command })).0, 200);
        for line in ["GET /", "GET /replay", "GET /news"] {
            assert_eq!(http(&address, line, &[], "").0, 200);
        }
    }
    let (status, reason) =
        order(&address, &token, json!({ "do": "tune", "stage": "clearance", "settings": { "margn": 1 } }));
    assert!(status == 422 && reason.contains("margin"), "{reason}");
    live.interrupt();
    let ticks = sandbox.json("out/summary.json")["ticks"].to_string();
    sandbox.succeed(&["run", "p.yaml", "--ticks", &ticks, "--out", "unwatched"]);
    sandbox.assert_same_results("out", "unwatched");
}

#[test]
fn a_pause_ends_once_the_browser_has_gone() {
    let sandbox = own_pipeline();
    let (live, address, token) = viewed(&sandbox, &["p.yaml", "--rate", "1", "--ticks", "500"]);
    assert_eq!(order(&address, &token, json!({ "do": "pause" })).0, 200);
    live.finish();
    // The ticks take 5 s, and the pause 10 s.
    assert!(sandbox.json("out/summary.json")["seconds"].as_f64().unwrap() > 14.0);
}

#[test]
fn requests_from_elsewhere_and_bad_ones_are_refused() {
    let sandbox = own_pipeline();
    let (live, address, token) = viewed(&sandbox, &["p.yaml", "--rate", "1"]);
    assert!(address.starts_with("127.0.0.1:"));
    let tune = r#"{ "do": "tune", "stage": "clearance", "settings": { "margin": 1 } }"#;
    let command = format!("POST /command?token={token}");
    for (line, headers, body, status) in [
        ("GET /news", &["Host: other.test"][..], "", 403),
        ("POST /command", &[JSON], tune, 403),
        ("POST /command?token=0", &[JSON], r#"{ "do": "pause" }"#, 403),
        (&command, &[JSON, "Origin: http://other.test"], tune, 403),
        (&command, &["Content-Type: text/plain"], tune, 415),
        (&command, &[JSON], "{", 400),
        (&command, &[JSON, "Content-Length: 2000000"], "", 413),
        ("GET /news?after=x", &[], "", 400),
        ("GET /p.yaml", &[], "", 404),
    ] {
        assert_eq!(http(&address, line, headers, body).0, status, "{line} {headers:?}");
    }
    assert_eq!(order(&address, &token, json!({ "do": "step" })).0, 200);
    live.interrupt();
    assert_eq!(sandbox.json("out/summary.json")["reloads"], json!([]));
}

#[test]
fn the_page_may_not_choose_files() {
    let sandbox = Sandbox::new();
    let pipeline = "version: 1
stages:
  source: { include: parts/laser.yaml }
  record: { use: record, with: { path: drive.mcap } }
  marks: { use: landmarks-file }
  mine: { use: script, with: { code: 'let important = 1;' } }
";
    sandbox
        .write("p.yaml", pipeline)
        .write("private.yaml", "secret: [")
        .write("private.rhai", "secret secret");
    let (live, address, token) = viewed(&sandbox, &["p.yaml", "--rate", "1"]);
    let tune = |stage, settings| {
        order(&address, &token, json!({ "do": "tune", "stage": stage, "settings": settings }))
    };
    for (stage, settings) in [
        ("record", json!({ "path": "other.mcap" })),
        ("record", json!({ "path": null })),
        ("marks", json!({ "name": "notes.txt" })),
        ("laser", json!({ "scene": "private.yaml" })),
        ("laser", json!({ "scene": { "vehicle": "private.yaml" } })),
        ("mine", json!({ "code": null, "file": "private.rhai" })),
        ("mine", json!({ "code": "import \"private\" as it;" })),
    ] {
        let (status, reason) = tune(stage, settings);
        assert!(status == 422 && reason.contains("only the pipeline's files"), "{stage}: {reason}");
        assert!(!reason.contains("secret"), "{reason}");
    }
    assert_eq!(tune("record", json!({ "map_period": 2 })), (200, String::new()));
    assert_eq!(tune("mine", json!({ "code": "let important = 2;" })), (200, String::new()));
    drop(live);
    assert!(!sandbox.path("other.mcap").exists());
}

#[test]
fn a_wrong_or_taken_address_is_explained() {
    let (sandbox, taken) = (Sandbox::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    sandbox.refuse(&["run", "slam", "--view", "drive.clf"], 2, &["an INPUT goes before --view"]);
    let address = taken.local_addr().unwrap().to_string();
    sandbox.refuse(&["run", "track", "--view", &address], 1, &["the viewer cannot listen on 127.0.0.1"]);
}

#[test]
#[ignore = "needs Chromium"]
fn a_report_plays_scrubs_pans_toggles_and_inspects() {
    let (sandbox, page) = (Sandbox::new(), Browser::start());
    sandbox.succeed(&["run", "car-park", "--ticks", "151"]);
    let cars = sandbox.rows("out/vehicles.csv");
    page.open_file(&sandbox.path("out/report.html"))
        .until(&format!("text('[aria-label=Landmarks] .muted') === '{}'", cars.len()))
        .click_colour(LANDMARK)
        .until("text('#inspector-panel').includes('Landmark')");
    let field = |name| {
        format!(
            "[...document.querySelectorAll('.row')].find((row) => row.firstChild.textContent === '{name}').lastChild.textContent"
        )
    };
    let shown = page.eval(&format!("[{}, {}.match(/-?[\\d.]+/)[0]].map(Number)", field("id"), field("pose")));
    let car = cars.iter().find(|car| Some(car["id"]) == shown[0].as_f64()).unwrap();
    assert!((car["x"] - shown[1].as_f64().unwrap()).abs() < 0.01, "{shown} {car:?}");

    page.click("[aria-label=Landmarks]")
        .until(&format!("pixels('{LANDMARK}').length + pixels('{SCAN}').length === 0"));
    page.click("#scrub").until(&format!("/tick 7\\d$/.test(text('#tick')) && pixels('{SCAN}').length > 100"));
    let (scan, scale) = (page.eval(&format!("pixels('{SCAN}').length")), page.eval("text('#scale')"));
    page.click("#zoom-in").click("#zoom-in").click("#zoom-in");
    page.until(&format!("text('#scale') !== {scale} && pixels('{SCAN}').length !== {scan}"));
    let vehicle = page.eval("pixels('#f8fafc')[0][0]");
    page.drag(&json!([500, 300]), &json!([600, 300]))
        .until(&format!("pixels('#f8fafc')[0][0] === {vehicle} + 100"));
    page.click("#play").until("text('#tick') === 'the end'");

    sandbox.write("other.json", "{}");
    page.click("#pipeline-tab").until("text('[name=clusters] .measure') === '151'");
    page.type_into("#times-file", sandbox.path("other.json").to_str().unwrap())
        .until("text('#times').includes('not this run')");
    page.type_into("#times-file", sandbox.path("out/summary.json").to_str().unwrap());
    page.until("/\\d .?s$/.test(text('[name=clusters] .measure'))");
    assert_eq!(page.errors(), [""; 0]);
}

#[test]
#[ignore = "needs Chromium"]
fn every_bundled_pipeline_draws_its_subject() {
    let (sandbox, page) = (Sandbox::new(), Browser::start());
    for pipeline in sandbox.bundled() {
        let layers: &[&str] = match pipeline.as_str() {
            "car-park" => {
                &["Segments", "Accepted cars", "Rejected cars", "Particles", "Landmarks", "Ground truth"]
            }
            "hidden-obstacles" => &["Probability map", "Playing field", "Risk ahead"],
            "live-car-park" => &["Grid", "Bays"],
            "track" | "track-fused" => &["Tracks", "Detections"],
            "landmarks" => &["Landmarks"],
            "slam" => &["Submaps", "Grid"],
            _ => &["Scan"],
        };
        sandbox.succeed(&["run", &pipeline, "--ticks", "161", "--out", &pipeline]);
        page.open(&format!("file://{}#tick=70", sandbox.path(&pipeline).join("report.html").display()));
        for layer in layers {
            page.eval("window.before = $('#canvas').toDataURL(), null");
            page.click(&format!("[aria-label='{layer}']"))
                .until(&format!("'{pipeline}: {layer}' && $('#canvas').toDataURL() !== before"));
        }
        page.click("#end").until("text('#tick') === 'the end'");
        assert_eq!(page.errors(), [""; 0], "{pipeline}");
    }
}

#[test]
#[ignore = "needs Chromium"]
fn a_report_shows_shapes_foreign_components_and_text_as_text() {
    let (sandbox, page) = (own_pipeline(), Browser::start());
    sandbox.succeed(&["run", "p.yaml", "--ticks", "3"]);
    page.open_file(&sandbox.path("out/report.html"))
        .until("text('#layers').includes('<b>ring') && text('#description') === '</script><img src=x>'")
        .until("text('#messages-panel') === 'laser: </script><img src=y>' && !$('img, b')")
        .click_colour("#00ff00")
        .until("text('.component') === 'ClearanceThe free space about a laser.metres2'");
    assert_eq!(page.errors(), [""; 0]);
}

#[test]
#[ignore = "needs Chromium"]
fn a_live_run_is_paused_stepped_inspected_retuned_and_reloaded() {
    let (sandbox, page) = (own_pipeline(), Browser::start());
    let (live, address, token) = viewed(&sandbox, &["p.yaml", "--rate", "1", "--watch"]);
    page.open(&format!("http://{address}/?token={token}"))
        .until("text('#state').startsWith('Live') && pixels('#00ff00').length > 100");
    page.until(
        "text('[name=clearance] .count') === '1' && /\\d .?s$/.test(text('[name=clearance] .measure'))",
    );

    page.click("#play").until("text('#state').startsWith('Paused')");
    let tick = "Number(text('#tick').replace(/\\D/g, ''))";
    let paused_at = page.eval(tick);
    page.click("#step").until(&format!("{tick} === {paused_at} + 1 && text('#state').includes(`Paused · ${{({tick} + 1).toLocaleString('en')}} `)"));
    page.click("#back").until(&format!("{tick} === {paused_at}")).click("#end");
    page.click_colour("#00ff00").until("text('.component').endsWith('metres2')");

    // Control-A, the new value, and Enter.
    let enter = |value| page.type_into("[name=margin]", &format!("\u{e009}a\u{e000}{value}\u{e007}"));
    page.click("#pipeline-tab").click("[name=clearance]");
    enter("wide").until("$('#notice.refused') && text('#notice').includes('margin') && !$('#yaml')");
    enter("1.25").until("text('#yaml') === 'stages:\\n  clearance: { with: { margin: 1.25 } }\\n'");
    page.click("#step")
        .click("#inspector-tab")
        .until("text('.component').endsWith('metres1.25')")
        .click("#play");

    sandbox.write("p.yaml", OWN.replace("use: clock", "use: clok"));
    page.until("!$('#notice.refused')?.hidden && text('#notice').includes('p.yaml:5:') && text('#notice').includes('use: clok')");
    sandbox.write("p.yaml", OWN.replace("#00ff00", "#0000ff"));
    page.until("text('#notice').includes('Reloaded') && pixels('#0000ff').length > 100 && !$('img, b')");
    assert_eq!(page.errors(), [""; 0]);

    page.click("#play").until("text('#state').startsWith('Paused')");
    live.interrupt();
    page.until("text('#state').startsWith('Finished')");
}

/// A C plugin's component, and a script's with each shape. The vehicle stands at (10, 0), facing left.
const DRAWN: &str = r##"version: 1
plugins: [probe.so, beacon.so]
components:
  Marks:
    fields: { pose: pose, push: point, ring: [point], area: { pose: pose, length: f32, width: f32 }, name: text }
    draw:
      - { shape: arrow, at: pose, colour: "#ff0001", layer: heading }
      - { shape: arrow, at: pose, vector: push, colour: "#ff0002", layer: push }
      - { shape: polygon, at: ring, filled: true, colour: "#ff0003", layer: polygon }
      - { shape: line, at: ring, colour: "#ff0004", layer: line }
      - { shape: rectangle, at: area, colour: "#ff0005", layer: rectangle }
      - { shape: label, at: pose, label: name, layer: "<b>label" }
      - { at: push, colour: "#00ff00", layer: dots }
stages:
  clock: { use: clock }
  beacon: { use: beacon }
  marks:
    use: script
    with:
      code: |
        emit("VehiclePose", #{ pose: #{ x: 10, yaw: PI() / 2 } });
        let ring = points([[1, 1], [3, 1], [3, 3]]).to_array();
        let area = #{ pose: #{ x: -3 }, length: 2, width: 1 };
        emit("Marks", #{ pose: #{ y: -2 }, push: #{ x: 4, y: 10 }, ring: ring, area: area, name: "<img src=x>" });
        alarm("first", true, "<img src=y>");
"##;

#[test]
#[ignore = "needs Chromium"]
fn components_are_drawn_as_they_say_and_alarms_are_listed() {
    let (sandbox, page) = (Sandbox::new(), Browser::start());
    let build = |at: &str| {
        let fields = json!([{ "name": "size", "type": "i64" }, { "name": "place", "type": { "array": { "of": "f32", "len": 2 } }, "default": [0, 4] }]);
        let draw = json!([{ "shape": "circles", "at": at, "radius": "size", "colour": "#0000ff" }]);
        let manifest = json!({
            "name": "beacon",
            "components": [{ "name": "Beacon", "version": 1, "size": 16, "fields": fields }],
            "stages": [{ "name": "beacon", "ports": [{ "name": "it", "kind": "state", "terms": [{ "component": "Beacon" }] }] }],
            "annotations": { "components": { "Beacon": { "framed": true, "draw": draw } } },
        });
        let manifest = format!("-DMANIFEST={:?}", manifest.to_string());
        sandbox.compile(
            "tests/fixtures/counter.c",
            "beacon.so",
            &[&manifest, "-DSTEP=1", "-DFILE_NAME=\"n.txt\""],
        )
    };
    sandbox.probe("probe.so", &[]).write("p.yaml", DRAWN);
    build("plaec").refuse(&["check", "p.yaml"], 2, &["`Beacon` cannot be drawn", "did you mean `place`?"]);
    build("place").succeed(&["run", "p.yaml", "--ticks", "2"]);
    page.open(&format!("file://{}#tick=1", sandbox.path("out/report.html").display()));

    // The dot is in the vehicle's frame and the circle in the map's, which puts both about (0, 4).
    let middle = |colour: &str, axis: u8| {
        format!(
            "((all) => (Math.min(...all) + Math.max(...all)) / 2)(pixels('{colour}').map((pixel) => pixel[{axis}]))"
        )
    };
    page.click("#fit");
    for axis in [0, 1] {
        page.until(&format!("Math.abs({} - {}) < 3", middle("#00ff00", axis), middle("#0000ff", axis)));
    }
    page.click_colour("#0000ff").until("text('#inspector-panel').includes('Beacon')");
    for layer in ["heading", "push", "line", "polygon", "rectangle", "<b>label", "dots", "Beacon"] {
        page.eval("window.before = $('#canvas').toDataURL(), null");
        page.click(&format!("[aria-label='{layer}']"))
            .until(&format!("'{layer}' && $('#canvas').toDataURL() !== before"));
    }
    page.until(
        "text('#messages-panel').includes('marks: at 0.00 s: <img src=y>') && !document.images.length",
    );
    assert_eq!(page.errors(), [""; 0]);
}
