//! Tells one robot's topics from another's. Each robot of a fleet has its own `/NAMESPACE/tf`, and
//! the frames on them have the same names.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::storage::Topic;

/// For each tf topic, the frames that it places.
pub type Children = BTreeMap<Arc<Topic>, BTreeSet<String>>;

/// The robot that is played. By default it owns every topic.
#[derive(Default, PartialEq)]
pub struct Robot {
    /// The namespaces of the other robots.
    others: BTreeSet<String>,
    /// For each frame, the length of the innermost of the robot's namespaces that places it.
    innermost: BTreeMap<String, usize>,
}

impl Robot {
    /// The robot that carries `laser`, if tf comes from more than one namespace.
    pub fn carrying(laser: &Topic, tf: &Children) -> Option<Self> {
        let namespaces: BTreeSet<_> = tf.keys().map(|topic| namespace(&topic.name)).collect();
        if namespaces.len() < 2 {
            return None;
        }
        // A laser outside every robot's namespace is taken to be on the first robot.
        let is_in_any = namespaces.iter().any(|namespace| is_within(&laser.name, namespace));
        let anchor = if is_in_any { &laser.name } else { &tf.keys().next()?.name };
        let mut robot = Self::default();
        for (topic, children) in tf {
            let namespace = namespace(&topic.name);
            if !is_within(anchor, namespace) {
                robot.others.insert(namespace.into());
                continue;
            }
            for child in children {
                let innermost = robot.innermost.entry(child.clone()).or_default();
                *innermost = namespace.len().max(*innermost);
            }
        }
        Some(robot)
    }

    pub fn owns(&self, topic: &Topic) -> bool {
        let name = topic.name.trim_start_matches('/');
        !name.match_indices('/').any(|(end, _)| self.others.contains(&name[..end]))
    }

    /// Whether this tf topic is the one to say where `child` is. `/tf` gives way to `/NAMESPACE/tf`.
    pub fn takes_link(&self, topic: &Topic, child: &str) -> bool {
        let innermost = self.innermost.get(child).copied().unwrap_or(0);
        self.owns(topic) && namespace(&topic.name).len() >= innermost
    }
}

/// All of a topic's or a frame's name but its last word, without slashes around it.
pub fn namespace(name: &str) -> &str {
    name.trim_start_matches('/').rsplit_once('/').map_or("", |(namespace, _)| namespace)
}

pub fn is_within(name: &str, namespace: &str) -> bool {
    let rest = name.trim_start_matches('/').strip_prefix(namespace);
    namespace.is_empty() || rest.is_some_and(|rest| rest.starts_with('/'))
}
