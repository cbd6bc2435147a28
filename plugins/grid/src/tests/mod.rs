//! All the stages together, on small made-up worlds.

mod movers;
mod rig;
mod scan_matching;
mod world;
