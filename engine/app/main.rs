//! The `scanloom` program: the engine's command line, with the built-in plugins and bundled files.

mod info;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use include_dir::{Dir, DirEntry, include_dir};
use scanloom_cli::{CExample, Distribution, Failure, Libraries, Scorer, print};
use scanloom_core::OptionalPlugin;

static PIPELINES: Dir = include_dir!("$CARGO_MANIFEST_DIR/pipelines");
static SCRIPTS: Dir = include_dir!("$CARGO_MANIFEST_DIR/scripts");

const C_EXAMPLE: CExample = CExample {
    name: "clearance",
    files: &[
        ("clearance.c", include_bytes!("../../docs/examples/c-plugin/clearance.c")),
        ("pipeline.yaml", include_bytes!("../../docs/examples/c-plugin/pipeline.yaml")),
    ],
    components: &["Scan"],
};

const OPTIONAL_PLUGINS: [OptionalPlugin; 2] = [
    OptionalPlugin {
        names: &["ros2", "ros2-results"],
        advice: "install Scanloom with ROS 2: cargo install --path . --locked --features ros2",
    },
    OptionalPlugin {
        names: &["publish", "subscribe"],
        advice: "install Scanloom with Zenoh: cargo install --path . --locked --features zenoh",
    },
];

/// Laser perception for robots and cars. Start with `scanloom run car-park`.
#[derive(Parser)]
#[command(name = "scanloom", version)]
enum Command {
    #[command(flatten)]
    Engine(scanloom_cli::Command),
    /// Show what a recording holds, and anything that will hurt a run
    Info {
        /// A CARMEN log, a ROS 1 or ROS 2 bag, an MCAP file, a file that a plugin opens, or ros2://
        recording: PathBuf,
        /// Print JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        libraries: Libraries,
    },
    /// Score a run's files against a reference
    #[command(subcommand)]
    Eval(scanloom_eval::Command),
}

fn main() -> ExitCode {
    scanloom_cli::conclude(match Command::parse() {
        Command::Engine(command) => scanloom_cli::execute(command, distribution()),
        Command::Info { recording, json, libraries } => {
            info::describe(&recording, libraries.plugins, &distribution())
                .map(|info| print(if json { format!("{:#}", info.to_json()) } else { info.to_string() }))
        }
        Command::Eval(command) => scanloom_eval::run(command).map(print).map_err(Failure::Run),
    })
}

fn distribution() -> Distribution {
    Distribution {
        plugins: vec![
            scanloom_recordings::LINKED,
            scanloom_tables::LINKED,
            scanloom_drivers::LINKED,
            scanloom_simulator::LINKED,
            scanloom_conditioning::LINKED,
            scanloom_cars::LINKED,
            scanloom_fastslam::LINKED,
            scanloom_grid::LINKED,
            scanloom_tracking::LINKED,
            scanloom_people::LINKED,
            scanloom_hidden::LINKED,
            scanloom_parking::LINKED,
            scanloom_slam::LINKED,
            scanloom_outputs::LINKED,
            #[cfg(feature = "ros2")]
            scanloom_ros2::LINKED,
            #[cfg(feature = "zenoh")]
            scanloom_zenoh::LINKED,
        ],
        optional_plugins: &OPTIONAL_PLUGINS,
        files: files(&PIPELINES, "").into_iter().chain(files(&SCRIPTS, "scripts/")).collect(),
        script_helpers: scanloom_scripting::register,
        subject: scanloom_layers::LASER_PERCEPTION,
        map_components: &["Submap", "Grid", "Landmark", "ParticleMap", "Bay"],
        essential_files: &["map.pgm", "trajectory.tum", "landmarks.csv", "vehicles.csv"],
        checkout: env!("CARGO_MANIFEST_DIR").into(),
        sdk_files: include!(concat!(env!("OUT_DIR"), "/sdk_files.rs")),
        c_example: C_EXAMPLE,
        usual_pipeline: "slam",
        parse_eval,
    }
}

fn parse_eval(words: &[String]) -> anyhow::Result<Scorer> {
    #[derive(Parser)]
    #[command(name = "scanloom eval", no_binary_name = true)]
    struct Eval {
        #[command(subcommand)]
        command: scanloom_eval::Command,
    }
    let Eval { command } = Eval::try_parse_from(words)
        .map_err(|error| anyhow::anyhow!("{}", error.to_string().trim_start_matches("error: ").trim_end()))?;
    Ok(Box::new(move || scanloom_eval::run(command.clone())))
}

fn files(folder: &'static Dir, prefix: &str) -> Vec<(String, &'static [u8])> {
    let within = |entry: &'static DirEntry| match entry {
        DirEntry::Dir(folder) => files(folder, prefix),
        DirEntry::File(file) => {
            vec![(format!("{prefix}{}", file.path().display()).replace('\\', "/"), file.contents())]
        }
    };
    folder.entries().iter().flat_map(within).collect()
}
