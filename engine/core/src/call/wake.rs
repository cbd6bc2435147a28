//! How a source, or anything else on another thread, wakes a waiting engine.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

static WOKEN: Mutex<bool> = Mutex::new(false);
static WAKING: Condvar = Condvar::new();

/// Makes a waiting engine look at its sources, files and observers again. Any thread may call it.
pub extern "C" fn wake() {
    *WOKEN.lock().unwrap_or_else(PoisonError::into_inner) = true;
    WAKING.notify_all();
}

/// Sleeps until the time is up or [`wake`] has been called since the last wait.
pub fn wait(longest: Duration) {
    let woken = WOKEN.lock().unwrap_or_else(PoisonError::into_inner);
    let waited = WAKING.wait_timeout_while(woken, longest, |woken| !*woken);
    let (mut woken, _) = waited.unwrap_or_else(PoisonError::into_inner);
    *woken = false;
}
