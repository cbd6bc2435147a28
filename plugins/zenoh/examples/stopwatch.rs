//! Two stages that time whatever lies between them, in one process or across two on one machine.

use std::time::{SystemTime, UNIX_EPOCH};

use scanloom_sdk::prelude::*;

/// When a tick passed `start-stopwatch`.
#[component]
#[derive(Default)]
pub struct Stopwatch {
    /// Nanoseconds of Unix time.
    pub started: i64,
}

fn now() -> Result<i64> {
    Ok(SystemTime::now().duration_since(UNIX_EPOCH)?.as_nanos().try_into()?)
}

/// Notes the time.
#[stage]
fn start_stopwatch(mut watches: Spawn<Stopwatch>) -> Result {
    watches.spawn(Stopwatch { started: now()? });
    Ok(())
}

/// Adds the nanoseconds since then to `nanoseconds.txt`.
#[stage]
fn stop_stopwatch(watches: Query<&Stopwatch>, cx: Context) -> Result {
    for watch in watches.iter() {
        cx.append("nanoseconds.txt", format!("{}\n", now()? - watch.started));
    }
    Ok(())
}

plugin!("stopwatch", [start_stopwatch, stop_stopwatch]);
export!(plugin);
