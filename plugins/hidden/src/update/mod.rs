//! The stage that keeps the obstacles' densities up to date with detections.

mod frame;
pub(crate) mod view;

use scanloom_sdk::prelude::*;
use scanloom_types::{Detection, Grid, SensorFrame, VehiclePose};

use self::frame::Update;
use self::view::{Cone, View};
use crate::density::{Direction, Measurement};
use crate::field::StaticMap;
use crate::normal::isotropic_sigma;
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
#[component(private, alias = "ObstacleLedger")]
#[derive(Copy, Default)]
pub struct AssociationState {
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
    /// The hits that confirm a detection: in how many frames in a row it must appear before it is associated; 1 does not defer.
    #[param(default = 2, min = 1, max = 20)]
    sightings: u32,
    /// Whether a frame that covers a place and detects nothing there is evidence.
    #[param(default = true)]
    negative_evidence: bool,
    /// The probability that an obstacle in view is detected.
    #[param(default = 0.95, above = 0.0, max = 0.999)]
    detection_probability: f64,
}

/// The density of an obstacle of which nothing is known.
fn uniform_prior(field: Field, static_map: StaticMap, cell: f64) -> Result<Density> {
    let window = field.window(cell);
    let open = static_map.open(window);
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
    mut ledger: State<AssociationState>,
    mut associations: Spawn<Association>,
) -> Result {
    if cx.finishing() && ledger.last_id == 0 {
        cx.log().warn(
            "no obstacle was detected in enough frames in a row; check the sensor's range and `sightings`",
        );
    }
    let (Some(pose), Some(&field)) = (poses.iter().last(), field.first()) else { return Ok(()) };
    if frames.is_empty() {
        return Ok(());
    }
    ensure!(
        detections.len() <= MAX_DETECTIONS,
        "a frame has {} detections; the limit is {MAX_DETECTIONS}",
        detections.len()
    );
    let now = cx.time();
    let vehicle = pose.pose;
    let static_map = StaticMap { field: Some(field), grid: grid.first() };
    let cells = field.window(params.cell).cells();
    ensure!(
        (1..=Window::MAX_CELLS).contains(&cells),
        "the field has {cells} cells of {} m, but needs 1 to {}; change `cell`",
        params.cell,
        Window::MAX_CELLS
    );
    densities.iter().try_for_each(Density::check)?;
    let uniform_prior = || uniform_prior(field, static_map, params.cell);
    let (unseen, mut others): (Vec<_>, Vec<_>) =
        densities.iter_mut().map(std::mem::take).partition(|density| density.standing == Standing::Unseen);
    others.sort_by_key(|density| density.id);
    let unseen = match unseen.into_iter().next() {
        Some(unseen) => unseen,
        None => {
            ledger.last_frame = now;
            Density {
                standing: Standing::Unseen,
                count: params.obstacles.into(),
                stamp: now,
                ..uniform_prior()?
            }
        }
    };

    let measurement = |(detection, heading): (&Detection, Option<&Heading>)| Measurement {
        position: vehicle * detection.position,
        sigma: isotropic_sigma(detection.covariance),
        heading: heading
            .filter(|heading| (heading.angle + heading.deviation).is_finite())
            .map(|heading| Direction { angle: vehicle.yaw + heading.angle, sigma: heading.deviation }),
    };
    let measurements: Vec<_> = detections
        .iter()
        .map(measurement)
        .filter(|measurement| field.contains(measurement.position))
        .collect();
    let cones: Vec<_> = frames.iter().map(|frame| Cone::of(vehicle, frame.view)).collect();
    let view = View::new(&cones, params.detection_probability, field, static_map, params.cell);

    let mut update = Update {
        settings: &params,
        field,
        now,
        state: &mut ledger,
        unseen,
        densities: others,
        associations: Vec::new(),
    };
    if let Some(stay) = params.stay {
        update.birth_and_death(stay, &uniform_prior()?);
    }
    update.run(&measurements, &view);
    associations.extend(update.associations);
    densities.assign([update.unseen].into_iter().chain(update.densities));
    Ok(())
}

#[cfg(test)]
mod tests;
