//! Copying the world's entities into frames.

use std::collections::BTreeMap;

use scanloom_core::{EntityView, Store, TableView};
use scanloom_sdk::json;
use serde::{Deserialize, Serialize};

use super::form::{Allowance, Form, count, signed};
use super::packet;
use crate::subject::{Reel, Rule, Subject};

/// The most list items of one drawn component, and of all of them in a table.
const ITEMS: usize = 8192;
const TABLE_ITEMS: usize = 250_000;

/// What frames are for, which decides how much they hold.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Replay,
    /// The one frame after the finishing run.
    Ending,
    Live,
}

struct Limits {
    /// Of a table without a rule.
    entities: usize,
    /// Of a component without a rule.
    items: usize,
    raster_bytes: usize,
    frame_bytes: usize,
}

impl Purpose {
    fn limits(self) -> Limits {
        match self {
            Self::Replay => Limits { entities: 48, items: 4, raster_bytes: 200_000, frame_bytes: 1_000_000 },
            Self::Ending => {
                Limits { entities: 256, items: 16, raster_bytes: 2_000_000, frame_bytes: 5_000_000 }
            }
            Self::Live => {
                Limits { entities: 256, items: 64, raster_bytes: 1_000_000, frame_bytes: 5_000_000 }
            }
        }
    }
}

/// What the numbers in frames refer to. It only grows, so it serves earlier frames too.
/// Each entry is JSON as text, since building trees of values would slow a short run down.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Dictionary {
    components: Vec<String>,
    tables: Vec<String>,
}

impl Dictionary {
    pub fn packet(&self) -> Vec<u8> {
        packet::note(&json!({ "dictionary": self }))
    }

    pub fn len(&self) -> usize {
        self.tables.len()
    }
}

fn intern(entries: &mut Vec<String>, entry: &impl Serialize) -> usize {
    let entry = serde_json::to_string(entry).expect("it has only text for keys");
    entries.iter().position(|known| *known == entry).unwrap_or_else(|| {
        entries.push(entry);
        entries.len() - 1
    })
}

#[derive(Serialize)]
struct Component<'a> {
    name: &'a str,
    doc: &'a str,
    form: &'a Form,
}

/// How one table is stored.
struct Plan {
    number: usize,
    reel: Reel,
    entities: usize,
    /// For each component that is kept, its form and whether it is drawn.
    components: Vec<Option<(Form, bool)>>,
}

pub struct Camera {
    subject: Subject,
    purpose: Purpose,
    pub dictionary: Dictionary,
    plans: BTreeMap<usize, Plan>,
}

impl Camera {
    pub fn new(subject: Subject, purpose: Purpose) -> Self {
        Self { subject, purpose, dictionary: Dictionary::default(), plans: BTreeMap::new() }
    }

    /// The best of the subject's cues in the world, counting from 1.
    pub fn rank(&self, store: &Store) -> u8 {
        let present = |cue: &&str| store.entities_with(cue).next().is_some();
        self.subject.cues.iter().rposition(present).map_or(0, |index| index as u8 + 1)
    }

    /// The tables of one reel, or else of all.
    pub fn capture(&mut self, store: &Store, reel: Option<Reel>) -> Vec<u8> {
        let mut out = Vec::new();
        for table in store.tables() {
            let Some(first) = table.entities().next() else { continue };
            if !self.plans.contains_key(&table.key()) {
                let plan = self.plan(table, first);
                self.plans.insert(table.key(), plan);
            }
            let plan = &self.plans[&table.key()];
            if reel.is_none_or(|reel| reel == plan.reel) {
                plan.write(table, &self.purpose.limits(), &mut out);
            }
        }
        out
    }

    fn plan(&mut self, table: TableView, first: EntityView) -> Plan {
        let (mut components, mut numbers, mut leading) = (Vec::new(), Vec::new(), None);
        for schema in table.schemas() {
            let rule = self.subject.rules.iter().find(|rule| rule.component == schema.name);
            let drawn = rule.filter(|rule| rule.reel.is_some());
            if rule.is_some() && drawn.is_none() && self.purpose != Purpose::Live {
                components.push(None);
                continue;
            }
            let omits = |name: &str| {
                let later = |rule: &Rule| self.purpose == Purpose::Replay && rule.settled.contains(&name);
                drawn.is_some_and(|rule| rule.omitted.contains(&name) || later(rule))
            };
            let form = Form::of_struct(&schema.fields, &omits, drawn.and_then(|rule| rule.raster));
            let entry = Component { name: &schema.name, doc: &schema.doc, form: &form };
            numbers.push(intern(&mut self.dictionary.components, &entry));
            components.push(Some((form, drawn.is_some())));
            leading = leading.or(drawn);
        }
        let entry = json!({ "stage": first.owner(), "lasting": first.is_lasting(), "components": numbers });
        let plain_reel = if first.is_lasting() { Reel::State } else { Reel::Scene };
        Plan {
            number: intern(&mut self.dictionary.tables, &entry),
            reel: leading.and_then(|rule| rule.reel).unwrap_or(plain_reel),
            entities: leading.map_or(self.purpose.limits().entities, |rule| rule.entities),
            components,
        }
    }
}

impl Plan {
    /// The table's number, how many entities it has, the length of those that are kept, and then those.
    fn write(&self, table: TableView, limits: &Limits, out: &mut Vec<u8>) {
        let entities = table.entities();
        let brief = Allowance { items: limits.items, spread: false, raster_bytes: limits.raster_bytes };
        let items = ITEMS.min(TABLE_ITEMS / entities.len().clamp(1, self.entities.max(1)));
        let whole = Allowance { items, spread: true, ..brief };
        count(self.number, out);
        count(entities.len(), out);
        out.extend(0u32.to_le_bytes());

        // No table may take all of a frame.
        let (start, mut last_id) = (out.len(), 0);
        let end = limits.frame_bytes.min(start + limits.frame_bytes / 2);
        for entity in entities.take(self.entities) {
            let before = out.len();
            signed(i128::from(entity.id()) - i128::from(last_id), out);
            last_id = entity.id();
            for ((_, value), kept) in entity.components().zip(&self.components) {
                if let Some((form, drawn)) = kept {
                    form.write(value, if *drawn { &whole } else { &brief }, out);
                }
            }
            if out.len() > end {
                out.truncate(before);
                break;
            }
        }
        let len = (out.len() - start) as u32;
        out[start - size_of::<u32>()..start].copy_from_slice(&len.to_le_bytes());
    }
}
