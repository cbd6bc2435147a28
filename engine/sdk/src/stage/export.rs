//! Rust stages behind the C ABI. No panic gets past these functions.

use std::cell::Cell;
use std::ffi::c_void;
use std::ops::Deref;
use std::panic::{AssertUnwindSafe, catch_unwind};

use serde::Serialize;

use super::context::Log;
use super::{Call, Declaration, Described, Slots, Stage};
use crate::abi::{self, Bytes, Config, Host, Status};
use crate::annotations::{Annotations, StageAnnotations};
use crate::manifest::Manifest;
use crate::{Next, Result, Setup, anyhow};

/// Defines a plugin with a name and these stages: `plugin()` for [`export!`], and `LINKED`.
///
/// Components that no port mentions, such as those meant for scripts, follow as a second list.
#[macro_export]
macro_rules! plugin {
    ($name:literal, [$($stage:ty),* $(,)?] $(, [$($component:ty),* $(,)?])? $(,)?) => {
        /// Describes this plugin to a host.
        pub extern "C" fn plugin() -> *const $crate::abi::Plugin {
            static PLUGIN: ::std::sync::OnceLock<$crate::__private::Exported> = ::std::sync::OnceLock::new();
            let describe = || {
                let stages = ::std::vec![$($crate::__private::Export::of::<$stage>()),*];
                let components = ::std::vec![$($($crate::__private::Described::of::<$component>()),*)?];
                $crate::__private::Exported::new($name, stages, components)
            };
            PLUGIN.get_or_init(describe).as_ptr()
        }

        /// This plugin, for a program that links it in.
        pub const LINKED: $crate::Linked = {
            let names: &[&[&str]] = &[$(<$stage as $crate::__private::Stage>::NAMES),*];
            // SAFETY: `plugin` returns a description that the SDK has made, and keeps in a static.
            unsafe { $crate::Linked::new(plugin, names) }
        };
    };
}

/// Makes the function from [`plugin!`] the entry point of a shared library.
///
/// Plugins that are linked into one program leave this out, or their entry points would collide.
#[macro_export]
macro_rules! export {
    ($plugin:path) => {
        /// The entry point that a host looks for.
        #[unsafe(no_mangle)]
        pub extern "C" fn scanloom_plugin() -> *const $crate::abi::Plugin {
            $plugin()
        }
    };
}

/// A plugin that is linked into a program. It is still called through the C ABI.
///
/// A host reads what its entry point returns, so safe code can neither make one up nor change one:
///
/// ```compile_fail,E0594
/// extern "C" fn wild() -> *const scanloom_sdk::abi::Plugin { std::ptr::dangling() }
/// scanloom_sdk::plugin!("sound", []);
/// let mut linked = LINKED;
/// linked.entry = wild;
/// ```
#[derive(Clone, Copy)]
pub struct Linked(LinkedParts);

impl Linked {
    /// For a plugin that [`plugin!`] has not made, such as one in C.
    ///
    /// # Safety
    /// `entry` must return null, or a description that keeps the rules of [`abi`].
    pub const unsafe fn new(entry: abi::Entry, names: &'static [&'static [&'static str]]) -> Self {
        Self(LinkedParts { entry, names })
    }
}

impl Deref for Linked {
    type Target = LinkedParts;

    fn deref(&self) -> &LinkedParts {
        &self.0
    }
}

/// The fields of a [`Linked`], which can only be read.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct LinkedParts {
    /// Its entry point.
    pub entry: abi::Entry,
    /// For each stage, its name and the schemes that it opens. With these, a short run need not
    /// spend its time on the manifests of plugins that it does not use.
    pub names: &'static [&'static [&'static str]],
}

/// One stage, ready to be exported.
pub struct Export {
    pub(crate) declaration: Declaration,
    pub(crate) functions: abi::Stage,
}

impl Export {
    /// Wraps a `#[stage]` function.
    pub fn of<S: Stage>() -> Self {
        let functions = abi::Stage {
            size: size_of::<abi::Stage>(),
            check: Some(check::<S>),
            create: Some(create::<S>),
            run: Some(run::<S>),
            peek: Some(peek),
            save: Some(save),
            restore: Some(restore),
            destroy: Some(destroy),
        };
        Self { declaration: S::declare(), functions }
    }
}

/// The manifest as it crosses the ABI.
#[derive(Serialize)]
struct AnnotatedManifest {
    #[serde(flatten)]
    manifest: Manifest,
    annotations: Annotations,
}

/// A plugin's description, with the memory that it points into.
pub struct Exported {
    plugin: abi::Plugin,
    _manifest: String,
    _stages: Vec<abi::Stage>,
}

// SAFETY: it is never changed, and points only at its own heap memory and at functions.
unsafe impl Send for Exported {}
// SAFETY: as for `Send`.
unsafe impl Sync for Exported {}

impl Exported {
    /// Gathers the stages and their components into a manifest.
    pub fn new(name: &str, exports: Vec<Export>, mut components: Vec<Described>) -> Self {
        let mut manifest = Manifest { name: name.into(), ..Manifest::default() };
        let mut annotations = Annotations::default();
        let mut stages = Vec::new();
        for Export { declaration, functions } in exports {
            components.extend(declaration.components);
            if declaration.annotations != StageAnnotations::default() {
                annotations.stages.insert(declaration.info.name.clone(), declaration.annotations);
            }
            manifest.stages.push(declaration.info);
            stages.push(functions);
        }
        manifest.components = Described::schemas(&components);
        annotations.components = Described::annotations(&components);
        let manifest =
            serde_json::to_string(&AnnotatedManifest { manifest, annotations }).unwrap_or_default();
        let plugin = abi::Plugin {
            size: size_of::<abi::Plugin>(),
            abi_version: abi::ABI_VERSION,
            manifest: Bytes::of(&manifest),
            stages: stages.as_ptr(),
            stage_count: stages.len(),
        };
        Self { plugin, _manifest: manifest, _stages: stages }
    }

