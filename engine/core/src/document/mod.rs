//! What users write: files, the values in them with their places, variables and edits.

mod edits;
mod files;
mod mistakes;
mod node;
mod variables;
mod yaml;

pub use edits::Edits;
pub use files::{BUNDLED, Bundle, Files, Signature, Source, folder_of, signature};
pub use mistakes::Mistakes;
pub use node::{Content, Node, Origin};
pub use variables::Variables;
pub use yaml::{MAX_DEPTH, MAX_VALUES};
