//! Pictures like the paper's figures 1 and 3.

use scanloom_picture::{Bounds, Canvas, Color};
use scanloom_sdk::prelude::*;
use scanloom_types::{FieldOfView, Grid, Point, Pose, SensorFrame, TrueObject, VehiclePose};

use crate::{Association, Density, Field, Outcome, ProbabilityMap, Standing};

const PIXELS: u32 = 1100;
/// Figure 1 shows a detection and three frames without one.
const PANELS: usize = 4;
/// The colours span this many powers of ten below certainty.
const DECADES: f64 = 3.5;
const HEAT: &str = "probability, 0.0003 to 1 by decades";

/// One frame, kept for drawing.
#[data]
#[derive(Default)]
struct KeptFrame {
    map: ProbabilityMap,
    field: Field,
    grid: Grid,
    vehicle: Pose,
    view: FieldOfView,
    truth: Buf<Point>,
    /// The decision to point out, unless its obstacle is 0.
    association: Association,
}

/// The frames that `probability-pictures` draws when the run ends.
#[component(private, alias = "PictureAlbum")]
#[derive(Default)]
pub struct PictureFrames {
    /// One obstacle's density, from its last detection on.
    spreading: Buf<Density>,
    new: KeptFrame,
    returned: KeptFrame,
    last: KeptFrame,
}

impl PictureFrames {
    /// Follows an obstacle until it has been out of sight for long enough.
    fn watch(&mut self, known: &[&Density], now: f64) {
        if self.spreading.len() == PANELS {
            return;
        }
        let first = self.spreading.first();
        let still_lost = |density: &&&Density| {
            first.is_some_and(|first| (first.id, first.last_seen) == (density.id, density.last_seen))
        };
        match known.iter().find(still_lost) {
            Some(density) => self.spreading.push((*density).clone()),
            None => {
                self.spreading = known
                    .iter()
                    .filter(|density| density.last_seen == now)
                    .take(1)
                    .map(|density| (*density).clone())
                    .collect()
            }
        }
    }
}

fn paint(canvas: &mut Canvas, map: &ProbabilityMap, shift: Point) {
    let color = |probability: f32| Color::heat(1.0 + f64::from(probability).max(1e-9).log10() / DECADES);
    canvas.cells(
        map.window.origin + shift,
        map.window.resolution,
        map.window.columns as usize,
        &map.probability,
        color,
    );
}

fn frame(canvas: &mut Canvas, least: Point, most: Point) {
    canvas.polygon(
        [least, Point::new(most.x, least.y), most, Point::new(least.x, most.y)],
        Color::WHITE,
        Color::INK,
    );
}

/// Figure 1: the panels side by side.
fn spreading(densities: &[Density]) -> Result<Vec<u8>> {
    let maps: Vec<_> =
        densities.iter().map(|density| ProbabilityMap::of(&[density], density.stamp)).collect();
    let Bounds { min, max } =
        Bounds::around(maps.iter().flat_map(|map| [map.window.origin, map.window.far_corner()]));
    let (step, title) = (Point::new(1.05 * (max.x - min.x), 0.0), Point::new(0.0, 0.1 * (max.y - min.y)));
    let mut canvas = Canvas::new(Bounds { min, max: max + title + step * (maps.len() - 1) as f64 }, PIXELS);
    for (panel, map) in maps.iter().enumerate() {
        let shift = step * panel as f64;
        frame(&mut canvas, min + shift, max + shift);
        paint(&mut canvas, map, shift);
        let text = if panel == 0 {
            "detected".into()
        } else {
            format!("lost for {:.1} s", map.stamp - maps[0].stamp)
        };
        canvas.label(Point::new(min.x, max.y) + shift, &text, Color::INK);
    }
    canvas.into_png(&[(Color::heat(0.6), HEAT)])
}

impl KeptFrame {
    /// Figure 3: the whole field.
    fn draw(&self) -> Result<Vec<u8>> {
        let Self { map, field, grid, vehicle, view, truth, association } = self;
        let mut canvas = Canvas::new(Bounds { min: field.least, max: field.most }, PIXELS);
        frame(&mut canvas, field.least, field.most);
        paint(&mut canvas, map, Point::ZERO);
        let wall = |log_odds: i8| Color::INK.faded(f64::from(log_odds > 0));
        canvas.cells(grid.origin, grid.resolution, grid.columns as usize, &grid.log_odds, wall);
        let rim = (-24..=24).map(|step| Point::polar(view.range, view.angle * f64::from(step) / 48.0));
        canvas.polygon(
            rim.chain([Point::ZERO]).map((*vehicle * view.mount).transform()),
            Color::BLUE.faded(0.08),
            Color::BLUE,
        );
        canvas.arrow(*vehicle, Color::BLUE);
        truth.iter().for_each(|position| canvas.disc(*position, 4.0, Color::GREEN));
        if association.obstacle != 0 {
            let Association { obstacle, outcome, position, error, .. } = *association;
            let tail = position + Point::new(if position.x > vehicle.x { 1.0 } else { -1.0 }, 1.0) * 3.0;
            canvas.line([tail, position + (tail - position) * 0.3], 2.0, Color::INK);
            canvas.arrow(Pose::at(position + (tail - position) * 0.3, (position - tail).angle()), Color::INK);
            canvas.label(tail, &format!("{obstacle}: {}, P(error) {error:.2}", outcome.name()), Color::INK);
        }
        canvas.into_png(&[(Color::heat(0.6), HEAT), (Color::BLUE, "sensor"), (Color::GREEN, "true obstacle")])
    }
}

/// Draws `spreading.png` (a lost obstacle), `new.png` and `returned.png` (the surest association of each kind) and `map.png`.
#[stage(finish)]
pub fn probability_pictures(
    cx: Context,
    map: Query<&ProbabilityMap>,
    densities: Query<&Density>,
    associations: Query<&Association>,
    field: Query<&Field>,
    grid: OptionalQuery<&Grid>,
    poses: Query<&VehiclePose>,
    frames: Query<&SensorFrame>,
    truth: OptionalQuery<&TrueObject>,
    mut album: State<PictureFrames>,
) -> Result {
    if cx.finishing() {
        if album.spreading.len() == PANELS {
            cx.write("spreading.png", spreading(&album.spreading)?);
        }
        for (name, moment) in
            [("new.png", &album.new), ("returned.png", &album.returned), ("map.png", &album.last)]
        {
            if moment.field.area() > 0.0 {
                cx.write(name, moment.draw()?);
            }
        }
        return Ok(());
    }
    let (Some(map), Some(&field), Some(pose), Some(frame)) =
        (map.first(), field.first(), poses.first(), frames.first())
    else {
        return Ok(());
    };
    let known: Vec<_> = densities.iter().filter(|density| density.standing == Standing::Known).collect();
    known.iter().try_for_each(|density| density.check())?;
    album.watch(&known, cx.time());
    let moment = KeptFrame {
        map: map.clone(),
        field,
        grid: grid.first().cloned().unwrap_or_default(),
        vehicle: pose.pose,
        view: frame.view,
        truth: truth.iter().map(|object| object.outline.pose.position()).collect(),
        association: Association::default(),
    };
    // The first obstacle is new for certain, which shows nothing.
    for &association in
        associations.iter().filter(|found| found.outcome != Outcome::Followed && known.len() > 1)
    {
        let surest = if association.outcome == Outcome::New { &mut album.new } else { &mut album.returned };
        if surest.association.obstacle == 0 || association.error < surest.association.error {
            *surest = KeptFrame { association, ..moment.clone() };
        }
    }
    album.last = moment;
    Ok(())
}
