//! Matching surfaces with a map: closely by Gauss-Newton, widely by branch and bound.

mod align;
mod extent;
mod field;
mod map;
mod search;
mod surfel;
#[cfg(test)]
mod tests;

pub use align::{Alignment, Equations, Prior, align, displacement};
pub use extent::{Extent, bounds};
pub use field::Field;
pub use map::SurfelMap;
pub use search::{DEVIATIONS, Search, Window, settle};
pub use surfel::{Surfel, fit_line, returns, surfels_of};
