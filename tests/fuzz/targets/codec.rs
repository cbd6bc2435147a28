//! The SDK's value codec: a type as JSON, and bytes to read as values of that type.

#![no_main]

use std::sync::Arc;

use libfuzzer_sys::fuzz_target;
use scanloom_fuzz::parts;
use scanloom_sdk::reflect::{Decoder, Encoder, Layout, Value};

fn encoded(value: &Value) -> Vec<u8> {
    let mut encoder = Encoder::default();
    encoder.value(value.get());
    encoder.into_bytes()
}

fuzz_target!(|data: &[u8]| {
    let [ty, bytes] = parts(data);
    let Some(layout) = serde_json::from_slice(ty).ok().and_then(|ty| Layout::new(&ty).ok()) else { return };
    let layout = Arc::new(layout);
    let Ok(value) = Decoder::new(bytes).value(&layout) else { return };

    let bytes = encoded(&value);
    let again = Decoder::new(&bytes).value(&layout).expect("what was encoded can be decoded");
    assert_eq!(encoded(&again), bytes);

    // What scripts and migrations do to a value, here to one that shares its buffers.
    let mut copy = value.clone();
    _ = copy.get_mut().set_json(&value.get().to_json());
    _ = copy.get_mut().set_from(again.get());
    assert_eq!(encoded(&value), bytes);
});
