//! Reloads and snapshots in mid-stream.

use std::time::{Duration, Instant};

use crate::live::Live;
use crate::rig::{PUBLISHER, Rig, SUBSCRIBER, library};

/// Zenoh's pools start threads on demand, but only one copy of the library has a first receiver.
fn threads_named(live: &Live, prefix: &str) -> usize {
    let threads = std::fs::read_dir(format!("/proc/{}/task", live.id())).unwrap().flatten();
    let names = threads.filter_map(|thread| std::fs::read_to_string(thread.path().join("comm")).ok());
    names.filter(|name| name.starts_with(prefix)).count()
}

#[test]
fn retuning_and_rebuilding_lose_no_frame_and_leak_no_thread() {
    let rig = Rig::new();
    let rebuild = || {
        std::fs::copy(library(), rig.path("draft")).unwrap();
        std::fs::rename(rig.path("draft"), rig.path("zenoh.so")).unwrap();
    };
    rebuild();
    let mut sides = [rig.start("sub.yaml", "--watch"), rig.start("pub.yaml", "--watch --rate 1")];
    sides[0].wait_for("flowing");
    for round in 0..4 {
        if round % 2 == 0 {
            let retuned = format!("timeout: {}, components", 20 + round);
            rig.write("pub.yaml", &PUBLISHER.replace("components", &retuned));
            rig.write("sub.yaml", &SUBSCRIBER.replace("components", &retuned));
        } else {
            rebuild();
        }
        sides.iter_mut().for_each(|side| drop(side.wait_for("reloaded")));
        (0..5).for_each(|_| drop(sides[0].wait_for("flowing")));
    }
    for side in &sides {
        let began = Instant::now();
        while [threads_named(side, "zenoh@"), threads_named(side, "rx-0")] != [1, 1] {
            assert!(began.elapsed() < Duration::from_secs(20), "threads have leaked");
            std::thread::sleep(Duration::from_millis(50));
        }
    }
    let [subscriber, publisher] = sides;
    publisher.interrupt();
    subscriber.finish();
    assert_eq!((rig.ticks("sub"), rig.warnings("sub")), (rig.ticks("pub"), "[]".into()));
}

#[test]
fn both_sides_resume_from_their_snapshots() {
    let rig = Rig::new();
    for option in ["--save", "--resume"] {
        let subscriber = rig.start("sub.yaml", &format!("{option} sub.snapshot"));
        rig.start("pub.yaml", &format!("--ticks 150 {option} pub.snapshot")).finish();
        subscriber.finish();
        rig.assert_complete();
    }
    assert_eq!(rig.ticks("sub"), 300);
}
