//! Reading the structs of a plugin that was built against an older or a newer header.

use std::mem::{MaybeUninit, offset_of};

use anyhow::{Result, ensure};
use scanloom_sdk::abi;

/// A struct that a plugin fills in, and that may gain fields at its end.
///
/// # Safety
/// It must start with its size as a `usize`, and all-zero must be a valid value for each field
/// past `LEAST_SIZE`.
pub unsafe trait Growing: Sized {
    /// The part that every plugin has. It stays the same when the struct grows.
    const LEAST_SIZE: usize;
}

// SAFETY: it starts with its size, and has nothing past `stage_count`.
unsafe impl Growing for abi::Plugin {
    const LEAST_SIZE: usize = offset_of!(Self, stage_count) + size_of::<usize>();
}

// SAFETY: it starts with its size, and its functions are optional.
unsafe impl Growing for abi::Stage {
    const LEAST_SIZE: usize = offset_of!(Self, peek);
}

/// One item of an array of the plugin's version of `T`. Fields that it lacks are zero, and those
/// that only it has are ignored.
///
/// # Safety
/// `first` must point at more than `index` items, each as long as the first says.
pub unsafe fn read<T: Growing>(first: *const T, index: usize) -> Result<T> {
    // SAFETY: each version starts with its size.
    let size = unsafe { first.cast::<usize>().read() };
    ensure!(size >= T::LEAST_SIZE, "its `size` is only {size}");
    let mut item = MaybeUninit::<T>::zeroed();
    // SAFETY: no more is copied than either side has, and zero is valid for the rest.
    unsafe {
        let theirs = first.cast::<u8>().add(index * size);
        item.as_mut_ptr().cast::<u8>().copy_from_nonoverlapping(theirs, size.min(size_of::<T>()));
        Ok(item.assume_init())
    }
}

#[cfg(all(test, unix))]
mod tests {
    use std::process::Command;

    use super::*;
    use crate::plugins::library::open;

    /// A struct as a later release may have it.
    #[repr(C)]
    struct Grown<T> {
        today: T,
        added: [usize; 3],
    }

    // SAFETY: it starts as `T` does, and adds only numbers.
    unsafe impl<T: Growing> Growing for Grown<T> {
        const LEAST_SIZE: usize = T::LEAST_SIZE;
    }

    #[test]
    fn a_host_with_longer_structs_reads_the_released_plugin() {
        let folder = tempfile::tempdir().unwrap();
        let library = folder.path().join("clearance.so");
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/compatibility/v1/clearance.c");
        let built = Command::new("cc").args(["-shared", "-fPIC", source, "-o"]).arg(&library).status();
        assert!(built.unwrap().success());

        let description = (open(&library).unwrap().entry)();
        // SAFETY: the description is a plugin's, and says that it has one stage.
        let (plugin, stage) = unsafe {
            let plugin: Grown<abi::Plugin> = read(description.cast(), 0).unwrap();
            assert_eq!(plugin.today.stage_count, 1);
            let stage: Grown<abi::Stage> = read(plugin.today.stages.cast(), 0).unwrap();
            (plugin, stage)
        };
        assert!(plugin.today.size < size_of_val(&plugin) && stage.today.run.is_some());
        assert_eq!((plugin.added, stage.added), ([0; 3], [0; 3]));
    }

    #[test]
    fn a_description_without_the_released_fields_is_refused() {
        let short = [2 * size_of::<usize>(), 1];
        // SAFETY: it is as long as it says.
        let refusal = unsafe { read::<abi::Plugin>(short.as_ptr().cast(), 0) }.err().unwrap();
        assert!(refusal.to_string().contains("`size` is only"));
    }
}
