//! The `bevy_ecs` world, with components that are known only by their schema.
//!
//! Each entity carries its id, a marker of the stage that made it, and a marker of each stage that
//! added to it. One stage's entities therefore have tables of their own, and a port is a list of
//! tables whose columns go to the plugin whole.

// Plugins' memory is read and written here, which makes this part of the plugin boundary.
#![allow(unsafe_code)]

mod frozen;
mod inspect;
mod migrate;
mod port;
mod store;
mod tables;

pub use frozen::{FrozenColumn, FrozenWorld};
pub use inspect::{EntityView, TableView};
pub use migrate::Declared;
pub use port::PortView;
pub use store::{Change, Kind, Lifetime, Owner, Store};
