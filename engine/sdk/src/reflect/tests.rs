use std::collections::BTreeSet;
use std::mem::ManuallyDrop;
use std::sync::Arc;

use rand::{RngExt, SeedableRng};

use super::*;
use crate::{Buf, Component, Random, Text, component, data, json};

#[data]
enum Side {
    Left,
    FarRight,
}

#[component]
#[derive(Default)]
struct Old {
    seen: bool,
    side: Side,
    count: u8,
    name: Text,
    tiles: Buf<Buf<f32>>,
}

#[component(name = "Old")]
struct New {
    weight: f64,
    count: i32,
    tiles: Buf<Buf<f32>>,
}

impl Default for New {
    fn default() -> Self {
        Self { weight: 0.5, count: 0, tiles: Buf::new() }
    }
}

fn layout<T: Component>() -> Arc<Layout> {
    Arc::new(Layout::of(&T::schema()).unwrap())
}

fn erase<T: Component>(component: T) -> Value {
    // SAFETY: the layout is `T`'s, and the component is forgotten.
    unsafe { Value::take(&layout::<T>(), std::ptr::from_ref(&*ManuallyDrop::new(component)).cast()) }
}

fn restore<T: Component>(value: Value) -> T {
    assert!(*value.get().layout() == *layout::<T>());
    // SAFETY: the value has `T`'s layout.
    value.give(|at| unsafe { at.cast::<T>().read() })
}

fn sample() -> Old {
    let tile: Buf<f32> = vec![1.5, f32::INFINITY].into();
    Old { seen: true, side: Side::FarRight, count: 200, name: "é".into(), tiles: Buf::filled(2, tile) }
}

fn encode(value: &Value) -> Vec<u8> {
    let mut encoder = Encoder::default();
    encoder.value(value.get());
    encoder.into_bytes()
}

#[test]
fn json_round_trips_with_infinities() {
    let json = erase(sample()).get().to_json();
    assert_eq!((&json["side"], &json["tiles"][1]), (&json!("far-right"), &json!([1.5, "inf"])));
    let mut value = Value::new(&layout::<Old>()).unwrap();
    value.get_mut().set_json(&json).unwrap();
    assert_eq!(restore::<Old>(value), sample());
}

#[test]
fn wrong_values_are_refused_by_name() {
    let refusal = |json| format!("{:#}", erase(sample()).get_mut().set_json(&json).unwrap_err());
    assert_eq!(refusal(json!({ "count": 256 })), "`count`: 256 does not fit in u8");
    assert_eq!(refusal(json!({ "seen": 1 })), "`seen`: expected bool, not 1");
    assert_eq!(refusal(json!({ "side": "up" })), "`side`: `up` is not one of left, far-right");
    assert_eq!(refusal(json!({ "cuont": 1 })), "there is no field `cuont`; did you mean `count`?");
}

#[test]
fn migration_keeps_fields_by_name_and_fills_in_defaults() {
    let old = sample();
    let mut value = Value::new(&layout::<New>()).unwrap();
    value.get_mut().set_from(erase(old.clone()).get()).unwrap();
    let new: New = restore(value);
    assert_eq!((new.weight, new.count), (0.5, 200));
    assert!(new.tiles.shares_with(&old.tiles));
}

#[test]
fn shared_buffers_stay_shared_through_bytes() {
    let (bytes, layout) = (encode(&erase(sample())), layout::<Old>());
    let decoded: Old = restore(Decoder::new(&bytes).value(&layout).unwrap());
    assert_eq!(decoded, sample());
    assert!(decoded.tiles[0].shares_with(&decoded.tiles[1]));
}

#[test]
fn damaged_bytes_give_an_error_or_a_valid_value() {
    let (bytes, layout) = (encode(&erase(sample())), layout::<Old>());
    for len in 0..bytes.len() {
        assert!(Decoder::new(&bytes[..len]).value(&layout).is_err());
    }
    let mut random = Random::seed_from_u64(1);
    for _ in 0..5000 {
        let mut damaged = bytes.clone();
        damaged[random.random_range(0..bytes.len())] = random.random();
        if let Ok(value) = Decoder::new(&damaged).value(&layout) {
            assert_ne!(value.get().to_json()["side"], "?");
        }
    }
}

