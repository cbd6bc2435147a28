//! All the stages together, on small made-up worlds.

mod localisation;
mod movers;
mod rig;
mod world;
