//! Ctrl-C. The engine looks for it between ticks, but a publisher waits within one.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::signal;

/// The signals at which the engine ends a run.
#[cfg(unix)]
const SIGNALS: &[i32] = &[signal::SIGINT, signal::SIGTERM, signal::SIGHUP];
#[cfg(not(unix))]
const SIGNALS: &[i32] = &[];

/// Whether the run has been told to end since the first call. The engine's own handler still runs.
pub fn interrupted() -> bool {
    static FLAG: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
        let flag = Arc::<AtomicBool>::default();
        for signal in SIGNALS {
            // Without it, a second Ctrl-C still quits.
            let _ = signal_hook::flag::register(*signal, flag.clone());
        }
        flag
    });
    FLAG.load(Ordering::Relaxed)
}
