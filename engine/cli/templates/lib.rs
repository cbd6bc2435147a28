//! A Scanloom plugin. `cargo doc --open -p scanloom-sdk` explains everything that it can use.

use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Scan};

/// The return of a scan that is nearest to the vehicle.
#[component]
#[derive(Default)]
pub struct Nearest {
    /// In the vehicle frame.
    pub point: Point,
}

#[settings]
struct Settings {
    /// Returns beyond this are ignored.
    #[param(default = 10.0, above = 0.0, unit = "m")]
    reach: f64,
}

/// Finds the nearest return in each scan, and lists them in nearest.csv.
#[stage(if_empty = "no return came within `reach`")]
fn nearest(params: Params<Settings>, scans: Query<&Scan>, mut found: Spawn<Nearest>, cx: Context) -> Result {
    cx.header("nearest.csv", "time,x,y\n");
    for scan in scans.iter() {
        let points = scan.hits().map(|(_, point)| point).filter(|point| point.norm() <= params.reach);
        if let Some(point) = points.min_by(|a, b| a.norm().total_cmp(&b.norm())) {
            cx.append("nearest.csv", format!("{:.3},{:.3},{:.3}\n", scan.stamp, point.x, point.y));
            found.spawn(Nearest { point });
        }
    }
    Ok(())
}

plugin!("PLUGIN_NAME", [nearest]);
export!(plugin);

#[cfg(test)]
mod tests {
    use scanloom_sdk::TestHost;

    use super::*;

    #[test]
    fn finds_the_nearest_return_within_reach() -> Result {
        let scan = |ranges: Vec<f32>| Scan { ranges: ranges.into(), ..Scan::default() };
        let mut host = TestHost::new::<nearest>(json!({ "reach": 5.0 }))?;
        host.give("scans", scan(vec![4.0, Scan::INVALID, 2.0])).give("scans", scan(vec![6.0]));
        host.tick(0.0)?;
        assert_eq!(host.made::<Nearest>(), [Nearest { point: Point::new(2.0, 0.0) }]);
        Ok(())
    }
}
