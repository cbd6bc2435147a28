//! A source's place in the ROS 2 system, which the stage that sends the results shares.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use rustdds::DomainParticipant;
use scanloom_sdk::prelude::*;

use crate::dds::Domain;
use crate::names::Names;
use crate::source::Inbox;

static NODES: Mutex<Vec<Weak<Node>>> = Mutex::new(Vec::new());

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What a node is made from.
#[derive(Clone)]
pub struct Address {
    /// The source's name in the pipeline.
    pub stage: String,
    pub domain: Domain,
    pub names: Names,
    pub map_frame: String,
}

pub struct Node {
    pub address: Address,
    pub participant: DomainParticipant,
    pub inbox: Arc<Inbox>,
    pub health: Mutex<Health>,
    closed: AtomicBool,
}

/// How the input is doing now.
#[derive(Clone, Default)]
pub struct Health {
    /// The lasers and the odometry in use, in words.
    pub inputs: Option<String>,
    pub problem: Option<String>,
    /// The last time on `/clock`.
    pub simulated_time: Option<f64>,
}

impl Node {
    pub fn open(address: Address, inbox: Arc<Inbox>) -> Result<Arc<Self>> {
        let participant = address.domain.join()?;
        let node =
            Arc::new(Self { address, participant, inbox, health: Mutex::default(), closed: false.into() });
        let mut nodes = lock(&NODES);
        nodes.retain(|node| node.strong_count() > 0);
        nodes.push(Arc::downgrade(&node));
        Ok(node)
    }

    /// That of the source with this name or, before any name is known, of the only source.
    pub fn find(stage: Option<&str>) -> Option<Arc<Self>> {
        let nodes: Vec<_> = lock(&NODES).iter().filter_map(Weak::upgrade).collect();
        let mut found = nodes
            .into_iter()
            .filter(|node| !node.is_closed() && stage.is_none_or(|it| it == node.address.stage));
        found.next().filter(|_| found.next().is_none())
    }

    /// For when its source ends or is retuned.
    pub fn close(&self) {
        self.closed.store(true, Ordering::Relaxed);
    }

    pub fn is_closed(&self) -> bool {
        self.closed.load(Ordering::Relaxed)
    }
}
