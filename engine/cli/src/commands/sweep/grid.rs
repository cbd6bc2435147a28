//! The combinations of values and seeds that a sweep runs.

use anyhow::{Context, Result, ensure};

const MAX_RUNS: usize = 10_000;

/// One setting or variable, and the values to try, each as `--set` takes it.
pub struct Axis {
    pub target: String,
    values: Vec<String>,
}

/// One run's value on each axis, and its seed.
#[derive(Clone)]
pub struct Point {
    pub values: Vec<String>,
    pub seed: u64,
}

pub struct Grid {
    pub axes: Vec<Axis>,
    seeds: Vec<u64>,
}

impl Grid {
    pub fn parse(varied: &[String], seeds: &str) -> Result<Self> {
        let axis = |text: &String| Axis::parse(text).with_context(|| format!("--vary {text}"));
        let axes: Vec<_> = varied.iter().map(axis).collect::<Result<_>>()?;
        for (index, Axis { target, .. }) in axes.iter().enumerate() {
            ensure!(axes[..index].iter().all(|other| other.target != *target), "`{target}` is varied twice");
        }
        let seeds = parse_seeds(seeds).with_context(|| format!("--seeds {seeds}"))?;
        let runs = axes.iter().fold(seeds.len(), |runs, axis| runs.saturating_mul(axis.values.len()));
        ensure!(runs <= MAX_RUNS, "that makes {runs} runs, and a sweep may have at most {MAX_RUNS}");
        Ok(Self { axes, seeds })
    }

    /// Each combination of values. The first axis changes most slowly.
    pub fn combinations(&self) -> Vec<Vec<String>> {
        self.axes.iter().fold(vec![Vec::new()], |so_far, axis| {
            let extend = |start: &Vec<String>| {
                axis.values
                    .iter()
                    .map(|value| [&start[..], std::slice::from_ref(value)].concat())
                    .collect::<Vec<_>>()
            };
            so_far.iter().flat_map(extend).collect()
        })
    }

    pub fn points(&self) -> Vec<Point> {
        let with_seeds =
            |values: Vec<String>| self.seeds.iter().map(move |&seed| Point { values: values.clone(), seed });
        self.combinations().into_iter().flat_map(with_seeds).collect()
    }

    /// `TARGET=VALUE` for each axis.
    pub fn sets(&self, values: &[String]) -> Vec<String> {
        self.axes.iter().zip(values).map(|(axis, value)| format!("{}={value}", axis.target)).collect()
    }
}

impl Axis {
    fn parse(text: &str) -> Result<Self> {
        let (target, list) =
            text.split_once('=').context("expected STAGE.SETTING=A,B,… or VARIABLE=A,B,…")?;
        let values = split_values(list);
        ensure!(
            values.iter().all(|value| !value.is_empty()),
            "one of the values is empty; write `''` for an empty text"
        );
        let is_one_list = values.len() == 1 && values[0].starts_with('[');
        ensure!(
            !is_one_list,
            "this is a single value; write the values without brackets around them, or use --set"
        );
        Ok(Self { target: target.trim().into(), values })
    }
}

/// Splits at the commas that are outside brackets and quotes.
fn split_values(list: &str) -> Vec<String> {
    let mut values = Vec::new();
    let mut value = String::new();
    let mut depth = 0usize;
    let mut quote = None;
    for letter in list.chars() {
        // An apostrophe within a word opens no quote.
        let starts_value = value.trim_end().chars().last().is_none_or(|last| "[{,:".contains(last));
        match (quote, letter) {
            (Some(open), _) => quote = (letter != open).then_some(open),
            (None, '"' | '\'') if starts_value => quote = Some(letter),
            (None, '[' | '{') => depth += 1,
            (None, ']' | '}') => depth = depth.saturating_sub(1),
            (None, ',') if depth == 0 => {
                values.push(std::mem::take(&mut value));
                continue;
            }
            (None, _) => {}
        }
        value.push(letter);
    }
    values.push(value);
    values.iter().map(|value| value.trim().into()).collect()
}

fn parse_seeds(list: &str) -> Result<Vec<u64>> {
    let number = |text: &str| text.trim().parse::<u64>().ok().context("expected seeds such as 1,7 or 1-5");
    let mut seeds = Vec::new();
    for item in list.split(',') {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        let range = number(first)?..=number(last)?;
        ensure!(!range.is_empty(), "the range {item} runs backwards");
        seeds.extend(range.take(MAX_RUNS + 1));
        ensure!(seeds.len() <= MAX_RUNS, "a sweep may have at most {MAX_RUNS} runs");
    }
    Ok(seeds)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commas_within_values_do_not_split_them() {
        assert_eq!(split_values("1, 2.5,-3"), ["1", "2.5", "-3"]);
        assert_eq!(split_values("[0,0,1],{a: [1,2], b: ']'}"), ["[0,0,1]", "{a: [1,2], b: ']'}"]);
        assert_eq!(split_values("'a,b',bob's.bag,c"), ["'a,b'", "bob's.bag", "c"]);
    }

    #[test]
    fn the_seed_changes_fastest_and_the_first_axis_most_slowly() {
        let grid = Grid::parse(&["a.x=1,2".into(), "b=p,q".into()], "7,3-4").unwrap();
        let names: Vec<_> =
            grid.points().iter().map(|point| format!("{}{}", point.values.concat(), point.seed)).collect();
        assert_eq!(names.join(" "), "1p7 1p3 1p4 1q7 1q3 1q4 2p7 2p3 2p4 2q7 2q3 2q4");
    }
}
