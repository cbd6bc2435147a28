//! The truth about parking bays.

use scanloom_formats::Rows;
use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Rectangle, TrueObject};

/// A simulated parking bay.
#[component]
#[derive(Copy, Default)]
pub struct TrueBay {
    /// Counts from 1, through the scene's rows.
    pub id: u64,
    /// In the map frame.
    pub outline: Rectangle,
}

/// Writes `bays.truth.csv`: each simulated bay, and whether a car stands in it at the end.
#[stage(finish_only, may_idle)]
pub fn true_bays_file(
    bays: OptionalQuery<&TrueBay>,
    objects: OptionalQuery<&TrueObject>,
    cx: Context,
) -> Result {
    let mut bays: Vec<_> = bays.iter().collect();
    if bays.is_empty() {
        return Ok(());
    }
    bays.sort_by_key(|bay| bay.id);
    let standing = objects.iter().filter(|object| object.velocity == Point::ZERO);
    let mut rows = Rows::csv();
    for bay in bays {
        let taken = standing.clone().any(|car| bay.outline.contains(car.outline.pose.position()));
        rows.integer(bay.id).rectangle(bay.outline).integer(taken.into()).end();
    }
    rows.write_to("bays.truth.csv", "id,x,y,yaw,length,width,taken", &cx);
    Ok(())
}
