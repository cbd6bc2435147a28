//! Runs the real binary for the end-to-end tests.

// Each test file uses its own part of this.
#![allow(dead_code)]

pub mod live;
pub mod min_range;
pub mod paths;

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

/// A scratch folder to run `scanloom` in.
pub struct Sandbox(TempDir);

/// How a command ended.
#[derive(Debug)]
pub struct Outcome {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    /// The rows of a CSV file without quotes, by column name. What is not a number reads as NaN.
    pub fn rows(&self, name: &str) -> Vec<BTreeMap<String, f64>> {
        let text = self.read(name);
        let mut lines = text.lines();
        let header: Vec<_> = lines.next().unwrap().split(',').map(String::from).collect();
        let cells =
            |line: &str| line.split(',').map(|cell| cell.parse().unwrap_or(f64::NAN)).collect::<Vec<_>>();
        lines.map(|line| header.iter().cloned().zip(cells(line)).collect()).collect()
    }

    pub fn command(&self, args: &[impl AsRef<OsStr>]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_scanloom"));
        command.args(args).current_dir(self.0.path()).env_remove("SCANLOOM_PLUGIN_PATH");
        command
    }

    pub fn run(&self, args: &[impl AsRef<OsStr>]) -> Outcome {
        let output = self.command(args).output().unwrap();
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Outcome {
            status: output.status.code().unwrap_or(-1),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    /// Runs a command that must succeed.
    #[track_caller]
    pub fn succeed(&self, args: &[impl AsRef<OsStr>]) -> Outcome {
        let outcome = self.run(args);
        assert_eq!(outcome.status, 0, "{}{}", outcome.stdout, outcome.stderr);
        outcome
    }

    /// Runs a command that must end with this status and say each of these things.
    #[track_caller]
    pub fn refuse(&self, args: &[impl AsRef<OsStr>], status: i32, says: &[&str]) {
        let Outcome { status: found, stderr, .. } = self.run(args);
        assert_eq!(found, status, "{stderr}");
        says.iter().for_each(|words| assert!(stderr.contains(words), "no `{words}` in:\n{stderr}"));
    }

    /// Builds a C file of the checkout into a shared library here.
    #[track_caller]
    pub fn compile(&self, source: &str, library: &str, flags: &[&str]) -> &Self {
        let mut compiler = Command::new("cc");
        compiler.args([
            "-shared",
            "-fPIC",
            "-Wall",
            "-Werror",
            "-I",
            &checkout("engine/sdk/include"),
            &checkout(source),
        ]);
        assert!(compiler.args(flags).arg("-o").arg(self.path(library)).status().unwrap().success());
        self
    }

    /// Builds a version of the engine tests' plugin.
    #[track_caller]
    pub fn probe(&self, library: &str, flags: &[&str]) -> &Self {
        self.compile("tests/fixtures/probe.c", library, flags)
    }

    /// The names of the bundled pipelines.
    pub fn bundled(&self) -> Vec<String> {
        let listing = self.succeed(&["pipelines"]).stdout;
        listing.lines().filter_map(|line| line.split(' ').next()).map(String::from).collect()
    }

    /// The JSON that a command prints, such as `eval` or `info --json`.
    #[track_caller]
    pub fn printed(&self, args: &[impl AsRef<OsStr>]) -> Value {
        serde_json::from_str(&self.succeed(args).stdout).unwrap()
    }

    /// Takes out of these folders' reports what they say of the command, so that runs that were asked
    /// for in different ways can be compared.
    pub fn forget_provenance(&self, folders: &[&str]) -> &Self {
        for report in folders.iter().map(|folder| format!("{folder}/report.html")) {
            let page = self.read(&report);
            let (before, rest) = page.split_once("\"provenance\":[[").unwrap();
            self.write(&report, [before, rest.split_once("\"]]").unwrap().1].concat());
        }
        self
    }

    /// Asserts that two output folders hold the same results, byte for byte.
    #[track_caller]
    pub fn assert_same_results(&self, first: &str, second: &str) {
        let results = |folder| -> BTreeMap<_, _> {
            let entries = std::fs::read_dir(self.path(folder)).unwrap().map(Result::unwrap);
            let files = entries.filter(|entry| entry.file_name() != "summary.json" && entry.path().is_file());
            files.map(|entry| (entry.file_name(), std::fs::read(entry.path()).unwrap())).collect()
        };
        let (ours, theirs) = (results(first), results(second));
        assert!(!ours.is_empty(), "{first} holds no results");
        assert_eq!(ours.keys().collect::<Vec<_>>(), theirs.keys().collect::<Vec<_>>());
        ours.iter().for_each(|(name, bytes)| {
            assert!(*bytes == theirs[name], "{name:?} differs in {first} and {second}")
        });
    }
}

/// A path in the checkout.
pub fn checkout(name: &str) -> String {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name).to_string_lossy().into_owned()
}

/// A path among the real recordings, for tests marked `#[ignore = "needs SCANLOOM_DATA"]`.
pub fn data(name: &str) -> String {
    let folder = std::env::var("SCANLOOM_DATA").expect("SCANLOOM_DATA names the folder of real recordings");
    let path = Path::new(&checkout(&folder)).join(name);
    assert!(path.exists(), "{} is missing", path.display());
    path.to_string_lossy().into_owned()
}

/// Python with the packages of `.ci/requirements.txt`, for tests marked as needing a peer.
pub fn python() -> Command {
    Command::new(std::env::var_os("SCANLOOM_PYTHON").unwrap_or("python3".into()))
}
