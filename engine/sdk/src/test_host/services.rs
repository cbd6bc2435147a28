//! The test host's side of the ABI.

use std::collections::BTreeMap;
use std::ffi::c_void;
use std::sync::Arc;

use crate::abi::{self, Bytes};
use crate::manifest::{PortInfo, PortKind, Schema, check_aliasing};
use crate::reflect::{self, Layout, Value};
use crate::{Result, anyhow, bail, ensure};

pub struct Entity {
    pub id: u64,
    pub port: usize,
    pub components: Vec<(String, Value)>,
}

type Change = Box<dyn FnOnce(&mut Services)>;

#[derive(Default)]
pub struct Services {
    pub ports: Vec<PortInfo>,
    pub layouts: BTreeMap<String, Arc<Layout>>,
    pub entities: Vec<Entity>,
    pub changes: Vec<Change>,
    pub warnings: Vec<String>,
    pub files: BTreeMap<String, Vec<u8>>,
    pub failure: String,
    pub kept: Vec<u8>,
    schemas: Vec<Schema>,
    answer: Vec<u8>,
    last_id: u64,
}

impl Services {
    pub fn new(ports: Vec<PortInfo>, schemas: Vec<Schema>) -> Result<Self> {
        check_aliasing(&ports)?;
        let mut layouts = BTreeMap::new();
        for schema in &schemas {
            let layout = Arc::new(Layout::of(schema)?);
            let clashes =
                layouts.insert(schema.name.clone(), layout.clone()).is_some_and(|other| other != layout);
            ensure!(!clashes, "two schemas of the component `{}` clash", schema.name);
        }
        let mut services = Self { ports, layouts, schemas, ..Self::default() };
        for port in 0..services.ports.len() {
            if services.ports[port].kind == PortKind::State {
                let (name, layout) = services.component(port);
                let components = vec![(name, Value::new(&layout)?)];
                let id = services.new_id();
                services.entities.push(Entity { id, port, components });
            }
        }
        Ok(services)
    }

    pub fn new_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    pub fn host(&mut self) -> abi::Host {
        extern "C" fn wake() {}
        abi::Host {
            size: size_of::<abi::Host>(),
            context: std::ptr::from_mut(self).cast(),
            fail,
            log,
            spawn,
            despawn,
            insert,
            output,
            read,
            keep,
            par_for,
            wake,
            buffer_new: reflect::buffer_new,
            buffer_release: reflect::buffer_release,
        }
    }

    fn component(&self, port: usize) -> (String, Arc<Layout>) {
        let name = &self.ports[port].terms[0].component;
        (name.clone(), self.layouts[name].clone())
    }

    fn look_up(&self, kind: u32, name: &str) -> Result<Vec<u8>> {
        if kind == abi::READ_SCHEMA {
            let Some(schema) = self.schemas.iter().find(|schema| schema.name == name) else {
                bail!("the test host knows no component `{name}`");
            };
            return Ok(serde_json::to_vec(schema)?);
        }
        // JSON is YAML too, and the only kind that the test host can pass on.
        std::fs::read(name).map_err(|error| anyhow!("{name}: {error}"))
    }
}

/// Defines a callback whose body has the `Services` behind the context pointer.
macro_rules! callback {
    (fn $name:ident($services:ident, $($arg:ident: $ty:ty),*) $(-> $result:ty)? $body:block) => {
        unsafe extern "C" fn $name(context: *mut c_void, $($arg: $ty),*) $(-> $result)? {
            // SAFETY: the context is from `Services::host`, and the arguments follow the ABI.
            unsafe {
                let $services = &mut *context.cast::<Services>();
                $body
            }
        }
    };
}

callback!(fn fail(services, message: Bytes) {
    services.failure = message.to_text();
});

callback!(fn log(services, level: u32, message: Bytes) {
    services.warnings.extend((level == abi::LOG_WARNING).then(|| message.to_text()));
});

callback!(fn spawn(services, port: usize, value: *const c_void) -> u64 {
    let ((name, layout), id) = (services.component(port), services.new_id());
    let entity = Entity { id, port, components: vec![(name, Value::take(&layout, value.cast()))] };
    services.changes.push(Box::new(|services| services.entities.push(entity)));
    id
});

callback!(fn despawn(services, id: u64) {
    services.changes.push(Box::new(move |services| services.entities.retain(|entity| entity.id != id)));
});

callback!(fn insert(services, port: usize, id: u64, value: *const c_void) {
    let (name, layout) = services.component(port);
    let value = (!value.is_null()).then(|| Value::take(&layout, value.cast()));
    services.changes.push(Box::new(move |services| {
        if let Some(entity) = services.entities.iter_mut().find(|entity| entity.id == id) {
            entity.components.retain(|(other, _)| *other != name);
            entity.components.extend(value.map(|value| (name, value)));
        }
    }));
});

callback!(fn output(services, name: Bytes, bytes: Bytes, mode: u32) {
    let file = services.files.entry(name.to_text()).or_default();
    if mode == abi::OUTPUT_WHOLE {
        file.clear();
    }
    if mode != abi::OUTPUT_HEADER || file.is_empty() {
        file.extend(bytes.as_slice());
    }
});

callback!(fn read(services, kind: u32, name: Bytes, answer: *mut Bytes) -> abi::Status {
    let found = services.look_up(kind, &name.to_text());
    let status = if found.is_ok() { abi::OK } else { abi::FAILED };
    services.answer = found.unwrap_or_else(|error| error.to_string().into_bytes());
    *answer = Bytes::of(&services.answer);
    status
});

callback!(fn keep(services, state: Bytes) {
    services.kept = state.as_slice().to_vec();
});

/// Runs backwards, to show up work that depends on the order.
unsafe extern "C" fn par_for(_: *mut c_void, count: usize, task: abi::Task, data: *const c_void) {
    // SAFETY: the stage passes a task and data that belong together.
    (0..count).rev().for_each(|index| unsafe { task(data, index) });
}
