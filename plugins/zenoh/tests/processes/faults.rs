//! A side that dies, dawdles, never comes or disagrees.

use crate::rig::{PUBLISHER, Rig};

#[test]
fn a_subscriber_outlives_its_publisher_and_reports_the_gap() {
    let rig = Rig::new();
    let (mut subscriber, publisher) =
        (rig.start("sub.yaml", "--set take.timeout=2"), rig.start("pub.yaml", "--rate 1"));
    subscriber.wait_for("flowing");
    drop(publisher);
    subscriber.wait_for("`k` fell silent at frame");
    rig.start("pub.yaml", "--ticks 100").finish();
    subscriber.finish();
    assert!(
        rig.warnings("sub").contains("`k` has restarted") && !rig.warnings("sub").contains("another stamp")
    );
    assert!(rig.ticks("sub") >= 120);
}

#[test]
fn a_publisher_outlives_its_subscriber_and_both_report_the_gap() {
    let rig = Rig::new();
    let (mut subscriber, mut publisher) =
        (rig.start("sub.yaml", ""), rig.start("pub.yaml", "--rate 1 --set send.timeout=2"));
    subscriber.wait_for("flowing");
    drop(subscriber);
    publisher.wait_for("fell silent at frame");
    let mut subscriber = rig.start("sub.yaml", "");
    subscriber.wait_for("of `k` were missed");
    publisher.wait_for("joined at frame");
    subscriber.wait_for("flowing");
    publisher.interrupt();
    subscriber.finish();
    assert!(rig.warnings("pub").contains("no subscriber confirmed"));
    assert!(rig.warnings("sub").contains(&format!("of the {} frames of `k` were lost", rig.ticks("pub"))));
}

#[test]
fn a_slow_subscriber_holds_the_publisher_back_and_ctrl_c_still_works() {
    let rig = Rig::new();
    let mut subscriber = rig.start("sub.yaml", "--rate 0.2");
    let publisher = rig.start("pub.yaml", "--set send.window=8");
    subscriber.wait_for("flowing");
    publisher.interrupt();
    subscriber.finish();
    assert_eq!((rig.ticks("sub"), rig.warnings("sub")), (rig.ticks("pub"), "[]".into()));
    assert!(rig.ticks("pub") < 200);
}

#[test]
fn latest_mode_waits_for_nobody_and_counts_its_losses() {
    let rig = Rig::new();
    let mut subscriber = rig.start("sub.yaml", "--rate 0.5 --set take.mode=latest");
    subscriber.wait_for("waiting for");
    rig.start("pub.yaml", "--rate 1 --ticks 300 --set send.mode=latest").finish();
    subscriber.finish();
    let (lost, warnings) = (300 - rig.ticks("sub"), rig.warnings("sub"));
    assert!(
        lost > 100 && warnings.contains(&format!("{lost} of the 300 frames of `k` were lost")),
        "{warnings}"
    );
    assert!(!warnings.contains("another stamp"));
}

#[test]
fn a_side_that_is_alone_gives_up_or_is_interrupted() {
    let rig = Rig::new();
    rig.refuse("sub.yaml", "--set take.patience=0.5", 1, "gave up on `k`");
    rig.refuse("pub.yaml", "--set send.patience=0.5", 1, "0 of 1 subscribers came to `k`");
    rig.refuse("pub.yaml", "--set send.patience=0.5 --set send.network.role=client", 1, "0 of 1 subscribers");
    rig.start("pub.yaml", "--ticks 200 --set send.subscribers=0 --set send.network.role=client").finish();
    assert!(rig.warnings("pub").contains("no subscriber confirmed 200 of the 200 frames"));
    let mut publisher = rig.start("pub.yaml", "--set send.patience=1000");
    publisher.wait_for("publishing");
    // That is said before the first tick, and a run that ends before it has no frame to warn of.
    std::thread::sleep(std::time::Duration::from_secs(1));
    publisher.interrupt();
    assert!(rig.ticks("pub") <= 65 && rig.warnings("pub").contains("no subscriber confirmed"));
}

#[test]
fn a_subscriber_that_stays_serves_one_publisher_after_another() {
    let rig = Rig::new();
    let subscriber = rig.start("sub.yaml", "--set take.stay=true");
    (0..2).for_each(|_| rig.start("pub.yaml", "--ticks 30").finish());
    subscriber.interrupt();
    assert_eq!(rig.ticks("sub"), 60);
}

#[test]
fn a_differing_schema_is_refused_by_name() {
    let rig = Rig::new();
    rig.write("pub.yaml", &PUBLISHER.replace("probe.so", "other.so")).probe("other.so", &["-DADDED_FIELD"]);
    let _publisher = rig.start("pub.yaml", "");
    rig.refuse("sub.yaml", "", 1, "`k` is refused: its Tally has other fields than ours, {total: i64}");
}

#[test]
fn mistakes_are_named() {
    let rig = Rig::new();
    rig.write("bad.json5", "{ transport: { lnk: {} } }");
    for (setting, status, words) in [
        ("send.network.connect=[]", 2, "give an endpoint"),
        ("send.network.connect=[localhost]", 2, "`localhost` is neither tcp/HOST:PORT"),
        ("send.key=a/*", 2, "the key `a/*` must be"),
        ("send.components=[Tally,Tally]", 2, "Tally"),
        ("send.components=[Taly]", 2, "there is no component `Taly`"),
        ("send.network.config=bad.json5", 1, "bad.json5 is no Zenoh configuration"),
    ] {
        rig.refuse("pub.yaml", &format!("--set {setting}"), status, words);
    }
    let _taken = std::net::TcpListener::bind(rig.endpoint.trim_start_matches("tcp/")).unwrap();
    rig.refuse("sub.yaml", "", 1, "already in use");
}
