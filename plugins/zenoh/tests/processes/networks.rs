//! Several subscribers, a router, TLS and access control.

use std::process::Command;

use scanloom_sdk::{Json, json};
use zenoh::{Config, Session, Wait};

use crate::rig::{PUBLISHER, Rig, SUBSCRIBER, checkout};

/// A plain Zenoh router, as `zenohd` is.
fn router(rig: &Rig, mut config: Json) -> Session {
    config["mode"] = json!("router");
    config["listen"] = json!({ "endpoints": [rig.endpoint] });
    config["scouting"] = json!({ "multicast": { "enabled": false }, "gossip": { "enabled": false } });
    zenoh::open(Config::from_json5(&config.to_string()).unwrap()).wait().unwrap()
}

fn make_clients(rig: &Rig) {
    rig.write("pub.yaml", &PUBLISHER.replace("connect:", "role: client, connect:"));
    rig.write("sub.yaml", &SUBSCRIBER.replace("listen:", "role: client, connect:"));
}

#[test]
fn clients_wait_for_their_router_and_lose_nothing_when_it_restarts() {
    let rig = Rig::new();
    make_clients(&rig);
    rig.write("second.yaml", "{ version: 1, stages: { all: { include: sub.yaml } } }");
    let publisher =
        rig.start("pub.yaml", "--ticks 300 --rate 1 --set send.subscribers=2 --set send.timeout=60");
    let mut subscriber = rig.start("sub.yaml", "--set take.timeout=60");
    subscriber.wait_for("trying again");

    let first = router(&rig, json!({}));
    subscriber.wait_for("flowing");
    first.close().wait().unwrap();
    let _again = router(&rig, json!({}));
    let second = rig.start("second.yaml", "");
    [publisher, subscriber, second].into_iter().for_each(|live| live.finish());
    rig.assert_complete();
    assert_eq!((rig.ticks("second"), rig.warnings("second")), (300, "[]".into()));
}

/// Whether this process has no network but loopback.
fn is_isolated() -> bool {
    let interfaces = std::fs::read_to_string("/proc/self/net/dev").unwrap();
    interfaces.lines().skip(2).all(|line| line.trim_start().starts_with("lo:"))
}

#[test]
#[ignore = "needs a network namespace"]
fn two_peers_connect_by_discovery_alone() {
    const INSIDE: &str = "SCANLOOM_TEST_IS_ISOLATED";
    if std::env::var_os(INSIDE).is_none() {
        let mut again = Command::new(checkout("tests/common/isolated"));
        again
            .arg(std::env::current_exe().unwrap())
            .args(["--ignored", "by_discovery_alone"])
            .env(INSIDE, "1");
        let output = again.output().unwrap();
        let said = String::from_utf8_lossy(&output.stdout);
        assert!(said.contains("1 passed"), "{said}{}", String::from_utf8_lossy(&output.stderr));
        return;
    }
    assert!(is_isolated(), "discovery would reach the network");
    // Zenoh announces no address of 127.0.0.0/8, so loopback gets one of those for documentation too.
    assert!(
        Command::new("ip").args(["address", "add", "192.0.2.1/32", "dev", "lo"]).status().unwrap().success()
    );
    let rig = Rig::new();
    rig.write("pub.yaml", &PUBLISHER.replace(r#"connect: ["${endpoint}"]"#, "discover: true"));
    rig.write("sub.yaml", &SUBSCRIBER.replace(r#"listen: ["${endpoint}"]"#, "discover: true"));
    let subscriber = rig.start("sub.yaml", "");
    rig.start("pub.yaml", "--ticks 100 --set send.patience=30").finish();
    subscriber.finish();
    rig.assert_complete();
}

/// Makes `NAME.pem` and `NAME.key`, signed by the authority `ca` unless it is that.
fn certify(rig: &Rig, name: &str) {
    let mut line = format!("req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name}");
    line += &format!(" -keyout {name}.key -out {name}.pem");
    if name != "ca" {
        line +=
            " -CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
    }
    let output = Command::new("openssl").args(line.split(' ')).current_dir(rig.path("")).output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

#[test]
#[ignore = "needs openssl"]
fn the_documented_tls_and_access_control_admit_only_the_named_vehicle() {
    let mut rig = Rig::new();
    rig.endpoint = rig.endpoint.replace("tcp", "tls");
    ["ca", "mapper", "car", "guest"].into_iter().for_each(|name| certify(&rig, name));
    let page = include_str!("../../../../docs/several-machines.md");
    let configs: Vec<_> = page.split("```").filter_map(|block| block.strip_prefix("json5")).collect();
    rig.write("mapper.json5", configs[0]).write("car.json5", configs[1]);
    rig.write("guest.json5", &configs[1].replace("car.", "guest."));
    rig.write("pub.yaml", &PUBLISHER.replace("key: k", "key: car/laser"));
    rig.write("sub.yaml", &SUBSCRIBER.replace("[k]", "[car/laser]"));

    let mut subscriber = rig.start("sub.yaml", "--set take.network.config=mapper.json5");
    subscriber.wait_for("waiting for");
    rig.refuse(
        "pub.yaml",
        "--set send.network.config=guest.json5 --set send.patience=3",
        1,
        "0 of 1 subscribers",
    );
    rig.start("pub.yaml", "--ticks 100 --set send.network.config=car.json5").finish();
    subscriber.finish();
    rig.assert_complete();
}
