//! One stage at work, whatever it is made of.

use std::cell::RefCell;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use scanloom_sdk::manifest::PortKind;
use scanloom_sdk::reflect::{Layout, Value};
use scanloom_sdk::{Json, Next};

use super::Timing;
use crate::call::{Effects, Moment, mix};
use crate::pipeline::{Code, Planned};
use crate::plugins::{Instance, NativeStage, Services};
use crate::script::{self, Call, State};
use crate::world::{Change, Kind, Lifetime, Owner, PortView, Store};

pub struct Active {
    pub name: String,
    /// The kind of stage.
    pub kind: String,
    /// What it reads, if it is a source; see [`input_of`].
    pub input: String,
    pub body: Body,
    pub owner: Owner,
    pub seed: u64,
    pub views: Vec<PortView>,
    pub timing: Timing,
    /// Whether it has ever made an entity or added to one.
    pub productive: bool,
    /// A source's answer, until it has handed that frame over.
    pub peeked: Option<Peeked>,
    pub progress: Option<f64>,
    /// Whether it is a source whose frames come at their own pace.
    pub is_live: bool,
}

/// What a source has said comes next.
#[derive(Clone, Copy)]
pub struct Peeked {
    pub next: Next,
    /// The time that it took to find out, which counts towards the tick of that frame.
    pub took: Duration,
}

pub enum Body {
    Native(Instance, Recipe),
    Script(State),
    /// Disabled, or fresh from a snapshot: only its saved private state, if it ever had any.
    Parked(Option<Vec<u8>>),
    /// Stands in for the stage in a test case, making these entities in each tick.
    Given(Vec<Vec<(Kind, Value)>>),
}

/// Everything that an instance was made from. While it stays the same, a reload leaves it alone.
pub struct Recipe {
    pub code: Arc<NativeStage>,
    pub settings: Json,
    pub layouts: Vec<Arc<Layout>>,
}

impl Recipe {
    pub fn is_that_of(&self, plan: &Planned, layouts: &[Arc<Layout>]) -> bool {
        matches!(&plan.code, Code::Native(code) if Arc::ptr_eq(code, &self.code))
            && self.settings == plan.settings
            && self.layouts == layouts
    }
}

pub fn stage_seed(run_seed: u64, name: &str) -> u64 {
    name.bytes().fold(mix(run_seed, 0), |seed, byte| mix(seed, byte.into()))
}

/// Tells a source's input from another, so that its saved place is never used in the wrong one.
pub fn input_of(plan: &Planned) -> String {
    let properties = plan.info().settings["properties"].as_object().filter(|_| plan.is_source());
    let path_settings = properties.into_iter().flatten().filter(|(_, schema)| schema["format"] == "path");
    let paths = path_settings.filter_map(|(name, _)| plan.settings[name].as_str());
    paths.map(|path| fingerprint(Path::new(path))).collect::<Vec<_>>().join(" ")
}

/// A file goes by its first bytes, and is still the same after being moved. Anything else, such as
/// a folder or a pipe, goes by its name.
fn fingerprint(path: &Path) -> String {
    const HASHED_BYTES: u64 = 1 << 16;
    let mut head = Vec::new();
    if path.is_file()
        && File::open(path).and_then(|file| file.take(HASHED_BYTES).read_to_end(&mut head)).is_ok()
    {
        return format!("{:08x}", crc32fast::hash(&head));
    }
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

impl Active {
    pub fn new(name: &str, kind: &str, body: Body, store: &mut Store) -> Self {
        Self {
            name: name.into(),
            kind: kind.into(),
            input: String::new(),
            body,
            owner: store.owner(name),
            seed: 0,
            views: Vec::new(),
            timing: Timing::default(),
            productive: false,
            peeked: None,
            progress: None,
            is_live: false,
        }
    }

    pub fn save(&mut self, services: &Services) -> Result<Option<Vec<u8>>> {
        match &mut self.body {
            Body::Native(instance, _) => instance.save(services).map(Some),
            Body::Script(state) => Ok(Some(script::save_state(state))),
            Body::Parked(saved) => Ok(saved.clone()),
            Body::Given(_) => Ok(None),
        }
    }

    pub fn run(
        &mut self,
        plan: &Planned,
        services: &Services,
        store: &Rc<RefCell<Store>>,
        now: Moment,
        effects: &mut Effects,
    ) -> Result<()> {
        match (&mut self.body, &plan.code) {
            (Body::Native(instance, _), _) => {
                let mut store = store.borrow_mut();
                // State is made on first use, and again if another stage has removed it.
                for view in self.views.iter_mut().filter(|view| view.kind == PortKind::State) {
                    if view.is_empty(&store) {
                        effects.spawn(Lifetime::Lasting, view.component, Value::new(&view.layout)?);
                        store.apply(self.owner, effects.changes.drain(..));
                    }
                }
                instance.run(services, &mut store, &mut self.views, now, effects)
            }
            (Body::Script(state), Code::Script(script)) => script
                .1
                .run(Call { store, shadowed: &plan.shadowed, now, effects, state, supervision: None })
                .map(drop),
            (Body::Given(entities), _) if !now.finishing => {
                entities.iter().for_each(|components| spawn_given(components, effects));
                Ok(())
            }
            _ => Ok(()),
        }
    }
}

fn spawn_given(components: &[(Kind, Value)], effects: &mut Effects) {
    let Some(((component, value), others)) = components.split_first() else { return };
    let id = effects.spawn(Lifetime::Tick, *component, value.clone());
    for (component, value) in others {
        effects.changes.push(Change::Set { id, component: *component, value: Some(value.clone()) });
    }
}
