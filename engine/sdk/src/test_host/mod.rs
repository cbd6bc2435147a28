//! A host for one stage, to test it through the real ABI without an engine.

mod services;

use std::ffi::c_void;
use std::mem::ManuallyDrop;
use std::ptr;
use std::sync::Arc;

use self::services::{Entity, Services};
use crate::abi::{self, Bytes};
use crate::manifest::{Access, PortInfo, Schema, Term};
use crate::reflect::{Layout, Value};
use crate::stage::export::Export;
use crate::stage::{Described, Stage};
use crate::{Component, Id, Json, Next, Result, bail, ensure, settings};

/// Runs one stage in a unit test. The crate's front page has an example.
///
/// What is given to a port lasts for the next tick only. What the stage owns lasts throughout.
/// Misuse, such as a port that the stage does not have, panics like a failed assertion.
pub struct TestHost {
    services: Box<Services>,
    functions: abi::Stage,
    instance: *mut c_void,
    given: Vec<Entity>,
    ticks: u64,
}

impl TestHost {
    /// Creates the stage `S` with these settings, which are checked as in a pipeline.
    pub fn new<S: Stage>(settings: Json) -> Result<Self> {
        Self::with_components::<S>(settings, Vec::new())
    }

    /// The same, knowing further components, for a stage whose settings name them.
    pub fn with_components<S: Stage>(mut settings: Json, components: Vec<Schema>) -> Result<Self> {
        let Export { declaration, functions } = Export::of::<S>();
        let components = [Described::schemas(&declaration.components), components].concat();
        let info = &declaration.info;
        if let Err(problem) = settings::check(&info.settings, &settings) {
            bail!("{}", problem.message);
        }
        settings::fill_defaults(&info.settings, &mut settings);
        let ports = info.ports.iter().flat_map(|port| port.expand(&settings)).collect();
        let services = Box::new(Services::new(ports, components)?);
        let mut host = Self { services, functions, instance: ptr::null_mut(), given: Vec::new(), ticks: 0 };

        let (settings, out) = (settings.to_string(), std::env::temp_dir().to_string_lossy().into_owned());
        let (name, settings, out) = (Bytes::of(&info.name), Bytes::of(&settings), Bytes::of(&out));
        let config = abi::Config { size: size_of::<abi::Config>(), name, settings, out, seed: 1 };
        let mut instance = ptr::null_mut();
        host.call(|stage, host, _| {
            // SAFETY: the pointers are valid for the call.
            stage.create.map(|create| unsafe { create(host, &config, &mut instance) })
        })?;
        host.instance = instance;
        Ok(host)
    }

    /// Adds an entity to an input port, for the next tick.
    pub fn give<T: Component>(&mut self, port: &str, component: T) -> &mut Self {
        let has =
            |info: &PortInfo| info.name == port && info.terms.iter().any(|term| term.component == T::NAME);
        let Some(port) = self.services.ports.iter().position(|info| info.kind.is_input() && has(info)) else {
            panic!("the stage has no input `{port}` for `{}`", T::NAME);
        };
        let id = self.services.new_id();
        self.given.push(Entity { id, port, components: Vec::new() });
        self.and(component)
    }

    /// Adds another component to the entity that was given last.
    pub fn and<T: Component>(&mut self, component: T) -> &mut Self {
        let component = ManuallyDrop::new(component);
        // SAFETY: the layout is `T`'s, and the component is forgotten.
        let value = unsafe { Value::take(&self.layout::<T>(), ptr::from_ref(&*component).cast()) };
        self.given.last_mut().expect("`give` comes before `and`").components.push((T::NAME.into(), value));
        self
    }

    /// The id of the entity that was given last.
    pub fn last_id(&self) -> Id {
        Id(self.given.last().expect("`give` comes before `last_id`").id)
    }

    /// Runs the stage once, on a frame with this stamp.
    pub fn tick(&mut self, time: f64) -> Result {
        self.run(time, false)
    }

    /// Runs the stage as after the last frame.
    pub fn finish(&mut self) -> Result {
        self.run(0.0, true)
    }

    /// Asks a source what comes next.
    pub fn peek(&mut self) -> Result<Next> {
        let mut next =
            abi::Peek { size: size_of::<abi::Peek>(), state: abi::PEEK_END, time: 0.0, progress: -1.0 };
        // SAFETY: the pointers are valid for the call.
        self.call(|stage, host, instance| stage.peek.map(|peek| unsafe { peek(host, instance, &mut next) }))?;
        Ok(match next.state {
            abi::PEEK_READY => Next::At(next.time),
            abi::PEEK_IDLE => Next::Idle,
            _ => Next::End,
        })
    }

    /// The stage's private state, as a snapshot would hold it.
    pub fn save(&mut self) -> Result<Vec<u8>> {
        // SAFETY: the pointers are valid for the call.
        self.call(|stage, host, instance| stage.save.map(|save| unsafe { save(host, instance) }))?;
        Ok(std::mem::take(&mut self.services.kept))
    }

