//! What a script keeps between ticks, and through reloads and snapshots.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use anyhow::{Context, Result};
use rhai::{Dynamic, Map};
use scanloom_sdk::{Json, json};
use serde::{Deserialize, Serialize};

use super::convert;

/// Holds the ledger in saved state, beside the script's own values.
const LEDGER_KEY: &str = "$ledger";

#[derive(Clone, Default)]
pub struct State {
    /// The variable `state`.
    pub(super) values: Map,
    pub(super) ledger: Rc<Ledger>,
}

/// What the engine keeps on a script's behalf.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Ledger {
    /// The header of each CSV file that it has started.
    pub columns: BTreeMap<String, Vec<String>>,
    /// The names of the alarms that are on.
    pub alarms: BTreeSet<String>,
}

impl State {
    pub fn new() -> Self {
        Self::default()
    }
}

/// Refuses at once what a snapshot could not hold later.
pub fn check_values(values: Option<Dynamic>) -> Result<Map> {
    let values = values.unwrap_or_default().flatten();
    convert::check_plain(&values, 0).context("`state` cannot be kept")?;
    values.try_cast().context("`state` must stay a map")
}

pub fn save_state(state: &State) -> Vec<u8> {
    let mut saved = convert::plain_to_json(&state.values.clone().into());
    if *state.ledger != Ledger::default() {
        saved[LEDGER_KEY] = json!(*state.ledger);
    }
    saved.to_string().into_bytes()
}

pub fn load_state(saved: &[u8]) -> Result<State> {
    if saved.is_empty() {
        return Ok(State::new());
    }
    let mut saved: Json = serde_json::from_slice(saved)?;
    let ledger = saved.as_object_mut().and_then(|entries| entries.remove(LEDGER_KEY));
    let ledger = ledger.map(Ledger::deserialize).transpose()?.unwrap_or_default();
    Ok(State { values: check_values(Some(convert::from_json(&saved)))?, ledger: Rc::new(ledger) })
}
