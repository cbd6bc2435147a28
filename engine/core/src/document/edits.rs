use std::collections::BTreeMap;

use scanloom_sdk::Json;
use serde::{Deserialize, Serialize};

/// Changes to a running pipeline that are in no file.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Edits {
    pub settings: BTreeMap<String, Json>,
    pub enabled: BTreeMap<String, bool>,
    /// The stages' names in their new order; empty if that is unchanged.
    pub order: Vec<String>,
}

impl Edits {
    /// Changes some of a stage's settings, on top of earlier changes.
    pub fn tune(&mut self, stage: &str, settings: Json) {
        fn merge(old: &mut Json, new: Json) {
            match (old, new) {
                (Json::Object(old), Json::Object(new)) => {
                    new.into_iter()
                        .for_each(|(key, value)| merge(old.entry(key).or_insert(Json::Null), value));
                }
                (old, new) => *old = new,
            }
        }
        merge(self.settings.entry(stage.into()).or_default(), settings);
    }

    /// Forgets the stages that `keep` refuses.
    pub fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        self.settings.retain(|stage, _| keep(stage));
        self.enabled.retain(|stage, _| keep(stage));
        self.order.retain(|stage| keep(stage));
    }
}
