//! Arguments that see other stages' entities.

use std::ffi::c_void;
use std::marker::PhantomData;

use super::{Arg, Call, Declaration, Port};
use crate::manifest::{Access, PortKind};
use crate::{Component, Id, abi};

/// What a query yields: [`Id`], `&T`, `&mut T`, `Option<&T>`, [`Without<T>`], or a tuple of those.
///
/// # Safety
/// `get` and `get_mut` must use exactly the columns that `declare` asks for.
pub unsafe trait Terms {
    type Ref<'a>;
    type Mut<'a>;

    fn declare(stage: &mut Declaration);

    /// # Safety
    /// The row must exist, and nothing may change it for `'a`.
    unsafe fn get<'a>(cursor: &mut Cursor) -> Self::Ref<'a>;

    /// # Safety
    /// The row must exist, and nothing else may use it for `'a`.
    unsafe fn get_mut<'a>(cursor: &mut Cursor) -> Self::Mut<'a>;
}

/// Walks across the columns of one row.
pub struct Cursor {
    ids: *const u64,
    column: *const *mut c_void,
    row: usize,
}

impl Cursor {
    pub(super) fn at((chunk, row): (&abi::Chunk, usize)) -> Self {
        Self { ids: chunk.ids, column: chunk.columns, row }
    }

    /// The row's component in the next column; null if it has none.
    unsafe fn next<T>(&mut self) -> *mut T {
        // SAFETY: the host passes one column per declared term.
        let first = unsafe { *self.column }.cast::<T>();
        self.column = self.column.wrapping_add(1);
        if first.is_null() { first } else { first.wrapping_add(self.row) }
    }
}

/// In a query, skips the entities that have a `T`.
pub struct Without<T>(PhantomData<T>);

macro_rules! term {
    ($term:ty, $access:ident, $shared:ty, $unique:ty, |$at:ident| $get:expr, $get_mut:expr) => {
        // SAFETY: one term is declared and one column is used.
        unsafe impl<T: Component> Terms for $term {
            type Ref<'a> = $shared;
            type Mut<'a> = $unique;

            fn declare(stage: &mut Declaration) {
                stage.term::<T>(Access::$access);
            }

            unsafe fn get<'a>(cursor: &mut Cursor) -> Self::Ref<'a> {
                // SAFETY: the host has compared the column's schema with `T`'s.
                unsafe {
                    let $at = cursor.next::<T>();
                    $get
                }
            }

            unsafe fn get_mut<'a>(cursor: &mut Cursor) -> Self::Mut<'a> {
                // SAFETY: as above; the host also refuses stages whose terms could alias.
                unsafe {
                    let $at = cursor.next::<T>();
                    $get_mut
                }
            }
        }
    };
}
term!(&T, Read, &'a T, &'a T, |at| &*at, &*at);
term!(&mut T, Write, &'a T, &'a mut T, |at| &*at, &mut *at);
term!(Option<&T>, Optional, Option<&'a T>, Option<&'a T>, |at| at.as_ref(), at.as_ref());
term!(Without<T>, Without, (), (), |_at| {}, {});

// SAFETY: no term is declared and no column is used.
unsafe impl Terms for Id {
    type Ref<'a> = Id;
    type Mut<'a> = Id;

    fn declare(_: &mut Declaration) {}

    unsafe fn get<'a>(cursor: &mut Cursor) -> Self::Ref<'a> {
        // SAFETY: the row exists.
        Id(unsafe { *cursor.ids.add(cursor.row) })
    }

    unsafe fn get_mut<'a>(cursor: &mut Cursor) -> Self::Mut<'a> {
        // SAFETY: the same promise.
        unsafe { Self::get(cursor) }
    }
}

