//! The stage that keeps the obstacles' densities up to date with detections.

mod frame;
pub(crate) mod view;

use scanloom_sdk::prelude::*;
use scanloom_types::{Detection, Grid, SensorFrame, VehiclePose};

use self::frame::Update;
use self::view::{Cone, View};
use crate::density::Sighting;
use crate::field::Surroundings;
use crate::normal::mean_deviation;
use crate::{Association, Density, Field, Standing, Window};

/// The most detections that a frame may have.
const MAX_DETECTIONS: usize = 200;

/// The direction in which a detected object moves. It goes on the entity of the `Detection`.
#[component]
#[derive(Copy, Default)]
pub struct Heading {
    /// In the vehicle frame, in radians.
    pub angle: f64,
    /// Its standard deviation.
    pub deviation: f64,
}

/// What `associate-obstacles` remembers besides its densities.
#[component]
#[derive(Copy, Default)]
pub struct ObstacleLedger {
    /// The id that was given out last.
    last_id: u64,
    /// The previous frame's stamp.
    last_frame: f64,
}

/// The p of an obstacle that was never detected.
#[settings]
enum UnseenP {
    /// 1/R, which equation 7 gives for a uniform density.
    Consistent,
    /// The paper's 1/(2πR), which leaves θ in and so favours known obstacles.
    Paper,
    /// Equation 7 on the unseen obstacles' own density, which starts at 1/R and is predicted and searched.
    Predicted,
}

#[settings]
pub struct Settings {
    /// How many obstacles there are: the paper's l.
    #[param(default = 8, min = 1, max = 100)]
    obstacles: u32,
    /// Makes the number unknown: each obstacle stays this long on average, and `obstacles` is only the first guess.
    #[param(min = 1.0, unit = "s")]
    stay: Option<f64>,
    /// A cell's side.
    #[param(default = 1.0, min = 0.01, max = 100.0, unit = "m")]
    cell: f64,
    /// The p of an obstacle that was never detected, which a known one must beat.
    #[param(default = UnseenP::Consistent)]
    unseen_p: UnseenP,
    /// In how many frames in a row a detection must appear before it is associated; 1 does not defer.
    #[param(default = 2, min = 1, max = 20)]
    sightings: u32,
    /// Whether looking and seeing nothing is evidence.
    #[param(default = true)]
    negative_evidence: bool,
    /// The probability that an obstacle in view is detected.
    #[param(default = 0.95, above = 0.0, max = 0.999)]
    detection_probability: f64,
}

/// The density of an obstacle of which nothing is known.
fn anywhere(field: Field, around: Surroundings, cell: f64) -> Result<Density> {
    let window = field.window(cell);
    let open = around.open(window);
    ensure!(open.contains(&1.0), "walls fill the whole field");
    Ok(Density::uniform(window, &open))
}

/// Keeps a density for each obstacle, and decides which obstacle each detection is (Algorithm 1).
#[stage(finish)]
pub fn associate_obstacles(
    params: Params<Settings>,
    cx: Context,
    detections: Query<(&Detection, Option<&Heading>)>,
    frames: Query<&SensorFrame>,
    poses: Query<&VehiclePose>,
    field: Query<&Field>,
    grid: OptionalQuery<&Grid>,
    mut densities: Owned<Density>,
    mut ledger: State<ObstacleLedger>,
    mut associations: Spawn<Association>,
) -> Result {
    if cx.finishing() && ledger.last_id == 0 {
        cx.log().warn(
            "no obstacle was detected in enough frames in a row; check the sensor's range and `sightings`",
        );
    }
    let (Some(pose), Some(&field), false) = (poses.iter().last(), field.first(), frames.is_empty()) else {
        return Ok(());
    };
    ensure!(
        detections.len() <= MAX_DETECTIONS,
        "a frame has {} detections; the limit is {MAX_DETECTIONS}",
        detections.len()
    );
    let (now, vehicle, around) =
        (cx.time(), pose.pose, Surroundings { field: Some(field), grid: grid.first() });
    let (cells, most) = (field.window(params.cell).cells(), Window::MAX_CELLS);
    ensure!(
        (1..=most).contains(&cells),
        "the field has {cells} cells of {} m, but needs 1 to {most}; change `cell`",
        params.cell
    );
    densities.iter().try_for_each(Density::check)?;
    let anywhere = || anywhere(field, around, params.cell);
    let (unseen, mut others): (Vec<_>, Vec<_>) =
        densities.iter_mut().map(std::mem::take).partition(|density| density.standing == Standing::Unseen);
    others.sort_by_key(|density| density.id);
    let unseen = match unseen.into_iter().next() {
        Some(unseen) => unseen,
        None => {
            ledger.last_frame = now;
            Density { standing: Standing::Unseen, count: params.obstacles.into(), stamp: now, ..anywhere()? }
        }
    };

    let sighting = |(detection, heading): (&Detection, Option<&Heading>)| Sighting {
        position: vehicle * detection.position,
        deviation: mean_deviation(detection.covariance),
        heading: heading
            .filter(|heading| (heading.angle + heading.deviation).is_finite())
            .map(|heading| (vehicle.yaw + heading.angle, heading.deviation)),
    };
    let sightings: Vec<_> =
        detections.iter().map(sighting).filter(|sighting| field.contains(sighting.position)).collect();
    let cones: Vec<_> = frames.iter().map(|frame| Cone::of(vehicle, frame.view)).collect();
    let view = View::new(&cones, params.detection_probability, field, around, params.cell);

    let mut update = Update {
        settings: &params,
        field,
        now,
        ledger: &mut ledger,
        unseen,
        densities: others,
        associations: Vec::new(),
    };
    if let Some(stay) = params.stay {
        update.turn_over(stay, &anywhere()?);
    }
    update.run(&sightings, &view);
    associations.extend(update.associations);
    densities.assign([update.unseen].into_iter().chain(update.densities));
    Ok(())
}

#[cfg(test)]
mod tests;
