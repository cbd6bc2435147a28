//! From a grid to the contents of a map's two files.

use scanloom_types::Grid;

use super::{FREE, OCCUPIED, UNKNOWN};

/// Under these, map_server reads the three greys back as they were meant.
const THRESHOLDS: &str = "occupied_thresh: 0.65\nfree_thresh: 0.196";

/// The picture: white where the probability of being occupied is below `free`, black where it is
/// above `occupied`, and grey in between.
pub fn write_pgm(grid: &Grid, free: f64, occupied: f64) -> Vec<u8> {
    let greys: [u8; 256] = std::array::from_fn(|byte| match Grid::probability(byte as i8) {
        high if high > occupied => OCCUPIED,
        low if low < free => FREE,
        _ => UNKNOWN,
    });
    let mut image = format!("P5\n{} {}\n255\n", grid.columns, grid.rows).into_bytes();
    for row in grid.log_odds.chunks(grid.columns.max(1) as usize).rev() {
        image.extend(row.iter().map(|&cell| greys[usize::from(cell as u8)]));
    }
    image
}

/// The YAML file that goes with a picture whose file is named `image`.
pub fn write_yaml(grid: &Grid, image: &str) -> String {
    let Grid { origin, resolution, .. } = grid;
    let place = format!("resolution: {resolution}\norigin: [{:.6}, {:.6}, 0.0]", origin.x, origin.y);
    format!("image: {image}\nmode: trinary\n{place}\nnegate: 0\n{THRESHOLDS}\n")
}
