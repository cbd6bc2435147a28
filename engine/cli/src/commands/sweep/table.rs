//! A sweep's results, a row for each run.

use scanloom_sdk::Json;
use scanloom_sdk::csv::text_cell;

use super::grid::Grid;
use super::job::{Job, Outcome};
use crate::text::columns;

/// The first row is the heading, and the last column the error.
pub struct Table(Vec<Vec<String>>);

impl Table {
    pub fn new(grid: &Grid, jobs: &[Job], outcomes: &[Outcome]) -> Self {
        let mut score_names: Vec<&String> = Vec::new();
        for (name, _) in outcomes.iter().flat_map(|outcome| &outcome.scores) {
            if !score_names.contains(&name) {
                score_names.push(name);
            }
        }
        let mut heading = vec!["run"];
        heading.extend(grid.axes.iter().map(|axis| &*axis.target));
        heading.extend(["seed", "status", "ticks", "seconds", "warnings"]);
        heading.extend(score_names.iter().map(|name| name.as_str()));
        heading.push("error");

        let mut rows = vec![heading.into_iter().map(String::from).collect()];
        for (job, Outcome { status, summary, scores, error }) in jobs.iter().zip(outcomes) {
            let seconds = summary["seconds"].as_f64().map(|seconds| format!("{seconds:.3}"));
            let warnings = summary["warnings"].as_array().map(|warnings| warnings.len().to_string());
            let score =
                |name: &&String| scores.iter().find(|(key, _)| key == *name).map(|(_, score)| cell(score));
            let mut row = vec![job.name.clone()];
            row.extend(job.point.values.iter().cloned());
            row.extend([job.point.seed.to_string(), status.name().into(), cell(&summary["ticks"])]);
            row.extend(
                [seconds, warnings]
                    .into_iter()
                    .chain(score_names.iter().map(score))
                    .map(Option::unwrap_or_default),
            );
            row.push(error.clone());
            rows.push(row);
        }
        Self(rows)
    }

    pub fn csv(&self) -> String {
        // A negative number is no formula.
        let escape = |cell: &String| match cell.parse::<f64>() {
            Ok(number) if number.is_finite() => cell.clone(),
            _ => text_cell(cell).into(),
        };
        self.0.iter().map(|row| row.iter().map(escape).collect::<Vec<_>>().join(",") + "\n").collect()
    }

    /// Without the errors, which were told as they came.
    pub fn text(&self) -> String {
        let rows: Vec<_> = self.0.iter().map(|row| row[..row.len() - 1].to_vec()).collect();
        columns(&rows, "", None)
    }
}

fn cell(value: &Json) -> String {
    match value {
        Json::Null => String::new(),
        Json::String(text) => text.clone(),
        other => other.to_string(),
    }
}
