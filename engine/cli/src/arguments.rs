//! Every command and flag, each defined once.

use std::path::PathBuf;

use clap::{Args, Subcommand, ValueEnum, value_parser};
use scanloom_core::Request;
use scanloom_viewer::{Address, Report};

/// The engine's commands.
#[derive(Subcommand)]
pub enum Command {
    /// Run a pipeline on a recording, a device or its simulated scene
    Run(Box<Run>),
    /// Run a pipeline with each combination of some settings and seeds, and tabulate the results
    Sweep(Box<Sweep>),
    /// Check a pipeline without running it
    Check(Selection),
    /// Run the test cases in a pipeline file
    Test(Selection),
    /// Draw a pipeline's stages and what flows between them
    Graph(Graph),
    /// List the kinds of stage, or describe one stage or component
    Stages(Stages),
    /// List the bundled pipelines
    Pipelines,
    /// Print the JSON Schema of pipeline files, for editors
    Schema(Schema),
    /// Start a pipeline or a plugin of your own
    #[command(subcommand)]
    New(New),
    /// Load a library and exit, so that a crash costs only this process
    #[command(hide = true)]
    ProbePlugin {
        /// The library
        library: PathBuf,
    },
}

/// The flag that loads plugins.
#[derive(Args)]
#[command(about = None, long_about = None)]
pub struct Libraries {
    /// Load a plugin's shared library, which is trusted like any program
    #[arg(long = "plugin", value_name = "LIBRARY")]
    pub plugins: Vec<String>,
}

#[derive(Args)]
pub struct Selection {
    /// A YAML or Rhai file, or a bundled pipeline's name
    pub pipeline: String,
    /// A recording, a folder of CSV files or a device URL
    pub input: Option<String>,
    /// Change a setting; without a dot, a variable
    #[arg(long = "set", value_name = "STAGE.PARAM=VALUE")]
    pub sets: Vec<String>,
    #[command(flatten)]
    pub libraries: Libraries,
}

impl Selection {
    pub fn request(&self) -> Request {
        let (input, plugins) = (self.input.clone().unwrap_or_default(), self.libraries.plugins.clone());
        Request { pipeline: self.pipeline.clone(), input, sets: self.sets.clone(), plugins }
    }
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub selection: Selection,
    /// The folder for the results
    #[arg(long, value_name = "DIR", default_value = "out")]
    pub out: PathBuf,
    /// The seed of all random numbers [default: 1, or the snapshot's]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// How many threads to use, which never changes the results [default: all cores]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Stop after this many ticks
    #[arg(long, value_name = "N")]
    pub ticks: Option<u64>,
    /// Reload the pipeline, its scripts and its plugins when their files change
    #[arg(long)]
    pub watch: bool,
    /// Play at X times real time [default: full speed]
    #[arg(long, value_name = "X", value_parser = rate)]
    pub rate: Option<f64>,
    /// Treat a recording or a scene as a live device, for which nothing waits; the results may then vary
    #[arg(long)]
    pub live: bool,
    /// Show the run in a browser, at PORT or HOST:PORT [default: 127.0.0.1:7411]
    #[arg(long, value_name = "ADDRESS", num_args = 0..=1, default_missing_value = "127.0.0.1")]
    pub view: Option<Address>,
    /// Write no report.html
    #[arg(long)]
    pub no_report: bool,
    /// Put the stages' times in report.html, which then differs from run to run
    #[arg(long, conflicts_with = "no_report")]
    pub report_times: bool,
    /// Save a snapshot when the run ends, even by a failure
    #[arg(long, value_name = "FILE")]
    pub save: Option<PathBuf>,
    /// Also save it after every N ticks
    #[arg(long, value_name = "N", requires = "save", value_parser = value_parser!(u64).range(1..))]
    pub save_every: Option<u64>,
    /// Carry on from a snapshot; if it is the file of --save and does not exist yet, start afresh
    #[arg(long, value_name = "FILE")]
    pub resume: Option<PathBuf>,
}

impl Run {
    pub fn report(&self) -> Report {
        match (self.no_report, self.report_times) {
            (true, _) => Report::Off,
            (_, true) => Report::Timed,
            _ => Report::Reproducible,
        }
    }
}

#[derive(Args)]
pub struct Sweep {
    #[command(flatten)]
    pub selection: Selection,
    /// Try each of these values for a setting; without a dot, for a variable such as `input`
    #[arg(long = "vary", value_name = "STAGE.PARAM=A,B,…")]
    pub varied: Vec<String>,
    /// Run each combination with these seeds, such as 1,7 or 1-5
    #[arg(long, value_name = "LIST", default_value = "1")]
    pub seeds: String,
    /// Score each run with these arguments of `eval`, where {out} is its folder and {NAME} a varied value
    #[arg(long = "eval", value_name = "ARGUMENTS")]
    pub evals: Vec<String>,
    /// A new or empty folder, for sweep.csv and a folder for each run
    #[arg(long, value_name = "DIR", default_value = "sweep")]
    pub out: PathBuf,
    /// How many runs go on at once, each on one thread [default: all cores]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    pub jobs: Option<u16>,
    /// Stop each run after this many ticks
    #[arg(long, value_name = "N")]
    pub ticks: Option<u64>,
    /// Write a report.html for each run
    #[arg(long)]
    pub reports: bool,
}

pub fn or_all_cores(count: Option<u16>) -> usize {
    count.map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from), usize::from)
}

fn rate(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|rate| (1e-3..=1e6).contains(rate))
        .ok_or("expected a number from 0.001 to 1000000")
}

#[derive(Args)]
pub struct Graph {
    #[command(flatten)]
    pub selection: Selection,
    /// The language to draw in
    #[arg(long, value_enum, default_value_t = GraphFormat::Mermaid)]
    pub format: GraphFormat,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum GraphFormat {
    Mermaid,
    Dot,
}

#[derive(Args)]
pub struct Stages {
    /// A kind of stage, or a component
    pub name: Option<String>,
    /// Print the whole reference as Markdown
    #[arg(long, conflicts_with = "name")]
    pub markdown: bool,
    /// Include the stages' private state, which may change between releases
    #[arg(long)]
    pub private: bool,
    #[command(flatten)]
    pub libraries: Libraries,
}

#[derive(Args)]
pub struct Schema {
    /// Print these components as a C header instead
    #[arg(long, value_name = "COMPONENT", num_args = 1..)]
    pub c_header: Vec<String>,
    #[command(flatten)]
    pub libraries: Libraries,
}

#[derive(Subcommand)]
pub enum New {
    /// Copy a bundled pipeline, with the files that it needs
    Pipeline {
        /// The new pipeline file
        file: PathBuf,
        /// The bundled pipeline to start from
        #[arg(long, value_name = "BUNDLED")]
        from: String,
    },
    /// Make a Rust crate with a stage, its unit test and a pipeline
    Plugin {
        /// The new crate's folder, which also names it
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// A Scanloom checkout or git URL to take the SDK from, or `bundled` for a copy from this program
        /// [default: this program's source if it is still there, or else `bundled`]
        #[arg(long, value_name = "PATH_OR_GIT_URL")]
        sdk: Option<String>,
        /// Make a stage in C instead, with scanloom.h
        #[arg(long, conflicts_with = "sdk")]
        c: bool,
    },
}
