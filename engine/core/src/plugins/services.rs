use std::rc::Rc;
use std::sync::Arc;

use super::Registry;
use crate::call::Workers;
use crate::document::Files;

/// What the host draws on to answer a plugin's callbacks.
pub struct Services {
    pub files: Rc<Files>,
    pub registry: Arc<Registry>,
    pub workers: Arc<Workers>,
}

impl Services {
    pub fn new(files: &Rc<Files>, registry: &Arc<Registry>, workers: Arc<Workers>) -> Self {
        Self { files: files.clone(), registry: registry.clone(), workers }
    }
}
