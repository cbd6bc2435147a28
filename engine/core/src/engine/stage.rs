//! One stage at work, whatever it is made of.

use std::cell::RefCell;
use std::io::Read;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use scanloom_sdk::manifest::PortKind;
use scanloom_sdk::reflect::{Layout, Value};
use scanloom_sdk::{Json, Next};

use super::{Effects, Moment, Services, Timing, mix};
use crate::pipeline::{Code, Planned};
use crate::plugins::{Instance, NativeStage};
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
    /// A source's answer, until it has handed that frame over, and the time that it took to give.
    pub next: Option<(Next, Duration)>,
    pub progress: Option<f64>,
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

impl PartialEq for Recipe {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.code, &other.code)
            && self.settings == other.settings
            && self.layouts == other.layouts
    }
}

pub fn stage_seed(run_seed: u64, name: &str) -> u64 {
    name.bytes().fold(mix(run_seed, 0), |seed, byte| mix(seed, byte.into()))
}

/// Tells a source's input from another, so that its saved place is never used in the wrong one.
/// A file goes by its first bytes, and is still the same after being moved.
pub fn input_of(plan: &Planned) -> String {
    const TELLING_BYTES: u64 = 1 << 16;
    let describe = |path: &str| {
        let mut head = Vec::new();
        let file = Path::new(path).is_file().then(|| std::fs::File::open(path).ok()).flatten();
        match file.map(|file| file.take(TELLING_BYTES).read_to_end(&mut head)) {
            Some(Ok(_)) => format!("{:08x}", crc32fast::hash(&head)),
            _ => Path::new(path).file_name().unwrap_or_default().to_string_lossy().into_owned(),
        }
    };
    let properties = plan.info().settings["properties"].as_object().filter(|_| plan.is_source());
    let paths = properties.into_iter().flatten().filter(|(_, schema)| schema["format"] == "path");
    paths.filter_map(|(name, _)| plan.settings[name].as_str()).map(describe).collect::<Vec<_>>().join(" ")
}

impl Active {
    pub fn new(name: &str, kind: &str, body: Body, store: &mut Store) -> Self {
        let (input, seed, views, timing, productive, next, progress) = Default::default();
        let (owner, name, kind) = (store.owner(name), name.into(), kind.into());
        Self { name, kind, input, body, owner, seed, views, timing, productive, next, progress }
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
                for ((component, value), more) in
                    entities.iter().filter_map(|components| components.split_first())
                {
                    let id = effects.spawn(Lifetime::Tick, *component, value.clone());
                    effects.changes.extend(more.iter().map(|(component, value)| Change::Set {
                        id,
                        component: *component,
                        value: Some(value.clone()),
                    }));
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }
}
