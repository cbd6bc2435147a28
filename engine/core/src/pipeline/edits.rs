use std::collections::BTreeMap;

use anyhow::Result;
use scanloom_sdk::Json;
use serde::{Deserialize, Serialize};

use super::node::{Node, Origin};
use super::outline::{Draft, index_of};
use crate::files::Source;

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

    pub(super) fn apply(&self, mut stages: Vec<Draft>) -> Result<Vec<Draft>> {
        let origin = Origin::at(&Source::named("the change"), None);
        for (stage, settings) in &self.settings {
            let index = index_of(&stages, stage)?;
            stages[index].layers.push(Node::from_json(settings, &origin));
        }
        for (stage, enabled) in &self.enabled {
            let index = index_of(&stages, stage)?;
            stages[index].enabled = *enabled;
        }
        // A stage that a reload has added since keeps its place.
        let moved: Vec<_> = self.order.iter().map(|stage| index_of(&stages, stage)).collect::<Result<_>>()?;
        let (mut places, before) = (moved.clone(), stages.clone());
        places.sort_unstable();
        places.into_iter().zip(moved).for_each(|(place, index)| stages[place] = before[index].clone());
        Ok(stages)
    }
}
