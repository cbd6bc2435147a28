//! The namespace and the remapped topics.

use std::collections::BTreeMap;

use scanloom_sdk::prelude::*;
use scanloom_sdk::settings::suggest;

const REMAPPABLE: [&str; 15] = [
    "scan",
    "odom",
    "imu",
    "tf",
    "tf_static",
    "clock",
    "initialpose",
    "map",
    "pose",
    "amcl_pose",
    "tracks",
    "tracks/points",
    "landmarks",
    "landmarks/points",
    "diagnostics",
];
/// These are outside every namespace.
const GLOBAL: [&str; 2] = ["clock", "diagnostics"];
const MAX_NAME_BYTES: usize = 200;

#[derive(Clone, Debug)]
pub struct Names {
    /// Empty, or as in `/robot1`.
    pub namespace: String,
    /// From usual names without a slash in front, to full names.
    remap: BTreeMap<String, String>,
}

impl Names {
    pub fn new(url: &str, remap: &BTreeMap<String, String>) -> Result<Self> {
        let is_ours = |(scheme, _): &(&str, &str)| scheme.eq_ignore_ascii_case("ros2");
        let (_, path) =
            url.split_once("://").filter(is_ours).context("the URL is ros2:// or ros2://NAMESPACE")?;
        let namespace = match path.trim_matches('/') {
            "" => String::new(),
            path => checked(format!("/{path}"))?,
        };
        let entry = |(from, to): (&String, &String)| {
            let usual = from.trim_start_matches('/');
            ensure!(
                REMAPPABLE.contains(&usual),
                "`remap` has no topic `{from}`{}",
                suggest(usual, REMAPPABLE)
            );
            let full = if to.starts_with('/') { to.clone() } else { format!("{namespace}/{to}") };
            Ok((usual.into(), checked(full)?))
        };
        Ok(Self { remap: remap.iter().map(entry).collect::<Result<_>>()?, namespace })
    }

    pub fn remapped(&self, usual: &str) -> Option<&str> {
        self.remap.get(usual).map(String::as_str)
    }

    /// The full name of a topic such as `map`.
    pub fn topic(&self, usual: &str) -> String {
        let namespace = if GLOBAL.contains(&usual) { "" } else { &self.namespace };
        self.remapped(usual).map_or_else(|| format!("{namespace}/{usual}"), String::from)
    }

    pub fn is_in_namespace(&self, topic: &str) -> bool {
        topic.strip_prefix(&self.namespace).is_some_and(|rest| rest.starts_with('/'))
    }

    /// What a topic of transforms would be called without remapping; `None` if it is not this robot's tf.
    /// A robot in a namespace has its frames there, or with a prefix on the global topics.
    pub fn as_tf<'a>(&self, topic: &'a str) -> Option<&'a str> {
        ["/tf", "/tf_static"].into_iter().find_map(|global| match self.remapped(&global[1..]) {
            Some(remapped) => (topic == remapped).then_some(global),
            None => {
                (topic == global || self.is_in_namespace(topic) && topic.ends_with(global)).then_some(topic)
            }
        })
    }
}

fn checked(name: String) -> Result<String> {
    let is_word = |word: &str| {
        word.starts_with(|first: char| !first.is_ascii_digit())
            && word.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
    };
    ensure!(name.len() <= MAX_NAME_BYTES, "a name may be at most {MAX_NAME_BYTES} bytes long");
    ensure!(
        name[1..].split('/').all(is_word),
        "`{name}` is no ROS name: its words are letters, digits and `_`, and start with no digit"
    );
    Ok(name)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(url: &str, remap: &[(&str, &str)]) -> Result<Names> {
        Names::new(url, &remap.iter().map(|&(from, to)| (from.into(), to.into())).collect())
    }

    #[test]
    fn topics_are_in_the_namespace_unless_they_are_global_or_remapped() {
        let names = names("ros2://a/", &[("/map", "/floor"), ("pose", "slam/pose")]).unwrap();
        let topics = ["map", "pose", "initialpose", "clock"].map(|usual| names.topic(usual));
        assert_eq!(topics, ["/floor", "/a/slam/pose", "/a/initialpose", "/clock"]);
        assert!(names.is_in_namespace("/a/scan") && !names.is_in_namespace("/ab/scan"));
    }

    #[test]
    fn only_this_robots_tf_counts() {
        let names = names("ros2://a", &[("tf_static", "/mounts")]).unwrap();
        let found =
            ["/tf", "/a/tf", "/b/tf", "/tf_old", "/tf_static", "/mounts"].map(|topic| names.as_tf(topic));
        assert_eq!(found, [Some("/tf"), Some("/a/tf"), None, None, None, Some("/tf_static")]);
    }

    #[test]
    fn bad_names_are_refused() {
        for url in ["ros2://192.168.0.2", "ros2://a//b", "ros2://?domain=3", "ros://"] {
            assert!(names(url, &[]).is_err(), "{url}");
        }
        assert!(names("ros2://", &[("map", "")]).is_err());
        assert!(names("ros2://", &[("mpa", "/floor")]).unwrap_err().to_string().contains("`map`"));
    }
}
