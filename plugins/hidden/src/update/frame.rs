//! One frame of detections: Algorithm 1, the measurement update, and what seeing nothing says.

use std::f64::consts::TAU;

use scanloom_sdk::Buf;

use super::view::View;
use super::{ObstacleLedger, Settings, UnseenP};
use crate::association::{Choice, Row, Unseen, associate};
use crate::density::Sighting;
use crate::sums::add_scaled;
use crate::{Association, Claim, Density, Field, HEADINGS, Outcome, Standing};

/// Every obstacle keeps this share of a uniform p, as the model and earlier decisions may be wrong.
const ANYWHERE: f64 = 1e-3;
/// With an unknown number of obstacles, one that is less likely than this to be there is forgotten.
const FORGOTTEN: f64 = 0.05;

/// The densities of one frame, as they are updated.
pub(super) struct Update<'a> {
    pub settings: &'a Settings,
    pub field: Field,
    pub now: f64,
    pub ledger: &'a mut ObstacleLedger,
    pub unseen: Density,
    /// The known obstacles and the candidates.
    pub densities: Vec<Density>,
    pub associations: Vec<Association>,
}

impl Update<'_> {
    pub fn run(&mut self, sightings: &[Sighting], view: &View) {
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
    pub fn turn_over(&mut self, stay: f64, anywhere: &Density) {
        let staying = (-(self.now - self.ledger.last_frame).max(0.0) / stay).exp();
        self.densities.iter_mut().for_each(|density| density.count *= staying);
        let (stayed, arrived) =
            (self.unseen.count * staying, f64::from(self.settings.obstacles) * (1.0 - staying));
        if self.unseen.window.resolution != anywhere.window.resolution {
            (self.unseen.window, self.unseen.mass) = (anywhere.window, anywhere.mass.clone());
        }
        let frame = anywhere.window.union(self.unseen.window);
        let mut mass = vec![0.0; HEADINGS * frame.cells()];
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
