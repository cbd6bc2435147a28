//! The functions that a stage calls back.

use std::ffi::c_void;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Result, anyhow, bail};
use scanloom_sdk::abi::{self, Bytes};
use scanloom_sdk::manifest::PortKind;
use scanloom_sdk::reflect::{self, Value};

use super::Services;
use crate::call::{Effects, Level, Mode, Workers, wake};
use crate::document::Node;
use crate::world::{Change, Lifetime, PortView};

/// What is behind `Host.context` during one call.
struct Context<'a> {
    /// The only field that other threads use.
    workers: &'a Workers,
    call: Call<'a>,
}

struct Call<'a> {
    services: &'a Services,
    ports: &'a [PortView],
    effects: &'a mut Effects,
    failure: Option<String>,
    /// Set when the stage broke the ABI's rules, whatever it then returns.
    misuse: Option<String>,
    answer: Vec<u8>,
}

/// Calls into a plugin, and gathers what it asks for in `effects`.
pub fn call(
    services: &Services,
    ports: &[PortView],
    effects: &mut Effects,
    function: impl FnOnce(&abi::Host) -> abi::Status,
) -> Result<()> {
    let call = Call { services, ports, effects, failure: None, misuse: None, answer: Vec::new() };
    let mut context = Context { workers: &services.workers, call };
    let status = function(&abi::Host {
        size: size_of::<abi::Host>(),
        context: (&raw mut context).cast(),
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
    });
    match (context.call.misuse, context.call.failure) {
        (Some(message), _) => bail!(message),
        _ if status == abi::OK => Ok(()),
        (_, message) => bail!(message.unwrap_or("it failed without saying why".into())),
    }
}

impl Call<'_> {
    fn port(&mut self, index: usize, function: &str, fits: impl Fn(PortKind) -> bool) -> Option<&PortView> {
        let port = self.ports.get(index).filter(|port| fits(port.kind));
        if port.is_none() {
            self.misuse =
                Some(format!("it called `{function}` with port {index}, which is not meant for that"));
        }
        port
    }

    /// A bad figure is no reason to end a run, so it gets a warning.
    fn report(&mut self, assignment: &str) {
        let parsed = assignment.split_once('=').and_then(|(name, value)| Some((name, value.parse().ok()?)));
        let reported = match parsed {
            Some((name, value)) => self.effects.report(name, value),
            None => Err(anyhow!("a result must be given as `name=number`")),
        };
        self.effects.messages.extend(reported.err().map(|error| (Level::Warning, error.to_string())));
    }

    fn look_up(&self, kind: u32, name: &str) -> Result<Vec<u8>> {
        let Services { files, registry, .. } = self.services;
        match kind {
            abi::READ_FILE => files.bytes(Path::new(name)),
            abi::READ_YAML => Ok(serde_json::to_vec(&Node::parse(&files.text(Path::new(name))?)?.to_json())?),
            abi::READ_SCHEMA => {
                let mut schema = serde_json::to_value(&registry.component(name)?.0)?;
                schema["annotations"] = serde_json::to_value(registry.component_annotations(name))?;
                Ok(serde_json::to_vec(&schema)?)
            }
            _ => bail!("this host cannot read things of kind {kind}"),
        }
    }
}

/// Defines a callback whose body has the `Call` behind the context pointer.
macro_rules! callback {
    (fn $name:ident($call:ident, $($arg:ident: $ty:ty),*) $(-> $result:ty)? $body:block) => {
        unsafe extern "C" fn $name(context: *mut c_void, $($arg: $ty),*) $(-> $result)? {
            // SAFETY: the context is from `call`, only this thread uses its `call` field, and the
            // arguments follow the ABI.
            unsafe {
                let $call = &mut (*context.cast::<Context>()).call;
                $body
            }
        }
    };
}

callback!(fn fail(call, message: Bytes) {
    call.failure = Some(message.to_text());
});

callback!(fn log(call, level: u32, message: Bytes) {
    let message = message.to_text();
    match level {
        abi::LOG_INFO => call.effects.messages.push((Level::Info, message)),
        abi::LOG_RESULT => call.report(&message),
        _ => call.effects.messages.push((Level::Warning, message)),
    }
});

callback!(fn spawn(call, port: usize, value: *const c_void) -> u64 {
    let fits = |kind| matches!(kind, PortKind::Spawn | PortKind::Owned) && !value.is_null();
    let Some(port) = call.port(port, "spawn", fits) else { return 0 };
    let lifetime = if port.kind == PortKind::Owned { Lifetime::Lasting } else { Lifetime::Tick };
    let component = port.component;
    let value = Value::take(&port.layout, value.cast());
    call.effects.spawn(lifetime, component, value)
});

callback!(fn despawn(call, id: u64) {
    call.effects.changes.push(Change::Despawn { id });
});

callback!(fn insert(call, port: usize, id: u64, value: *const c_void) {
    let Some(port) = call.port(port, "insert", |kind| kind == PortKind::Insert) else { return };
    let component = port.component;
    let value = (!value.is_null()).then(|| Value::take(&port.layout, value.cast()));
    call.effects.changes.push(Change::Set { id, component, value });
});

callback!(fn output(call, name: Bytes, bytes: Bytes, mode: u32) {
    let mode = match mode {
        abi::OUTPUT_WHOLE => Mode::Whole,
        abi::OUTPUT_APPEND => Mode::Append,
        abi::OUTPUT_HEADER => Mode::Header,
        _ => return call.misuse = Some(format!("it called `output` with the unknown mode {mode}")),
    };
    call.effects.outputs.push((name.to_text(), bytes.as_slice().to_vec(), mode));
});

callback!(fn read(call, kind: u32, name: Bytes, answer: *mut Bytes) -> abi::Status {
    let found = call.look_up(kind, &name.to_text());
    let status = if found.is_ok() { abi::OK } else { abi::FAILED };
    call.answer = found.unwrap_or_else(|error| format!("{error:#}").into_bytes());
    *answer = Bytes::of(&call.answer);
    status
});

callback!(fn keep(call, state: Bytes) {
    call.effects.kept = state.as_slice().to_vec();
});

struct Job {
    task: abi::Task,
    data: *const c_void,
    count: usize,
    next: AtomicUsize,
}

// SAFETY: by calling `par_for`, the stage vouches that its task may run on any thread.
unsafe impl Sync for Job {}

impl Job {
    fn work(&self) {
        let indices = std::iter::repeat_with(|| self.next.fetch_add(1, Ordering::Relaxed));
        // SAFETY: the task and its data belong together, and each index is taken once.
        indices
            .take_while(|index| *index < self.count)
            .for_each(|index| unsafe { (self.task)(self.data, index) });
    }
}

unsafe extern "C" fn par_for(context: *mut c_void, count: usize, task: abi::Task, data: *const c_void) {
    // SAFETY: the context is from `call`, and this field is never changed.
    let workers = unsafe { (*context.cast::<Context>()).workers };
    let job = Job { task, data, count, next: AtomicUsize::new(0) };
    workers.share(count, &|| job.work());
}
