//! `scanloom sweep`: a pipeline over lists of settings and seeds, with one table of results.

mod grid;
mod job;
mod table;

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use anyhow::{Context, Result, ensure};
use scanloom_core::{Catalog, Level, Request};

use self::grid::{Grid, Point};
use self::job::{Job, Outcome, Status};
use self::table::Table;
use super::load;
use super::new::check_empty;
use crate::arguments::{Sweep, or_all_cores};
use crate::console::tell;
use crate::signals::Shutdown;
use crate::{Distribution, Failure, Scorer, own_program, print};

const TABLE: &str = "sweep.csv";

pub fn sweep(catalog: &Catalog, arguments: &Sweep, distribution: &Distribution) -> Result<(), Failure> {
    let grid = Grid::parse(&arguments.varied, &arguments.seeds).map_err(Failure::Usage)?;
    let planner = Planner { arguments, grid: &grid, distribution };
    let jobs = planner.jobs().map_err(Failure::Usage)?;
    planner.check_pipelines(catalog).map_err(Failure::Usage)?;
    // Files of an earlier sweep could otherwise be scored as this one's.
    check_empty(&arguments.out).context("choose another --out").map_err(Failure::Usage)?;
    run_and_tabulate(&grid, &jobs, arguments).map_err(Failure::Run)
}

/// Makes the runs from the arguments, and finds every mistake before the first starts.
struct Planner<'a> {
    arguments: &'a Sweep,
    grid: &'a Grid,
    distribution: &'a Distribution,
}

impl Planner<'_> {
    fn request(&self, values: &[String]) -> Request {
        let mut request = self.arguments.selection.request();
        for set in self.grid.sets(values) {
            match set.strip_prefix("input=") {
                Some(input) => request.input = input.into(),
                None => request.sets.push(set),
            }
        }
        request
    }

    fn check_pipelines(&self, catalog: &Catalog) -> Result<()> {
        let mut told = BTreeSet::new();
        for values in self.grid.combinations() {
            let pipeline = load(catalog, &self.request(&values), self.distribution)?;
            pipeline.check_runnable()?;
            for warning in pipeline.warnings().filter(|warning| told.insert(warning.clone())) {
                tell(Level::Warning, &warning.to_string());
            }
        }
        Ok(())
    }

    fn jobs(&self) -> Result<Vec<Job>> {
        let points = self.grid.points();
        let digits = points.len().to_string().len();
        let job = |(index, point): (usize, Point)| self.job(format!("{:0digits$}", index + 1), point);
        points.into_iter().enumerate().map(job).collect()
    }

    fn job(&self, name: String, point: Point) -> Result<Job> {
        let Sweep { out, ticks, reports, evals, .. } = self.arguments;
        let folder = out.join(&name);
        let mut arguments = self.request(&point.values).arguments();
        arguments.extend([format!("--seed={}", point.seed), "--threads=1".into()]);
        arguments.extend(ticks.map(|ticks| format!("--ticks={ticks}")));
        arguments.extend((!reports).then(|| "--no-report".into()));

        let mut scorers: Vec<(String, Scorer)> = Vec::new();
        for eval in evals {
            let words = self.eval_words(eval, &folder, &point).with_context(|| format!("--eval '{eval}'"))?;
            let scorer =
                (self.distribution.parse_eval)(&words).with_context(|| format!("--eval '{eval}'"))?;
            let is_repeated = scorers.iter().any(|(name, _)| *name == words[0]);
            let name =
                if is_repeated { format!("{}-{}", words[0], scorers.len() + 1) } else { words[0].clone() };
            scorers.push((name, scorer));
        }
        Ok(Job { name, point, folder, arguments, scorers })
    }

    /// Splits as a shell would, and only then fills in the values, so that these may hold spaces.
    fn eval_words(&self, eval: &str, folder: &Path, point: &Point) -> Result<Vec<String>> {
        ensure!(eval.contains("{out}"), "it would score every run alike; name a run's files as {{out}}/FILE");
        let words =
            shlex::split(eval).filter(|words| !words.is_empty()).context("a quote is never closed")?;
        let targets = self.grid.axes.iter().map(|axis| &axis.target);
        let mut fillings: Vec<_> = targets
            .zip(&point.values)
            .map(|(target, value)| (format!("{{{target}}}"), value.clone()))
            .collect();
        fillings.push(("{out}".into(), folder.display().to_string()));
        let fill = |word: String| {
            let unknown = fillings.iter().fold(word.clone(), |word, (name, _)| word.replace(name, ""));
            ensure!(!unknown.contains('{'), "`{word}` has a name in braces that is neither `out` nor varied");
            Ok(fillings.iter().fold(word, |word, (name, value)| word.replace(name, value)))
        };
        words.into_iter().map(fill).collect()
    }
}

fn run_and_tabulate(grid: &Grid, jobs: &[Job], arguments: &Sweep) -> Result<()> {
    let out = &arguments.out;
    std::fs::create_dir_all(out)
        .with_context(|| format!("cannot write to the output folder {}", out.display()))?;
    let stop = Shutdown::on_signal("ending the runs and writing the results so far")?.stop;
    let outcomes = run_all(jobs, or_all_cores(arguments.jobs), &own_program()?, &stop);

    let table = Table::new(grid, jobs, &outcomes);
    print(table.text());
    let path = out.join(TABLE);
    let draft = out.join(format!(".{TABLE}"));
    let written = std::fs::write(&draft, table.csv()).and_then(|()| std::fs::rename(&draft, &path));
    written.with_context(|| format!("cannot write {}", path.display()))?;
    let undone = outcomes.iter().filter(|outcome| outcome.status != Status::Done).count();
    ensure!(undone == 0, "{undone} of {} runs are not done; {} says why", jobs.len(), path.display());
    tell(Level::Info, &format!("the table is in {}", path.display()));
    Ok(())
}

/// The outcomes are in the order of the jobs.
fn run_all(jobs: &[Job], at_once: usize, program: &Path, stop: &AtomicBool) -> Vec<Outcome> {
    let outcomes: Vec<_> = jobs.iter().map(|_| OnceLock::new()).collect();
    let next = AtomicUsize::new(0);
    let work = || {
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        for index in indices.take_while(|index| *index < jobs.len()) {
            let job = &jobs[index];
            let Outcome { status, error, .. } = outcomes[index].get_or_init(|| job.run(program, stop));
            match status {
                Status::Done => tell(Level::Info, &format!("run {} of {} is done", job.name, jobs.len())),
                Status::Failed | Status::Unscored => {
                    tell(Level::Error, &format!("run {}: {error}", job.name))
                }
                Status::Interrupted => {}
            }
        }
    };
    std::thread::scope(|scope| (0..at_once.min(jobs.len())).for_each(|_| drop(scope.spawn(work))));
    outcomes.into_iter().filter_map(OnceLock::into_inner).collect()
}
