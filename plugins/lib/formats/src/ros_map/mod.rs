//! Maps in the format of ROS's map_server: a YAML file that names a PGM, PNG or BMP picture.
//!
//! ```
//! use scanloom_formats::ros_map;
//! use scanloom_types::{Grid, Point};
//!
//! let log_odds = vec![100, 0, -100].into();
//! let grid = Grid { origin: Point::ZERO, resolution: 0.05, columns: 3, rows: 1, log_odds };
//! assert_eq!(ros_map::write_pgm(&grid, 0.45, 0.65), b"P5\n3 1\n255\n\x00\xcd\xfe");
//! assert!(ros_map::write_yaml(&grid, "map.pgm").contains("resolution: 0.05"));
//! ```

mod bmp;
mod picture;
mod read;
mod write;

pub use read::read;
pub use write::{write_pgm, write_yaml};

// The three greys of ROS's map_saver.
const OCCUPIED: u8 = 0;
const UNKNOWN: u8 = 205;
const FREE: u8 = 254;
