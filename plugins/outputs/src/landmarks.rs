use std::collections::BTreeMap;

use scanloom_formats::Rows;
use scanloom_sdk::prelude::*;
use scanloom_types::{Landmark, ParkedCar};

#[settings]
pub struct Settings {
    /// The file's name in the output folder.
    #[param(default = "landmarks.csv", output)]
    name: String,
}

/// Writes the final map of parked cars or point landmarks, with their uncertainty.
///
/// It reports their number as `cars` or `landmarks`.
#[stage(finish_only, in_results = "landmarks")]
pub fn landmarks_file(
    params: Params<Settings>,
    landmarks: OptionalQuery<&Landmark>,
    surveyed: Every<&ParkedCar>,
    cx: Context,
) -> Result {
    let probabilities: BTreeMap<_, _> = surveyed.iter().map(|car| (car.id, car.probability)).collect();
    let mut landmarks: Vec<_> = landmarks.iter().collect();
    landmarks.sort_by_key(|landmark| landmark.id);
    let oriented = landmarks.is_empty() || landmarks.iter().any(|landmark| landmark.oriented);
    cx.log().result(if oriented { "cars" } else { "landmarks" }, landmarks.len() as f64);
    let mut rows = Rows::csv();
    for landmark in landmarks {
        let sigma = |axis: usize| landmark.covariance[axis][axis].max(0.0).sqrt();
        rows.integer(landmark.id);
        if oriented {
            rows.rectangle(landmark.outline).number(sigma(2));
        } else {
            rows.point(landmark.outline.pose.position());
        }
        rows.number(sigma(0)).number(sigma(1)).fixed::<8>(landmark.covariance[0][1]);
        rows.integer(landmark.sightings.into()).number(landmark.agreement);
        rows.integer(landmark.disputed.into());
        if oriented {
            match probabilities.get(&landmark.id) {
                Some(probability) => rows.number(*probability),
                None => rows.text(""),
            };
        }
        rows.end();
    }
    let shape = if oriented { "x,y,yaw,length,width,sigma_yaw" } else { "x,y" };
    let last = if oriented { ",probability" } else { "" };
    let columns = format!("id,{shape},sigma_x,sigma_y,covariance_xy,sightings,agreement,disputed{last}");
    rows.write_to(&params.name, &columns, &cx);
    Ok(())
}
