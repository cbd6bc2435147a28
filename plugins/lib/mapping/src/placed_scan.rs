//! A scan whose pose is known.

use scanloom_sdk::data;
use scanloom_types::{Point, Pose, Scan, Twist};

use crate::deskew::Deskewed;
use crate::visibility::{self, Clearance, Visibility};

/// A beam has passed a surface if it ends this far behind it. Metres.
const CLEARANCE: f64 = 0.25;

/// A scan in its place.
#[data]
#[derive(Default)]
pub struct PlacedScan {
    /// The scan as it was measured.
    pub scan: Scan,
    /// The velocity to de-skew it with.
    pub velocity: Twist,
    /// The vehicle at its stamp, in some fixed frame.
    pub pose: Pose,
}

impl PlacedScan {
    /// The scan in the vehicle frame.
    pub fn view(&self) -> Deskewed<'_> {
        Deskewed::new(&self.scan, self.velocity)
    }

    /// What it saw of any point in the fixed frame.
    pub fn visibility(&self, clearance: Clearance) -> impl Fn(Point) -> Visibility {
        let (view, into_view) = (self.view(), self.pose.inverse().transform());
        move |point| visibility::of_point(view, into_view(point), clearance)
    }

    /// Whether its beams hit something well behind a point in the fixed frame, so that nothing was there.
    pub fn passes_through(&self) -> impl Fn(Point) -> bool {
        let visibility = self.visibility(Clearance::behind(CLEARANCE));
        move |point| visibility(point) == Visibility::Free
    }
}
