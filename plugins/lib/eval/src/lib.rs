//! `scanloom eval`: scores a run's files against a reference.

mod cars;
mod landmarks;
mod measure;
mod objects;
mod parked;
mod path;
mod poses;
mod tracks;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use scanloom_types::Point;
use serde_json::Value;

use crate::measure::Sector;

/// What to score.
#[derive(Clone, Debug, clap::Subcommand)]
pub enum Command {
    /// The mean error of relative poses (Kümmerle et al. 2009)
    Relations {
        /// A run's trajectory.tum
        trajectory: PathBuf,
        /// Lines of `t1 t2 x y z roll pitch yaw`
        reference: PathBuf,
        /// Keep only the relations whose poses are less than this far apart
        #[arg(long, value_name = "SECONDS", value_parser = positive)]
        under: Option<f64>,
    },
    /// The distance to GPS fixes, after the best rigid alignment
    Gps {
        /// A run's trajectory.tum
        trajectory: PathBuf,
        /// A CSV file with time,x,y
        reference: PathBuf,
        /// The antenna in the vehicle frame, in metres
        #[arg(long, num_args = 2, value_names = ["X", "Y"], allow_negative_numbers = true, value_parser = finite)]
        #[arg(action = clap::ArgAction::Set)]
        lever: Vec<f64>,
    },
    /// The distance to a true path in the same frame, and at its end
    Trajectory {
        /// A run's trajectory.tum
        trajectory: PathBuf,
        /// The true path, also in the TUM format
        reference: PathBuf,
    },
    /// Cars found in each scan within 30 m and 38°; a hit is within 1 m and 20°
    Cars {
        /// A run's vehicle_detections.csv
        detections: PathBuf,
        /// A CSV file with time,x,y,yaw and perhaps ignore, in the vehicle frame
        reference: PathBuf,
    },
    /// A final map against the true cars or trees
    Landmarks {
        /// A run's vehicles.csv or landmarks.csv
        map: PathBuf,
        /// A CSV file with x,y and perhaps yaw,length,width and ignore, in the map frame
        reference: PathBuf,
        /// A hit lies within this distance
        #[arg(long, value_name = "METRES", default_value_t = 1.0, value_parser = positive)]
        radius: f64,
    },
    /// A map of parked cars against a drive's labels, or pooled over several; a hit is within 1 m and 20°
    Parked {
        /// For each drive: vehicles.csv, the true path in the TUM format, and a CSV file with
        /// x,y,yaw,length,width and perhaps ignore and most_returns, in that path's frame
        #[arg(required = true, value_name = "MAP PATH REFERENCE")]
        files: Vec<PathBuf>,
        /// The labels cover only this angle to either side of straight ahead. Give it once, or for each drive
        #[arg(long, value_name = "DEGREES", default_values_t = [180.0], value_parser = positive)]
        bearing: Vec<f64>,
    },
    /// CLEAR MOT and IDF1 by centre distance, for one drive or pooled over several
    Tracks {
        /// For each drive: tracks.csv, trajectory.tum, and a CSV file with time,id,x,y and perhaps
        /// ignore, in the vehicle frame
        #[arg(required = true, value_name = "TRACKS TRAJECTORY REFERENCE")]
        files: Vec<PathBuf>,
        /// A hit lies within this distance
        #[arg(long, value_name = "METRES", value_parser = positive)]
        radius: f64,
        /// Count only what is this near to the vehicle
        #[arg(long, value_name = "METRES", value_parser = positive)]
        range: Option<f64>,
        /// Count only what is within this angle of straight ahead
        #[arg(long, value_name = "DEGREES", default_value_t = 180.0, value_parser = positive)]
        bearing: f64,
    },
}

/// The scores as one JSON object, rounded to four decimals.
pub fn run(command: Command) -> Result<Value> {
    let mut scores = match command {
        Command::Relations { trajectory, reference, under } => {
            path::relations(&trajectory, &reference, under)
        }
        Command::Gps { trajectory, reference, lever } => {
            path::gps(&trajectory, &reference, <[f64; 2]>::try_from(lever).map_or(Point::ZERO, Point::from))
        }
        Command::Trajectory { trajectory, reference } => path::trajectory(&trajectory, &reference),
        Command::Cars { detections, reference } => cars::score(&detections, &reference),
        Command::Landmarks { map, reference, radius } => landmarks::score(&map, &reference, radius),
        Command::Parked { files, bearing } => {
            let (drives, rest) = files.as_chunks();
            ensure!(rest.is_empty(), "each drive takes three files: map, true path and reference");
            parked::score(drives, &bearing)
        }
        Command::Tracks { files, radius, range, bearing } => {
            let (drives, rest) = files.as_chunks();
            ensure!(rest.is_empty(), "each drive takes three files: tracks, trajectory and reference");
            tracks::score(drives, radius, Sector { range: range.unwrap_or(f64::INFINITY), degrees: bearing })
        }
    }?;
    for score in scores.as_object_mut().into_iter().flat_map(|scores| scores.values_mut()) {
        if let (true, Some(number)) = (score.is_f64(), score.as_f64()) {
            *score = ((number * 1e4).round_ties_even() / 1e4).into();
        }
    }
    Ok(scores)
}

fn finite(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|number: &f64| number.is_finite()).ok_or("expected a number")
}

fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|number| *number > 0.0).ok_or("expected a number above 0")
}
