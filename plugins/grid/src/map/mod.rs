//! Section III-A-1: the local occupancy grid.

mod surface;
mod window;

use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, MapTransform, Point, Pose, VehiclePose};

pub use self::surface::{GridSurface, Map};
use crate::frames::odom_pose;
use crate::{GridMatch, Outcome, Return, ReturnClass, Sweep};
use scanloom_mapping::occupancy::{GridUpdater, Instructions, SensorModel, log_odds, open_beams};
use scanloom_mapping::ray::Ray;

/// The most cells along one side, and in all.
const MAX_SIDE: f64 = 30_000.0;
const MAX_CELLS: f64 = 100e6;

#[settings(check = check)]
pub struct Settings {
    /// A cell's side.
    #[param(default = 0.2, min = 0.005, max = 10.0, unit = "m")]
    resolution: f64,
    /// The map's side along the direction of travel.
    #[param(default = 200.0, min = 1.0, unit = "m")]
    length: f64,
    /// The map's other side.
    #[param(default = 80.0, min = 1.0, unit = "m")]
    width: f64,
    /// The map is renewed this far from its border, or at a quarter of a side if that is less.
    #[param(default = 40.0, min = 0.0, unit = "m")]
    border: f64,
    /// The probability that a cell in which a beam ends is occupied.
    #[param(default = 0.7, min = 0.52, max = 0.97)]
    hit: f64,
    /// The probability that a cell which a beam crosses is occupied.
    #[param(default = 0.4, min = 0.03, max = 0.48)]
    miss: f64,
    /// How far beams without a return are taken to have crossed free space.
    #[param(default = 40.0, min = 0.0, max = 1000.0, unit = "m")]
    free_range: f64,
    /// Whether moving returns stay out of the map.
    #[param(default = true)]
    static_only: bool,
    /// Which instructions update the cells.
    #[param(default = Instructions::Fastest)]
    instructions: Instructions,
}

fn check(settings: &Settings) -> Result {
    let [long, short] = [settings.length, settings.width].map(|side| side / settings.resolution);
    ensure!(short <= long, "`width` must not be more than `length`");
    ensure!(
        short >= 8.0 && long <= MAX_SIDE && long * short <= MAX_CELLS,
        "the map would have {long:.0} × {short:.0} cells, but may have 8 to {MAX_SIDE} a side and {MAX_CELLS} in \
         all: change `resolution`, `length` or `width`"
    );
    Ok(())
}

/// Keeps an occupancy grid of the static surroundings, which moves along with the vehicle in the odom frame.
///
/// A scan whose match failed is left out.
#[stage(in_odom = "grid")]
#[expect(clippy::too_many_arguments, reason = "they are the stage's ports")]
pub fn local_grid(
    params: Params<Settings>,
    cx: Context,
    sweeps: Query<&Sweep>,
    poses: Query<&VehiclePose>,
    transform: OptionalQuery<&MapTransform>,
    localisation: OptionalQuery<&GridMatch>,
    mut grid: State<Grid>,
    mut surface: State<GridSurface>,
    mut scratch: Cache<Scratch>,
) -> Result {
    let Some(pose) = odom_pose(&poses, &transform).filter(|_| !sweeps.is_empty()) else { return Ok(()) };
    let outcome = localisation.first().map(|last| last.outcome);
    if outcome == Some(Outcome::Failed) {
        return Ok(());
    }
    let run = transform.first().map_or(0, |transform| transform.run);
    let restarts = std::mem::replace(&mut surface.run, run) != run || outcome == Some(Outcome::Restarted);
    if restarts {
        *grid = Grid::default();
    }
    window::keep_around(pose, &mut grid, &mut surface, &params, &mut scratch.overlap);

    // The classes of a scan that starts a new map come from the map that it did not fit.
    let static_only = params.static_only && !restarts;
    let model = SensorModel { hit: log_odds(params.hit), miss: log_odds(params.miss) };
    let (mut rays, mut hits) = (Vec::new(), Vec::new());
    for sweep in sweeps.iter() {
        rays.extend(free_space(sweep, pose, &params).filter_map(|(from, to)| Ray::new(&grid, from, to)));
        let kept = sweep.returns.iter().filter(|hit| !static_only || hit.class != ReturnClass::Moving);
        let points = kept.map(|hit| hit.point).map(pose.transform());
        hits.extend(points.filter_map(|point| surface.add(&grid, point, model.hit)));
    }
    scratch.updater.update(&mut grid, &rays, &hits, model, params.instructions, cx.threads());
    Ok(())
}

#[derive(Default)]
pub struct Scratch {
    updater: GridUpdater,
    overlap: window::Overlap,
}

/// The stretch of each beam that it shows to be free, in the odom frame.
fn free_space(sweep: &Sweep, pose: Pose, settings: &Settings) -> impl Iterator<Item = (Point, Point)> {
    /// A grazing beam runs through the cells of the very wall that it hits, for up to this many.
    const GRAZED_CELLS: f64 = 8.0;
    let view = sweep.view();
    let to_map = pose.transform();
    let to_return = move |hit: &Return| {
        let from = view.origin(hit.beam as usize);
        let (beam, range) = (hit.point - from, hit.point.distance(from));
        let incidence = if hit.normal == Point::ZERO { 1.0 } else { hit.normal.dot(beam).abs() / range };
        let spared = settings.resolution * incidence.recip().min(GRAZED_CELLS);
        (from, from + beam * (1.0 - spared / range).max(0.0))
    };
    let without_return = open_beams(view, settings.free_range);
    sweep
        .returns
        .iter()
        .map(to_return)
        .chain(without_return)
        .map(move |(from, to)| (to_map(from), to_map(to)))
}