macro_rules! tuple {
    ($($part:ident),*) => {
        // SAFETY: the parts declare and use their columns in the same order.
        unsafe impl<$($part: Terms),*> Terms for ($($part,)*) {
            type Ref<'a> = ($($part::Ref<'a>,)*);
            type Mut<'a> = ($($part::Mut<'a>,)*);

            fn declare(stage: &mut Declaration) {
                $($part::declare(stage);)*
            }

            unsafe fn get<'a>(cursor: &mut Cursor) -> Self::Ref<'a> {
                // SAFETY: the same promise.
                unsafe { ($($part::get(cursor),)*) }
            }

            unsafe fn get_mut<'a>(cursor: &mut Cursor) -> Self::Mut<'a> {
                // SAFETY: the same promise.
                unsafe { ($($part::get_mut(cursor),)*) }
            }
        }
    };
}
tuple!(A, B);
tuple!(A, B, C);
tuple!(A, B, C, D);
tuple!(A, B, C, D, E);

const ONE: u8 = 0;
const OPTIONAL: u8 = 1;
const EVERY: u8 = 2;

/// Entities that other stages made. `Q` is `&T`, `&mut T`, or a tuple that may also hold [`Id`],
/// `Option<&T>` and [`Without<T>`].
///
/// The port connects to the stage that supplies the first component. If several do, the pipeline
/// names one or more with `from:`. One stage's entities come in the order that they were made,
/// until some are removed or added to. The order is always the same in equal runs.
///
/// Reading and changing are told apart at compile time:
///
/// ```compile_fail,E0594
/// # use scanloom_sdk::prelude::*;
/// # #[component] #[derive(Default)] struct Count { value: u32 }
/// fn reset(mut counts: Query<&Count>) {
///     counts.iter_mut().for_each(|count| count.value = 0);
/// }
/// ```
pub struct Query<'a, Q: Terms, const SUPPLIERS: u8 = ONE> {
    port: Port<'a>,
    terms: PhantomData<Q>,
}

/// A [`Query`] that is empty if no stage supplies it.
pub type OptionalQuery<'a, Q> = Query<'a, Q, OPTIONAL>;

/// A [`Query`] over all the stages that supply it, however many.
pub type Every<'a, Q> = Query<'a, Q, EVERY>;

impl<'a, Q: Terms, const SUPPLIERS: u8> Query<'a, Q, SUPPLIERS> {
    pub(super) fn over(port: Port<'a>) -> Self {
        Self { port, terms: PhantomData }
    }

    /// The entities, for reading.
    pub fn iter(&self) -> impl Iterator<Item = Q::Ref<'_>> + Clone {
        // SAFETY: the rows exist, and `&self` keeps `iter_mut` out.
        self.port.rows().map(|row| unsafe { Q::get(&mut Cursor::at(row)) })
    }

    /// The entities, with their `&mut` terms open to change.
    pub fn iter_mut(&mut self) -> impl Iterator<Item = Q::Mut<'_>> {
        // SAFETY: each row is visited once, under `&mut self`.
        self.port.rows().map(|row| unsafe { Q::get_mut(&mut Cursor::at(row)) })
    }

    /// The first entity: the only one, for a component of which there is one per tick.
    pub fn first(&self) -> Option<Q::Ref<'_>> {
        self.iter().next()
    }

    /// The entity with an id. This searches them all.
    pub fn get(&self, id: Id) -> Option<Q::Ref<'_>> {
        // SAFETY: as in `iter`.
        unsafe {
            let row = self.port.rows().find(|row| Id::get(&mut Cursor::at(*row)) == id)?;
            Some(Q::get(&mut Cursor::at(row)))
        }
    }

    /// The number of entities.
    pub fn len(&self) -> usize {
        self.port.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Removes an entity when this stage returns.
    pub fn despawn(&self, id: Id) {
        self.port.despawn(id);
    }
}

// SAFETY: it takes the one port that it declares, whose terms are `Q`'s.
unsafe impl<'a, Q: Terms, const SUPPLIERS: u8> Arg<'a> for Query<'a, Q, SUPPLIERS> {
    fn declare(name: &str, stage: &mut Declaration) {
        let kind = match SUPPLIERS {
            ONE => PortKind::Query,
            OPTIONAL => PortKind::OptionalQuery,
            _ => PortKind::Every,
        };
        Q::declare(stage.port(name, kind));
    }

    unsafe fn fetch(call: &mut Call<'a>) -> Self {
        Self::over(call.port())
    }
}
