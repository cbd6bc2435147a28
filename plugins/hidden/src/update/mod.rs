//! One frame of detections: Algorithm 1, the measurement update, and what seeing nothing says.

pub(crate) mod view;

use std::f64::consts::TAU;

use scanloom_sdk::prelude::*;
use scanloom_types::{Detection, Grid, SensorFrame, VehiclePose};

use self::view::{Cone, View};
use crate::association::{Choice, Row, Unseen, associate};
use crate::density::Sighting;
use crate::field::Surroundings;
use crate::normal::mean_deviation;
use crate::sums::add_scaled;
use crate::{Association, Claim, Density, Field, Outcome, Standing, Window};

/// Every obstacle keeps this share of a uniform p, as the model and earlier decisions may be wrong.
const ANYWHERE: f64 = 1e-3;
/// With an unknown number of obstacles, one that is less likely than this to be there is forgotten.
const FORGOTTEN: f64 = 0.05;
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

/// The densities of one frame, as they are updated.
struct Update<'a> {
    settings: &'a Settings,
    field: Field,
    now: f64,
    ledger: &'a mut ObstacleLedger,
    unseen: Density,
    /// The known obstacles and the candidates.
    densities: Vec<Density>,
    associations: Vec<Association>,
}

impl Update<'_> {
    fn run(&mut self, sightings: &[Sighting], view: &View) {
        let rows = self.rows(sightings, view);
        let choices = associate(&rows, self.unseen_count());
        let candidates = self.follow(sightings, &rows, choices);
        if self.settings.negative_evidence {
            self.rule_out(view);
        }
        self.densities.retain(|density| density.standing == Standing::Known && density.count > FORGOTTEN);
        self.settle(candidates);
        self.ledger.last_frame = self.now;
    }

    fn unseen_count(&self) -> Unseen {
        let known = self.densities.iter().filter(|density| density.standing == Standing::Known).count();
        match self.settings.stay {
            Some(_) => Unseen::About(self.unseen.count),
            None => Unseen::Exactly((self.settings.obstacles as usize).saturating_sub(known)),
        }
    }

    /// Equation 7 for each sighting and density. With negative evidence, an obstacle that no sighting
    /// takes must have escaped the look, so its p is divided by the probability of that.
    fn rows(&self, sightings: &[Sighting], view: &View) -> Vec<Row> {
        if sightings.is_empty() {
            return Vec::new();
        }
        let uniform = 1.0 / self.field.area();
        let odds = |density: &Density, count: f64| match self.settings.negative_evidence {
            true => count / (1.0 - count + count * density.escapes(&view.over(density.window))),
            false => count,
        };
        let p = |density: &Density, sighting: &Sighting| {
            let travelled = density.speed * (self.now - density.stamp).max(0.0);
            density.overlap(sighting.position, sighting.deviation, travelled).iter().sum::<f64>()
                + ANYWHERE * uniform
        };
        let known: Vec<_> =
            self.densities.iter().map(|density| odds(density, density.count.min(1.0))).collect();
        let unseen = match self.settings.stay {
            Some(_) => 1.0,
            None => odds(&self.unseen, 1.0),
        };
        let row = |sighting| Row {
            known: self
                .densities
                .iter()
                .zip(&known)
                .map(|(density, odds)| odds * p(density, sighting))
                .collect(),
            unseen: match self.settings.unseen_p {
                UnseenP::Consistent => uniform,
                UnseenP::Paper => uniform / TAU,
                UnseenP::Predicted => unseen * p(&self.unseen, sighting),
            },
        };
        sightings.iter().map(row).collect()
    }

    /// Updates the obstacles that stay in sight (equation 1). Every other sighting is a candidate.
    fn follow(
        &mut self,
        sightings: &[Sighting],
        rows: &[Row],
        choices: Vec<Option<Choice>>,
    ) -> Vec<Candidate> {
        let mut candidates = Vec::new();
        for ((sighting, row), choice) in sightings.iter().zip(rows).zip(choices) {
            let Some(Choice { known, association }) = choice else { continue };
            let prior = known.map(|index| &self.densities[index]);
            let mut density = Density::measured(sighting, prior, self.settings.cell);
            (density.stamp, density.last_seen) = (self.now, self.now);
            density.speed = prior.unwrap_or(&self.unseen).speed;
            let association = Association { stamp: self.now, position: sighting.position, ..association };
            let in_sight =
                prior.filter(|prior| prior.last_seen >= self.ledger.last_frame && association.p > row.unseen);
            match in_sight {
                Some(prior) if prior.standing == Standing::Candidate => {
                    let (sightings, claims) = (prior.sightings + 1, prior.claims.clone());
                    candidates.push((
                        Density { standing: Standing::Candidate, sightings, claims, ..density },
                        association,
                    ));
                }
                None if self.settings.sightings > 1 => {
                    let claims = self
                        .densities
                        .iter()
                        .zip(&row.known)
                        .filter(|(density, _)| density.standing == Standing::Known);
                    let claims = claims.map(|(density, &p)| Claim { obstacle: density.id, p });
                    let claims = claims.chain([Claim { obstacle: 0, p: row.unseen }]).collect();
                    candidates.push((
                        Density { standing: Standing::Candidate, sightings: 1, claims, ..density },
                        association,
                    ));
                }
                _ => self.accept(density, Choice { known, association }),
            }
        }
        candidates
    }

    /// Step 5 of Algorithm 1: the density becomes that of a known obstacle, or of a new one.
    fn accept(&mut self, density: Density, Choice { known, association }: Choice) {
        let known = known.filter(|index| self.densities[*index].standing == Standing::Known);
        let (obstacle, outcome, hidden_for) = match known.map(|index| &self.densities[index]) {
            Some(&Density { id, last_seen, .. }) if last_seen >= self.ledger.last_frame => {
                (id, Outcome::Followed, self.now - last_seen)
            }
            Some(&Density { id, last_seen, .. }) => (id, Outcome::Returned, self.now - last_seen),
            None => {
                self.ledger.last_id += 1;
                (self.ledger.last_id, Outcome::New, 0.0)
            }
        };
        self.associations.push(Association { obstacle, outcome, hidden_for, ..association });
        let density =
            Density { id: obstacle, standing: Standing::Known, sightings: 0, claims: Buf::new(), ..density };
        match known {
            Some(index) => self.densities[index] = density,
            None => self.densities.push(density),
        }
    }

    /// Equation 1 for the obstacles that were not detected.
    fn rule_out(&mut self, view: &View) {
        for density in &mut self.densities {
            if !self.associations.iter().any(|association| association.obstacle == density.id) {
                let escapes = density.missed(&view.over(density.window));
                density.doubt(escapes);
            }
        }
        if self.unseen.count > 0.0 {
            self.unseen.count *= self.unseen.missed(&view.over(self.unseen.window));
        }
    }

    /// Associates the candidates that have recurred often enough, by how things stood when each
    /// first appeared: all that was seen of it since is the same whoever it is.
    fn settle(&mut self, candidates: Vec<Candidate>) {
        let (ready, waiting): (Vec<_>, Vec<_>) =
            candidates.into_iter().partition(|(density, _)| density.sightings >= self.settings.sightings);
        let row = |(candidate, _): &Candidate| {
            let p =
                |id| candidate.claims.iter().find(|claim| claim.obstacle == id).map_or(0.0, |claim| claim.p);
            let elsewhere = |known: &Density| known.last_seen >= self.ledger.last_frame;
            let known = self.densities.iter().map(|known| if elsewhere(known) { 0.0 } else { p(known.id) });
            Row { known: known.collect(), unseen: p(0) }
        };
        let choices = associate(&ready.iter().map(row).collect::<Vec<_>>(), self.unseen_count());
        for ((density, Association { stamp, position, .. }), choice) in ready.into_iter().zip(choices) {
            if let Some(Choice { known, association }) = choice {
                self.accept(
                    density,
                    Choice { known, association: Association { stamp, position, ..association } },
                );
            }
        }
        if let Unseen::Exactly(count) = self.unseen_count() {
            self.unseen.count = count as f64;
        }
        self.densities.extend(waiting.into_iter().map(|(density, _)| density));
    }

    /// With an unknown number of obstacles, some leave and as many arrive, anywhere.
    fn turn_over(&mut self, stay: f64, anywhere: &Density) {
        let staying = (-(self.now - self.ledger.last_frame).max(0.0) / stay).exp();
        self.densities.iter_mut().for_each(|density| density.count *= staying);
        let (stayed, arrived) =
            (self.unseen.count * staying, f64::from(self.settings.obstacles) * (1.0 - staying));
        if self.unseen.window.resolution != anywhere.window.resolution {
            (self.unseen.window, self.unseen.mass) = (anywhere.window, anywhere.mass.clone());
        }
        let frame = anywhere.window.union(self.unseen.window);
        let mut mass = vec![0.0; crate::HEADINGS * frame.cells()];
        for (density, count) in [(&self.unseen, stayed), (anywhere, arrived + 1e-9)] {
            let mut rows = density.mass.chunks_exact(density.window.columns as usize);
            for plane in mass.chunks_exact_mut(frame.cells()) {
                frame
                    .rows_of(density.window)
                    .zip(&mut rows)
                    .for_each(|(place, row)| add_scaled(&mut plane[place], row, count as f32));
            }
        }
        self.unseen.store(frame, &mass);
        self.unseen.count = stayed + arrived;
    }
}

/// A deferred detection's density, and the stamp and position to report for it.
type Candidate = (Density, Association);

/// The density of an obstacle of which nothing is known.
fn anywhere(field: Field, around: Surroundings, cell: f64) -> Result<Density> {
    let window = field.window(cell);
    let open = around.open(window);
    ensure!(open.contains(&1.0), "walls fill the whole field");
    Ok(Density::uniform(window, &open))
}

/// Keeps a density for each obstacle, and decides which obstacle each detection is (Algorithm 1).
#[stage(if_empty = "no obstacle was detected; check the sensor's range and `sightings`")]
pub fn associate_obstacles(
    params: Params<Settings>,
    cx: Context,
    detections: Query<(&Detection, Option<&Heading>)>,
    frames: Query<&SensorFrame>,
    pose: Query<&VehiclePose>,
    field: Query<&Field>,
    grid: OptionalQuery<&Grid>,
    mut densities: Owned<Density>,
    mut ledger: State<ObstacleLedger>,
    mut associations: Spawn<Association>,
) -> Result {
    let (Some(pose), Some(&field), false) = (pose.iter().last(), field.first(), frames.is_empty()) else {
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
