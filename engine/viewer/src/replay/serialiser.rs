//! Copying the world's entities into frames.

use std::collections::BTreeMap;
use std::sync::Arc;

use scanloom_core::{EntityView, Store, TableView};
use scanloom_sdk::annotations::ComponentAnnotations;
use scanloom_sdk::drawing::Drawing;
use scanloom_sdk::json;
use scanloom_sdk::manifest::Schema;
use serde::{Deserialize, Serialize};

use super::form::{Budget, Form, count, signed};
use super::packet;
use crate::subject::{Channel, Rule, Subject};

/// The most list items of one drawn component, and of all of them in a table.
const MAX_ITEMS: usize = 8192;
const MAX_TABLE_ITEMS: usize = 250_000;

/// For any component with drawings of its own, which may move in every tick.
const SELF_DRAWN: Rule = Rule::drawn("", Channel::Scene);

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
    #[serde(flatten)]
    looks: Option<Looks<'a>>,
}

/// For a component that says how it is drawn.
#[derive(Serialize)]
struct Looks<'a> {
    draw: &'a [Drawing],
    framed: bool,
}

/// How one table is stored.
struct TableFormat {
    number: usize,
    channel: Channel,
    entities: usize,
    /// None for each component that is left out.
    components: Vec<Option<Column>>,
}

/// How one component of a table is stored.
struct Column {
    form: Form,
    /// A component that is drawn is kept whole, and any other in brief.
    is_drawn: bool,
}

/// Turns the world's tables into the bytes of frames.
pub struct Serialiser {
    subject: Subject,
    purpose: Purpose,
    pub dictionary: Arc<Dictionary>,
    formats: BTreeMap<usize, TableFormat>,
}

impl Serialiser {
    pub fn new(subject: Subject, purpose: Purpose) -> Self {
        Self { subject, purpose, dictionary: Arc::default(), formats: BTreeMap::new() }
    }

    /// The highest of the subject's key components in the world, counting from 1; 0 if there is none.
    pub fn priority(&self, store: &Store) -> u8 {
        let present = |component: &&str| store.entities_with(component).next().is_some();
        self.subject.key_components.iter().rposition(present).map_or(0, |index| index as u8 + 1)
    }

    /// The tables of one channel, or else of all.
    pub fn capture(&mut self, store: &Store, channel: Option<Channel>) -> Vec<u8> {
        let mut out = Vec::new();
        for table in store.tables() {
            let Some(first) = table.entities().next() else { continue };
            if !self.formats.contains_key(&table.key()) {
                let format = self.format_of(table, first);
                self.formats.insert(table.key(), format);
            }
            let format = &self.formats[&table.key()];
            if channel.is_none_or(|channel| channel == format.channel) {
                format.write(table, &self.purpose.limits(), &mut out);
            }
        }
        out
    }

    /// The subject's rule, or else one for a component that says how it is drawn.
    fn rule_for(&self, schema: &Schema, annotations: &ComponentAnnotations) -> Option<Rule> {
        let known = self.subject.rules.iter().find(|rule| rule.component == schema.name).copied();
        known.or_else(|| (!annotations.draw.is_empty()).then_some(SELF_DRAWN))
    }

    /// Decides how a table is stored, and enters it in the dictionary.
    fn format_of(&mut self, table: TableView, first: EntityView) -> TableFormat {
        let described = || table.schemas().zip(table.annotations());
        let rules: Vec<_> =
            described().map(|(schema, annotations)| self.rule_for(schema, annotations)).collect();
        let components: Vec<_> =
            table.schemas().zip(&rules).map(|(schema, rule)| self.column_of(schema, rule.as_ref())).collect();
        let mut numbers = Vec::new();
        for (((schema, annotations), column), rule) in described().zip(&components).zip(&rules) {
            let Some(Column { form, .. }) = column else { continue };
            // The subject's own rule may leave out fields that a drawing needs.
            let is_self_drawn = rule.is_some_and(|rule| rule.component == SELF_DRAWN.component);
            let looks =
                is_self_drawn.then_some(Looks { draw: &annotations.draw, framed: annotations.framed });
            let entry = Component { name: &schema.name, doc: &schema.doc, form, looks };
            numbers.push(intern(&mut Arc::make_mut(&mut self.dictionary).components, &entry));
        }
        let entry = json!({ "stage": first.owner(), "lasting": first.is_lasting(), "components": numbers });
        let number = intern(&mut Arc::make_mut(&mut self.dictionary).tables, &entry);

        // The first component that is drawn decides for the whole table.
        let rule = rules.into_iter().flatten().find(Rule::is_drawn);
        let default_channel = if first.is_lasting() { Channel::State } else { Channel::Scene };
        TableFormat {
            number,
            channel: rule.and_then(|rule| rule.channel).unwrap_or(default_channel),
            entities: rule.map_or(self.purpose.limits().entities, |rule| rule.entities),
            components,
        }
    }

    /// None if the component is left out.
    fn column_of(&self, schema: &Schema, rule: Option<&Rule>) -> Option<Column> {
        match rule {
            Some(rule) if rule.is_drawn() => {
                let waits_for_ending =
                    |name: &str| self.purpose == Purpose::Replay && rule.write_once.contains(&name);
                let omits = |name: &str| rule.omitted.contains(&name) || waits_for_ending(name);
                Some(Column { form: Form::of_struct(&schema.fields, &omits, rule.raster), is_drawn: true })
            }
            Some(_) if self.purpose != Purpose::Live => None,
            _ => Some(Column { form: Form::of_struct(&schema.fields, &|_| false, None), is_drawn: false }),
        }
    }
}

impl TableFormat {
    /// The table's number, how many entities it has, the length of those that are kept, and then those.
    fn write(&self, table: TableView, limits: &Limits, out: &mut Vec<u8>) {
        count(self.number, out);
        count(table.entities().len(), out);
        let len_at = out.len();
        out.extend(0u32.to_le_bytes());
        let start = out.len();
        self.write_entities(table, limits, out);
        let len = (out.len() - start) as u32;
        out[len_at..start].copy_from_slice(&len.to_le_bytes());
    }

    /// As many entities as fit, each with the difference from the last id and then its components.
    fn write_entities(&self, table: TableView, limits: &Limits, out: &mut Vec<u8>) {
        let kept = table.entities().len().min(self.entities).max(1);
        let brief = Budget { items: limits.items, spread: false, raster_bytes: limits.raster_bytes };
        let whole = Budget { items: MAX_ITEMS.min(MAX_TABLE_ITEMS / kept), spread: true, ..brief };
        // No table may take all of a frame.
        let end = limits.frame_bytes.min(out.len() + limits.frame_bytes / 2);
        let mut last_id = 0;
        for entity in table.entities().take(self.entities) {
            let before = out.len();
            signed(i128::from(entity.id()) - i128::from(last_id), out);
            last_id = entity.id();
            for ((_, value), column) in entity.components().zip(&self.components) {
                if let Some(Column { form, is_drawn }) = column {
                    form.write(value, if *is_drawn { &whole } else { &brief }, out);
                }
            }
            if out.len() > end {
                return out.truncate(before);
            }
        }
    }
}
