//! Scan matching with surfels: closely by point-to-line ICP, and widely by correlative search.

mod correlative;
mod extent;
mod icp;
mod likelihood_field;
mod map;
mod support;
mod surfel;
#[cfg(test)]
mod tests;

pub use correlative::{Candidates, CorrelativeSearch, WINDOW_SIGMAS, Window, icp_after_search};
pub use extent::{Extent, bounds};
pub use icp::{Alignment, PointToLine, Prior, displacement, icp};
pub use map::SurfelMap;
pub use support::{Support, without_spurious};
pub use surfel::{MAX_RANGE, Surfel, surfels_of};