    /// What the entry point returns.
    pub fn as_ptr(&self) -> *const abi::Plugin {
        &raw const self.plugin
    }
}

/// Turns an error or a panic into a message for the host.
fn guarded(host: &Host, body: impl FnOnce() -> Result) -> Status {
    let message = match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(())) => return abi::OK,
        Ok(Err(error)) => format!("{error:#}"),
        Err(panic) => {
            let text =
                panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            format!("it panicked: {}", text.unwrap_or("no message"))
        }
    };
    // SAFETY: the host is valid for the call, and only borrows the message.
    unsafe { (host.fail)(host.context, Bytes::of(&message)) };
    abi::FAILED
}

unsafe extern "C" fn check<S: Stage>(host: *const Host, config: *const Config) -> Status {
    // SAFETY: the host passes valid pointers.
    unsafe { guarded(&*host, || S::check(&Setup::new(&*host, &*config)?)) }
}

unsafe extern "C" fn create<S: Stage>(
    host: *const Host,
    config: *const Config,
    instance: *mut *mut c_void,
) -> Status {
    // SAFETY: the host passes valid pointers.
    let (host, config, instance) = unsafe { (&*host, &*config, &mut *instance) };
    guarded(host, || {
        let mut slots = Box::<Slots>::default();
        // SAFETY: the config is valid for the call.
        S::create(&unsafe { Setup::new(host, config) }?, &mut slots)?;
        *instance = Box::into_raw(slots).cast();
        Ok(())
    })
}

unsafe extern "C" fn run<S: Stage>(
    host: *const Host,
    instance: *mut c_void,
    tick: *const abi::Tick,
) -> Status {
    // SAFETY: the host passes valid pointers, and an instance from `create` that only we are using.
    let (host, slots, tick) = unsafe { (&*host, &mut *instance.cast::<Slots>(), &*tick) };
    let streams = &Cell::new(0);
    guarded(host, || S::run(&mut Call { host, tick, slots: slots.0.iter_mut(), next_port: 0, streams }))
}

unsafe extern "C" fn peek(host: *const Host, instance: *mut c_void, peek: *mut abi::Peek) -> Status {
    // SAFETY: as in `run`.
    let (host, slots, peek) = unsafe { (&*host, &mut *instance.cast::<Slots>(), &mut *peek) };
    guarded(host, || {
        let (next, progress) =
            slots.0.iter_mut().find_map(|slot| slot.peek(Log(host))).unwrap_or(Ok((Next::End, None)))?;
        peek.progress = progress.unwrap_or(-1.0);
        (peek.state, peek.time) = match next {
            Next::At(time) => (abi::PEEK_READY, time),
            Next::Idle => (abi::PEEK_IDLE, 0.0),
            Next::End => (abi::PEEK_END, 0.0),
        };
        Ok(())
    })
}

/// The state is each resource's bytes, after their length as a little-endian `u64`.
unsafe extern "C" fn save(host: *const Host, instance: *mut c_void) -> Status {
    // SAFETY: as in `run`.
    let (host, slots) = unsafe { (&*host, &mut *instance.cast::<Slots>()) };
    guarded(host, || {
        let mut state = Vec::new();
        for saved in slots.0.iter_mut().filter_map(|slot| slot.save()) {
            let saved = saved?;
            state.extend((saved.len() as u64).to_le_bytes());
            state.extend(saved);
        }
        // SAFETY: the host is valid for the call, and copies the state.
        unsafe { (host.keep)(host.context, Bytes::of(&state)) };
        Ok(())
    })
}

unsafe extern "C" fn restore(host: *const Host, instance: *mut c_void, state: Bytes) -> Status {
    // SAFETY: as in `run`.
    let (host, slots, mut state) = unsafe { (&*host, &mut *instance.cast::<Slots>(), state.as_slice()) };
    guarded(host, || {
        let mut parts = Vec::new();
        while let Some((len, rest)) = state.split_first_chunk() {
            let split =
                usize::try_from(u64::from_le_bytes(*len)).ok().and_then(|len| rest.split_at_checked(len));
            let (part, rest) = split.ok_or_else(|| anyhow!("its saved state is cut off"))?;
            parts.push(part);
            state = rest;
        }
        let mut parts = parts.into_iter();
        slots.0.iter_mut().try_for_each(|slot| slot.restore(&mut parts))
    })
}

unsafe extern "C" fn destroy(instance: *mut c_void) {
    // SAFETY: the instance came from `create`, and the host never uses it again.
    let slots = unsafe { Box::from_raw(instance.cast::<Slots>()) };
    // The panic hook has already printed why; there is nobody left to tell.
    let _ = catch_unwind(AssertUnwindSafe(|| drop(slots)));
}
