//! The functions with which a script stage reports what it has found: rows in files, figures and alarms.

use std::rc::Rc;

use anyhow::{Context, Result, bail, ensure};
use rhai::{Array, Dynamic, FLOAT, INT, Map, Module};
use scanloom_sdk::csv::text_cell;
use scanloom_sdk::settings::suggest;

use super::convert;
use super::session::{Session, functions, shortened};
use crate::call::{ALARMS_FILE, Mode, RESERVED_FILES, check_output_name};

const MAX_FILES: usize = 64;
const MAX_COLUMNS: usize = 1000;
const MAX_ALARMS_ON: usize = 10_000;

pub fn register(module: &mut Module) {
    functions! { module, session:
        fn write_header(file: &str, columns: Array) = session.write_header(file, columns);
        fn write_row(file: &str, row: Map) = session.write_row(file, &row);
        fn result(name: &str, value: FLOAT) = session.report(name, value);
        fn result(name: &str, value: INT) = session.report(name, value as FLOAT);
        fn alarm(message: Dynamic) = session.raise(&message.to_string());
        fn alarm(name: Dynamic, is_on: bool, message: Dynamic) = session.switch_alarm(name.to_string(), is_on, &message);
    }
}

/// Refuses a name that no script may write to.
pub fn check_file_name(name: &str) -> Result<()> {
    ensure!(
        !RESERVED_FILES.contains(&name) && name != ALARMS_FILE,
        "the run itself writes {name}; choose another name"
    );
    check_output_name(name)
}

/// A column's name, and its cell.
type Cell = (String, String);

impl Session {
    fn write_header(&mut self, file: &str, columns: Array) -> Result<()> {
        let name = |column: Dynamic| column.into_string().ok().context("a column's name must be text");
        let columns: Vec<_> = columns.into_iter().map(name).collect::<Result<_>>()?;
        match self.ledger.columns.get(file) {
            None => self.start_file(file, columns),
            Some(started) if *started == columns => Ok(()),
            Some(started) => bail!("{file} already has the columns {}; {NEW_COLUMNS}", started.join(", ")),
        }
    }

    fn write_row(&mut self, file: &str, row: &Map) -> Result<()> {
        let mut cells = Vec::new();
        for (name, value) in row {
            convert::check_plain(value, 0).with_context(|| format!("`{name}` cannot be written"))?;
            flatten(name.to_string(), value, &mut cells);
        }
        if !self.ledger.columns.contains_key(file) {
            self.start_file(file, in_written_order(&cells, row, &self.profile.map_literals))?;
        }
        let columns = &self.ledger.columns[file];
        let mut line = vec![String::new(); columns.len()];
        for (name, cell) in cells {
            match columns.iter().position(|column| *column == name) {
                Some(index) => line[index] = cell,
                None if cell.is_empty() => {}
                None => {
                    let hint = suggest(&name, columns.iter().map(String::as_str));
                    bail!("{file} has no column `{name}` ({NEW_COLUMNS}){hint}");
                }
            }
        }
        self.write_line(file, &line, Mode::Append)
    }

    fn start_file(&mut self, file: &str, columns: Vec<String>) -> Result<()> {
        check_file_name(file)?;
        ensure!(self.ledger.columns.len() < MAX_FILES, "a script may write at most {MAX_FILES} files");
        ensure!((1..=MAX_COLUMNS).contains(&columns.len()), "a file has from 1 to {MAX_COLUMNS} columns");
        for (index, column) in columns.iter().enumerate() {
            ensure!(!columns[..index].contains(column), "there are two columns `{column}`");
        }
        let header: Vec<_> = columns.iter().map(|column| text_cell(column).into_owned()).collect();
        self.write_line(file, &header, Mode::Header)?;
        Rc::make_mut(&mut self.ledger).columns.insert(file.into(), columns);
        Ok(())
    }

    fn write_line(&mut self, file: &str, cells: &[String], mode: Mode) -> Result<()> {
        self.check_room()?;
        let line = cells.join(",");
        // Readers skip an empty line.
        let line = if line.is_empty() { "\"\"\n".into() } else { line + "\n" };
        self.effects.outputs.push((file.into(), line.into_bytes(), mode));
        Ok(())
    }

    fn report(&mut self, name: &str, value: f64) -> Result<()> {
        self.check_room()?;
        self.effects.report(name, value)
    }

    fn raise(&mut self, message: &str) -> Result<()> {
        self.check_room().map(|()| self.effects.alarms.push(shortened(message)))
    }

    /// Raises an alarm if it was off, and says whether it did.
    fn switch_alarm(&mut self, name: String, is_on: bool, message: &Dynamic) -> Result<bool> {
        if self.ledger.alarms.contains(&name) == is_on {
            return Ok(false);
        }
        if is_on {
            ensure!(self.ledger.alarms.len() < MAX_ALARMS_ON, "more than {MAX_ALARMS_ON} alarms are on");
            self.raise(&message.to_string())?;
            Rc::make_mut(&mut self.ledger).alarms.insert(name);
        } else {
            Rc::make_mut(&mut self.ledger).alarms.remove(&name);
        }
        Ok(is_on)
    }
}

const NEW_COLUMNS: &str = "its first row or `write_header` fixes them for the whole run";

/// A nested map gives a column for each of its entries, such as `position.x`.
fn flatten(name: String, value: &Dynamic, cells: &mut Vec<Cell>) {
    if let Ok(entries) = value.as_map_ref() {
        return entries.iter().for_each(|(key, entry)| flatten(format!("{name}.{key}"), entry, cells));
    }
    let cell = if let Ok(number) = value.as_float() {
        format!("{number:?}")
    } else if value.is_string() {
        text_cell(&value.to_string()).into_owned()
    } else if value.is_array() {
        text_cell(&convert::plain_to_json(value).to_string()).into_owned()
    } else {
        value.to_string()
    };
    cells.push((name, cell));
}

/// Rhai sorts a map's keys, so their order comes from the longest literal that the row may have been made from.
fn in_written_order(cells: &[Cell], row: &Map, literals: &[Vec<String>]) -> Vec<String> {
    let fitting = literals.iter().rev().filter(|keys| keys.iter().all(|key| row.contains_key(key.as_str())));
    let keys = fitting.max_by_key(|keys| keys.len()).map_or(&[][..], Vec::as_slice);
    let is_from = |column: &str, key: &str| {
        column.strip_prefix(key).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    };
    let mut columns: Vec<_> = cells.iter().map(|(name, _)| name.clone()).collect();
    columns
        .sort_by_cached_key(|column| keys.iter().position(|key| is_from(column, key)).unwrap_or(keys.len()));
    columns
}
