//! Whether loading a snapshot keeps every value in it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use scanloom_sdk::annotations::ComponentAnnotations;
use scanloom_sdk::manifest::Schema;
use scanloom_sdk::reflect::{Decoder, Encoder, Layout, Value, ValueRef, View};
use scanloom_sdk::{Json, json};

/// Stored state that the program drops or recomputes on purpose, by its released name: a component
/// (`PictureMemory`) or a field at any depth (`PoseGraph.job.submaps`; lists have no index).
///
/// Say why beside each entry. The results after resuming must agree with the release's all the same.
/// A listed component, or field of the component itself, may also vanish from the reference.
pub const NOT_KEPT: &[&str] = &[
    // The last odometry reading. The first step after resuming is predicted at the saved velocity.
    "LaserOdometry.motion.has_reading",
    "LaserOdometry.motion.has_wheels",
    "LaserOdometry.motion.reading",
    "LaserOdometry.motion.reading_at_last_scan",
    // Trials of the beam order, which is learned again within a few scans.
    "LaserOdometry.lasers.sweep",
    // The tallies by which a blob was accepted. A mover stays one, and any other gathers evidence anew.
    "FollowedBlob.evidence",
    "FollowedBlob.support",
    "FollowedBlob.surprise",
    "FollowedBlob.milestone.vehicle",
    "FollowedBlob.milestone.velocity",
    // A search's answer that awaited a second one. The next search finds it again.
    "Localization.has_proposal",
    "Localization.proposal",
];

/// The lasting entities of a snapshot.
pub struct World {
    pub ticks: u64,
    layouts: BTreeMap<String, Arc<Layout>>,
    /// For each alias of a component.
    current_names: BTreeMap<String, String>,
    /// By entity and component.
    values: BTreeMap<(u64, String), Value>,
}

impl World {
    /// Reads the format of `docs/snapshots.md`.
    pub fn decode(snapshot: &[u8]) -> Self {
        let mut rest = snapshot.strip_prefix(b"SCANLOOM\x01\0\0\0").unwrap();
        let header: Json = serde_json::from_slice(section(&mut rest)).unwrap();
        let schemas: Vec<Schema> = serde_json::from_value(header["components"].clone()).unwrap();
        let annotations: BTreeMap<String, ComponentAnnotations> =
            serde_json::from_value(header.get("annotations").cloned().unwrap_or(json!({}))).unwrap();
        let mut layouts = BTreeMap::new();
        let mut current_names = BTreeMap::new();
        for schema in &schemas {
            let annotations = annotations.get(&schema.name).cloned().unwrap_or_default();
            let layout = Layout::of(schema).unwrap().with_aliases(&annotations.field_aliases).unwrap();
            layouts.insert(schema.name.clone(), Arc::new(layout));
            current_names.extend(annotations.aliases.into_iter().map(|alias| (alias, schema.name.clone())));
        }

        let mut values = BTreeMap::new();
        let mut decoder = Decoder::new(section(&mut rest));
        while !decoder.is_done() {
            let table = &header["tables"][decoder.number().unwrap() as usize];
            let id = decoder.number().unwrap();
            for name in table["components"].as_array().unwrap().iter().filter_map(Json::as_str) {
                values.insert((id, name.to_owned()), decoder.value(&layouts[name]).unwrap());
            }
        }
        drop(decoder);
        Self { ticks: header["ticks"].as_u64().unwrap(), layouts, current_names, values }
    }

    /// The components and fields that held data here, and are missing or different in `loaded`.
    pub fn lost_in(&self, loaded: &Self) -> BTreeSet<String> {
        assert!(!self.values.is_empty());
        let mut lost = BTreeSet::new();
        for ((id, name), saved) in &self.values {
            let default = Value::new(&self.layouts[name]).unwrap();
            let current = loaded.current_names.get(name).unwrap_or(name);
            let found = loaded.values.get(&(*id, current.clone())).map(Value::get);
            compare(name, saved.get(), Some(default.get()), found, &mut lost);
        }
        lost
    }
}

fn section<'a>(rest: &mut &'a [u8]) -> &'a [u8] {
    let len = u64::from_le_bytes(rest.split_off(..8).unwrap().try_into().unwrap());
    rest.split_off(..len as usize).unwrap()
}

/// Adds the path of each lost leaf to `lost`. The items of a buffer have no `default`, and zero serves.
fn compare(
    path: &str,
    saved: ValueRef,
    default: Option<ValueRef>,
    found: Option<ValueRef>,
    lost: &mut BTreeSet<String>,
) {
    if NOT_KEPT.contains(&path) || found.is_some_and(|found| identical(saved, found)) {
        return;
    }
    match saved.view() {
        View::Struct => {
            for (name, field) in saved.fields() {
                let default = default.and_then(|default| default.field(name));
                let found = found.and_then(|found| found.field(name));
                compare(&format!("{path}.{name}"), field, default, found, lost);
            }
        }
        View::List(_) if found.is_some_and(|found| found.view() != saved.view()) => {
            lost.insert(path.into());
        }
        View::List(_) => {
            for (index, item) in saved.items().enumerate() {
                let default = default.and_then(|default| default.item(index));
                compare(path, item, default, found.and_then(|found| found.item(index)), lost);
            }
        }
        leaf => {
            let is_kept = match found.or(default) {
                Some(other) => same_leaf(leaf, other),
                None => encoded(saved).iter().all(|byte| *byte == 0),
            };
            if !is_kept {
                lost.insert(path.into());
            }
        }
    }
}

/// Compares a large grid at once, and not cell by cell.
fn identical(saved: ValueRef, found: ValueRef) -> bool {
    found.layout().accepts(saved.layout()) && encoded(saved) == encoded(found)
}

fn encoded(value: ValueRef) -> Vec<u8> {
    let mut encoder = Encoder::default();
    encoder.value(value);
    encoder.into_bytes()
}

fn same_leaf(saved: View, found: ValueRef) -> bool {
    match (saved, found.view()) {
        (View::Float(saved), View::Float(found)) => saved == found || (saved.is_nan() && found.is_nan()),
        (View::Integer(saved), View::Float(found)) => saved as f64 == found,
        (View::Text(saved), View::Text(text)) => {
            saved == text || found.layout().other_names(text).any(|alias| alias == saved)
        }
        (saved, found) => saved == found,
    }
}
