//! A plugin's manifest, and a pipeline that uses its stage, which does nothing.

#![no_main]

use std::cell::Cell;
use std::ffi::c_void;
use std::ptr;

use libfuzzer_sys::fuzz_target;
use scanloom_core::{RunOptions, pipeline_schema};
use scanloom_fuzz::{catalog, parts, start};
use scanloom_sdk::{Linked, abi};

thread_local!(static PLUGIN: Cell<*const abi::Plugin> = const { Cell::new(ptr::null()) });

extern "C" fn entry() -> *const abi::Plugin {
    PLUGIN.get()
}

extern "C" fn idle(_: *const abi::Host, _: *mut c_void, _: *const abi::Tick) -> abi::Status {
    abi::OK
}

fuzz_target!(|data: &[u8]| {
    let [manifest, pipeline] = parts(data).map(String::from_utf8_lossy);
    let stage = abi::Stage {
        size: size_of::<abi::Stage>(),
        check: None,
        create: None,
        run: Some(idle),
        peek: None,
        save: None,
        restore: None,
        destroy: None,
    };
    let plugin = abi::Plugin {
        size: size_of::<abi::Plugin>(),
        abi_version: abi::ABI_VERSION,
        manifest: abi::Bytes::of(&*manifest),
        stages: &stage,
        stage_count: 1,
    };
    PLUGIN.set(&plugin);
    // SAFETY: `entry` returns the description above, which outlives the catalog.
    let catalog = catalog(&[unsafe { Linked::new(entry, &[]) }]);
    let Ok(registry) = catalog.registry(&[]) else { return };
    pipeline_schema(&registry);
    let options = RunOptions { ticks: Some(0), ..RunOptions::default() };
    _ = start(&catalog, &pipeline, None).and_then(|engine| engine.run(&options, &mut []));
});
