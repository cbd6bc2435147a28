use scanloom_formats::Rows;
use scanloom_sdk::prelude::*;
use scanloom_types::{Hypothesis, Scan, Verdict};

const FILE: &str = "vehicle_detections.csv";

/// Writes `vehicle_detections.csv`: the accepted hypotheses of each scan, in the vehicle frame.
#[stage(finish, writes = "vehicle_detections.csv", subject = "hypotheses")]
pub fn vehicle_detections_file(
    hypotheses: OptionalQuery<&Hypothesis>,
    scans: Every<&Scan>,
    cx: Context,
) -> Result {
    cx.header(FILE, "time,x,y,yaw,support,length,width,class\n");
    let mut rows = Rows::csv();
    for car in hypotheses.iter().filter(|car| car.verdict == Verdict::Accepted) {
        rows.time(scans.get(car.scan).map_or(cx.time(), |scan| scan.stamp)).pose(car.outline.pose);
        rows.number(car.support).number(car.outline.length).number(car.outline.width).text(&car.class).end();
    }
    rows.append_to(FILE, &cx);
    Ok(())
}
