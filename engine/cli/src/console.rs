//! What the user sees in the terminal.

use std::io::Write;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use scanloom_core::{Engine, Level, Observer, Reporter, Results};

/// Writes to standard output. A closed pipe, as after `| head`, is no error.
pub fn print(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stdout(), "{}", printable(text.to_string().trim_end()));
}

pub fn tell(level: Level, message: &str) {
    let label = match level {
        Level::Info => "",
        Level::Warning => "warning: ",
        Level::Alarm => "alarm: ",
        Level::Error => "error: ",
    };
    let _ = writeln!(std::io::stderr(), "{label}{}", printable(message));
}

/// Names from files must not be able to send commands to the terminal.
fn printable(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() && !"\n\t".contains(letter), "\u{fffd}")
}

/// A bar that appears once a run has taken a moment, and only on a terminal.
pub struct Progress {
    bar: ProgressBar,
    next_draw: Instant,
}

impl Progress {
    const STEPS: f64 = 1000.0;

    pub fn new() -> Self {
        Self { bar: ProgressBar::no_length(), next_draw: Instant::now() + Duration::from_millis(500) }
    }

    /// Prints messages without tearing the bar.
    pub fn reporter(&self) -> Reporter {
        let bar = self.bar.clone();
        Box::new(move |level, message| match bar.position() {
            0 => tell(level, message),
            _ => bar.suspend(|| tell(level, message)),
        })
    }
}

impl Observer for Progress {
    fn after_tick(&mut self, engine: &Engine) {
        if Instant::now() < self.next_draw {
            return;
        }
        self.next_draw = Instant::now() + Duration::from_millis(100);
        let progress = engine.progress();
        let template = if progress.is_some() {
            "{wide_bar} {percent}%  {msg}  {eta} left"
        } else {
            "{spinner} {msg}  {elapsed}"
        };
        self.bar.set_style(
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()),
        );
        self.bar.set_length(Self::STEPS as u64);
        self.bar.set_message(format!("tick {}", engine.ticks()));
        self.bar.set_position((progress.unwrap_or_default() * Self::STEPS).max(1.0) as u64);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

/// Keeps a run's results, to be told after all else.
#[derive(Default)]
pub struct ClosingLine(Results);

impl ClosingLine {
    pub fn tell(&self) {
        if !self.0.is_empty() {
            tell(Level::Info, &format!("results: {}", self.0));
        }
    }
}

impl Observer for ClosingLine {
    fn finish(&mut self, engine: &mut Engine) -> anyhow::Result<()> {
        self.0 = engine.results().clone();
        Ok(())
    }
}
