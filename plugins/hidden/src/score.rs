//! Scores against a simulator's truth: are the stated error probabilities and the map right?

use scanloom_sdk::Json;
use scanloom_sdk::prelude::*;
use scanloom_types::TrueObject;

use crate::{Association, Field, Outcome, ProbabilityMap};

/// An association farther than this many metres from every true object is of a false detection.
const GATE: f64 = 2.0;
const BANDS: usize = 5;

/// Associations whose stated error probabilities lie in one band.
#[data]
#[derive(Copy, Default)]
struct Tally {
    /// How many there were.
    count: u64,
    /// The sum of their stated error probabilities.
    stated: f64,
    /// How many were wrong.
    wrong: u64,
}

/// The running totals of `hidden-score`.
#[component(private)]
#[derive(Default)]
pub struct HiddenScore {
    /// Pairs of an obstacle's id and the true object that was last taken for it.
    holders: Buf<[u64; 2]>,
    /// The associations of obstacles that stayed in sight.
    followed: Tally,
    /// The others, by fifths of stated error probability.
    bands: [Tally; BANDS],
    /// The sum over frames and cells of the map's squared error.
    squared_error: f64,
    /// The number of cells in that sum.
    cells: f64,
}

impl HiddenScore {
    /// An association is right if it names the obstacle as which the object was last seen, or calls
    /// an object new that no obstacle stands for.
    fn judge(&mut self, associations: &[&Association], truth: &[&TrueObject]) {
        let object = |association: &Association| {
            let distance =
                |object: &TrueObject| object.outline.pose.position().distance(association.position);
            let near = truth.iter().filter(|object| distance(object) < GATE);
            near.min_by(|a, b| distance(a).total_cmp(&distance(b))).map(|object| object.id)
        };
        for association in associations {
            let right = object(association).is_some_and(|object| match association.outcome {
                Outcome::New => self.holders.iter().all(|[_, held]| *held != object),
                _ => self.holders.contains(&[association.obstacle, object]),
            });
            let tally = match association.outcome {
                Outcome::Followed => &mut self.followed,
                _ => &mut self.bands[((association.error * BANDS as f64) as usize).min(BANDS - 1)],
            };
            tally.add(Tally { count: 1, stated: association.error, wrong: (!right).into() });
        }
        for association in associations {
            self.holders.retain(|[obstacle, _]| *obstacle != association.obstacle);
            self.holders.extend(object(association).map(|object| [association.obstacle, object]));
        }
    }

    fn compare(&mut self, map: &ProbabilityMap, field: Field, truth: &[&TrueObject]) {
        let window = field.window(map.window.resolution);
        let held: Vec<_> =
            truth.iter().filter_map(|object| window.index(object.outline.pose.position())).collect();
        let error = |(cell, centre)| (f64::from(map.at(centre)) - f64::from(held.contains(&cell))).powi(2);
        self.squared_error += window.centres().enumerate().map(error).sum::<f64>();
        self.cells += window.cells() as f64;
    }

    fn report(&self) -> Json {
        let mut reappeared = Tally::default();
        self.bands.iter().for_each(|band| reappeared.add(*band));
        let mut all = reappeared;
        all.add(self.followed);
        json!({
            "version": 1,
            "brier": self.squared_error / self.cells,
            "all": all.report(),
            "new_or_returned": reappeared.report(),
            "new_or_returned_by_fifths": self.bands.map(Tally::report),
        })
    }
}

impl Tally {
    fn add(&mut self, other: Self) {
        *self = Self {
            count: self.count + other.count,
            stated: self.stated + other.stated,
            wrong: self.wrong + other.wrong,
        };
    }

    fn report(self) -> Json {
        let count = self.count as f64;
        json!({ "count": self.count, "stated_error": self.stated / count, "observed_error": self.wrong as f64 / count })
    }
}

/// Writes `score.json`: stated against observed association errors, and the map's Brier score, by a simulator's truth.
#[stage(finish, writes = "score.json")]
pub fn hidden_score(
    cx: Context,
    associations: Query<&Association>,
    map: Query<&ProbabilityMap>,
    field: Query<&Field>,
    truth: Query<&TrueObject>,
    mut score: State<HiddenScore>,
) -> Result {
    if cx.finishing() {
        cx.write("score.json", format!("{:#}\n", score.report()));
        return Ok(());
    }
    let truth: Vec<_> = truth.iter().collect();
    score.judge(&associations.iter().collect::<Vec<_>>(), &truth);
    if let (Some(map), Some(&field)) = (map.first(), field.first())
        && (1..=crate::Window::MAX_CELLS).contains(&field.window(map.window.resolution).cells())
    {
        score.compare(map, field, &truth);
    }
    Ok(())
}