#[data]
enum Hand {
    Left,
    #[alias("FarRight")]
    Right,
}

#[component(private, alias = "Old", alias = "Older")]
#[derive(Default)]
struct Renamed {
    #[alias("seen")]
    #[alias("noticed")]
    observed: bool,
    #[alias("side")]
    hand: Hand,
    count: u8,
    name: Text,
    tiles: Buf<Buf<f32>>,
}

#[component]
#[derive(Default)]
struct OldList {
    items: Buf<[Old; 1]>,
}

#[component]
#[derive(Default)]
struct RenamedList {
    items: Buf<[Renamed; 1]>,
}

fn aliased_layout<T: Component>() -> Arc<Layout> {
    Arc::new(Layout::of(&T::schema()).unwrap().with_aliases(&T::field_aliases()).unwrap())
}

#[test]
fn the_macros_gather_aliases_at_any_depth() {
    let annotations = Renamed::annotations();
    assert!(annotations.private);
    assert_eq!(annotations.aliases, ["Old", "Older"]);
    assert_eq!(
        json!(RenamedList::annotations().field_aliases),
        json!({
            "items.hand": ["side"],
            "items.hand.right": ["far-right"],
            "items.observed": ["seen", "noticed"],
        })
    );
}

#[test]
fn a_list_whose_items_were_only_renamed_migrates_without_a_copy() {
    let old = OldList { items: Buf::filled(3, [sample()]) };
    let mut value = Value::new(&aliased_layout::<RenamedList>()).unwrap();
    value.get_mut().set_from(erase(old.clone()).get()).unwrap();
    let new: RenamedList = restore(value);
    assert!(new.items[2][0].observed && new.items[2][0].hand == Hand::Right);
    assert_eq!(new.items.as_ptr().addr(), old.items.as_ptr().addr());
}

#[test]
fn only_fields_with_data_count_as_dropped() {
    let dropped = |old: Old, layout: &Layout| {
        let mut paths = BTreeSet::new();
        erase(old).get().find_dropped_fields(layout, "Old", &mut paths);
        Vec::from_iter(paths)
    };
    assert_eq!(dropped(sample(), &layout::<New>()), ["Old.name", "Old.seen", "Old.side"]);
    assert_eq!(dropped(Old { seen: true, ..Old::default() }, &layout::<New>()), ["Old.seen"]);
    assert!(dropped(sample(), &aliased_layout::<Renamed>()).is_empty());
}

#[data]
#[derive(Default)]
struct Padded {
    flag: bool,
    wide: f64,
    narrow: u32,
    count: u64,
    last: u16,
}

fn offsets(layout: &Layout) -> Vec<usize> {
    layout.members().iter().map(|member| member.offset).chain([layout.size()]).collect()
}

#[test]
fn the_items_of_a_buffer_are_laid_out_as_the_compiler_does() {
    use std::mem::offset_of;

    use crate::Data;

    let item_offsets = |buffer: Layout| match &buffer.kind {
        super::layout::Kind::Buffer(item) => offsets(item),
        other => panic!("{other:?}"),
    };
    let ty = Buf::<Padded>::ty();
    let here = [
        offset_of!(Padded, flag),
        offset_of!(Padded, wide),
        offset_of!(Padded, narrow),
        offset_of!(Padded, count),
        offset_of!(Padded, last),
        size_of::<Padded>(),
    ];
    assert_eq!(item_offsets(Layout::new(&ty).unwrap()), here);
    // As the System V ABI has it for 32-bit x86.
    assert_eq!(item_offsets(Layout::nested(&ty, 0, 4).unwrap()), [0, 4, 12, 16, 24, 28]);
}
