use scanloom_sdk::prelude::*;
use scanloom_types::Grid;

// The three greys of ROS's map_saver, and the thresholds under which map_server reads them back.
const OCCUPIED: u8 = 0;
const UNKNOWN: u8 = 205;
const FREE: u8 = 254;
const THRESHOLDS: &str = "occupied_thresh: 0.65\nfree_thresh: 0.196";

#[settings]
pub struct Settings {
    /// A cell that is occupied with more than this probability is black.
    #[param(default = 0.65, min = 0.5, max = 1.0)]
    occupied: f64,
    /// A cell that is occupied with less than this probability is white.
    #[param(default = 0.45, min = 0.0, max = 0.5)]
    free: f64,
}

/// The largest of the grids that have cells, and as many as they claim.
pub(crate) fn largest<'a>(grids: impl Iterator<Item = &'a Grid>) -> Option<&'a Grid> {
    let whole = |grid: &&Grid| grid.log_odds.len() == grid.columns as usize * grid.rows as usize;
    grids.filter(whole).filter(|grid| !grid.log_odds.is_empty()).max_by_key(|grid| grid.log_odds.len())
}

/// A table of something for each value of a cell, to be indexed by `log_odds as u8`.
pub(crate) fn by_log_odds<T>(of_probability: impl Fn(f64) -> T) -> [T; 256] {
    std::array::from_fn(|byte| of_probability(Grid::probability(byte as i8)))
}

/// Writes the final grid as `map.pgm` and `map.yaml`, for ROS's map_server. Of several, the largest.
#[stage(finish_only)]
pub fn grid_files(params: Params<Settings>, grids: OptionalQuery<&Grid>, cx: Context) -> Result {
    let Some(grid) = largest(grids.iter()) else {
        cx.log().warn("there is no grid, so map.pgm and map.yaml were not written");
        return Ok(());
    };
    let greys = by_log_odds(|probability| match probability {
        high if high > params.occupied => OCCUPIED,
        low if low < params.free => FREE,
        _ => UNKNOWN,
    });
    let mut image = format!("P5\n{} {}\n255\n", grid.columns, grid.rows).into_bytes();
    for row in grid.log_odds.chunks(grid.columns as usize).rev() {
        image.extend(row.iter().map(|&cell| greys[usize::from(cell as u8)]));
    }
    cx.write("map.pgm", image);
    let Grid { origin, resolution, .. } = grid;
    let place = format!("resolution: {resolution}\norigin: [{:.6}, {:.6}, 0.0]", origin.x, origin.y);
    cx.write("map.yaml", format!("image: map.pgm\nmode: trinary\n{place}\nnegate: 0\n{THRESHOLDS}\n"));
    Ok(())
}
