//! Ending in good order when asked to, however often.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use scanloom_core::{Level, wake};

use crate::console::tell;

const INTERRUPTED: i32 = 130;
/// A quicker second Ctrl-C is a bouncing key, or one signal sent to both a process and its group.
const DELIBERATE_AFTER: Duration = Duration::from_millis(500);
/// How long work that is still starting gets to notice a signal.
const START_TIMEOUT: Duration = Duration::from_secs(3);

/// What the signals have asked for.
#[derive(Clone, Default)]
pub struct Shutdown {
    pub stop: Arc<AtomicBool>,
    is_starting: Arc<AtomicBool>,
}

impl Shutdown {
    /// Any signal sets `stop`, to end in good order by `doing` that. Only a second, deliberate Ctrl-C
    /// ends the process at once.
    pub fn on_signal(doing: &'static str) -> Result<Self> {
        let shutdown = Self::default();
        let (shared, mut first_ctrl_c) = (shutdown.clone(), None);
        let handler = move |is_ctrl_c: bool| {
            if is_ctrl_c && first_ctrl_c.get_or_insert_with(Instant::now).elapsed() >= DELIBERATE_AFTER {
                std::process::exit(INTERRUPTED);
            }
            if !shared.stop.swap(true, Ordering::Relaxed) {
                wake();
                shared.quit_if_start_hangs();
                let hint = if is_ctrl_c { "; interrupt again to quit without them" } else { "" };
                tell(Level::Info, &format!("{doing}{hint}"));
            }
        };
        listen(handler).context("cannot listen for Ctrl-C")?;
        Ok(shutdown)
    }

    /// Does work that has nothing to lose yet, and may block for ever, as on a pipe that nobody writes to.
    pub fn while_starting<T>(&self, start: impl FnOnce() -> T) -> T {
        self.is_starting.store(true, Ordering::Relaxed);
        let started = start();
        self.is_starting.store(false, Ordering::Relaxed);
        started
    }

    fn quit_if_start_hangs(&self) {
        let is_starting = self.is_starting.clone();
        // Without the thread, a second Ctrl-C still ends the process.
        let _ = std::thread::Builder::new().spawn(move || {
            std::thread::sleep(START_TIMEOUT);
            if is_starting.load(Ordering::Relaxed) {
                tell(Level::Error, "the run ended before its first frame, so nothing was written");
                std::process::exit(INTERRUPTED);
            }
        });
    }
}

/// Calls `handler` for each signal, with whether that is Ctrl-C.
#[cfg(unix)]
fn listen(mut handler: impl FnMut(bool) + Send + 'static) -> Result<()> {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    let hangup = (!is_under_nohup()).then_some(SIGHUP);
    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM].into_iter().chain(hangup))?;
    let work = move || signals.forever().for_each(|signal| handler(signal == SIGINT));
    std::thread::Builder::new().name("signals".into()).spawn(work)?;
    Ok(())
}

#[cfg(not(unix))]
fn listen(mut handler: impl FnMut(bool) + Send + 'static) -> Result<()> {
    Ok(ctrlc::set_handler(move || handler(true))?)
}

/// Whether SIGHUP is ignored. Where `/proc` does not tell, it goes by `nohup` taking all output off the terminal.
#[cfg(unix)]
fn is_under_nohup() -> bool {
    use std::io::IsTerminal;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    match mask.and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok()) {
        Some(ignored) => ignored & (1 << (signal_hook::consts::SIGHUP - 1)) != 0,
        None => !std::io::stdout().is_terminal() && !std::io::stderr().is_terminal(),
    }
}
