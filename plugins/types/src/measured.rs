use scanloom_sdk::component;

use crate::Scan;

/// The scan as its source gave it, before conditioning. It goes on the entity of the [`Scan`].
#[component]
#[derive(Default)]
pub struct MeasuredScan {
    /// The untouched scan.
    pub scan: Scan,
}
