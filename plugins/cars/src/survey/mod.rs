//! Past the paper: parked cars from everything that was seen of a place.
//!
//! Each view adds to a grid of evidence around the vehicle. Tile by tile, as the evidence changes,
//! the [classifier](crate::classifier) fits and judges boxes in it.

mod cars;
mod grid;
mod schedule;
mod search;
mod sightings;
#[cfg(test)]
mod tests;
mod upkeep;

use scanloom_mapping::beam_timing::{BeamTiming, retimed};
use scanloom_mapping::deskew::Deskewed;
use scanloom_sdk::prelude::*;
use scanloom_types::{
    Hypothesis, Landmark, MapTransform, ParkedCar, Point, Rectangle, Scan, SurveyedSizes, VehiclePose,
};

use self::cars::{Car, context_of};
use self::grid::EvidenceGrid;
use self::schedule::Viewpoint;
use self::search::Moment;
use self::sightings::Sightings;
use crate::classifier::{Classifier, LENGTHS, View, write_example};

/// What `survey-cars` remembers.
#[component(private)]
#[derive(Default)]
pub struct Survey {
    grid: EvidenceGrid,
    sightings: Sightings,
    cars: Buf<Car>,
    last_id: u64,
    viewpoints: Buf<Viewpoint>,
    /// The time of the last view and of the last search, in centiseconds since the first.
    clock: u32,
    searched_at: u32,
    stamp: f64,
    vehicle: Point,
    run: u32,
    revision: u64,
}

/// Finds parked cars in the evidence of all scans together, and gives each a probability.
///
/// `final-map` then lists these cars in place of those that single scans showed. A place whose
/// hypotheses a tracker or a script rejects is left out.
#[stage(finish)]
#[allow(clippy::too_many_arguments, reason = "each is a port")]
pub fn survey_cars(
    classifier: Local<Classifier>,
    cx: Context,
    scans: Query<&Scan>,
    poses: Query<&VehiclePose>,
    transform: OptionalQuery<&MapTransform>,
    timings: Every<&BeamTiming>,
    hypotheses: OptionalQuery<&Hypothesis>,
    mapped: OptionalQuery<&Landmark>,
    mut survey: State<Survey>,
    mut sizes: State<SurveyedSizes>,
    mut cars: Owned<ParkedCar>,
) -> Result {
    let identity = MapTransform::default();
    let transform = transform.first().unwrap_or(&identity);
    let mut has_changed = std::mem::replace(&mut survey.revision, transform.revision) != transform.revision;
    survey.honour_removals(&cars);
    if has_changed {
        survey.merge_duplicates(transform);
    }
    // Not in the first tick, in which FastSLAM may yet move the map frame.
    if survey.grid.is_whole() && !sizes.is_active() {
        *sizes = SurveyedSizes { min_length: LENGTHS[0], max_length: LENGTHS[1] };
        survey.adopt(
            mapped.iter().filter(|car| sizes.covers(car.outline)),
            transform,
            cx.tick(),
            &classifier.model,
        );
        has_changed = true;
    }

    let mut search = |survey: &mut Survey, tiles: Vec<(usize, Rectangle)>| {
        for (tile, area) in tiles {
            let moment = Moment { tick: cx.tick(), vehicle: survey.vehicle, transform };
            let candidates = survey.search(area, &moment, &classifier.model);
            survey.grid.mark_searched(tile);
            survey.searched_at = survey.clock;
            has_changed = true;
            for candidate in candidates.iter().filter(|_| classifier.writes_examples) {
                let outline = candidate.fit.outline;
                let context = context_of(outline, survey.sightings.detections(outline), &survey.cars);
                write_example(candidate, context, "survey_examples.bin", &cx);
            }
        }
    };
    if let Some(vehicle) = poses.iter().last().filter(|_| !scans.is_empty()) {
        let pose = transform.to_odom(vehicle.pose);
        let leaving = survey.tiles_leaving(pose.position(), transform.run);
        search(&mut survey, leaving);
        survey.follow(pose.position(), transform.run, cx.tick());
        for hypothesis in hypotheses.iter().filter(|hypothesis| crate::passed_detection(hypothesis)) {
            let outline = Rectangle { pose: pose * hypothesis.outline.pose, ..hypothesis.outline };
            survey.sightings.add(outline, !crate::stands(hypothesis));
        }
        for scan in scans.iter() {
            if survey.takes_view(scan, pose) {
                let scan = retimed(scan, timings.iter());
                let view = View::new(Deskewed::new(&scan, vehicle.velocity).at(vehicle.stamp));
                let now = survey.clock;
                survey.grid.integrate(&view, pose, now);
            }
        }
        let due = survey.tile_due();
        search(&mut survey, Vec::from_iter(due));
    }
    if cx.finishing() {
        let rest = survey.changed_tiles(|_| true);
        search(&mut survey, rest);
    }
    if has_changed {
        cars.assign_by_key(survey.parked_cars(transform), |car| car.id);
    }
    Ok(())
}
