//! What the targets share. To a target an error is a right answer; a panic, even one that the plugin
//! boundary would catch, is a finding, and so are a hang and a huge allocation.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use scanloom_core::{Bundle, Catalog, Engine, Options, Request, RunOptions};
use scanloom_sdk::{Linked, Result};

/// The only place that a target writes to. `tests/fuzz/run` removes it.
static SCRATCH: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = std::env::temp_dir().join(format!("scanloom-fuzz-{}", std::process::id()));
    std::fs::create_dir_all(&folder).unwrap();
    folder
});

/// A path in the scratch folder.
pub fn scratch(name: &str) -> PathBuf {
    SCRATCH.join(name)
}

/// Writes a file in the scratch folder.
pub fn file(name: &str, content: impl AsRef<[u8]>) -> PathBuf {
    let path = scratch(name);
    std::fs::write(&path, content).unwrap();
    path
}

/// Splits one input into several at form feeds. The last part has all the rest.
pub fn parts<const N: usize>(data: &[u8]) -> [&[u8]; N] {
    let mut parts = data.splitn(N, |byte| *byte == b'\x0c');
    std::array::from_fn(|_| parts.next().unwrap_or_default())
}

/// Has these plugins alone: the probe `false` refuses every library that an input may name.
pub fn catalog(plugins: &[Linked]) -> Catalog {
    Catalog::new(plugins, Bundle::new(), Vec::new(), vec!["false".into()])
}

/// Starts a pipeline whose paths are relative to the scratch folder.
pub fn start(catalog: &Catalog, pipeline: &str, resume: Option<PathBuf>) -> Result<Engine> {
    let pipeline = file("pipeline.yaml", pipeline).display().to_string();
    let pipeline = catalog.load(&Request { pipeline, ..Request::default() })?;
    let options =
        Options { out: scratch("out"), seed: None, threads: 1, resume, report: Box::new(|_, _| {}) };
    Engine::new(pipeline, options)
}

/// Runs these stages, the entries of a YAML flow mapping, for at most so many ticks.
pub fn run(catalog: &Catalog, stages: &str, ticks: u64) {
    let options = RunOptions { ticks: Some(ticks), ..RunOptions::default() };
    let pipeline = format!("version: 1\nstages: {{ {stages} }}");
    _ = start(catalog, &pipeline, None).and_then(|engine| engine.run(&options, &mut []));
}

/// Reads a recording as `scanloom info` does, and then as a run does.
pub fn play(recording: &Path) {
    thread_local!(static CATALOG: Catalog = catalog(&[scanloom_recordings::LINKED]));
    let Ok(info) = scanloom_recordings::info(recording) else { return };
    std::hint::black_box((info.to_string(), info.to_json()));
    let stages = format!("laser: {{ use: recording, with: {{ path: {recording:?} }} }}");
    CATALOG.with(|catalog| run(catalog, &stages, u64::MAX));
}
