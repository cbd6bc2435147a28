//! The map to localise in.

use std::path::PathBuf;

use scanloom_formats::ros_map;
use scanloom_sdk::prelude::*;
use scanloom_types::Grid;

use crate::occupancy::draw::{Drawing, FREE_RANGE};
use crate::ordering::{ordered_keyframes, ordered_submaps};
use crate::{Keyframe, Submap, refinement};

#[settings]
pub struct Settings {
    /// A ROS map.yaml with a PGM, PNG or BMP picture. Without it, the map is that of a resumed `slam` snapshot.
    path: Option<PathBuf>,
    /// The map.yaml to use if there is neither.
    fallback: Option<PathBuf>,
    /// A cell's side, for a map from a snapshot.
    #[param(default = 0.05, min = 0.005, max = 10.0, unit = "m")]
    resolution: f64,
}

/// The maps that the settings name, read when the stage is created.
pub struct MapFiles {
    chosen: Option<Grid>,
    fallback: Option<Grid>,
    resolution: f64,
}

impl Resource for MapFiles {
    type Settings = Settings;

    fn create(settings: Settings, setup: &Setup) -> Result<Self> {
        let read = |path: Option<PathBuf>| path.map(|path| ros_map::read(&path, setup)).transpose();
        Ok(Self {
            chosen: read(settings.path)?,
            fallback: read(settings.fallback)?,
            resolution: settings.resolution,
        })
    }
}

/// Supplies a saved map as a grid: a ROS map.yaml, or the keyframes that a snapshot of `slam` restored.
#[stage]
pub fn saved_map(
    mut files: Local<MapFiles>,
    keyframes: OptionalQuery<&Keyframe>,
    submaps: OptionalQuery<&Submap>,
    mut grids: Owned<Grid>,
    cx: Context,
) -> Result {
    if let Some(chosen) = files.chosen.take() {
        grids.assign([chosen]);
    } else if grids.is_empty() && keyframes.is_empty() {
        let advice =
            "there is no map: name a map.yaml (`--set map=FILE`) or a snapshot of `slam` (`--resume FILE`)";
        grids.spawn(files.fallback.take().context(advice)?);
    } else if grids.is_empty() {
        let submaps = ordered_submaps(submaps.iter())?;
        let keyframes = ordered_keyframes(keyframes.iter(), &submaps)?;
        let drawing = Drawing { resolution: files.resolution, free_range: FREE_RANGE };
        grids.spawn(refinement::refined(&keyframes, drawing, &cx).1);
    }
    Ok(())
}
