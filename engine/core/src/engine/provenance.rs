//! What a run was made from, so that it can be repeated.

use scanloom_sdk::{Json, json};

use super::{Engine, RunOptions};

impl Engine {
    /// The entries of `summary.json` that say what ran.
    pub(super) fn provenance(&self, options: &RunOptions) -> Json {
        let request = &self.pipeline.request;
        let sources = self.pipeline.files.own_sources();
        let checksums = sources
            .iter()
            .map(|source| (source.name.clone(), format!("{:08x}", crc32fast::hash(source.text.as_bytes()))));
        json!({
            "program_version": env!("CARGO_PKG_VERSION"),
            "command": self.command(options),
            "working_folder": std::env::current_dir().ok().map(|folder| folder.display().to_string()),
            "pipeline": request.pipeline,
            "input": Some(&request.input).filter(|input| !input.is_empty()),
            "set": request.sets,
            "plugins": request.plugins,
            "resumed_from": self.resumed_from.as_ref().map(|path| path.display().to_string()),
            "edits": self.pipeline.edits,
            "file_checksums": Json::from_iter(checksums),
        })
    }

    /// A shell command with all the arguments that decide the results.
    fn command(&self, options: &RunOptions) -> String {
        let mut words = vec!["scanloom".into(), "run".into()];
        words.extend(self.pipeline.request.arguments());
        words.extend(["--seed".into(), self.seed.to_string()]);
        if let Some(ticks) = options.ticks {
            words.extend(["--ticks".into(), ticks.to_string()]);
        }
        if options.live {
            words.push("--live".into());
        }
        if let Some(snapshot) = &self.resumed_from {
            words.extend(["--resume".into(), snapshot.display().to_string()]);
        }
        // Only a NUL cannot be quoted, and no command line holds one.
        shlex::try_join(words.iter().map(String::as_str)).unwrap_or_default()
    }
}
