//! A run that goes on while a test edits its files.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

/// Only a test that has gone wrong waits this long.
const PATIENCE: Duration = Duration::from_secs(120);

pub struct Live {
    child: Child,
    lines: Receiver<String>,
    heard: String,
}

impl Live {
    pub fn start(mut command: Command) -> Self {
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let (stderr, (sender, lines)) = (BufReader::new(child.stderr.take().unwrap()), channel());
        std::thread::spawn(move || {
            stderr.lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        Self { child, lines, heard: String::new() }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// The next line on standard error that has these words.
    #[track_caller]
    pub fn wait_for(&mut self, words: &str) -> String {
        self.wait_for_any(&[words])
    }

    #[track_caller]
    pub fn wait_for_any(&mut self, choices: &[&str]) -> String {
        loop {
            let Ok(line) = self.lines.recv_timeout(PATIENCE) else {
                panic!("none of {choices:?} after:\n{}", self.heard)
            };
            self.heard += &format!("{line}\n");
            if choices.iter().any(|words| line.contains(words)) {
                return line;
            }
        }
    }

    /// Waits for a good end.
    #[track_caller]
    pub fn finish(mut self) {
        self.wait_for("done in");
        assert!(self.child.wait().unwrap().success());
    }

    /// Waits for any end, and gives the exit status.
    pub fn status(mut self) -> Option<i32> {
        self.child.wait().unwrap().code()
    }

    /// Sends the signal of this name, such as `TERM`.
    #[track_caller]
    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    #[track_caller]
    pub fn press_ctrl_c(&self) {
        self.signal("INT");
    }

    /// Presses Ctrl-C, and waits for a good end.
    #[track_caller]
    pub fn interrupt(self) {
        self.press_ctrl_c();
        self.finish();
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
