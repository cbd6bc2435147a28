//! The C ABI between the host and a plugin.
//!
//! Every struct that may grow starts with its size, and grows only at its end. Text is UTF-8 and
//! not terminated. A pointer is borrowed for one call unless its comment says otherwise. The host
//! calls a stage from one thread at a time, and the stage calls back on that thread.

use std::ffi::c_void;

/// The version of this ABI. It changes only if old plugins could no longer work.
pub const ABI_VERSION: u32 = 1;

/// Borrowed bytes or text.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Bytes {
    /// The first byte; may be null if `len` is 0.
    pub data: *const u8,
    /// The number of bytes.
    pub len: usize,
}

/// What a call returns: `OK`, or `FAILED` after a message was given to `Host.fail`.
pub type Status = u32;
/// The call succeeded.
pub const OK: Status = 0;
/// The call failed, and what it queued is dropped.
pub const FAILED: Status = 1;

/// For `Host.log`: progress that a user may want to read.
pub const LOG_INFO: u32 = 0;
/// For `Host.log`: something that may harm the results. It is also kept in the run's summary.
pub const LOG_WARNING: u32 = 1;
/// For `Host.log`: a figure for the run's results, as `name=number`.
pub const LOG_RESULT: u32 = 2;

/// For `Host.output`: the bytes are the whole file.
pub const OUTPUT_WHOLE: u32 = 0;
/// For `Host.output`: the bytes follow those given before.
pub const OUTPUT_APPEND: u32 = 1;
/// For `Host.output`: the bytes start the file, and are ignored if it has been started.
pub const OUTPUT_HEADER: u32 = 2;

/// For `Host.read`: the bytes of the file at a path, which may be a bundled one.
pub const READ_FILE: u32 = 0;
/// For `Host.read`: the YAML file at a path, as JSON.
pub const READ_YAML: u32 = 1;
/// For `Host.read`: the schema of the component with a name, as JSON.
pub const READ_SCHEMA: u32 = 2;

/// For `Peek.state`: a frame with the stamp `Peek.time` is ready.
pub const PEEK_READY: u32 = 0;
/// For `Peek.state`: no frame yet; the source calls `Host.wake` when that changes.
pub const PEEK_IDLE: u32 = 1;
/// For `Peek.state`: the input has ended.
pub const PEEK_END: u32 = 2;

/// What a buffer or text field points at, followed directly by its items. Null means empty.
#[repr(C)]
pub struct BufferHeader {
    /// How many fields point here. Change it atomically; change the items only while it is 1.
    pub references: usize,
    /// The number of items.
    pub len: usize,
    /// The number of items that there is room for.
    pub capacity: usize,
}

/// Entities that have the same components, column by column.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Chunk {
    /// The number of entities.
    pub len: usize,
    /// Their ids.
    pub ids: *const u64,
    /// An array of components for each term of the port; null where a component is absent.
    pub columns: *const *mut c_void,
}

/// The entities that one port sees.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Port {
    /// The chunks, in an order that is the same in equal runs.
    pub chunks: *const Chunk,
    /// The number of chunks.
    pub len: usize,
}

/// One run of a stage.
#[repr(C)]
pub struct Tick {
    /// The size of this struct.
    pub size: usize,
    /// Counts from 0.
    pub number: u64,
    /// The frame's stamp, in seconds.
    pub time: f64,
    /// The seed for this stage's random numbers in this tick.
    pub seed: u64,
    /// True in the extra run after the last frame.
    pub finishing: bool,
    /// The ports, in the manifest's order.
    pub ports: *const Port,
    /// The number of ports.
    pub port_count: usize,
    /// True if frames come at their own pace, so that a stage should not wait for anything.
    pub live: bool,
}

/// What a stage is created from.
#[repr(C)]
pub struct Config {
    /// The size of this struct.
    pub size: usize,
    /// The stage's name in the pipeline.
    pub name: Bytes,
    /// Its settings, as a JSON object that fits the manifest's schema, with defaults filled in.
    pub settings: Bytes,
    /// The output folder.
    pub out: Bytes,
    /// A seed that follows from the run's seed and the stage's name.
    pub seed: u64,
}

/// A source's answer to "what comes next?".
#[repr(C)]
pub struct Peek {
    /// The size of this struct.
    pub size: usize,
    /// One of the `PEEK_` values.
    pub state: u32,
    /// The next frame's stamp, in seconds.
    pub time: f64,
    /// The share of the input read so far, from 0 to 1; negative if unknown.
    pub progress: f64,
}

/// One item of work for `Host.par_for`.
pub type Task = unsafe extern "C" fn(data: *const c_void, index: usize);

