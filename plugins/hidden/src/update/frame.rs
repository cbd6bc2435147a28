//! One frame of detections: Algorithm 1, the measurement update, and what seeing nothing says.

use std::f64::consts::TAU;

use scanloom_sdk::Buf;
use scanloom_types::Point;

use super::view::View;
use super::{AssociationState, Settings, UnseenP};
use crate::association::{Choice, Row, Unseen, associate};
use crate::density::Measurement;
use crate::sums::add_scaled;
use crate::{Association, Claim, Density, Field, HEADINGS, Outcome, Standing};

/// Every obstacle keeps this fraction of a uniform p, as the model and earlier decisions may be wrong.
const UNIFORM_FRACTION: f64 = 1e-3;
/// With an unknown number of obstacles, one that is less likely than this to be there is forgotten.
const MIN_EXISTENCE: f64 = 0.05;

/// The densities of one frame, as they are updated.
pub(super) struct Update<'a> {
    pub settings: &'a Settings,
    pub field: Field,
    pub now: f64,
    pub state: &'a mut AssociationState,
    pub unseen: Density,
    /// The known obstacles and the candidates.
    pub densities: Vec<Density>,
    pub associations: Vec<Association>,
}

impl Update<'_> {
    pub fn run(&mut self, measurements: &[Measurement], view: &View) {
        let rows = self.rows(measurements, view);
        let choices = associate(&rows, self.unseen_count());
        let candidates = self.follow(measurements, &rows, choices);
        if self.settings.negative_evidence {
            self.apply_negative_evidence(view);
        }
        self.densities.retain(|density| density.standing == Standing::Known && density.count > MIN_EXISTENCE);
        self.associate_deferred(candidates);
        self.state.last_frame = self.now;
    }

    fn unseen_count(&self) -> Unseen {
        let known = self.densities.iter().filter(|density| density.standing == Standing::Known).count();
        match self.settings.stay {
            Some(_) => Unseen::About(self.unseen.count),
            None => Unseen::Exactly((self.settings.obstacles as usize).saturating_sub(known)),
        }
    }

    /// Equation 7 for each measurement and density. With negative evidence, an obstacle that no measurement
    /// takes must have been missed, so its p is divided by the probability of that.
    fn rows(&self, measurements: &[Measurement], view: &View) -> Vec<Row> {
        if measurements.is_empty() {
            return Vec::new();
        }
        let uniform = 1.0 / self.field.area();
        let odds = |density: &Density, count: f64| match self.settings.negative_evidence {
            true => count / (1.0 - count + count * density.miss_probability(&view.over(density.window))),
            false => count,
        };
        let p = |density: &Density, measurement: &Measurement| {
            let travelled = density.speed * (self.now - density.stamp).max(0.0);
            density.overlap(measurement.position, measurement.sigma, travelled).iter().sum::<f64>()
                + UNIFORM_FRACTION * uniform
        };
        let known: Vec<_> =
            self.densities.iter().map(|density| odds(density, density.count.min(1.0))).collect();
        let unseen = match self.settings.stay {
            Some(_) => 1.0,
            None => odds(&self.unseen, 1.0),
        };
        let row = |measurement| Row {
            known: self
                .densities
                .iter()
                .zip(&known)
                .map(|(density, odds)| odds * p(density, measurement))
                .collect(),
            unseen: match self.settings.unseen_p {
                UnseenP::Consistent => uniform,
                UnseenP::Paper => uniform / TAU,
                UnseenP::Predicted => unseen * p(&self.unseen, measurement),
            },
        };
        measurements.iter().map(row).collect()
    }

    /// Updates the obstacles that stay in sight (equation 1). Every other measurement is a candidate.
    fn follow(
        &mut self,
        measurements: &[Measurement],
        rows: &[Row],
        choices: Vec<Option<Choice>>,
    ) -> Vec<Candidate> {
        let mut candidates = Vec::new();
        for ((measurement, row), choice) in measurements.iter().zip(rows).zip(choices) {
            let Some(Choice { known, association }) = choice else { continue };
            let prior = known.map(|index| &self.densities[index]);
            let mut density = Density::measured(measurement, prior, self.settings.cell);
            density.stamp = self.now;
            density.last_seen = self.now;
            density.speed = prior.unwrap_or(&self.unseen).speed;
            let association = Association { stamp: self.now, position: measurement.position, ..association };
            let followed =
                prior.filter(|prior| prior.last_seen >= self.state.last_frame && association.p > row.unseen);
            match followed {
                Some(prior) if prior.standing == Standing::Candidate => {
                    let claims = prior.claims.clone();
                    candidates.push(Candidate::new(density, prior.sightings + 1, claims, association));
                }
                None if self.settings.sightings > 1 => {
                    let claims = self
                        .densities
                        .iter()
                        .zip(&row.known)
                        .filter(|(density, _)| density.standing == Standing::Known);
                    let claims = claims.map(|(density, &p)| Claim { obstacle: density.id, p });
                    let claims = claims.chain([Claim { obstacle: 0, p: row.unseen }]).collect();
                    candidates.push(Candidate::new(density, 1, claims, association));
                }
                _ => self.accept(density, Choice { known, association }),
            }
        }
        candidates
    }

    /// Step 5 of Algorithm 1: the density becomes that of a known obstacle, or of a new one.
    fn accept(&mut self, density: Density, Choice { known, association }: Choice) {
        let known = known.filter(|index| self.densities[*index].standing == Standing::Known);
        let association = match known.map(|index| &self.densities[index]) {
            Some(&Density { id, last_seen, .. }) => {
                let outcome =
                    if last_seen >= self.state.last_frame { Outcome::Followed } else { Outcome::Returned };
                Association { obstacle: id, outcome, hidden_for: self.now - last_seen, ..association }
            }
            None => {
                self.state.last_id += 1;
                Association { obstacle: self.state.last_id, outcome: Outcome::New, ..association }
            }
        };
        self.associations.push(association);
        let density = Density {
            id: association.obstacle,
            standing: Standing::Known,
            sightings: 0,
            claims: Buf::new(),
            ..density
        };
        match known {
            Some(index) => self.densities[index] = density,
            None => self.densities.push(density),
        }
    }

    /// Equation 1 for the obstacles that were not detected.
    fn apply_negative_evidence(&mut self, view: &View) {
        for density in &mut self.densities {
            if !self.associations.iter().any(|association| association.obstacle == density.id) {
                let miss_probability = density.update_for_miss(&view.over(density.window));
                density.update_existence(miss_probability);
            }
        }
        if self.unseen.count > 0.0 {
            self.unseen.count *= self.unseen.update_for_miss(&view.over(self.unseen.window));
        }
    }

    /// Associates the candidates that have recurred often enough, by how things stood when each
    /// first appeared: all that was seen of it since is the same whoever it is.
    fn associate_deferred(&mut self, candidates: Vec<Candidate>) {
        let (ready, waiting): (Vec<_>, Vec<_>) = candidates
            .into_iter()
            .partition(|candidate| candidate.density.sightings >= self.settings.sightings);
        let row = |Candidate { density, .. }: &Candidate| {
            let p =
                |id| density.claims.iter().find(|claim| claim.obstacle == id).map_or(0.0, |claim| claim.p);
            let elsewhere = |known: &Density| known.last_seen >= self.state.last_frame;
            let known = self.densities.iter().map(|known| if elsewhere(known) { 0.0 } else { p(known.id) });
            Row { known: known.collect(), unseen: p(0) }
        };
        let choices = associate(&ready.iter().map(row).collect::<Vec<_>>(), self.unseen_count());
        for (Candidate { density, stamp, position }, choice) in ready.into_iter().zip(choices) {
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
        self.densities.extend(waiting.into_iter().map(|candidate| candidate.density));
    }

    /// With an unknown number of obstacles, some leave and as many arrive, anywhere.
    pub fn birth_and_death(&mut self, stay: f64, births: &Density) {
        let staying = (-(self.now - self.state.last_frame).max(0.0) / stay).exp();
        self.densities.iter_mut().for_each(|density| density.count *= staying);
        let stayed = self.unseen.count * staying;
        let arrived = f64::from(self.settings.obstacles) * (1.0 - staying);
        if self.unseen.window.resolution != births.window.resolution {
            self.unseen.window = births.window;
            self.unseen.mass = births.mass.clone();
        }
        let frame = births.window.union(self.unseen.window);
        let mut mass = vec![0.0; HEADINGS * frame.cells()];
        for (density, count) in [(&self.unseen, stayed), (births, arrived + 1e-9)] {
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

/// A detection whose association is deferred.
struct Candidate {
    density: Density,
    /// The stamp and position to report for it.
    stamp: f64,
    position: Point,
}

impl Candidate {
    fn new(density: Density, sightings: u32, claims: Buf<Claim>, association: Association) -> Self {
        let density = Density { standing: Standing::Candidate, sightings, claims, ..density };
        Self { density, stamp: association.stamp, position: association.position }
    }
}
