//! Stand-ins for the functions of Rhai that take any amount of memory or time before its limits are checked.

use rhai::{
    Array, Blob, Dynamic, Engine, EvalAltResult, FnPtr, FuncRegistration, INT, ImmutableString, Map, Position,
};

use super::sandbox::{Fallible, MAX_ITEMS, MAX_TEXT_BYTES};

pub fn register(engine: &mut Engine) {
    let changing = |name: &str| FuncRegistration::new(name).with_purity(false);
    changing("replace").register_into_engine(engine, replace);
    changing("replace").register_into_engine(engine, |text: &mut ImmutableString, old: char, new: &str| {
        replace(text, &old.to_string(), new)
    });
    changing("pad").register_into_engine(engine, pad_text);
    changing("pad").register_into_engine(engine, pad_array);
}

/// Fails as Rhai's own limits do.
fn check_size(what: &str, size: usize, limit: usize) -> Fallible<()> {
    if size > limit {
        return Err(EvalAltResult::ErrorDataTooLarge(what.into(), Position::NONE).into());
    }
    Ok(())
}

fn check_text_size(bytes: usize) -> Fallible<()> {
    check_size("Length of string", bytes, MAX_TEXT_BYTES)
}

fn replace(text: &mut ImmutableString, old: &str, new: &str) -> Fallible<()> {
    if text.is_empty() {
        return Ok(());
    }
    let count = text.matches(old).count();
    let len = (text.len() - count * old.len()).saturating_add(count.saturating_mul(new.len()));
    check_text_size(len)?;
    *text = text.replace(old, new).into();
    Ok(())
}

/// Rhai's own never returns if `padding` is empty.
fn pad_text(text: &mut ImmutableString, len: INT, padding: &str) -> Fallible<()> {
    let len = usize::try_from(len).unwrap_or(0);
    check_text_size(len)?;
    let missing = len.saturating_sub(text.chars().count());
    text.make_mut().extend(padding.chars().cycle().take(missing));
    check_text_size(text.len())
}

/// Rhai's own does not count the arguments that are curried into a function pointer.
fn pad_array(array: &mut Array, len: INT, item: Dynamic) -> Fallible<()> {
    let missing = usize::try_from(len).unwrap_or(0).saturating_sub(array.len());
    // There is room for the entries of maps, which have a limit of their own.
    check_size("Size of array/BLOB", missing.saturating_mul(copied_values(&item)), 2 * MAX_ITEMS)?;
    array.resize(array.len() + missing, item);
    Ok(())
}

/// How many values a copy of this one takes.
fn copied_values(value: &Dynamic) -> usize {
    let within = if value.is_shared() {
        0
    } else if let Some(array) = value.read_lock::<Array>() {
        array.iter().map(copied_values).sum()
    } else if let Some(map) = value.read_lock::<Map>() {
        map.values().map(copied_values).sum()
    } else if let Some(function) = value.read_lock::<FnPtr>() {
        function.iter_curry().map(copied_values).sum()
    } else {
        value.read_lock::<Blob>().map_or(0, |blob| blob.len())
    };
    1 + within
}