/// What a stage may ask of the host. Pass `context` back as the first argument.
#[repr(C)]
pub struct Host {
    /// The size of this struct.
    pub size: usize,
    /// Private to the host.
    pub context: *mut c_void,
    /// Gives the reason for the `FAILED` that the stage is about to return.
    pub fail: unsafe extern "C" fn(context: *mut c_void, message: Bytes),
    /// Tells the user something, at one of the `LOG_` levels.
    pub log: unsafe extern "C" fn(context: *mut c_void, level: u32, message: Bytes),
    /// Queues a new entity for a port and returns its id. The host copies the component at `value`
    /// and takes over its buffers.
    pub spawn: unsafe extern "C" fn(context: *mut c_void, port: usize, value: *const c_void) -> u64,
    /// Queues an entity's removal. An unknown id is ignored.
    pub despawn: unsafe extern "C" fn(context: *mut c_void, id: u64),
    /// Queues adding an insert port's component to an entity, taken over as in `spawn`, or
    /// removing it if `value` is null.
    pub insert: unsafe extern "C" fn(context: *mut c_void, port: usize, id: u64, value: *const c_void),
    /// Queues bytes for a file in the output folder, in one of the `OUTPUT_` modes.
    pub output: unsafe extern "C" fn(context: *mut c_void, name: Bytes, bytes: Bytes, mode: u32),
    /// Looks up one of the `READ_` kinds. `answer` holds the bytes, or the reason after `FAILED`,
    /// until the next call to the host.
    pub read:
        unsafe extern "C" fn(context: *mut c_void, kind: u32, name: Bytes, answer: *mut Bytes) -> Status,
    /// Hands over private state during `Stage.save`. The host copies it.
    pub keep: unsafe extern "C" fn(context: *mut c_void, state: Bytes),
    /// Runs `task` for each index below `count` on the host's threads, and returns when all have
    /// ended. A task may call only `par_for`, `wake` and the buffer functions.
    pub par_for: unsafe extern "C" fn(context: *mut c_void, count: usize, task: Task, data: *const c_void),
    /// Says that an idle source has a frame. Any thread may call it at any time.
    pub wake: extern "C" fn(),
    /// Makes a buffer of `len` zeroed items with one reference; null if `len` is 0.
    pub buffer_new: extern "C" fn(len: usize, item_size: usize) -> *mut BufferHeader,
    /// Gives up one reference to a buffer whose items hold no buffers themselves.
    pub buffer_release: unsafe extern "C" fn(buffer: *mut BufferHeader, item_size: usize),
}

/// The functions of one kind of stage. All but `run` may be null. None may unwind.
#[repr(C)]
pub struct Stage {
    /// The size of this struct.
    pub size: usize,
    /// Checks the settings beyond their schema, without touching files or devices.
    pub check: Option<unsafe extern "C" fn(host: *const Host, config: *const Config) -> Status>,
    /// Makes an instance. At a reload the old one is destroyed only after this has succeeded.
    pub create: Option<
        unsafe extern "C" fn(host: *const Host, config: *const Config, instance: *mut *mut c_void) -> Status,
    >,
    /// Handles one tick. In a source, it hands over the frame that `peek` announced.
    pub run:
        Option<unsafe extern "C" fn(host: *const Host, instance: *mut c_void, tick: *const Tick) -> Status>,
    /// For sources: says what comes next without consuming it, and without waiting.
    pub peek:
        Option<unsafe extern "C" fn(host: *const Host, instance: *mut c_void, peek: *mut Peek) -> Status>,
    /// Gives `Host.keep` whatever a reload or a snapshot must not lose.
    pub save: Option<unsafe extern "C" fn(host: *const Host, instance: *mut c_void) -> Status>,
    /// Takes back what `save` kept, right after `create`.
    pub restore:
        Option<unsafe extern "C" fn(host: *const Host, instance: *mut c_void, state: Bytes) -> Status>,
    /// Frees an instance and ends its threads.
    pub destroy: Option<unsafe extern "C" fn(instance: *mut c_void)>,
}

/// What a library's `scanloom_plugin` function returns. It must last as long as the process.
#[repr(C)]
pub struct Plugin {
    /// The size of this struct.
    pub size: usize,
    /// The `ABI_VERSION` that the plugin was built with.
    pub abi_version: u32,
    /// JSON that describes the plugin's components and stages.
    pub manifest: Bytes,
    /// The functions of each stage, in the manifest's order.
    pub stages: *const Stage,
    /// The number of stages.
    pub stage_count: usize,
}

/// The type of a library's `scanloom_plugin` function.
///
/// Any safe function can have this type, so it proves nothing about its result. A host reads only
/// from one that somebody has vouched for with the unsafe `Linked::new`.
pub type Entry = extern "C" fn() -> *const Plugin;

impl Bytes {
    /// Lends bytes or text for one call.
    pub fn of(bytes: &(impl AsRef<[u8]> + ?Sized)) -> Self {
        let bytes = bytes.as_ref();
        Self { data: bytes.as_ptr(), len: bytes.len() }
    }

    /// # Safety
    /// The bytes must stay valid and unchanged for `'a`.
    pub unsafe fn as_slice<'a>(self) -> &'a [u8] {
        // SAFETY: the caller vouches for the bytes.
        unsafe { slice(self.data, self.len) }
    }

    /// # Safety
    /// The bytes must be valid during the call.
    pub unsafe fn to_text(self) -> String {
        // SAFETY: the caller vouches for the bytes, which are copied at once.
        String::from_utf8_lossy(unsafe { self.as_slice() }).into_owned()
    }
}

/// A slice from C, where an empty one may be null.
///
/// # Safety
/// Unless `len` is 0, `data` must point at `len` items that stay valid and unchanged for `'a`.
pub(crate) unsafe fn slice<'a, T>(data: *const T, len: usize) -> &'a [T] {
    // SAFETY: the caller vouches for the items.
    if len == 0 { &[] } else { unsafe { std::slice::from_raw_parts(data, len) } }
}