    /// Gives a new stage the private state that another saved.
    pub fn restore(&mut self, saved: &[u8]) -> Result {
        self.call(|stage, host, instance| {
            // SAFETY: the pointers are valid for the call.
            stage.restore.map(|restore| unsafe { restore(host, instance, Bytes::of(saved)) })
        })
    }

    /// The `T`s that the stage spawned in the last tick, or owns.
    pub fn made<T: Component>(&self) -> Vec<T> {
        self.components(false)
    }

    /// The `T`s on the last tick's given entities, as the stage left them.
    pub fn inputs<T: Component>(&self) -> Vec<T> {
        self.components(true)
    }

    /// Removes the stage's own entities whose `T` is picked, as a script or another stage may.
    pub fn remove<T: Component>(&mut self, picks: impl Fn(&T) -> bool) -> &mut Self {
        let mut picked = self.made::<T>().into_iter().map(|component| picks(&component));
        let Services { entities, ports, .. } = &mut *self.services;
        entities.retain(|entity| {
            let is_made = !ports[entity.port].kind.is_input();
            let is_listed = is_made && entity.components.iter().any(|(name, _)| name == T::NAME);
            !is_listed || picked.next() != Some(true)
        });
        self
    }

    /// Every warning so far.
    pub fn warnings(&self) -> &[String] {
        &self.services.warnings
    }

    /// An output file as written so far.
    pub fn file(&self, name: &str) -> Option<&[u8]> {
        self.services.files.get(name).map(Vec::as_slice)
    }

    fn layout<T: Component>(&self) -> Arc<Layout> {
        let known = self
            .services
            .layouts
            .get(T::NAME)
            .filter(|known| Layout::of(&T::schema()).is_ok_and(|l| l == ***known));
        known.unwrap_or_else(|| panic!("the stage does not use this `{}`", T::NAME)).clone()
    }

    fn components<T: Component>(&self, inputs: bool) -> Vec<T> {
        self.layout::<T>();
        let entities =
            self.services.entities.iter().filter(|e| self.services.ports[e.port].kind.is_input() == inputs);
        let values = entities.filter_map(|entity| entity.components.iter().find(|(name, _)| name == T::NAME));
        // SAFETY: `layout` has checked that values under this name are `T`s.
        values.map(|(_, value)| value.clone().give(|at| unsafe { at.cast::<T>().read() })).collect()
    }

    fn run(&mut self, time: f64, finishing: bool) -> Result {
        let Services { entities, ports, .. } = &mut *self.services;
        entities.retain(|entity| ports[entity.port].kind.is_lasting());
        entities.append(&mut self.given);
        let mut rows: Vec<Vec<(u64, Vec<*mut c_void>)>> = vec![Vec::new(); ports.len()];
        for entity in entities {
            rows[entity.port]
                .extend(columns(entity, &ports[entity.port].terms).map(|columns| (entity.id, columns)));
        }
        let chunk = |(id, columns): &(u64, Vec<_>)| abi::Chunk { len: 1, ids: id, columns: columns.as_ptr() };
        let chunks: Vec<Vec<_>> = rows.iter().map(|rows| rows.iter().map(chunk).collect()).collect();
        let ports: Vec<_> =
            chunks.iter().map(|chunks| abi::Port { chunks: chunks.as_ptr(), len: chunks.len() }).collect();
        let (size, number, port_count) = (size_of::<abi::Tick>(), self.ticks, ports.len());
        let tick = abi::Tick {
            size,
            number,
            time,
            seed: number,
            finishing,
            ports: ports.as_ptr(),
            port_count,
            live: false,
        };
        self.ticks += 1;
        // SAFETY: the pointers are valid for the call, and each entity is seen by one port only.
        self.call(|stage, host, instance| stage.run.map(|run| unsafe { run(host, instance, &tick) }))
    }

    fn call(
        &mut self,
        call: impl FnOnce(&abi::Stage, &abi::Host, *mut c_void) -> Option<abi::Status>,
    ) -> Result {
        let status = call(&self.functions, &self.services.host(), self.instance);
        let changes = std::mem::take(&mut self.services.changes);
        ensure!(status != Some(abi::FAILED), "{}", self.services.failure);
        changes.into_iter().for_each(|change| change(&mut self.services));
        Ok(())
    }
}

impl Drop for TestHost {
    fn drop(&mut self) {
        if let Some(destroy) = self.functions.destroy.filter(|_| !self.instance.is_null()) {
            // SAFETY: the instance came from `create`, and is not used again.
            unsafe { destroy(self.instance) };
        }
    }
}

/// The entity's component for each term, if it matches them all.
fn columns(entity: &mut Entity, terms: &[Term]) -> Option<Vec<*mut c_void>> {
    let column = |term: &Term| {
        let found = entity.components.iter_mut().find(|(name, _)| *name == term.component);
        match (found, term.access) {
            (None, Access::Read | Access::Write) | (Some(_), Access::Without) => None,
            (None, _) => Some(ptr::null_mut()),
            (Some((_, value)), _) => Some(value.get_mut().as_ptr().cast()),
        }
    };
    terms.iter().map(column).collect()
}
