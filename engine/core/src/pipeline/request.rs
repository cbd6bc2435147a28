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
