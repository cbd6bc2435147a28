/// What the user asked to run.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// A file, or the name of a bundled pipeline.
    pub pipeline: String,
    /// A recording, folder or URL; empty for none.
    pub input: String,
    /// Each is `STAGE.SETTING=VALUE` or `VARIABLE=VALUE`.
    pub sets: Vec<String>,
    /// Shared libraries to load.
    pub plugins: Vec<String>,
}

impl Request {
    /// The command-line arguments that ask for the same.
    pub fn arguments(&self) -> Vec<String> {
        let mut words = vec![self.pipeline.clone()];
        words.extend((!self.input.is_empty()).then(|| self.input.clone()));
        for (flag, values) in [("--set", &self.sets), ("--plugin", &self.plugins)] {
            words.extend(values.iter().flat_map(|value| [flag.into(), value.clone()]));
        }
        words
    }
}
