//! The thread that keeps `/map` latched.
//!
//! It has a DDS participant of its own, so that megabytes of map never hold up a scan or a transform.
//! And each version has a writer of its own, because RustDDS gives a late subscriber a writer's older
//! messages first, and lets a stalled subscriber block newer ones.

use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use scanloom_ros::encode;
use scanloom_sdk::prelude::*;
use scanloom_types::Grid;

use super::Settings;
use crate::dds::{Graph, TopicName, Writer};
use crate::node::{Node, lock};

const IDLE_SLEEP: Duration = Duration::from_millis(50);
/// While a subscriber lacks part of the map.
const HEARTBEAT_PERIOD: Duration = Duration::from_millis(10);
/// A volatile subscriber gets only what is sent once it has discovered the writer.
const DISCOVERY_TIME: Duration = Duration::from_millis(250);
/// A map that is still on its way is replaced only after this long for each million cells.
const SECONDS_PER_MEGACELL: f64 = 2.0;
/// A participant tells each new node of all writers that it ever had, so it is replaced after this many.
const WRITERS_PER_PARTICIPANT: u32 = 64;

/// The map as the pipeline last had it.
#[derive(Default)]
pub struct Latest {
    /// With its stamp. `None` if it is not to be sent.
    pub map: Option<(Grid, f64)>,
    pub version: u64,
}

pub struct MapSender {
    node: Arc<Node>,
    settings: Settings,
    graph: Graph,
    writers: u32,
    /// The writer, and the participant that it needs.
    current: Option<(Writer, Graph)>,
    version: u64,
    next_update: Instant,
    /// Until when a transfer may delay the next update.
    transfer_end: Instant,
}

impl MapSender {
    pub fn new(node: Arc<Node>, settings: Settings) -> Result<Self> {
        let (graph, now) = (Graph(node.address.domain.join()?), Instant::now());
        Ok(Self {
            node,
            settings,
            graph,
            writers: 0,
            current: None,
            version: 0,
            next_update: now,
            transfer_end: now,
        })
    }

    /// Does what is due, and sleeps a moment.
    pub fn step(&mut self, latest: &Mutex<Latest>) -> Result {
        self.graph.news().mismatches.into_iter().for_each(|warning| self.node.inbox.warn(warning));
        let transfer = self.current.as_ref().filter(|(writer, _)| !writer.is_acknowledged());
        transfer.iter().for_each(|(writer, _)| writer.send_heartbeat());
        let is_transferring = transfer.is_some();
        let due = if is_transferring { self.next_update.max(self.transfer_end) } else { self.next_update };
        if Instant::now() >= due && lock(latest).version != self.version {
            self.update(latest)?;
        }
        thread::sleep(if is_transferring { HEARTBEAT_PERIOD } else { IDLE_SLEEP });
        Ok(())
    }

    fn update(&mut self, latest: &Mutex<Latest>) -> Result {
        let began = Instant::now();
        let (map, version) = {
            let latest = lock(latest);
            (latest.map.clone(), latest.version)
        };
        self.version = version;
        let Some((grid, stamp)) = map else {
            self.current = None;
            return Ok(());
        };
        let writer = self.new_writer()?;
        let Settings { free, occupied, map_period, .. } = self.settings;
        let message = encode::occupancy_grid(&grid, stamp, &self.node.address.map_frame, free, occupied);
        thread::sleep(DISCOVERY_TIME.saturating_sub(began.elapsed()));
        writer.write(message);
        self.current = Some((writer, Graph(self.graph.0.clone())));
        self.next_update = began + Duration::from_secs_f64(map_period);
        self.transfer_end =
            began + Duration::from_secs_f64(SECONDS_PER_MEGACELL * grid.log_odds.len() as f64 / 1e6);
        if self.writers == WRITERS_PER_PARTICIPANT {
            (self.graph, self.writers) = (Graph(self.node.address.domain.join()?), 0);
        }
        Ok(())
    }

    fn new_writer(&mut self) -> Result<Writer> {
        self.writers += 1;
        let topic = TopicName::new(self.node.address.names.topic("map"), "nav_msgs/msg/OccupancyGrid");
        Writer::for_large_message(&self.graph.0, &topic)
    }
}
