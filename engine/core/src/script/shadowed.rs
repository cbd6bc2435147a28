use std::collections::BTreeMap;

/// For each component, the stages whose entities a script sees only if it names the stage.
#[derive(Clone, Default)]
pub struct Shadowed(BTreeMap<String, Vec<String>>);

impl Shadowed {
    pub fn insert(&mut self, component: &str, stage: &str) {
        self.0.entry(component.into()).or_default().push(stage.into());
    }

    pub fn suppliers(&self, component: &str) -> &[String] {
        self.0.get(component).map_or(&[], Vec::as_slice)
    }
}
