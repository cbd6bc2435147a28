use scanloom_formats::ros_map;
use scanloom_sdk::prelude::*;
use scanloom_types::Grid;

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
#[stage(finish_only, in_results = "grids", writes = "map.pgm", writes = "map.yaml")]
pub fn grid_files(params: Params<Settings>, grids: OptionalQuery<&Grid>, cx: Context) -> Result {
    let Some(grid) = largest(grids.iter()) else {
        cx.log().warn("there is no grid, so map.pgm and map.yaml were not written");
        return Ok(());
    };
    cx.write("map.pgm", ros_map::write_pgm(grid, params.free, params.occupied));
    cx.write("map.yaml", ros_map::write_yaml(grid, "map.pgm"));
    Ok(())
}
