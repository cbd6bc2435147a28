//! A scratch folder, a port, and a pair of pipelines that show any frame that is lost or repeated.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::Command;

use scanloom_sdk::Json;
use tempfile::TempDir;

use crate::live::Live;

/// `clock` makes 100 frames a second without end, and `tally` counts them.
pub const PUBLISHER: &str = r#"
version: 1
plugins: [probe.so]
stages:
  clock: { use: clock }
  tally: { use: tally }
  send:  { use: publish, with: { key: k, components: [Tally], network: { connect: ["${endpoint}"] } } }
"#;

pub const SUBSCRIBER: &str = r#"
version: 1
plugins: [probe.so]
stages:
  take: { use: subscribe, with: { keys: [k], components: [Tally], network: { listen: ["${endpoint}"] } } }
  audit:
    use: script
    with:
      code: |
        let total = first("Tally").total;
        if total != round(time * 100) + 1 { warn("a value has come with another stamp"); }
        if total != tick + 1 { warn("out of step"); }
        if tick % 20 == 19 { print("flowing"); }
"#;

pub struct Rig {
    folder: TempDir,
    pub endpoint: String,
}

pub fn checkout(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(name)
}

/// The plugin that `cargo build` has made.
pub fn library() -> PathBuf {
    let tests = std::env::current_exe().unwrap();
    tests.ancestors().nth(2).unwrap().join(format!("{DLL_PREFIX}scanloom_zenoh{DLL_SUFFIX}"))
}

impl Rig {
    pub fn new() -> Self {
        let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let rig = Self { folder: TempDir::new().unwrap(), endpoint: format!("tcp/{address}") };
        std::os::unix::fs::symlink(library(), rig.path("zenoh.so")).unwrap();
        rig.write("pub.yaml", PUBLISHER).write("sub.yaml", SUBSCRIBER).probe("probe.so", &[]);
        rig
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) -> &Self {
        std::fs::write(self.path(name), text.replace("${endpoint}", &self.endpoint)).unwrap();
        self
    }

    /// Builds a version of the engine tests' plugin.
    pub fn probe(&self, name: &str, flags: &[&str]) {
        let mut compiler = Command::new("cc");
        compiler.args(["-shared", "-fPIC", "-I"]).arg(checkout("engine/sdk/include")).args(flags);
        compiler.arg(checkout("tests/fixtures/probe.c")).arg("-o").arg(self.path(name));
        assert!(compiler.status().unwrap().success());
    }

    /// `scanloom run`, whose results go to a folder with the pipeline's name.
    pub fn command(&self, pipeline: impl AsRef<Path>, options: &str) -> Command {
        let program = std::env::var_os("SCANLOOM").map_or(checkout("target/debug/scanloom"), PathBuf::from);
        assert!(program.exists(), "build {}, or name the program in SCANLOOM", program.display());
        let (mut command, pipeline) = (Command::new(program.canonicalize().unwrap()), pipeline.as_ref());
        command.current_dir(self.path("")).env_remove("SCANLOOM_PLUGIN_PATH").arg("run").arg(pipeline);
        command.args(["--plugin", "zenoh.so", "--threads", "1", "--out"]).arg(pipeline.file_stem().unwrap());
        command.args(options.split_whitespace());
        command
    }

    pub fn start(&self, pipeline: impl AsRef<Path>, options: &str) -> Live {
        Live::start(self.command(pipeline, options))
    }

    /// Runs a pipeline that must end with this status and say these words.
    #[track_caller]
    pub fn refuse(&self, pipeline: &str, options: &str, status: i32, words: &str) {
        let output = self.command(pipeline, options).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(status) && said.contains(words), "{}: {said}", output.status);
    }

    pub fn summary(&self, out: &str) -> Json {
        std::fs::read_to_string(self.path(out).join("summary.json")).unwrap().parse().unwrap()
    }

    pub fn ticks(&self, out: &str) -> u64 {
        self.summary(out)["ticks"].as_u64().unwrap()
    }

    pub fn warnings(&self, out: &str) -> String {
        self.summary(out)["warnings"].to_string()
    }

    /// Asserts that the subscriber had every frame once, and that neither side complained.
    #[track_caller]
    pub fn assert_complete(&self) {
        assert_eq!([self.warnings("pub"), self.warnings("sub")], ["[]", "[]"]);
        assert_eq!(self.ticks("pub"), self.ticks("sub"));
    }
}
