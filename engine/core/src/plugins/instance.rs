//! The functions that the host calls.

use std::ffi::c_void;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use scanloom_sdk::abi::{self, Bytes};
use scanloom_sdk::{Json, Next};

use super::{NativeStage, Services, host};
use crate::call::{Effects, Moment};
use crate::world::{PortView, Store};

/// What a stage is created from.
pub struct StageConfig<'a> {
    pub name: &'a str,
    pub settings: &'a Json,
    pub out: &'a Path,
    pub seed: u64,
}

impl StageConfig<'_> {
    fn lend<R>(&self, call: impl FnOnce(&abi::Config) -> R) -> R {
        let settings = self.settings.to_string();
        let out = self.out.to_string_lossy();
        let name = Bytes::of(self.name);
        let settings = Bytes::of(&settings);
        let out = Bytes::of(&*out);
        call(&abi::Config { size: size_of::<abi::Config>(), name, settings, out, seed: self.seed })
    }
}

impl NativeStage {
    /// Has the plugin check settings that fit its schema.
    pub fn check(&self, services: &Services, config: &StageConfig) -> Result<()> {
        let Some(check) = self.functions.check else { return Ok(()) };
        host::call(services, &[], &mut Effects::default(), |host| {
            // SAFETY: the pointers are valid for the call.
            config.lend(|config| unsafe { check(host, config) })
        })
    }
}

/// A stage that a plugin has created.
pub struct Instance {
    stage: Arc<NativeStage>,
    handle: *mut c_void,
    /// Room for the pointers of one run, kept to save allocating it each tick.
    columns: Vec<*mut c_void>,
    chunks: Vec<abi::Chunk>,
    ports: Vec<abi::Port>,
}

impl Instance {
    pub fn create(
        stage: &Arc<NativeStage>,
        services: &Services,
        config: &StageConfig,
        effects: &mut Effects,
    ) -> Result<Self> {
        let mut handle = std::ptr::null_mut();
        if let Some(create) = stage.functions.create {
            host::call(services, &[], effects, |host| {
                // SAFETY: the pointers are valid for the call.
                config.lend(|config| unsafe { create(host, config, &mut handle) })
            })?;
        }
        Ok(Self { stage: stage.clone(), handle, columns: Vec::new(), chunks: Vec::new(), ports: Vec::new() })
    }

    pub fn run(
        &mut self,
        services: &Services,
        store: &mut Store,
        views: &mut [PortView],
        now: Moment,
        effects: &mut Effects,
    ) -> Result<()> {
        let Some(run) = self.stage.functions.run else { return Ok(()) };
        self.gather(store, views);
        let Moment { tick: number, time, seed, finishing, live } = now;
        let ports = self.ports.as_ptr();
        let port_count = self.ports.len();
        let tick = abi::Tick {
            size: size_of::<abi::Tick>(),
            number,
            time,
            seed,
            finishing,
            ports,
            port_count,
            live,
        };
        // SAFETY: the store is borrowed mutably and every change to it is queued, so the columns
        // stay put; `check_aliasing` has made sure that no two of them overlap unsafely.
        host::call(services, views, effects, |host| unsafe { run(host, self.handle, &tick) })
    }

    /// Fills the three levels first and links them afterwards, as growing a level moves it.
    fn gather(&mut self, store: &Store, views: &mut [PortView]) {
        let Self { columns, chunks, ports, .. } = self;
        columns.clear();
        chunks.clear();
        ports.clear();
        for view in views.iter_mut() {
            let before = chunks.len();
            view.gather(store, columns, |ids| {
                chunks.push(abi::Chunk { len: ids.len(), ids: ids.as_ptr(), columns: std::ptr::null() });
            });
            ports.push(abi::Port { chunks: std::ptr::null(), len: chunks.len() - before });
        }
        let mut column = columns.as_ptr();
        let mut chunk = 0;
        for (port, view) in ports.iter().zip(&*views) {
            for linked in &mut chunks[chunk..chunk + port.len] {
                linked.columns = column;
                column = column.wrapping_add(view.term_count());
            }
            chunk += port.len;
        }
        let mut chunk = chunks.as_ptr();
        for port in ports {
            port.chunks = chunk;
            chunk = chunk.wrapping_add(port.len);
        }
    }

    /// What comes next, and the share of the input read so far.
    pub fn peek(&mut self, services: &Services, effects: &mut Effects) -> Result<(Next, Option<f64>)> {
        let mut next =
            abi::Peek { size: size_of::<abi::Peek>(), state: abi::PEEK_END, time: 0.0, progress: -1.0 };
        if let Some(peek) = self.stage.functions.peek {
            // SAFETY: the pointers are valid for the call.
            host::call(services, &[], effects, |host| unsafe { peek(host, self.handle, &mut next) })?;
        }
        ensure!(next.time.is_finite(), "it announced a frame with the stamp {}", next.time);
        let progress = (next.progress >= 0.0).then_some(next.progress);
        match next.state {
            abi::PEEK_READY => Ok((Next::At(next.time), progress)),
            abi::PEEK_IDLE => Ok((Next::Idle, progress)),
            abi::PEEK_END => Ok((Next::End, progress)),
            state => bail!("its `peek` gave the unknown state {state}"),
        }
    }

    pub fn save(&mut self, services: &Services) -> Result<Vec<u8>> {
        let mut effects = Effects::default();
        if let Some(save) = self.stage.functions.save {
            // SAFETY: the pointers are valid for the call.
            host::call(services, &[], &mut effects, |host| unsafe { save(host, self.handle) })?;
        }
        Ok(effects.kept)
    }

    pub fn restore(&mut self, services: &Services, state: &[u8], effects: &mut Effects) -> Result<()> {
        let Some(restore) = self.stage.functions.restore else { return Ok(()) };
        // SAFETY: the pointers are valid for the call.
        host::call(services, &[], effects, |host| unsafe { restore(host, self.handle, Bytes::of(state)) })
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        if let Some(destroy) = self.stage.functions.destroy {
            // SAFETY: the handle came from `create`, and is not used again.
            unsafe { destroy(self.handle) };
        }
    }
}
