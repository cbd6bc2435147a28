//! Arguments that belong to one stage and are not in the world.

use std::ops::{Deref, DerefMut};

use super::{Arg, Call, Declaration, Plain, Slot, Slots};
use crate::settings::Param;
use crate::{Log, Result, Setup};

/// The stage's settings, checked at load.
pub struct Params<'a, S: Param>(&'a S);

impl<S: Param> Deref for Params<'_, S> {
    type Target = S;

    fn deref(&self) -> &S {
        self.0
    }
}

// SAFETY: it takes the one slot that it creates, and no port.
unsafe impl<'a, S: Param> Arg<'a> for Params<'a, S> {
    fn declare(_: &str, stage: &mut Declaration) {
        stage.info.settings = S::schema();
    }

    fn check(setup: &Setup) -> Result {
        setup.settings::<S>().map(drop)
    }

    fn create(_: &str, setup: &Setup, slots: &mut Slots) -> Result {
        slots.0.push(Box::new(Plain(setup.settings::<S>()?)));
        Ok(())
    }

    unsafe fn fetch(call: &mut Call<'a>) -> Self {
        Self(&call.slot::<Plain<S>>().0)
    }
}

/// Scratch space. A reload or a resume resets it, so results must not depend on what it holds.
pub struct Cache<'a, T>(&'a mut T);

// SAFETY: it takes the one slot that it creates, and no port.
unsafe impl<'a, T: Default + Send + 'static> Arg<'a> for Cache<'a, T> {
    fn create(_: &str, _: &Setup, slots: &mut Slots) -> Result {
        slots.0.push(Box::new(Plain(T::default())));
        Ok(())
    }

    unsafe fn fetch(call: &mut Call<'a>) -> Self {
        Self(&mut call.slot::<Plain<T>>().0)
    }
}

/// Something that cannot be data in the world: a file, a socket, a thread. `Drop` destroys it.
///
/// When its stage is retuned or rebuilt, a new one is created and given what the old one saved,
/// and only then is the old one dropped. A snapshot holds the same bytes, so version them.
pub trait Resource: Sized + Send + 'static {
    /// The settings of its stage, which then needs no [`Params`] to declare them.
    type Settings: Param;

    /// Makes it, when the stage is created.
    fn create(settings: Self::Settings, setup: &Setup) -> Result<Self>;

    /// What a successor needs to carry on.
    fn save(&mut self) -> Result<Vec<u8>> {
        Ok(Vec::new())
    }

    /// Carries on from what a predecessor saved.
    fn restore(&mut self, _saved: &[u8]) -> Result {
        Ok(())
    }
}

/// What a source has to offer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Next {
    /// A frame with this stamp, which the stage function hands over when it next runs.
    At(f64),
    /// Nothing yet. Use a [`Waker`](crate::Waker) when that changes.
    Idle,
    /// Nothing ever again.
    End,
}

/// A [`Resource`] that yields frames.
pub trait Feed: Resource {
    /// Says what comes next, without waiting for it. Asking twice must give the same frame.
    fn peek(&mut self, log: Log) -> Result<Next>;

    /// The share of the input read so far, from 0 to 1.
    fn progress(&self) -> Option<f64> {
        None
    }
}

/// The stage's [`Resource`].
pub struct Local<'a, T>(&'a mut T);

/// The stage's [`Feed`]. The stage runs only in the ticks that its frames start; sources whose
/// frames have the same stamp share a tick.
pub struct Source<'a, T>(&'a mut T);

struct Held<T> {
    resource: T,
    peek: Option<fn(&mut T, Log) -> Result<Peeked>>,
}

type Peeked = (Next, Option<f64>);

impl<T: Resource> Slot for Held<T> {
    fn peek(&mut self, log: Log) -> Option<Result<Peeked>> {
        self.peek.map(|peek| peek(&mut self.resource, log))
    }

    fn save(&mut self) -> Option<Result<Vec<u8>>> {
        Some(self.resource.save())
    }

    fn restore(&mut self, saved: &mut dyn Iterator<Item = &[u8]>) -> Result {
        saved.next().map_or(Ok(()), |saved| self.resource.restore(saved))
    }
}

macro_rules! held_arg {
    ($arg:ident, $bound:ident, source = $source:literal, $peek:expr) => {
        // SAFETY: it takes the one slot that it creates, and no port.
        unsafe impl<'a, T: $bound> Arg<'a> for $arg<'a, T> {
            fn declare(name: &str, stage: &mut Declaration) {
                Params::<T::Settings>::declare(name, stage);
                stage.info.source |= $source;
            }

            fn check(setup: &Setup) -> Result {
                Params::<T::Settings>::check(setup)
            }

            fn create(_: &str, setup: &Setup, slots: &mut Slots) -> Result {
                let resource = T::create(setup.settings()?, setup)?;
                slots.0.push(Box::new(Held { resource, peek: $peek }));
                Ok(())
            }

            unsafe fn fetch(call: &mut Call<'a>) -> Self {
                Self(&mut call.slot::<Held<T>>().resource)
            }
        }
    };
}
held_arg!(Local, Resource, source = false, None);
held_arg!(Source, Feed, source = true, Some(|feed, log| Ok((Feed::peek(feed, log)?, feed.progress()))));

macro_rules! derefs {
    ($($arg:ident),*) => {$(
        impl<T> Deref for $arg<'_, T> {
            type Target = T;

            fn deref(&self) -> &T {
                self.0
            }
        }

        impl<T> DerefMut for $arg<'_, T> {
            fn deref_mut(&mut self) -> &mut T {
                self.0
            }
        }
    )*};
}
derefs!(Cache, Local, Source);
