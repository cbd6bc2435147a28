//! From a scan to its points, and back.

use anyhow::{Result, ensure};
use rhai::{Module, NativeCallContext};
use scanloom_core::ScriptEntity;
use scanloom_sdk::reflect::{ValueMut, View};
use scanloom_types::Scan;

use crate::points::Points;

pub fn register(module: &mut Module) {
    module.set_native_fn("points", |call: NativeCallContext, scan: ScriptEntity| {
        scan.read(&call, |value| Ok(Points::of_scan(scan.id(), value.to_component::<Scan>()?.hits())))
    });
    for (name, keeps_listed) in [("keep_points", true), ("drop_points", false)] {
        module.set_native_fn(name, move |call: NativeCallContext, scan: ScriptEntity, points: Points| {
            scan.change(&call, |value| {
                ensure!(points.scan == Some(scan.id()), "these points are not from this scan's `points()`");
                invalidate(value, &points, keeps_listed)
            })
        });
    }
}

/// Marks the listed beams, or all others, as saying nothing. No return would claim that they saw free space.
fn invalidate(scan: ValueMut, listed: &Points, keeps_listed: bool) -> Result<()> {
    let mut ranges = scan.field("ranges")?;
    let beams = ranges.get().items().len();
    let mut listed = listed.indices().peekable();
    for beam in (0..beams).filter(|beam| listed.next_if_eq(beam).is_some() != keeps_listed) {
        ranges.reborrow().item(beam)?.set(View::Float(Scan::INVALID.into()))?;
    }
    Ok(())
}
